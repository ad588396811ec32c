// bitstream_spec/rendering.md, "Cameras". The order of operations decides the bits.
import { within } from "../support/errors.js";
import { clamp, range } from "../support/numbers.js";

/** @import { CameraCodes } from "../bitstream/cameras.js" */
/** @import { Size } from "../bitstream/header.js" */

/** The 3 × 4 `camera_from_world`, row by row. @typedef {number[]} Pose */
/**
 * @typedef {object} Camera
 * @property {Pose} pose
 * @property {number} focal
 * @property {number[]} warp Zoom, stretch, shear and radial; then x and y, each by xx, xy and yy
 * @property {number[]} gain Gain and its two ramps, three offsets, and three blurs
 */

const IDENTITY = [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0];

/** @type {(codes: CameraCodes) => Camera[]} */
export function camerasFromCodes({ focal, pivotDepth, steps, codes }) {
  const totals = Array(codes.length).fill(0);
  let pose = IDENTITY;
  return range(codes[0].length).map((frame) => {
    const motion = range(6).map((column) => codes[column][frame] * steps[column]);
    pose = moved(pose, motion, pivotDepth);
    const terms = range(codes.length - 6).map((term) => {
      totals[term] += codes[6 + term][frame];
      return within(totals[term] * steps[6 + term], -(2 ** 16), 2 ** 16, "a frame's warp or gain");
    });
    return { pose, focal, warp: terms.slice(0, 10), gain: terms.slice(10) };
  });
}

/** @type {(pose: Pose, motion: number[], pivotDepth: number) => Pose} */
function moved(pose, motion, pivotDepth) {
  const [x, y, z] = motion.map((turn) => 0.5 * turn);
  const turn = [
    [1 + x * x - y * y - z * z, 2 * (x * y - z), 2 * (x * z + y)],
    [2 * (x * y + z), 1 - x * x + y * y - z * z, 2 * (y * z - x)],
    [2 * (x * z - y), 2 * (y * z + x), 1 - x * x - y * y + z * z],
  ];
  const [norm, p] = [1 + x * x + y * y + z * z, [...pose]];
  p[11] -= pivotDepth;
  const result = turn.flatMap(([a, b, c]) =>
    range(4).map((j) => (a / norm) * p[j] + (b / norm) * p[4 + j] + (c / norm) * p[8 + j]),
  );
  for (let i = 0; i < 3; i++) result[4 * i + 3] += motion[3 + i];
  result[11] += pivotDepth;
  return result;
}

/**
 * Takes world points to their screen position times their depth, and that depth.
 * @param {Float64Array} points Three numbers each, as in the result
 * @param {Camera} camera
 * @param {Size} size The frame's even size
 * @param {Float64Array} result
 */
export function project(points, { pose: p, focal, warp }, size, result = new Float64Array(points.length)) {
  const [zoom, stretch, shear, radial, xByXx, xByXy, xByYy, yByXx, yByXy, yByYy] = warp;
  const [reachX, reachY] = [size.width, size.height].map(
    (side) => (1.25 * side) / Math.max(size.width, size.height),
  );
  const scale = focal * (1 + zoom);
  for (let at = 0; at < points.length; at += 3) {
    const right = p[0] * points[at] + p[1] * points[at + 1] + p[2] * points[at + 2] + p[3];
    const down = p[4] * points[at] + p[5] * points[at + 1] + p[6] * points[at + 2] + p[7];
    const depth = p[8] * points[at] + p[9] * points[at + 1] + p[10] * points[at + 2] + p[11];
    const xw = scale * (right + shear * down);
    const yw = scale * (1 + stretch) * down;
    const x = clamp(xw / Math.max(depth, 1e-30), -reachX, reachX);
    const y = clamp(yw / Math.max(depth, 1e-30), -reachY, reachY);
    const bend = radial * (x * x + y * y);
    const warpX = bend * x + xByXx * (x * x) + xByXy * (x * y) + xByYy * (y * y);
    const warpY = bend * y + yByXx * (x * x) + yByXy * (x * y) + yByYy * (y * y);
    result[at] = xw + warpX * Math.max(depth, 0);
    result[at + 1] = yw + warpY * Math.max(depth, 0);
    result[at + 2] = depth;
  }
  return result;
}
