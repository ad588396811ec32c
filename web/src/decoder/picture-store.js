import { releasePlanes } from "../render/planes.js";

/** @import { Size } from "../bitstream/header.js" */
/** @import { Planes } from "../render/planes.js" */

const BUDGET_BYTES = 12e6;
// Playing in order needs about one picture of each layer at a time.
const LEAST_PICTURES = 10;

/** Makes pictures from their parents, and keeps those that the next ones are likely to need. */
export class PictureStore {
  /** In order of use, the latest last. @type {Map<number, Planes>} */
  #kept = new Map();
  /** Pictures that something is being made from. @type {number[]} */
  #inUse = [];
  #capacity;
  #parentsOf;
  #make;

  /**
   * @param {Size} size
   * @param {(number: number) => number[]} parentsOf
   * @param {(number: number, parents: Planes[]) => Planes} make
   */
  constructor(size, parentsOf, make) {
    this.#capacity = Math.max(Math.floor(BUDGET_BYTES / (1.5 * size.width * size.height)), LEAST_PICTURES);
    this.#parentsOf = parentsOf;
    this.#make = make;
  }

  /** The planes last until the next call. @type {(number: number) => Planes} */
  get(number) {
    const kept = this.#touch(number);
    if (kept) return kept;
    this.#touchAncestors(number, new Set());
    const planes = this.using(this.#parentsOf(number), (parents) => this.#make(number, parents));
    this.#makeWay();
    this.#kept.set(number, planes);
    return planes;
  }

  /**
   * Holds several pictures at once, while some work is done.
   * @template Result
   * @param {number[]} numbers
   * @param {(pictures: Planes[]) => Result} work
   */
  using(numbers, work) {
    this.#inUse.push(...numbers);
    const result = work(numbers.map((number) => this.get(number)));
    this.#inUse.length -= numbers.length;
    return result;
  }

  #makeWay() {
    for (const [number, planes] of this.#kept) {
      if (this.#kept.size < this.#capacity || this.#inUse.includes(number)) continue;
      this.#kept.delete(number);
      releasePlanes(planes);
    }
  }

  /** @param {number} number */
  #touch(number) {
    const planes = this.#kept.get(number);
    if (planes && this.#kept.delete(number)) this.#kept.set(number, planes);
    return planes;
  }

  /**
   * The nearest are touched last, so that they go last.
   * @type {(number: number, done: Set<number>) => void}
   */
  #touchAncestors(number, done) {
    const parents = this.#parentsOf(number).filter((parent) => !done.has(parent));
    for (const parent of parents) done.add(parent);
    for (const parent of parents) this.#touchAncestors(parent, done);
    for (const parent of parents) this.#touch(parent);
  }
}
