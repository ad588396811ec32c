// bitstream_spec/entropy.md. The range has 48 bits, so doubles hold it exactly.
import { check } from "../support/errors.js";
import { bitLength, clamp } from "../support/numbers.js";

/**
 * Each context's state. A name's parts are joined with slashes.
 * @typedef {Map<string, {chance: number, weight: number}>} Contexts
 */

const BITS = new DataView(new ArrayBuffer(4));

export class RangeDecoder {
  #bytes;
  #at = 0;
  #range = 1;
  #code = 0;
  #exponent = 127;
  /** @type {Map<string, {weight: number, slowness: number}>} */
  #weights = new Map();

  /**
   * @param {Uint8Array} bytes
   * @param {Contexts} contexts Those of an earlier string, where they carry on
   */
  constructor(bytes, contexts = new Map()) {
    this.#bytes = bytes;
    this.contexts = contexts;
    while (this.#at < 6) this.#shift();
  }

  #shift() {
    this.#range *= 256;
    this.#code = this.#code * 256 + (this.#bytes[this.#at++] ?? 0);
  }

  #refill() {
    while (this.#range < 2 ** 40) this.#shift();
  }

  /** @param {number} count */
  uniform(count) {
    check(count >= 1, "a choice has no options");
    this.#range = Math.floor(this.#range / count);
    const value = Math.floor(this.#code / this.#range);
    check(value < count, "a choice is out of range");
    this.#code -= value * this.#range;
    this.#refill();
    return value;
  }

  /** @param {number} chance In 65536ths */
  #decide(chance) {
    const boundary = Math.floor(this.#range / 65536) * chance;
    const value = this.#code < boundary;
    this.#range = value ? boundary : this.#range - boundary;
    if (!value) this.#code -= boundary;
    this.#refill();
    return value;
  }

  /** @param {string} context */
  flag(context, prior = 0) {
    let state = this.contexts.get(context);
    if (!state) {
      state = prior ? { chance: prior, weight: 24 } : { chance: 32768, weight: 2 };
      this.contexts.set(context, state);
    }
    const { chance, weight } = state;
    const value = this.#decide(chance);
    state.chance += value ? Math.floor((65504 - chance) / weight) : -Math.floor((chance - 32) / weight);
    state.weight = Math.min(weight + 1, 256);
    return value;
  }

  /**
   * A decision from several contexts at once.
   * @param {string} name
   * @param {(string | number | boolean)[]} hints
   */
  hinted(name, hints) {
    const states = hints.map((hint, place) => {
      const key = `${name}/${place}/${hint}`;
      const state = this.#weights.get(key) ?? { weight: 0, slowness: 24 };
      this.#weights.set(key, state);
      return state;
    });
    const total = states.reduce((sum, state) => sum + state.weight, 0);
    const size = Math.min(Math.abs(total), 40960);
    const unlikely = Math.floor((65536 * 4096) / (4096 + ((4096 + (size & 4095)) << (size >> 12))));
    const chance = total > 0 ? 65536 - unlikely : unlikely;
    const value = this.#decide(chance);
    const push = (((value ? 65536 : 0) - chance) * 100) >> 8;
    for (const state of states) {
      state.weight += Math.floor((push + (state.slowness >> 1)) / state.slowness);
      state.slowness = Math.min(state.slowness + 1, 160);
    }
    return value;
  }

  /** A number with all of its 64 bits. @param {string} context */
  wide(context) {
    let length = 0;
    while (this.flag(`${context}/${length}`)) check(++length <= 64, "a number is too long");
    let value = length ? 1n : 0n;
    for (; length > 1; length -= 32) {
      const taken = Math.min(length - 1, 32);
      value = (value << BigInt(taken)) | BigInt(this.uniform(2 ** taken));
    }
    return value;
  }

  /** Exact up to 2^53. @param {string} context */
  number(context) {
    return Number(this.wide(context));
  }

  /** @param {string} context */
  signed(context) {
    const size = this.number(context);
    return size && this.flag(`${context}/sign`) ? -size : size;
  }

  real() {
    const size = this.wide("exponent");
    const change = size && this.flag("exponent/sign") ? -size : size;
    this.#exponent = (this.#exponent + Number(change & 511n)) & 511; // with the sign bit
    BITS.setUint16(0, (this.#exponent << 7) | this.uniform(128));
    BITS.setUint16(2, this.flag("long real") ? this.uniform(65536) : 0);
    return BITS.getFloat32(0);
  }

  /**
   * An integer, from its expected value and its expected distance from that, both in 256ths.
   * @param {string} context
   * @param {bigint} mean
   * @param {number} distance
   */
  near(context, mean, distance) {
    const whole = clamp(distance, 2, 2 ** 38);
    const unit = 2 ** Math.max(bitLength(whole) - 9, 0);
    const spread = Math.floor(whole / unit);
    const octave = bitLength(spread);
    const halfOctave = 2 * octave + ((spread >> (octave - 2)) & 1);
    let prior = Math.floor((65536 * 2 * spread) / (2 * spread + 256));
    let bucket = 0;
    while (bucket < 12 && this.flag(`${context}/${halfOctave}/${Math.min(bucket, 7)}`, prior)) {
      bucket++;
      prior = Math.max(prior, 32768);
    }
    const far = bucket === 12 ? this.wide(`${context}/far`) : 0n;
    const rank = (BigInt(bucket) + far) * BigInt(unit) + BigInt(this.uniform(unit));
    const centre = (mean + 128n) >> 8n;
    const miss = rank & 1n ? (rank + 1n) >> 1n : -(rank >> 1n);
    return mean >= centre << 8n ? centre + miss : centre - miss;
  }
}
