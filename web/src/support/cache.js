/**
 * Keeps the values that were used most recently.
 * @template Key, Value
 */
export class RecentCache {
  /** In order of use, the latest last. @type {Map<Key, Value>} */
  #values = new Map();

  /** @param {number} capacity */
  constructor(capacity) {
    this.capacity = capacity;
  }

  /**
   * @param {Key} key
   * @param {(spare: Value | undefined) => Value} make Gets the value that makes way, to reuse its memory.
   *   It must not use this cache.
   */
  get(key, make) {
    const value = this.#values.get(key) ?? make(this.#makeWay());
    this.#values.delete(key);
    this.#values.set(key, value);
    return value;
  }

  #makeWay() {
    if (this.#values.size < this.capacity) return undefined;
    const [[key, value]] = this.#values;
    this.#values.delete(key);
    return value;
  }
}
