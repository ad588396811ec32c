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

  /** Returns a value if it is kept, and counts that as a use. @param {Key} key */
  touch(key) {
    const value = this.#values.get(key);
    if (this.#values.delete(key)) this.#values.set(key, /** @type {Value} */ (value));
    return value;
  }

  /**
   * @param {Key} key
   * @param {(spare: Value | undefined) => Value} make Gets the value that makes way, to reuse its memory.
   *   It must not use this cache.
   */
  get(key, make) {
    const value = this.touch(key) ?? make(this.#makeWay());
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
