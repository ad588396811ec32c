import { clamp, countUpTo } from "../support/numbers.js";
/** @import { Header } from "../bitstream/header.js" */

/** Between frames and seconds from the first frame, by the clip's own timing. Both may be fractional. */
export class Timeline {
  /** Where each run of equal frames starts, and then the end. */
  #frames = [0];
  #seconds = [0];

  /** @param {Header} header */
  constructor({ runs, tick, start }) {
    for (const [index, { frames, ticks }] of runs.entries()) {
      this.#frames.push(this.#frames[index] + frames);
      this.#seconds.push(this.#seconds[index] + frames * ticks * tick);
    }
    this.duration = this.#seconds[runs.length];
    /** When the first frame shows, on the sound's clock. */
    this.origin = start * tick;
  }

  /** @param {number} frame */
  secondsAt(frame) {
    return interpolated(frame, this.#frames, this.#seconds);
  }

  /** @param {number} seconds */
  frameAt(seconds) {
    const frame = interpolated(seconds, this.#seconds, this.#frames);
    return Math.abs(frame - Math.round(frame)) < 1e-6 ? Math.round(frame) : frame;
  }
}

/** @type {(value: number, from: number[], to: number[]) => number} */
function interpolated(value, from, to) {
  const run = clamp(countUpTo(from, value) - 1, 0, from.length - 2);
  return to[run] + ((value - from[run]) / (from[run + 1] - from[run])) * (to[run + 1] - to[run]);
}
