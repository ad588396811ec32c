// bitstream_spec/mesh.md, "The front".
import { clamp } from "../../support/numbers.js";
import { TurnQueue } from "./queue.js";
import { cross, direction, dot, length, minus, ZERO } from "./vectors.js";
/** @import { Vector } from "./vectors.js" */

/** An edge of what has been decoded. The face beyond it, if there is one, is (start, end, tip). */
export class Gate {
  border = false;
  opening = 0;
  ticket = 0;
  /** @type {Gate} */
  before = this;
  /** @type {Gate} */
  after = this;

  /**
   * @param {Vector[]} points
   * @param {number} start
   * @param {number} end
   * @param {number} behind The third corner of the face behind the gate
   * @param {Vector} normal Of that face
   */
  constructor(points, start, end, behind, normal) {
    const edge = minus(points[end], points[start]);
    this.start = start;
    this.end = end;
    this.endPoint = points[end].map(Number);
    this.behind = behind;
    this.normal = normal;
    this.heading = direction(edge);
    this.span = length(edge);
  }
}

/** Roughly the degrees between two gates where they meet. @type {(first: Gate, second: Gate) => number} */
export function corner(first, second) {
  const one = 1 << 24;
  const cosine = clamp(Number(dot(first.heading, second.heading)), -one, one);
  const chords = Math.floor(Math.sqrt(2 * (one - cosine))) - Math.floor(Math.sqrt(2 * (one + cosine)));
  return 180 - (((chords + 8192) * 180) >> 14);
}

/** @type {(first: Gate, second: Gate) => void} */
function link(first, second) {
  first.after = second;
  second.before = first;
}

export class Front {
  /** Oldest first. @type {Set<Gate>} */
  gates = new Set();
  /** Three point numbers for each face. @type {number[]} */
  corners = [];
  /** @type {TurnQueue<{opening: number, ticket: number, gate: Gate}>} */
  #queue = new TurnQueue();
  #tickets = 0;
  #points;
  #filled;

  /**
   * @param {Vector[]} points Which the caller adds to
   * @param {number} vertexCount
   */
  constructor(points, vertexCount) {
    this.#points = points;
    this.#filled = new Int32Array(vertexCount);
  }

  /** Takes the next gate to cross from the queue, where a gate's earlier turns are void. */
  nextGate() {
    for (let turn = this.#queue.pop(); turn; turn = this.#queue.pop()) {
      if (turn.ticket === turn.gate.ticket && this.#isOpen(turn.gate)) return turn.gate;
    }
    return null;
  }

  /** Starts a loop of two gates around a bare edge. @type {(a: number, b: number) => Gate} */
  seed(a, b) {
    const [forth, back] = [new Gate(this.#points, a, b, b, ZERO), new Gate(this.#points, b, a, a, ZERO)];
    link(forth, back);
    link(back, forth);
    this.gates.add(forth).add(back);
    this.#enqueue(back);
    return forth;
  }

  /**
   * @param {Gate} gate
   * @param {number} tip
   * @param {Gate} [joint] A gate that ends at the tip, where a loop splits or two merge
   */
  addFace(gate, tip, joint) {
    const [points, a, b] = [this.#points, gate.start, gate.end];
    this.corners.push(a, b, tip);
    const normal = direction(cross(minus(points[b], points[a]), minus(points[tip], points[a])));
    const base = new Gate(points, b, a, tip, normal);
    const [left, right] = [new Gate(points, a, tip, b, normal), new Gate(points, tip, b, a, normal)];
    this.#filled[b] += corner(right, base) + 30;
    this.#filled[a] += corner(base, left) + 30;
    this.#filled[tip] += corner(left, right) + 30;
    link(gate.before, left);
    link(right, gate.after);
    link(left, right);
    this.gates.add(left).add(right).delete(gate);
    if (joint) {
      link(left, joint.after);
      link(joint, right);
    }
    const changed = new Set([left.before, left, right.before, right]);
    for (const first of [left.before, right]) {
      if (this.#cancel(first, first.after)) changed.add(first.before);
    }
    for (const touched of changed) this.#enqueue(touched);
  }

  /**
   * Removes two gates if they are the two sides of one edge.
   * @type {(first: Gate, second: Gate) => boolean}
   */
  #cancel(first, second) {
    if (!this.#isOpen(first) || second.border || second === first || second.end !== first.start) return false;
    this.gates.delete(first);
    this.gates.delete(second);
    link(first.before, second.after);
    return true;
  }

  /** @param {Gate} gate */
  #isOpen(gate) {
    return !gate.border && this.gates.has(gate);
  }

  /** @param {Gate} gate */
  #enqueue(gate) {
    if (!this.#isOpen(gate)) return;
    gate.opening = (corner(gate, gate.after) + 450 - this.#filled[gate.end]) >> 1;
    gate.ticket = ++this.#tickets;
    this.#queue.push({ opening: gate.opening, ticket: gate.ticket, gate });
  }
}
