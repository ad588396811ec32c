// bitstream_spec/rendering.md, "Rasterizing".
import { clamp } from "../support/numbers.js";
import { project } from "./camera.js";
/** @import { Size } from "../bitstream/header.js" */
/** @import { Camera } from "./camera.js" */
/** @import { Model } from "./model.js" */

/**
 * @typedef {object} Raster
 * @property {number} width
 * @property {number} height
 * @property {Int32Array} face For each pixel, or `NO_FACE`
 * @property {Float32Array} inverseDepth For each pixel: 0 with no face, and infinite in a border
 * @property {Float64Array} pixels For each point: its pixel position times its depth, and that depth
 * @property {Float64Array} weights For each face that is drawn: a linear function of the pixel for each
 *   corner
 */

export const NO_FACE = -1;
const f32 = Math.fround;

/**
 * The scales and the centre that take the screen to a raster's pixels.
 * @type {(frame: Size, size: Size) => number[]}
 */
export function screenToPixels(frame, { width, height }) {
  const half = Math.max(frame.width, frame.height) / 2;
  return [(half * width) / frame.width, (half * height) / frame.height, (width - 1) / 2, (height - 1) / 2];
}

/** @type {(model: Model, camera: Camera, size: Size, result?: Float64Array) => Float64Array} */
export function pixelPositions(model, camera, size, result) {
  const [sx, sy, cx, cy] = screenToPixels(model.size, size);
  const pixels = project(model.points, camera, model.size, result);
  for (let at = 0; at < pixels.length; at += 3) {
    pixels[at] = pixels[at] * sx + pixels[at + 2] * cx;
    pixels[at + 1] = pixels[at + 1] * sy + pixels[at + 2] * cy;
  }
  return pixels;
}

/**
 * @param {Model} model
 * @param {Camera} camera
 * @param {Size} size
 * @param {Raster} [spare] Whose arrays to fill
 * @returns {Raster}
 */
export function rasterize(model, camera, { width, height }, spare) {
  const raster = {
    width,
    height,
    face: (spare?.face ?? new Int32Array(width * height)).fill(NO_FACE),
    inverseDepth: spare?.inverseDepth.fill(0) ?? new Float32Array(width * height),
    pixels: pixelPositions(model, camera, { width, height }, spare?.pixels),
    weights: spare?.weights ?? new Float64Array(3 * model.faces.length),
  };
  const edges = new Float64Array(9);
  for (let face = 0; 3 * face < model.faces.length; face++) {
    const volume = faceEdges(raster.pixels, model.faces, face, edges);
    if (!(volume > 0)) continue;
    for (let part = 0; part < 9; part++) raster.weights[9 * face + part] = edges[part] / volume;
    const [top, bottom] = extent(raster, model.faces, face, 1);
    fillFace(raster, face, edges, top, bottom);
  }
  blankBorders(raster, model);
  return raster;
}

/**
 * Writes the lines of a face's three edges, each opposite its corner, and returns a volume that is positive
 * from the front.
 * @type {(pixels: Float64Array, faces: Uint16Array, face: number, edges: Float64Array) => number}
 */
export function faceEdges(pixels, faces, face, edges) {
  for (let corner = 0; corner < 3; corner++) {
    const p = 3 * faces[3 * face + ((corner + 2) % 3)];
    const q = 3 * faces[3 * face + ((corner + 1) % 3)];
    edges[3 * corner] = pixels[p + 1] * pixels[q + 2] - pixels[p + 2] * pixels[q + 1];
    edges[3 * corner + 1] = pixels[p + 2] * pixels[q] - pixels[p] * pixels[q + 2];
    edges[3 * corner + 2] = pixels[p] * pixels[q + 1] - pixels[p + 1] * pixels[q];
  }
  const first = 3 * faces[3 * face];
  return edges[0] * pixels[first] + edges[1] * pixels[first + 1] + edges[2] * pixels[first + 2];
}

