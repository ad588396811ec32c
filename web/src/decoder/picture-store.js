import { RecentCache } from "../support/cache.js";
/** @import { Size } from "../bitstream/header.js" */
/** @import { Planes } from "../render/planes.js" */

const BUDGET_BYTES = 16e6;
// Playing in order needs one picture of each layer at a time.
const LEAST_PICTURES = 10;

/** Makes pictures from their parents, and keeps those that the next ones are likely to need. */
export class PictureStore {
  /** @type {RecentCache<number, Planes>} */
  #cache;
  #parentsOf;
  #make;

  /**
   * @param {Size} size
   * @param {(number: number) => number[]} parentsOf
   * @param {(number: number, spare: Planes | undefined) => Planes} make Its picture's parents are at hand
   */
  constructor(size, parentsOf, make) {
    const affordable = Math.floor(BUDGET_BYTES / (1.5 * size.width * size.height));
    this.#cache = new RecentCache(Math.max(affordable, LEAST_PICTURES));
    this.#parentsOf = parentsOf;
    this.#make = make;
  }

  /** The planes are the store's own, and may be reused once others are asked for. @type {(number: number) => Planes} */
  get(number) {
    const kept = this.#cache.touch(number);
    if (kept) return kept;
    const parents = this.#parentsOf(number);
    this.#touchAncestors(number, new Set());
    for (const parent of parents) this.get(parent);
    return this.#cache.get(number, (spare) => this.#make(number, spare));
  }

  /** The nearest are touched last, so that they go last. @type {(number: number, done: Set<number>) => void} */
  #touchAncestors(number, done) {
    const parents = this.#parentsOf(number).filter((parent) => !done.has(parent));
    for (const parent of parents) done.add(parent);
    for (const parent of parents) this.#touchAncestors(parent, done);
    for (const parent of parents) this.#cache.touch(parent);
  }
}
