// dav1d, as the npm package ogv 1.8.9 builds it. The one-letter names are that build's, which a hash pins.
import { check, damaged } from "../support/errors.js";

/** @import { Size } from "../bitstream/header.js" */
/** @import { Planes } from "../render/planes.js" */

/**
 * Where a decoded frame's planes lie in dav1d's memory.
 * @typedef {{start: number, stride: number}[]} FrameBuffer
 */

const PAGE = 65536;
// Eight slots, the frame at work, its copy with film grain, and the tables that grow with them.
const MOST_BYTES_A_PIXEL = 32;
const MOST_BYTES_BESIDES = 2 ** 26;

/** One AV1 decoder, with a memory of its own that goes when this object does. */
export class Dav1d {
  /** @type {FrameBuffer?} */
  #shown = null;
  /** @type {Planes} */
  #result = [];
  #size;
  #memory;
  #exports;

  /**
   * @param {WebAssembly.Module} module
   * @param {Size} size That of every frame
   */
  constructor(module, size) {
    const refuse = () => {
      throw damaged("an AV1 frame does not decode");
    };
    /** @type {Record<string, (...values: number[]) => unknown>} */
    const imports = {
      a: refuse, // fd_write: dav1d only prints errors
      b: refuse, // fd_seek
      c: (bytes) => this.#grow(bytes >>> 0) || refuse(),
      d: refuse, // fd_close
      e: (to, from, count) => {
        this.#heap().copyWithin(to, from, from + count);
      },
      f: refuse, // abort
      g: (y, yStride, u, uStride, v, vStride, width, height) => {
        check(width === size.width && height === size.height, "an AV1 frame is not of its picture's size");
        this.#shown = [
          { start: y, stride: yStride },
          { start: u, stride: uStride },
          { start: v, stride: vStride },
        ];
        // Now, since a frame that no slot holds is freed on return.
        this.#eachRow(this.#shown, this.#result, (own, other) => other.set(own));
      },
    };
    const { exports } = new WebAssembly.Instance(module, { a: imports });
    const { i, j, n, o, q } = /** @type {Record<string, (...values: number[]) => number>} */ (exports);
    this.#exports = { construct: i, open: j, decode: n, free: o, malloc: q };
    this.#memory = /** @type {WebAssembly.Memory} */ (exports.h);
    this.#size = size;
    this.#exports.construct();
    this.#exports.open();
  }

  #heap() {
    return new Uint8Array(this.#memory.buffer);
  }

  /** @param {number} bytes */
  #grow(bytes) {
    if (bytes > MOST_BYTES_BESIDES + MOST_BYTES_A_PIXEL * this.#size.width * this.#size.height) return false;
    this.#memory.grow(Math.ceil((bytes - this.#memory.buffer.byteLength) / PAGE));
    return true;
  }

  /**
   * Decodes OBUs that show one frame, and returns its buffer, which lasts only if a slot holds it.
   * @param {Uint8Array} obus
   * @param {Planes} result Takes the top left of the frame
   */
  decode(obus, result = []) {
    this.#result = result;
    const { malloc, decode, free } = this.#exports;
    const address = malloc(obus.length);
    this.#heap().set(obus, address);
    this.#shown = null;
    try {
      decode(address, obus.length);
    } catch (error) {
      if (!(error instanceof WebAssembly.RuntimeError)) throw error;
      this.#shown = null;
    }
    free(address);
    check(this.#shown, "an AV1 frame does not decode");
    return /** @type {FrameBuffer} */ (this.#shown);
  }

  /**
   * Overwrites a frame, and so the reference in its slot.
   * @type {(frame: FrameBuffer, planes: Planes) => void}
   */
  write(frame, planes) {
    this.#eachRow(frame, planes, (own, other) => own.set(other));
  }

  /**
   * @type {(frame: FrameBuffer, planes: Planes, copy: (own: Uint8Array, other: Uint8Array) => void) => void}
   */
  #eachRow(frame, planes, copy) {
    const heap = this.#heap();
    for (const [index, { width, height, data }] of planes.entries()) {
      for (let y = 0, at = frame[index].start; y < height; y++, at += frame[index].stride) {
        copy(heap.subarray(at, at + width), data.subarray(y * width, (y + 1) * width));
      }
    }
  }
}