/**
 * The columns (axis 0) or rows (axis 1) that a face may touch, the last excluded.
 * @type {(raster: Size & {pixels: Float64Array}, faces: Uint16Array, face: number, axis: number) => number[]}
 */
function extent({ width, height, pixels }, faces, face, axis) {
  const BEHIND = 16;
  let outsideAll = -1;
  let outsideAny = 0;
  let least = Infinity;
  let most = -Infinity;
  for (let corner = 0; corner < 3; corner++) {
    const at = 3 * faces[3 * face + corner];
    const x = pixels[at];
    const y = pixels[at + 1];
    const z = pixels[at + 2];
    const beside = +(x < -z) | (+(x > width * z) << 1) | (+(y < -z) << 2) | (+(y > height * z) << 3);
    const outside = z <= 0 ? beside | BEHIND : beside;
    outsideAll &= outside;
    outsideAny |= outside;
    least = Math.min(least, pixels[at + axis] / z);
    most = Math.max(most, pixels[at + axis] / z);
  }
  const side = axis ? height : width;
  if (outsideAll) return [0, 0];
  return outsideAny & BEHIND ? [0, side] : [clamp(least, 0, side) | 0, clamp(most + 2, 0, side) | 0];
}

/** @type {(raster: Raster, face: number, edges: Float64Array, top: number, bottom: number) => void} */
function fillFace({ width, face: faces, inverseDepth, weights }, face, edges, top, bottom) {
  const at = 9 * face;
  const byX = weights[at] + weights[at + 3] + weights[at + 6];
  const byY = weights[at + 1] + weights[at + 4] + weights[at + 7];
  const atOrigin = weights[at + 2] + weights[at + 5] + weights[at + 8];
  const step = f32(byX);
  for (let y = top; y < bottom; y++) {
    let left = 0;
    let right = width;
    for (let edge = 0; edge < 9; edge += 3) {
      const a = edges[edge];
      const atZero = edges[edge + 1] * y + edges[edge + 2];
      if (a > 0) left = Math.max(left, Math.ceil(-atZero / a));
      else if (a < 0) right = Math.min(right, Math.ceil(-atZero / a));
      else if (atZero < 0 || (atZero === 0 && edges[edge + 1] <= 0)) right = 0;
    }
    if (!(left < right)) continue;
    const first = f32(byX * left + (byY * y + atOrigin));
    const start = (y * width + left) | 0;
    for (let x = 0, count = (right - left) | 0; x < count; x++) {
      const value = f32(first + f32(step * f32(x)));
      if (!(value > inverseDepth[start + x])) continue;
      inverseDepth[start + x] = value;
      faces[start + x] = face;
    }
  }
}

/** @type {(raster: Raster, model: Model) => void} */
function blankBorders({ width, height, face, inverseDepth }, { borders, size }) {
  const [left, top, right, bottom] = borders.map((bar, side) =>
    Math.floor(side % 2 ? (bar * height) / size.height : (bar * width) / size.width),
  );
  /** @type {(start: number, end: number) => void} */
  const blank = (start, end) => {
    face.fill(NO_FACE, start, end);
    inverseDepth.fill(Infinity, start, end);
  };
  blank(0, top * width);
  blank((height - bottom) * width, height * width);
  for (let y = 0; y < height && left + right > 0; y++) {
    blank(y * width, y * width + left);
    blank((y + 1) * width - right, (y + 1) * width);
  }
}

/** bitstream_spec/README.md, "Limits". @type {(model: Model, camera: Camera, size: Size) => number} */
export function drawingWork(model, camera, { width, height }) {
  const raster = { width, height, pixels: pixelPositions(model, camera, { width, height }) };
  let work = 0;
  for (let face = 0; 3 * face < model.faces.length; face++) {
    const [left, right] = extent(raster, model.faces, face, 0);
    const [top, bottom] = extent(raster, model.faces, face, 1);
    work += (bottom - top) * (right - left + 32);
  }
  return work;
}
