// Which frames are worth having, and which to decode next.
import { TIER } from "../decoder/messages.js";
import { modulo, range } from "../support/numbers.js";

/** @import { Clip } from "./clip.js" */

/**
 * @typedef {object} Interest
 * @property {number} position
 * @property {boolean} isPlaying
 * @property {number} pace Frames a second while the clock runs, and otherwise 0
 * @property {boolean} canDraw Whether frames with no picture of their own can be drawn roughly
 */

/**
 * Of a clip too long to keep whole: the share kept for base frames all along it, and that kept behind the
 * position.
 */
const [BASE_SHARE, BEHIND_SHARE] = [1 / 3, 1 / 6];

/** The base frames, evenly thinned to at most `most`. @type {(clip: Clip, most: number) => number[]} */
export function baseFrames({ tiers }, most) {
  const all = [];
  for (let frame = tiers.indexOf(TIER.base); frame >= 0; frame = tiers.indexOf(TIER.base, frame + 1))
    all.push(frame);
  const stride = Math.max(Math.ceil(all.length / most), 1);
  return all.filter((_, index) => index % stride === 0);
}

/**
 * The frames that give a rough view of every position. A plain shot's would each cost a seek.
 * @type {(clip: Clip, capacity: number) => number[]}
 */
export function overview(clip, capacity) {
  if (clip.frameCount <= capacity) return baseFrames(clip, capacity);
  return baseFrames(clip, capacity * BASE_SHARE).filter((frame) => clip.shotAt(frame).path);
}

/**
 * At most `capacity` frames, the most urgent first.
 * @type {(clip: Clip, interest: Interest, coarse: number[], capacity: number) => number[]}
 */
export function wantedFrames(clip, { position, isPlaying, pace, canDraw }, coarse, capacity) {
  const [count, whole] = [clip.frameCount, Math.floor(position)];
  // In order of time, since each picture then finds its parents still at hand.
  const ahead = range(Math.min(count, capacity)).map((step) => modulo(whole + step, count));
  if (isPlaying && count > capacity) {
    const isWorth = (/** @type {number} */ frame) => !canDraw || clip.tiers[frame] !== TIER.drawn;
    let first = whole; // a frame that is drawn needs the picture before it, and the clock starts on an exact one
    while (pace && first > 0 && !isWorth(first)) first--;
    return [...new Set([first, ...ahead.filter(isWorth)])].slice(0, capacity);
  }
  const behind = Math.min(Math.floor(capacity * BEHIND_SHARE), clip.period ? count : whole);
  const before = count > capacity ? range(behind).map((step) => modulo(whole - behind + step, count)) : [];
  return [...new Set([...clip.framesAround(position), ...coarse, ...before, ...ahead])].slice(0, capacity);
}

/**
 * Picks from the frames that a worker could decode. While playing, it passes over those that would be late,
 * and
 * over the finest layers when time is short.
 * @type {(clip: Clip, interest: Interest, missing: number[], secondsAFrame: number) => number | undefined}
 */
export function nextFrame(clip, { position, pace }, missing, secondsAFrame) {
  const cost = pace * secondsAFrame; // in frames of the clip
  const lead = (/** @type {number} */ frame) => modulo(frame - position, clip.frameCount);
  const timely = missing.filter((frame) => lead(frame) >= cost && lead(frame) < clip.frameCount - 1);
  if (!pace || !timely.length) return missing[0];
  if (lead(timely[0]) > 3 * cost + 1) return timely[0];
  const soon = timely.slice(0, 2 * Math.ceil(cost) + 1);
  return soon.reduce((best, frame) => (clip.tiers[frame] < clip.tiers[best] ? frame : best));
}
