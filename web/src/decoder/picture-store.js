import { releasePlanes } from "../render/planes.js";

/** @import { Size } from "../bitstream/header.js" */
/** @import { Planes } from "../render/planes.js" */

const BUDGET_BYTES = 12e6;
// Enough for the base layer of a full turn and one gap of it, or for a picture of each layer of a long clip.
const LEAST_PICTURES = 12;

/** Makes pictures from their parents, and keeps those that the next ones are likely to need. */
export class PictureStore {
  /** In order of use, the latest last. @type {Map<number, Planes>} */
  #kept = new Map();
  /** Pictures that something is being made from. @type {number[]} */
  #inUse = [];
  #capacity;
  #stored;
  #make;

  /**
   * @param {Size} size
   * @param {(number: number) => {layer: number, parents: number[]}} stored
   * @param {(number: number, parents: Planes[]) => Planes} make
   */
  constructor(size, stored, make) {
    this.#capacity = Math.max(Math.floor(BUDGET_BYTES / (1.5 * size.width * size.height)), LEAST_PICTURES);
    this.#stored = stored;
    this.#make = make;
  }

  /** The planes last until the next call. @type {(number: number) => Planes} */
  get(number) {
    const kept = this.#touch(number);
    if (kept) return kept;
    const ancestors = new Set();
    this.#touchAncestors(number, ancestors);
    const planes = this.using(this.#stored(number).parents, (parents) => this.#make(number, parents));
    this.#makeWay(ancestors);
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

  /** Base pictures and those in the present line of descent go last. @param {Set<number>} ancestors */
  #makeWay(ancestors) {
    if (this.#kept.size < this.#capacity) return;
    const worth = (/** @type {number} */ number) =>
      ancestors.has(number) ? 2 : +(this.#stored(number).layer === 0);
    const spare = [...this.#kept]
      .filter(([number]) => !this.#inUse.includes(number))
      .sort(([a], [b]) => worth(a) - worth(b));
    for (const [number, planes] of spare.slice(0, this.#kept.size + 1 - this.#capacity)) {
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
    const parents = this.#stored(number).parents.filter((parent) => !done.has(parent));
    for (const parent of parents) done.add(parent);
    for (const parent of parents) this.#touchAncestors(parent, done);
    for (const parent of parents) this.#touch(parent);
  }
}
