/** @import { Kernel } from "./assembler.js" */

const PAGE = 65536;
/** Kernels work in whole vectors, so they read and write up to this far past the end of an array. */
const SLACK = 64;

/**
 * The memory that kernels work in. It never grows, which would void its arrays; pages cost nothing until
 * used.
 */
export class Workspace {
  #memory;
  #used = SLACK;
  /** @type {Map<Kernel, Function>} */
  #functions = new Map();

  /** @param {number} bytes */
  constructor(bytes) {
    const pages = Math.ceil(bytes / PAGE) + 1;
    this.#memory = new WebAssembly.Memory({ initial: pages, maximum: pages });
  }

  /**
   * An array that lasts as long as the workspace.
   * @template Elements
   * @param {{new (buffer: ArrayBuffer, start: number, length: number): Elements, BYTES_PER_ELEMENT: number}}
   *   Type
   * @param {number} length
   */
  allocate(Type, length) {
    const start = this.#used;
    this.#used += SLACK * Math.ceil((length * Type.BYTES_PER_ELEMENT) / SLACK + 1);
    return new Type(this.#memory.buffer, start, length);
  }

  /**
   * An array of this workspace stands for its address.
   * @type {(kernel: Kernel, ...values: (number | ArrayBufferView)[]) => void}
   */
  run(kernel, ...values) {
    const instantiated = () => new WebAssembly.Instance(kernel(), { m: { m: this.#memory } }).exports.f;
    const run = this.#functions.get(kernel) ?? /** @type {Function} */ (instantiated());
    this.#functions.set(kernel, run);
    run(...values.map((value) => (typeof value === "number" ? value : value.byteOffset)));
  }
}
