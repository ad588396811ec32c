// bitstream_spec/rendering.md, "Sampling a picture" and "Plain shots".
import { clamp, range } from "../support/numbers.js";
import { newPlanes, toByte } from "./planes.js";
/** @import { Size } from "../bitstream/header.js" */
/** @import { Plane, Planes } from "./planes.js" */

/**
 * Each plane at twice its density, ready for `sample`.
 * @param {Planes} planes
 * @param {Planes} [spare] An earlier result of the same size
 */
export function doubled(planes, spare) {
  return planes.map((plane, index) => {
    const [width, height] = [2 * plane.width, 2 * plane.height];
    // `sample` reads one row past the last, with no weight.
    const result = spare?.[index] ?? { width, height, data: new Uint8Array(width * (height + 1) + 1) };
    doublePlane(plane, result.data);
    return result;
  });
}

/** @type {(plane: Plane, result: Uint8Array) => void} */
function doublePlane({ width, height, data }, result) {
  const line = new Uint8Array(width + 5); // with the edge repeated: twice before, and three times after
  for (let y = 0; y < 2 * height; y++) {
    const [a, b, c, d, e, f] = range(6).map((tap) => width * clamp((y >> 1) + tap - 2, 0, height - 1));
    if (y % 2 === 0) line.set(data.subarray(c, c + width), 2);
    else {
      for (let x = 0; x < width; x++) {
        line[x + 2] = halfway(data[a + x], data[b + x], data[c + x], data[d + x], data[e + x], data[f + x]);
      }
    }
    line.fill(line[2], 0, 2).fill(line[width + 1], width + 2);
    for (let x = 0, at = 2 * width * y; x < width; x++, at += 2) {
      result[at] = line[x + 2];
      result[at + 1] = halfway(line[x], line[x + 1], line[x + 2], line[x + 3], line[x + 4], line[x + 5]);
    }
  }
}

/** @type {(a: number, b: number, c: number, d: number, e: number, f: number) => number} */
const halfway = (a, b, c, d, e, f) => toByte((39 * (c + d) - 9 * (b + e) + 2 * (a + f) + 32) >> 6);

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

/** A picture at the frame's size: itself, if it has that size. @type {(planes: Planes, size: Size) => Planes} */
export function stretched(planes, size) {
  const [{ width, height }] = planes;
  if (width === size.width && height === size.height) return planes;
  const [us, vs] = [positions(width, size.width), positions(height, size.height)];
  const result = newPlanes(size);
  for (const [index, source] of doubled(planes).entries()) {
    const [{ data }, shift] = [result[index], index ? 1 : 0];
    for (let y = 0, at = 0; y < size.height; y += 1 << shift) {
      for (let x = 0; x < size.width; x += 1 << shift) {
        data[at++] = (sample(source, us[x] >> shift, vs[y] >> shift) + 512) >> 10;
      }
    }
  }
  return result;
}

/** @type {(from: number, to: number) => number[]} */
const positions = (from, to) =>
  range(to).map((i) => clamp(Math.floor((((2 * i + 1) * from - to) * 32) / to), 0, (from - 1) * 64));
