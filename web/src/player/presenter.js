import { TIER } from "../decoder/messages.js";
import { Detail } from "../view/detail.js";
import { Screen } from "../view/screen.js";
import { Picker } from "./picking.js";
import { sketchOf } from "./sketch.js";

/** @import { Frame } from "../decoder/reel-decoder.js" */
/** @import { Clip } from "./clip.js" */
/** @import { Orbit } from "./path.js" */
/** @import { Sketch } from "./sketch.js" */

/** A view that has stood this long is drawn again, in full detail. */
const REST_MILLISECONDS = 150;

/** Keeps a canvas showing the best that the decoded frames allow. */
export class Presenter {
  /** What the canvas shows. @type {Sketch?} */
  #shown = null;
  #shownAt = 0;
  #isRough = false;
  #detail = new Detail();
  /** @type {Picker?} */
  #picker = null;

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {Clip} clip
   * @param {Map<number, Frame>} frames
   */
  constructor(canvas, clip, frames) {
    this.canvas = canvas;
    this.clip = clip;
    this.frames = frames;
    this.screen = new Screen(clip.header);
  }

  /** The shot that shows, and its model as it shows. */
  get sight() {
    if (!this.#shown) return null;
    const [frame] = this.#shown.sources;
    const { index, first, path } = this.clip.shotAt(frame);
    this.#picker ??=
      path && new Picker(path.model, this.#shown.through?.camera ?? path.model.cameras[frame - first]);
    return this.#picker && { shot: index, picker: this.#picker };
  }

  get hasDrawn() {
    return this.#shown !== null;
  }

  /** Whether a later call would draw the same view better. */
  get isRough() {
    return this.#isRough;
  }

  /** @type {(position: number, orbit: Orbit, isPlaying: boolean) => void} */
  show(position, orbit, isPlaying) {
    const [{ clip, frames }, whole, now] = [this, Math.floor(position), performance.now()];
    // To draw a dropped frame would take yet more time from the decoder.
    const isDropped = isPlaying && !frames.has(whole) && clip.tiers[whole] !== TIER.drawn;
    const sketch = isDropped && this.#shown ? null : this.#sketch(position, orbit);
    const isNew = sketch?.key !== this.#shown?.key;
    if (!sketch || !(isNew || (this.#isRough && now - this.#shownAt > REST_MILLISECONDS))) return;
    const scale = isNew && sketch.through ? this.#detail.scale : 1;
    this.screen.draw(this.canvas, sketch, frames, scale);
    if (isNew && sketch.through) this.#detail.learn((performance.now() - now) / 1000);
    [this.#shown, this.#shownAt, this.#isRough, this.#picker] = [sketch, performance.now(), scale < 1, null];
  }

  /**
   * A view in full detail, on a canvas of its own.
   * @type {(position: number, orbit: Orbit) => HTMLCanvasElement}
   */
  snapshot(position, orbit) {
    const [canvas, sketch] = [document.createElement("canvas"), this.#sketch(position, orbit)];
    if (sketch) this.screen.draw(canvas, sketch, this.frames);
    return canvas;
  }

  /** @type {(position: number, orbit: Orbit) => Sketch?} */
  #sketch(position, orbit) {
    return sketchOf(this.clip, this.frames.keys(), position, orbit, () => Screen.canDrawBetween);
  }
}
