import { concatenated, crc32 } from "../support/bytes.js";
import { check, ReelError } from "../support/errors.js";
import { Fields, headLength } from "./fields.js";

/**
 * A file that is still arriving. Each read waits for its bytes, and sets no memory aside before they come.
 */
export class Input {
  /** How many bytes have been read. */
  position = 0;
  /** The CRC-32 of the bytes read since this was set to 0. */
  checksum = 0;
  /** @type {Uint8Array} */
  #unread = new Uint8Array(0);
  #reader;

  /** @param {ReadableStream<Uint8Array>} stream */
  constructor(stream) {
    this.#reader = stream.getReader();
  }

  /** Whether the file has `count` more bytes. @param {number} count */
  async has(count) {
    const pieces = [this.#unread];
    let length = this.#unread.length;
    while (length < count) {
      const { value } = await this.#reader.read();
      if (!value) break;
      pieces.push(value);
      length += value.length;
    }
    if (pieces.length > 1) this.#unread = concatenated(pieces);
    return length >= count;
  }

  /** @param {number} count */
  async take(count) {
    if (!(await this.has(count))) throw new ReelError("The file is cut short.");
    const bytes = this.#unread.subarray(0, count);
    this.#unread = this.#unread.subarray(count);
    this.position += count;
    this.checksum = crc32(bytes, this.checksum);
    return bytes;
  }

  /** A byte string, which must end by a position in the file. @param {string} name */
  async bin(name, end = Infinity) {
    const length = (await this.head()).binLength(name);
    check(this.position + length <= end, `${name} runs past its chunk`);
    return this.take(length);
  }

  /** Reads an integer, or the length of a byte string, to be parsed from the result. */
  async head() {
    await this.has(1);
    return new Fields(await this.take(headLength(this.#unread[0])));
  }
}
