// bitstream_spec/rendering.md, "Sampling a picture" and "Plain shots".
import { Workspace } from "../simd/workspace.js";
import { clamp, range } from "../support/numbers.js";
import { Doubler, doubledBytes } from "./doubling.js";
import { newPlanes } from "./planes.js";
/** @import { Size } from "../bitstream/header.js" */
/** @import { Plane, Planes } from "./planes.js" */

/**
 * Reads a doubled plane bilinearly, in 1024ths of a level.
 * @param {Plane} plane
 * @param {number} u In 64ths of a texel, from the middle of the first
 * @param {number} v
 */
export function sample({ width, data }, u, v) {
  const at = (v >> 5) * width + (u >> 5);
  const upper = 32 * data[at] + (data[at + 1] - data[at]) * (u & 31);
  const lower = 32 * data[at + width] + (data[at + width + 1] - data[at + width]) * (u & 31);
  return 32 * upper + (lower - upper) * (v & 31);
}

/**
 * Returns a function that brings pictures to the frame's size.
 * @type {(from: Size, to: Size) => (planes: Planes) => Planes}
 */
export function stretcher(from, to) {
  if (from.width === to.width && from.height === to.height) return (planes) => planes;
  const [us, vs] = [positions(from.width, to.width), positions(from.height, to.height)];
  const doubler = new Doubler(new Workspace(2 * doubledBytes(from)), from);
  /** @type {Planes | undefined} */
  let doubled;
  return (planes) => {
    const result = newPlanes(to);
    doubled = doubler.double(planes, doubled);
    for (const [index, source] of doubled.entries()) {
      const [{ data }, shift] = [result[index], index ? 1 : 0];
      for (let y = 0, at = 0; y < to.height; y += 1 << shift) {
        for (let x = 0; x < to.width; x += 1 << shift) {
          data[at++] = (sample(source, us[x] >> shift, vs[y] >> shift) + 512) >> 10;
        }
      }
    }
    return result;
  };
}

/** @type {(from: number, to: number) => number[]} */
const positions = (from, to) =>
  range(to).map((i) => clamp(Math.floor((((2 * i + 1) * from - to) * 32) / to), 0, (from - 1) * 64));
