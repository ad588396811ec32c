/** @import { Size } from "../bitstream/header.js" */

/**
 * Rows follow one another with no padding.
 * @typedef {{width: number, height: number, data: Uint8Array}} Plane
 */
/** Y, U and V, of a picture or a frame. @typedef {Plane[]} Planes */

/** @type {(width: number, height: number) => Plane} */
export const newPlane = (width, height) => ({ width, height, data: new Uint8Array(width * height) });

/**
 * @param {Size} size Even
 * @param {(length: number) => Uint8Array} allocate
 * @returns {Planes}
 */
export function newPlanes({ width, height }, allocate = splitter(new ArrayBuffer(1.5 * width * height))) {
  return [1, 2, 2].map((step) => ({
    width: width / step,
    height: height / step,
    data: allocate((width * height) / step ** 2),
  }));
}

/** Returns a function that gives each next stretch of a buffer. @param {ArrayBuffer} buffer */
export function splitter(buffer) {
  let end = 0;
  return (/** @type {number} */ length) => {
    end += length;
    return new Uint8Array(buffer, end - length, length);
  };
}

/** @param {Planes} planes */
export function copyPlanes(planes) {
  const copy = newPlanes(planes[0]);
  for (const [index, { data }] of planes.entries()) copy[index].data.set(data);
  return copy;
}

/** @type {(value: number) => number} */
export const toByte = (value) => Math.min(Math.max(value, 0), 255);

/**
 * Frees planes at once, where the browser can. Left to the garbage collector, they would pile up.
 * @param {{data: Uint8Array}[]} planes
 */
export function releasePlanes(planes) {
  const buffers = new Set(planes.map(({ data }) => /** @type {ArrayBuffer} */ (data.buffer)));
  for (const buffer of buffers) buffer.transfer?.(0);
}
