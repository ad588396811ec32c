// bitstream_spec/mesh.md, "Geometry". Products of coordinates outgrow doubles, so vectors are of BigInt.
import { floorDivide, isqrt } from "../../support/numbers.js";

/** @typedef {bigint[]} Vector */

/** @type {Vector} */
export const ZERO = [0n, 0n, 0n];

/** @type {(a: Vector, b: Vector) => Vector} */
export const minus = (a, b) => [a[0] - b[0], a[1] - b[1], a[2] - b[2]];

/** @type {(a: Vector, b: Vector) => bigint} */
export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

/** @type {(a: Vector, b: Vector) => Vector} */
export const cross = (a, b) => [
  a[1] * b[2] - a[2] * b[1],
  a[2] * b[0] - a[0] * b[2],
  a[0] * b[1] - a[1] * b[0],
];

/** @type {(vector: Vector) => number} */
export const length = (vector) => Number(isqrt(dot(vector, vector)));

/** About 4096 long, or zero. @param {Vector} vector */
export function direction(vector) {
  const size = isqrt(dot(vector, vector) << 24n) || 1n;
  return vector.map((part) => floorDivide(part << 24n, size));
}

/**
 * Exact, and in doubles where those suffice, since the whole front is searched by it.
 * @type {(a: number[], b: number[]) => number | bigint}
 */
export function squaredDistance(a, b) {
  const square = (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2;
  if (Number.isSafeInteger(square)) return square;
  const offset = minus(a.map(BigInt), b.map(BigInt));
  return dot(offset, offset);
}
