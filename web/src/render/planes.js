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
export function newPlanes({ width, height }, allocate = (length) => new Uint8Array(length)) {
  return [1, 2, 2].map((step) => ({
    width: width / step,
    height: height / step,
    data: allocate((width * height) / step ** 2),
  }));
}

/** @type {(planes: Planes) => Planes} */
export const copyPlanes = (planes) => planes.map((plane) => ({ ...plane, data: plane.data.slice() }));

/** @type {(value: number) => number} */
export const toByte = (value) => Math.min(Math.max(value, 0), 255);

/**
 * Frees planes at once, where the browser can. Left to the garbage collector, they would pile up.
 * @param {{data: Uint8Array}[]} planes
 */
export function releasePlanes(planes) {
  for (const { data } of planes) /** @type {ArrayBuffer} */ (data.buffer).transfer?.(0);
}
