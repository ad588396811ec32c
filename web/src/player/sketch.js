// How to show a position with the frames that are at hand.
import { modulo } from "../support/numbers.js";
/** @import { Camera } from "../render/camera.js" */
/** @import { Model } from "../render/model.js" */
/** @import { Clip } from "./clip.js" */
/** @import { Orbit } from "./path.js" */

/**
 * @typedef {object} Sketch
 * @property {number[]} sources One frame to show as it is, or two to draw through the mesh
 * @property {{model: Model, camera: Camera, share: number, first: number}} [through] With the second source's
 *   share,
 *   and the shot's first frame
 * @property {string} key Equal for sketches that look the same
 */

/**
 * @param {Clip} clip
 * @param {Iterable<number>} decoded
 * @param {number} position
 * @param {Orbit} orbit
 * @param {() => boolean} canDraw Asked only if drawing would help
 * @returns {Sketch?}
 */
export function sketchOf(clip, decoded, position, orbit, canDraw) {
  const { first, end, path } = clip.shotAt(position);
  const lap = clip.period ?? Infinity;
  /** The nearest frames of the shot behind the position and ahead of it, and how far they are. */
  const nearest = [
    { frame: -1, distance: Infinity },
    { frame: -1, distance: Infinity },
  ];
  for (const frame of decoded) {
    if (frame < first || frame >= end) continue;
    for (const [side, apart] of [position - frame, frame - position].entries()) {
      const distance = apart >= 0 ? apart : clip.period ? modulo(apart, lap) || lap : Infinity;
      if (distance < nearest[side].distance) nearest[side] = { frame, distance };
    }
  }
  const [behind, ahead] = nearest;
  const closest = behind.distance < ahead.distance ? behind : ahead;
  if (closest.frame < 0) return null;
  const isFilmed = closest.distance === 0 && !orbit.yaw && !orbit.pitch;
  const isBounded = position <= end - 1 || clip.period;
  if (isFilmed || !path || !isBounded || !canDraw())
    return { sources: [closest.frame], key: `${closest.frame}` };
  const isBetween = closest.distance > 0 && behind.frame >= 0 && ahead.frame >= 0;
  const sources = isBetween ? [behind.frame, ahead.frame] : [closest.frame, closest.frame];
  const share = isBetween ? behind.distance / (behind.distance + ahead.distance) : 0;
  const through = { model: path.model, camera: path.cameraAt(position - first, orbit), share, first };
  return { sources, through, key: [...sources, position, orbit.yaw, orbit.pitch].join() };
}
