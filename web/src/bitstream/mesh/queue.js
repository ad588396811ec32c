/** @typedef {{opening: number, ticket: number}} Turn */

/** @type {(a: Turn, b: Turn) => boolean} */
const precedes = (a, b) => (a.opening - b.opening || a.ticket - b.ticket) < 0;

/**
 * A binary heap: the narrowest opening first, and of those the earliest ticket.
 * @template {Turn} Entry
 */
export class TurnQueue {
  /** @type {Entry[]} */
  #heap = [];

  /** @param {Entry} entry */
  push(entry) {
    const heap = this.#heap;
    let at = heap.length;
    for (; at > 0 && precedes(entry, heap[(at - 1) >> 1]); at = (at - 1) >> 1) heap[at] = heap[(at - 1) >> 1];
    heap[at] = entry;
  }

  /** @returns {Entry | undefined} */
  pop() {
    const heap = this.#heap;
    const [first, last] = [heap[0], heap.pop()];
    if (!last || !heap.length) return first;
    let at = 0;
    for (let child = 1; child < heap.length; at = child, child = 2 * at + 1) {
      if (child + 1 < heap.length && precedes(heap[child + 1], heap[child])) child++;
      if (!precedes(heap[child], last)) break;
      heap[at] = heap[child];
    }
    heap[at] = last;
    return first;
  }
}
