// Frames reach the page in one buffer that goes to and fro. Chromium cannot free a buffer that came in a
// message until it next collects garbage, so frames in buffers of their own would pile up.
import { copyPlanes, newPlanes, releasePlanes, splitter } from "../render/planes.js";
/** @import { Size } from "../bitstream/header.js" */
/** @import { Frame } from "./reel-decoder.js" */

/** Y, U, V and, if there is a matte, alpha. @typedef {{buffer: ArrayBuffer, size: Size, matte: number[]?}} Shuttle */

/** Moves a frame into a shuttle. @type {(frame: Frame, buffer?: ArrayBuffer) => Shuttle} */
export function loadShuttle({ planes, alpha }, buffer = new ArrayBuffer(2.5 * planes[0].data.length)) {
  const [{ width, height }, next] = [planes[0], splitter(buffer)];
  const arrays = alpha ? [...planes, alpha] : planes;
  for (const { data } of arrays) next(data.length).set(data);
  releasePlanes(arrays);
  return { buffer, size: { width, height }, matte: alpha?.matte ?? null };
}

/** @type {(shuttle: Shuttle) => Frame} */
export function unloadShuttle({ buffer, size, matte }) {
  const next = splitter(buffer);
  const planes = copyPlanes(newPlanes(size, next));
  return { planes, alpha: matte && { data: next(size.width * size.height).slice(), matte } };
}
