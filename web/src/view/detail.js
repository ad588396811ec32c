import { clamp } from "../support/numbers.js";

/** The time that drawing a moving view should take at most. */
const AIM_SECONDS = 0.03;
const LEAST_SCALE = 0.4;
const STEPS = 10;

/** Lowers the resolution of moving views where WebGL is slow, as it is in software. */
export class Detail {
  #scale = 1;

  /** In steps, since each change costs a new drawing buffer. */
  get scale() {
    return Math.round(this.#scale * STEPS) / STEPS;
  }

  /** @param {number} seconds What a view at `scale` took */
  learn(seconds) {
    const change = clamp(AIM_SECONDS / seconds, 0.5, 1.5) ** 0.1;
    this.#scale = clamp(this.#scale * change, LEAST_SCALE, 1);
  }
}
