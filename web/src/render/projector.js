// bitstream_spec/rendering.md, "Where a picture lies".
import { project } from "./camera.js";
import { NO_FACE, screenToPixels } from "./raster.js";

/** @import { Size } from "../bitstream/header.js" */
/** @import { Atlas, View } from "../bitstream/mapping.js" */
/** @import { Model } from "./model.js" */
/** @import { Raster } from "./raster.js" */

/**
 * @typedef {object} Projector
 * @property {Size} size The picture's
 * @property {Float64Array} corners For each corner of each face, its homogeneous texel position
 * @property {number[][]} backdrop From the screen to texels, for pixels with no face
 * @property {Float32Array?} nearest For each texel of a view, the least inverse depth that it sees
 */

const f32 = Math.fround;

/** @type {(model: Model, atlas: Atlas, size: Size) => Projector} */
export function atlasProjector({ size: frame, points, faces, cameras }, atlas, size) {
  const scale = Math.max(frame.width, frame.height) / 2 / 64;
  const maps = atlas.placements.map(([a, b, c, d, e, f]) => [
    [a * scale, b * scale, c],
    [d * scale, e * scale, f],
  ]);
  const corners = new Float64Array(3 * faces.length);
  for (const [corner, point] of faces.entries()) {
    const chart = atlas.chartOfFace[Math.floor(corner / 3)];
    const [x, y, z] = project(points.subarray(3 * point, 3 * point + 3), cameras[atlas.frames[chart]], frame);
    corners.set([...maps[chart].map(([a, b, c]) => a * x + b * y + c * z), z], 3 * corner);
  }
  return { size, corners, backdrop: maps[maps.length - 1], nearest: null };
}

/** @type {(model: Model, view: View, raster: Raster) => Projector} */
export function viewProjector({ size: frame, faces }, view, raster) {
  const size = { width: raster.width, height: raster.height };
  const corners = new Float64Array(3 * faces.length).map(
    (_, at) => raster.pixels[3 * faces[(at / 3) | 0] + (at % 3)],
  );
  const [sx, sy, cx, cy] = screenToPixels(frame, size);
  const backdrop = [
    [sx, 0, cx],
    [0, sy, cy],
  ];
  return { size, corners, backdrop, nearest: nearestSeen(raster, view) };
}

/** @type {(raster: Raster, view: View) => Float32Array} */
function nearestSeen(raster, { depthTolerance, margin }) {
  const nearest = windowed(raster.inverseDepth, raster, 0, 1, Math.min);
  const [share, marginShare] = [f32(1 - depthTolerance), f32(1 - 3 * depthTolerance)];
  for (let at = 0; at < nearest.length; at++) nearest[at] *= share;
  if (margin === 0 || 1 - 3 * depthTolerance <= 0) return nearest;
  const around = windowed(nearest, raster, -margin, margin, Math.max);
  for (let at = 0; at < nearest.length; at++) nearest[at] = Math.max(nearest[at], around[at] * marginShare);
  return nearest;
}

/**
 * The least or the greatest value in a square window, from `first` to `last` along each axis.
 * @type {(values: Float32Array, size: Size, first: number, last: number, pick: typeof Math.min) =>
 *   Float32Array}
 */
function windowed(values, { width, height }, first, last, pick) {
  const across = values.slice();
  for (let y = 0; y < height; y++) {
    for (let step = first; step <= last; step++) {
      const end = y * width + Math.min(width - step, width);
      for (let at = y * width + Math.max(-step, 0); at < end; at++)
        across[at] = pick(across[at], values[at + step]);
    }
  }
  const result = across.slice();
  for (let step = first * width; step <= last * width; step += width) {
    const end = Math.min(result.length - step, result.length);
    for (let at = Math.max(-step, 0); at < end; at++) result[at] = pick(result[at], across[at + step]);
  }
  return result;
}

/** In 64ths of a texel, within the picture, and 0 for NaN. @type {(place: number, side: number) => number} */
const toPosition = (place, side) => (place > 0 ? f32(Math.min(place, side - 1) * 64 + 0.5) : 0);

/** Finds the pixels of a raster in one picture, a row at a time. */
export class Locator {
  /**
   * Four linear functions of the pixel: u and v times the depth in the picture, that depth, and the inverse
   * depth.
   */
  #lines = new Float64Array(12);

  /**
   * @param {Size} frame
   * @param {Raster} raster
   * @param {Projector} projector
   */
  constructor(frame, raster, projector) {
    const [sx, sy, cx, cy] = screenToPixels(frame, raster);
    const flat = projector.backdrop.flatMap(([a, b, c]) => [
      a / sx,
      b / sy,
      c - (a / sx) * cx - (b / sy) * cy,
    ]);
    this.backdropLines = [...flat, 0, 0, 1, 0, 0, 0];
    this.raster = raster;
    this.projector = projector;
    this.u = new Int32Array(raster.width);
    this.v = new Int32Array(raster.width);
    this.sees = new Uint8Array(raster.width);
  }

  /** Sets `u` and `v`, in 64ths of a texel, and `sees`. @param {number} y */
  locateRow(y) {
    const { width, face } = this.raster;
    for (let left = 0, right = 1; left < width; left = right++) {
      while (right < width && face[y * width + right] === face[y * width + left]) right++;
      this.#setLines(face[y * width + left]);
      this.#locateRun(y, left, right);
    }
  }

  /** @param {number} face */
  #setLines(face) {
    if (face === NO_FACE) return this.#lines.set(this.backdropLines);
    const [{ weights }, { corners }, at] = [this.raster, this.projector, 9 * face];
    for (let j = 0; j < 3; j++) {
      const a = weights[at + j];
      const b = weights[at + 3 + j];
      const c = weights[at + 6 + j];
      for (let i = 0; i < 3; i++) {
        this.#lines[3 * i + j] = corners[at + i] * a + corners[at + 3 + i] * b + corners[at + 6 + i] * c;
      }
      this.#lines[9 + j] = a + b + c;
    }
  }

  /** @type {(y: number, left: number, right: number) => void} */
  #locateRun(y, left, right) {
    const lines = this.#lines;
    const { size, nearest } = this.projector;
    const start = (/** @type {number} */ at) => f32(lines[at] * left + (lines[at + 1] * y + lines[at + 2]));
    const [u0, v0, depth0, inverse0] = [start(0), start(3), start(6), start(9)];
    for (let x = left; x < right; x++) {
      const depth = f32(depth0 + f32(f32(lines[6]) * (x - left)));
      const u = f32(f32(u0 + f32(f32(lines[0]) * (x - left))) / depth);
      const v = f32(f32(v0 + f32(f32(lines[3]) * (x - left))) / depth);
      let sees = u >= -0.5 && u <= size.width - 0.5 && v >= -0.5 && v <= size.height - 0.5;
      this.u[x] = toPosition(u, size.width);
      this.v[x] = toPosition(v, size.height);
      if (sees && nearest) {
        const inverseDepth = f32(inverse0 + f32(f32(lines[9]) * (x - left)));
        sees =
          depth > 0 && inverseDepth >= f32(nearest[(this.v[x] >> 6) * size.width + (this.u[x] >> 6)] * depth);
      }
      this.sees[x] = +sees;
    }
  }
}
