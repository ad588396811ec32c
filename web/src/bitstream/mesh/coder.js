// bitstream_spec/mesh.md: the mesh grows face by face, across the gates of its front.
import { check, within } from "../../support/errors.js";
import { clamp } from "../../support/numbers.js";
import { RangeDecoder } from "../entropy.js";
import { corner, Front } from "./front.js";
import { PointDecoder } from "./points.js";
import { length, minus, squaredDistance } from "./vectors.js";
/** @import { Fields } from "../fields.js" */
/** @import { Gate } from "./front.js" */

/**
 * @typedef {object} Mesh
 * @property {Int32Array} points Three lattice coordinates each
 * @property {Uint16Array} faces Three point numbers each
 * @property {number} step The lattice's unit in the world
 * @property {number} domeDistance Unless 0, faces that reach beyond it only close the scene
 */
/** @typedef {{faceCount: number, vertexCount: number}} MeshCounts */

/** @type {(fields: Fields) => MeshCounts} */
export const readMeshCounts = (fields) => ({
  faceCount: fields.int("the face count", 0, 2 ** 16),
  vertexCount: fields.int("the vertex count", 0, 2 ** 16),
});

/** @type {(bytes: Uint8Array, counts: MeshCounts) => Mesh} */
export function decodeMesh(bytes, counts) {
  check(bytes.length >= (counts.faceCount + counts.vertexCount) >> 4, "the mesh's part is too short");
  const coder = new RangeDecoder(bytes);
  const step = within(coder.real(), 2 ** -60, 2 ** 30, "the mesh's step");
  const domeDistance = within(coder.real(), 0, 2 ** 60, "the dome's distance");
  return { step, domeDistance, ...new MeshDecoder(coder, counts).decode() };
}

class MeshDecoder {
  #pivot = 0;
  #seeds = 0;

  /**
   * @param {RangeDecoder} coder
   * @param {MeshCounts} counts
   */
  constructor(coder, counts) {
    this.coder = coder;
    this.counts = counts;
    this.newPoint = new PointDecoder(coder, counts.vertexCount);
    this.points = this.newPoint.points;
    this.front = new Front(this.points, counts.vertexCount);
    /** How many more gates may be searched, which bounds the time. */
    this.search = 256 * counts.faceCount;
  }

  decode() {
    const { front, points, counts } = this;
    while (front.corners.length < 3 * counts.faceCount) this.#crossGate(front.nextGate() ?? this.#seed());
    while (points.length < counts.vertexCount) this.newPoint.from("piece", points.length - 1);
    return { points: Int32Array.from(points.flat(), Number), faces: Uint16Array.from(front.corners) };
  }

  /** @param {Gate} gate */
  #crossGate(gate) {
    const [{ coder, front }, { before, after }] = [this, gate];
    const hints = this.#hints(gate);
    if (!after.border && coder.hinted("right", hints)) front.addFace(gate, after.end);
    else if (coder.hinted("border", hints)) gate.border = true;
    else if (coder.hinted("new", hints)) front.addFace(gate, this.newPoint.beyond(gate));
    else if (!before.border && coder.hinted("left", hints)) front.addFace(gate, before.start);
    else {
      const neighbours = [before.start, gate.start, gate.end, after.end];
      front.addFace(gate, ...this.#oldPoint(gate.start, gate.end, neighbours));
    }
  }

  /** @param {Gate} gate */
  #hints(gate) {
    const { before, after } = gate;
    const loop = after === before ? 2 : after.after === before ? 3 : after.after === before.before ? 4 : 0;
    const chord = length(minus(this.points[after.end], this.points[gate.start]));
    return [
      `${before.border}/${after.border}/${loop}`,
      clamp(Math.floor(gate.opening / 20), 0, 9),
      clamp(Math.floor(before.opening / 30), 0, 6),
      Math.floor(corner(gate, after) / 20),
      `${after.after.border}/${before.before.border}`,
      Math.min(Math.floor((6 * chord) / (after.after.span + before.span + 1)), 8),
    ];
  }

  /** @type {(a: number, b: number, excluded: number[]) => [point: number, joint?: Gate]} */
  #oldPoint(a, b, excluded) {
    const { coder, front, points } = this;
    this.search -= front.gates.size;
    if (!coder.flag("on the front")) return [coder.uniform(points.length)];
    check(this.search >= 0, "the mesh searches its front too often");
    const middle = points[a].map((part, axis) => Number((part + points[b][axis]) >> 1n));
    const joints = [...front.gates]
      .filter((gate) => !excluded.includes(gate.end))
      .map((gate) => ({ gate, distance: squaredDistance(gate.endPoint, middle) }))
      .sort((first, second) => +(first.distance > second.distance) - +(first.distance < second.distance));
    const { gate } = joints[within(coder.number("rank"), 0, joints.length - 1, "a gate's rank")];
    return [gate.end, gate];
  }

  #seed() {
    const { coder, points } = this;
    check(++this.#seeds <= 1 + this.front.corners.length / 3, "the mesh has too many seeds");
    this.#pivot = coder.flag("touches")
      ? within(this.#pivot + coder.number("pivot"), 0, points.length - 1, "a seed's point")
      : this.newPoint.from("piece", points.length - 1);
    const a = this.#pivot;
    const isNew = coder.flag(`seed is new/${a === points.length - 1}`);
    return this.front.seed(a, isNew ? this.newPoint.from("edge", a) : this.#oldPoint(a, a, [])[0]);
  }
}
