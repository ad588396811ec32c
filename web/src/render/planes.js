/** @import { Size } from "../bitstream/header.js" */

/** Rows follow one another with no padding. @typedef {{width: number, height: number, data: Uint8Array}} Plane */
/** Y, U and V, of a picture or a frame. @typedef {Plane[]} Planes */

/** @type {(width: number, height: number) => Plane} */
export const newPlane = (width, height) => ({ width, height, data: new Uint8Array(width * height) });

/**
 * 4:2:0 planes that lie in one buffer, in order, so that they can be handed on whole.
 * @param {Size} size Even
 * @returns {Planes}
 */
export function newPlanes({ width, height }, buffer = new ArrayBuffer(1.5 * width * height)) {
  const area = width * height;
  const chroma = (/** @type {number} */ start) => ({
    width: width / 2,
    height: height / 2,
    data: new Uint8Array(buffer, start, area / 4),
  });
  return [{ width, height, data: new Uint8Array(buffer, 0, area) }, chroma(area), chroma(1.25 * area)];
}

/** @type {(source: Planes, target?: Planes) => Planes} */
export function copyPlanes(source, target = newPlanes(source[0])) {
  for (const [index, { data }] of source.entries()) target[index].data.set(data);
  return target;
}

/** @type {(value: number) => number} */
export const toByte = (value) => (value < 0 ? 0 : value > 255 ? 255 : value);
