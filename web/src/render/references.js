// bitstream_spec/references.md: the work on samples.
import { clamp, range } from "../support/numbers.js";
import { toByte } from "./planes.js";
import { sample } from "./sampling.js";
/** @import { Filter, Picture } from "../bitstream/layers.js" */
/** @import { Motion } from "./motion.js" */
/** @import { Plane, Planes } from "./planes.js" */

/** @type {(doubled: Planes, motion: Motion, result: Planes) => void} */
export function moveParent(doubled, { right, down }, result) {
  const [{ width, height }] = result;
  for (let plane = 0; plane < 3; plane++) {
    const [source, { data }, shift] = [doubled[plane], result[plane], plane ? 1 : 0];
    for (let y = 0, at = 0; y < height; y += 1 << shift) {
      for (let x = 0; x < width; x += 1 << shift) {
        const block = (y >> 1) * (width >> 1) + (x >> 1);
        const u = clamp(64 * x + right[block], 0, 64 * (width - 1));
        const v = clamp(64 * y + down[block], 0, 64 * (height - 1));
        data[at++] = (sample(source, u >> shift, v >> shift) + 512) >> 10;
      }
    }
  }
}

/** The second parent's share of a blend, out of 64. @type {(number: number, picture: Picture) => number} */
export function blendShare(number, { layer, parents: [first, second], blend }) {
  const gap = second - first;
  return clamp((layer === 0 ? 32 : Math.floor((64 * (number - first) + (gap >> 1)) / gap)) + 4 * blend, 0, 64);
}

/** @type {(moved: Planes[], motions: Motion[], share: number, result: Planes) => void} */
export function blendParents(moved, [first, second], share, result) {
  for (const [plane, { width, height, data }] of result.entries()) {
    const [old, fresh, shift] = [moved[0][plane].data, moved[1][plane].data, plane ? 0 : 1];
    for (let y = 0, at = 0; y < height; y++) {
      for (let x = 0; x < width; x++, at++) {
        const block = (y >> shift) * (width >> shift) + (x >> shift);
        const weight = first.sees[block] === second.sees[block] ? share : 64 * second.sees[block];
        data[at] = old[at] + (((fresh[at] - old[at]) * weight + 32) >> 6);
      }
    }
  }
}

/** @type {(planes: Planes, filter: Filter, result: Planes) => void} */
export function filterReference(planes, filter, result) {
  filterLuma(planes[0], filter, result[0].data);
  for (const plane of [1, 2]) {
    const [source, target, offset] = [planes[plane].data, result[plane].data, filter.weights[9 + plane]];
    for (let at = 0; at < source.length; at++) target[at] = toByte(source[at] + offset);
  }
}

/** @type {(luma: Plane, filter: Filter, result: Uint8Array) => void} */
function filterLuma({ width, height, data: p }, { precision, weights }, result) {
  const [t0, t1, t2, t3, t4, t5, gain, rampX, rampY, offset] = weights;
  const ramps = Int32Array.from(range(width), (x) => Math.floor((32 * rampX * (2 * x + 1 - width)) / width));
  const constant = 4096 * offset - 64 * 128 * gain + (128 << precision);
  for (let y = 0; y < height; y++) {
    const [up2, up, row, down, down2] = range(5).map((tap) => width * clamp(y + tap - 2, 0, height - 1));
    const rowGain = 64 * gain - 512 * (t0 + t1 + t2 + t3 + t4 + t5) + Math.floor((32 * rampY * (2 * y + 1 - height)) / height);
    for (let x = 0; x < width; x++) {
      const left = Math.max(x - 1, 0);
      const right = Math.min(x + 1, width - 1);
      const total =
        t0 * (p[row + left] + p[row + right]) +
        t1 * (p[up + x] + p[down + x]) +
        t2 * (p[up + left] + p[down + right]) +
        t3 * (p[up + right] + p[down + left]) +
        t4 * (p[row + Math.max(x - 2, 0)] + p[row + Math.min(x + 2, width - 1)]) +
        t5 * (p[up2 + x] + p[down2 + x]);
      const change = 256 * total + (rowGain + ramps[x]) * p[row + x] + constant;
      result[row + x] = toByte(p[row + x] + (change >> (precision + 8)));
    }
  }
}
