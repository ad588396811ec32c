// Rigid motion, for cameras that the file does not hold.
import { range } from "../support/numbers.js";

/** @import { Camera, Pose } from "../render/camera.js" */

/** @typedef {number[]} Vector */

const AXES = [0, 1, 2];

/** `a` plus a multiple of `b`. @type {(a: Vector, b: Vector, factor?: number) => Vector} */
export const plus = (a, b, factor = 1) => a.map((part, index) => part + factor * b[index]);

/** @type {(a: Vector, b: Vector) => Vector} */
export const cross = (a, b) =>
  AXES.map((i) => a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3]);

/** @type {(vector: Vector) => Vector} */
export const unit = (vector) => vector.map((part) => part / (Math.hypot(...vector) || 1));

/** @type {(pose: Pose, point: Vector) => Vector} */
export const apply = (pose, [x, y, z]) =>
  [0, 4, 8].map((at) => pose[at] * x + pose[at + 1] * y + pose[at + 2] * z + pose[at + 3]);

/** First `b`, and then `a`. @type {(a: Pose, b: Pose) => Pose} */
const composed = (a, b) =>
  [0, 4, 8].flatMap((at) =>
    range(4).map(
      (j) => a[at] * b[j] + a[at + 1] * b[4 + j] + a[at + 2] * b[8 + j] + (j === 3 ? a[at + 3] : 0),
    ),
  );

/** @type {(pose: Pose) => Pose} */
export const inverse = (p) =>
  AXES.flatMap((i) => [p[i], p[4 + i], p[8 + i], -(p[i] * p[3] + p[4 + i] * p[7] + p[8 + i] * p[11])]);

/**
 * The axis of the turn from one pose to another, as long as its angle.
 * @type {(from: Pose, to: Pose) => Vector}
 */
export function turnBetween(from, to) {
  const r = composed(to, inverse(from));
  const twiceSine = [r[9] - r[6], r[2] - r[8], r[4] - r[1]];
  const angle = Math.atan2(Math.hypot(...twiceSine), r[0] + r[5] + r[10] - 1);
  return unit(twiceSine).map((part) => part * angle);
}

/**
 * Turns a scene about a point of it, as the camera sees that.
 * @type {(pose: Pose, turn: Vector, pivot: Vector, shift?: Vector) => Pose}
 */
export function turnedAbout(pose, turn, pivot, shift = [0, 0, 0]) {
  const [axis, angle] = [unit(turn), Math.hypot(...turn)];
  const rotated = (/** @type {Vector} */ v) =>
    plus(plus(v, cross(axis, v), Math.sin(angle)), cross(axis, cross(axis, v)), 1 - Math.cos(angle));
  const held = apply(pose, pivot);
  const columns = [
    ...AXES.map((j) => rotated(AXES.map((i) => +(i === j)))),
    plus(plus(held, shift), rotated(held), -1),
  ];
  return composed(
    AXES.flatMap((i) => columns.map((column) => column[i])),
    pose,
  );
}

/**
 * A camera part of the way from one to another. It swings about the pivot, as on a turntable.
 * @type {(from: Camera, to: Camera, share: number, pivot: Vector) => Camera}
 */
export function cameraBetween(from, to, share, pivot) {
  const turn = turnBetween(from.pose, to.pose).map((part) => part * share);
  const shift = plus(apply(to.pose, pivot), apply(from.pose, pivot), -1).map((part) => part * share);
  const warp = plus(from.warp, plus(to.warp, from.warp, -1), share);
  return { ...from, pose: turnedAbout(from.pose, turn, pivot, shift), warp };
}
