import { RecentCache } from "../support/cache.js";

/** @import { Size } from "../bitstream/header.js" */
/** @import { Planes } from "../render/planes.js" */

const BUDGET_BYTES = 12e6;
// Playing in order needs about one picture of each layer at a time.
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
   * @param {(number: number, parents: Planes[]) => Planes} make
   */
  constructor(size, parentsOf, make) {
    const affordable = Math.floor(BUDGET_BYTES / (1.5 * size.width * size.height));
    this.#cache = new RecentCache(Math.max(affordable, LEAST_PICTURES));
    this.#parentsOf = parentsOf;
    this.#make = make;
  }

  /** @type {(number: number) => Planes} */
  get(number) {
    return this.#cache.touch(number) ?? this.#made(number);
  }

  /** @param {number} number */
  #made(number) {
    this.#touchAncestors(number, new Set());
    const planes = this.#make(
      number,
      this.#parentsOf(number).map((parent) => this.get(parent)),
    );
    return this.#cache.get(number, () => planes);
  }

  /** The nearest are touched last, so that they go last. @type {(number: number, done: Set<number>) => void} */
  #touchAncestors(number, done) {
    const parents = this.#parentsOf(number).filter((parent) => !done.has(parent));
    for (const parent of parents) done.add(parent);
    for (const parent of parents) this.#touchAncestors(parent, done);
    for (const parent of parents) this.#cache.touch(parent);
  }
}
