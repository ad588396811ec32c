// How coarse each frame of a shot is, so that a player can ask for the coarse ones first.
import { picturesAround } from "../render/blend.js";
import { range } from "../support/numbers.js";
import { TIER } from "./messages.js";

/** @import { ShotWithAlpha } from "../bitstream/reel.js" */
/** @import { Shot } from "../bitstream/shots.js" */

/** An atlas has no layers, and any of its frames costs the same. Every few serve as its base. */
const ATLAS_STRIDE = 4;

/** @type {(shot: ShotWithAlpha, frameCount: number) => Uint8Array} */
export function frameTiers({ colour, alpha }, frameCount) {
  return Uint8Array.from(range(frameCount), (frame) =>
    alpha && tier(alpha.shot, frame) === TIER.absent ? TIER.absent : tier(colour, frame),
  );
}

/** @type {(shot: Shot, frame: number) => number} */
function tier(shot, frame) {
  if (shot.kind === "plain") return TIER.base;
  if (shot.mapping.kind === "atlas") return frame % ATLAS_STRIDE ? TIER.drawn : TIER.base;
  const { pictureFrames } = shot.mapping;
  const { earlier, later } = picturesAround(frame, pictureFrames);
  const [first, second] = [earlier, later].map((number) =>
    shot.kind === "layered" ? shot.layers.pictures.get(number) : shot.pictures[number],
  );
  if (!first || !second) return TIER.absent;
  return pictureFrames[earlier] === frame ? first.layer : TIER.drawn;
}
