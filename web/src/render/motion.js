// bitstream_spec/references.md, "A picture's view" and "Motion". A block is 2 × 2 pixels.
import { NO_FACE, rasterize } from "./raster.js";
/** @import { Size } from "../bitstream/header.js" */
/** @import { Camera } from "./camera.js" */
/** @import { Model } from "./model.js" */
/** @import { Raster } from "./raster.js" */

/** Each block follows its `leader`, stored as row << 16 | column. @typedef {Raster & {leader: Int32Array}} BlockView */
/** For each block: a vector to a parent in 64ths of a pixel, and whether that sees it.
 * @typedef {{right: Int32Array, down: Int32Array, sees: Uint8Array}} Motion */

/**
 * @param {Model} model
 * @param {Camera} camera
 * @param {{pictureSize: Size, dilation: number, mapping: {depthTolerance: number}}} shot
 * @param {BlockView} [spare]
 * @returns {BlockView}
 */
export function blockView(model, camera, { pictureSize, dilation, mapping }, spare) {
  const [width, height] = [pictureSize.width / 2, pictureSize.height / 2];
  const leader = spare?.leader ?? new Int32Array(width * height);
  for (let y = 0; y < height; y++) for (let x = 0; x < width; x++) leader[y * width + x] = (y << 16) | x;
  const view = { ...rasterize(model, camera, { width, height }, spare), leader };
  const [line, ratio] = [new Float32Array(Math.max(width, height)), 1 + 3 * mapping.depthTolerance];
  const old = { inverseDepth: line, leader: new Int32Array(line.length) };
  for (let y = 0; dilation && y < height; y++) dilateLine(view, old, y * width, 1, width, dilation, ratio);
  for (let x = 0; dilation && x < width; x++) dilateLine(view, old, x, width, height, dilation, ratio);
  return view;
}

/**
 * @type {(view: BlockView, old: Pick<BlockView, "inverseDepth" | "leader">, start: number, stride: number,
 *   count: number, dilation: number, ratio: number) => void}
 */
function dilateLine({ inverseDepth, leader }, old, start, stride, count, dilation, ratio) {
  for (let i = 0; i < count; i++) {
    old.inverseDepth[i] = inverseDepth[start + i * stride];
    old.leader[i] = leader[start + i * stride];
  }
  for (let i = 0, at = start; i < count; i++, at += stride) {
    for (let turn = 2; turn < 2 * dilation + 2; turn++) {
      const other = turn & 1 ? i + (turn >> 1) : i - (turn >> 1);
      if (other < 0 || other >= count) continue;
      const candidate = old.inverseDepth[other];
      if (!(inverseDepth[at] * ratio < candidate && candidate < Infinity)) continue;
      inverseDepth[at] = candidate;
      leader[at] = old.leader[other];
    }
  }
}

/** @type {(blocks: number) => Motion} */
export const newMotion = (blocks) => ({
  right: new Int32Array(blocks),
  down: new Int32Array(blocks),
  sees: new Uint8Array(blocks),
});

/** @type {(faces: Uint16Array, view: BlockView, parent: BlockView, depthTolerance: number, motion: Motion) => void} */
export function findMotion(faces, view, parent, depthTolerance, motion) {
  const [{ width, height, weights, leader }, { pixels, inverseDepth: near }] = [view, parent];
  for (let y = 0, block = 0; y < height; y++) {
    for (let x = 0; x < width; x++, block++) {
      const i = leader[block] & 0xffff;
      const j = leader[block] >> 16;
      const face = view.face[j * width + i];
      let u = 0;
      let v = 0;
      let depth = 0;
      let inverseDepth = 0;
      for (let corner = 3 * face; face !== NO_FACE && corner < 3 * face + 3; corner++) {
        const weight = weights[3 * corner] * i + weights[3 * corner + 1] * j + weights[3 * corner + 2];
        const at = 3 * faces[corner];
        u += weight * pixels[at];
        v += weight * pixels[at + 1];
        depth += weight * pixels[at + 2];
        inverseDepth += weight;
      }
      if (!(depth > 0)) {
        motion.right[block] = motion.down[block] = 0;
        motion.sees[block] = +(face === NO_FACE);
        continue;
      }
      motion.right[block] = blockVector(u / depth - i, width);
      motion.down[block] = blockVector(v / depth - j, height);
      const toX = 128 * x + motion.right[block];
      const toY = 128 * y + motion.down[block];
      let farthest = Infinity;
      if (toX >= -64 && toX + 64 < 128 * width && toY >= -64 && toY + 64 < 128 * height) {
        const left = Math.max(toX, 0) >> 7;
        const top = Math.max(toY, 0) >> 7;
        const upper = top * width + left;
        const lower = top + 1 < height ? upper + width : upper;
        const next = left + 1 < width ? 1 : 0;
        farthest = Math.min(near[upper], near[upper + next], near[lower], near[lower + next]);
      }
      motion.sees[block] = +(inverseDepth >= farthest * (1 - depthTolerance) * depth);
    }
  }
}

/** @type {(blocks: number, most: number) => number} */
const blockVector = (blocks, most) => Math.floor((blocks > -most ? Math.min(blocks, most) : -most) * 128 + 0.5);
