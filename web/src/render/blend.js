// bitstream_spec/rendering.md, "Blending" and "Soft edges".
import { countUpTo } from "../support/numbers.js";
import { newPlanes } from "./planes.js";
import { Locator } from "./projector.js";
import { sample } from "./sampling.js";
/** @import { Size } from "../bitstream/header.js" */
/** @import { Plane, Planes } from "./planes.js" */
/** @import { Projector } from "./projector.js" */
/** @import { Raster } from "./raster.js" */

/** A picture, ready to be drawn. @typedef {{doubled: Planes, projector: Projector}} Texture */

/**
 * The pictures on either side of a frame, and the later one's weight out of 256.
 * @param {number} frame
 * @param {number[]} pictureFrames
 */
export function picturesAround(frame, pictureFrames) {
  const later = countUpTo(pictureFrames, frame);
  const earlier = Math.max(later - 1, 0);
  if (later === 0 || later === pictureFrames.length || pictureFrames[earlier] === frame) {
    return { earlier, later: earlier, weight: 0 };
  }
  const share = (frame - pictureFrames[earlier]) / (pictureFrames[later] - pictureFrames[earlier]);
  return { earlier, later, weight: Math.trunc(share * 256 + 0.5) };
}

/**
 * Draws a raster from two pictures. `seen` is 1 in the samples that either of them sees.
 * @type {(frame: Size, raster: Raster, earlier: Texture, later: Texture, weight: number) =>
 *   {planes: Planes, seen: Planes}}
 */
export function blended(frame, raster, earlier, later, weight) {
  const [planes, seen] = [newPlanes(raster), newPlanes(raster)];
  const first = new Locator(frame, raster, earlier.projector);
  const second = later.projector === earlier.projector ? first : new Locator(frame, raster, later.projector);
  for (let y = 0; y < raster.height; y++) {
    first.locateRow(y);
    if (second !== first) second.locateRow(y);
    for (let plane = 0; plane < (y % 2 ? 1 : 3); plane++) {
      const shift = plane ? 1 : 0;
      const [old, fresh] = [earlier.doubled[plane], later.doubled[plane]];
      for (let x = 0, at = (y >> shift) * planes[plane].width; x < raster.width; x += 1 << shift, at++) {
        const share = first.sees[x] === second.sees[x] ? weight : 256 * second.sees[x];
        const a = share < 256 ? sample(old, first.u[x] >> shift, first.v[x] >> shift) : 0;
        const b = share > 0 ? sample(fresh, second.u[x] >> shift, second.v[x] >> shift) : 0;
        planes[plane].data[at] = (a * (256 - share) + b * share + (1 << 17)) >> 18;
        seen[plane].data[at] = first.sees[x] | second.sees[x];
      }
    }
  }
  return { planes, seen };
}

/**
 * Blurs luma at the raster's outlines.
 * @type {(luma: Plane, raster: Raster, depthTolerance: number) => void}
 */
export function soften({ width, height, data }, { inverseDepth: near }, depthTolerance) {
  const [sharp, share] = [data.slice(), Math.fround(4 * depthTolerance)];
  const across = (/** @type {number} */ at) => sharp[at - 1] + 2 * sharp[at] + sharp[at + 1];
  for (let y = 1; y < height - 1; y++) {
    for (let at = y * width + 1; at < (y + 1) * width - 1; at++) {
      const most = Math.max(near[at], near[at - 1], near[at + 1], near[at - width], near[at + width]);
      const least = Math.min(near[at], near[at - 1], near[at + 1], near[at - width], near[at + width]);
      if (Math.fround(most - least) > Math.fround(share * most)) {
        data[at] = (across(at - width) + 2 * across(at) + across(at + width) + 8) >> 4;
      }
    }
  }
}
