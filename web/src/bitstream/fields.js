// The msgpack integers and byte strings of which the container is made.
import { check, damaged, within } from "../support/errors.js";

const [BIN_8, BIN_32, UINT_8, INT_8, INT_64] = [0xc4, 0xc6, 0xcc, 0xd0, 0xd3];

/** The bytes that an integer or a byte string's length takes, by its first. @param {number} marker */
export function headLength(marker) {
  if (marker >= BIN_8 && marker <= BIN_32) return 1 + 2 ** (marker - BIN_8);
  return marker >= UINT_8 && marker <= INT_64 ? 1 + 2 ** (marker & 3) : 1;
}

/** @type {(bytes: Uint8Array) => bigint} */
export const bigEndian = (bytes) => bytes.reduce((value, byte) => (value << 8n) | BigInt(byte), 0n);

export class Fields {
  #at = 0;

  /** @param {Uint8Array} bytes */
  constructor(bytes) {
    this.bytes = bytes;
  }

  /** @param {number} count */
  take(count) {
    check(count <= this.bytes.length - this.#at, "a field runs past its end");
    this.#at += count;
    return this.bytes.subarray(this.#at - count, this.#at);
  }

  rest() {
    return this.take(this.bytes.length - this.#at);
  }

  /** @type {(name: string, least: number, most: number) => number} */
  int(name, least, most) {
    const [marker] = this.take(1);
    if (marker < 0x80 || marker >= 0xe0) return within((marker << 24) >> 24, least, most, name);
    if (marker < UINT_8 || marker > INT_64) throw damaged(`${name} is no integer`);
    const digits = this.take(headLength(marker) - 1);
    const value = marker < INT_8 ? bigEndian(digits) : BigInt.asIntN(8 * digits.length, bigEndian(digits));
    check(value >= least && value <= most, `${name} is out of range`);
    return Number(value);
  }

  /** The length of the byte string that follows. @param {string} name */
  binLength(name) {
    const [marker] = this.take(1);
    check(marker >= BIN_8 && marker <= BIN_32, `${name} is no byte string`);
    return Number(bigEndian(this.take(headLength(marker) - 1)));
  }

  /** @param {string} name */
  bin(name) {
    return this.take(this.binLength(name));
  }
}
