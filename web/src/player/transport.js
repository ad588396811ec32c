import { TIER } from "../decoder/messages.js";
import { Sound } from "./sound.js";

/** @import { Clip } from "./clip.js" */
/** @import { FrameSupply } from "./frame-supply.js" */

/** Frames that last longer than this get views between them. */
const SMOOTH_SECONDS = 1 / 20;
/** The clock waits for frames once the latest is this old. */
const STALE_SECONDS = 0.5;
/** It goes on once it has this many, which even the smallest budget holds. */
const START_FRAMES = 5;

/** The clock of a clip that plays as a video. */
export class Transport {
  isPlaying = false;
  /** Playing, but with no frame to show yet. */
  isWaiting = false;
  hasEnded = false;
  rate = 1;
  sound = new Sound();
  /** From the first frame, and finer than the frame that shows. */
  seconds = 0;

  /** Frames a second, while the clock runs. @param {Clip} clip */
  pace({ frameCount, timeline }) {
    return this.isPlaying && !this.isWaiting ? (this.rate * frameCount) / timeline.duration : 0;
  }

  pause() {
    this.isPlaying = false;
    this.sound.pause();
  }

  /**
   * Lets some time pass, and returns the position to show.
   * @type {(elapsed: number, clip: Clip, supply: FrameSupply, loops: boolean) => number}
   */
  advance(elapsed, clip, supply, loops) {
    const { timeline, frameCount, period } = clip;
    const end = timeline.secondsAt(loops ? (period ?? frameCount) : frameCount);
    if (!this.isWaiting)
      this.seconds = Math.max(this.sound.playAt(this.seconds + this.rate * elapsed, this.rate), 0);
    if (this.seconds >= end) {
      this.hasEnded = !loops;
      this.seconds = loops ? this.seconds % end : end;
      if (!loops) this.pause();
    }
    const exact = Math.min(timeline.frameAt(this.seconds), loops && period ? frameCount : frameCount - 1);
    const whole = Math.floor(exact) % frameCount;
    this.isWaiting = !this.#canShow(whole, clip, supply);
    if (this.isWaiting) this.sound.pause();
    const lasts = (timeline.secondsAt(whole + 1) - timeline.secondsAt(whole)) / this.rate;
    return lasts > SMOOTH_SECONDS && clip.framesAround(exact).length > 1 ? exact : whole;
  }

  /**
   * A frame that was too late is dropped, but a long run of them stops the clock.
   * @type {(frame: number, clip: Clip, supply: FrameSupply) => boolean}
   */
  #canShow(frame, { tiers, timeline }, { frames }) {
    if (this.isWaiting) {
      const next = [...tiers.subarray(frame, frame + START_FRAMES)];
      return next.every((tier, step) => frames.has(frame + step) || (step > 0 && tier === TIER.drawn));
    }
    if (tiers[frame] === TIER.absent) return false;
    const oldest = timeline.frameAt(this.seconds - STALE_SECONDS * this.rate);
    for (let earlier = frame; earlier >= 0; earlier--) {
      if (frames.has(earlier)) return true;
      if (earlier < oldest && tiers[earlier] !== TIER.drawn) break;
    }
    return false;
  }
}
