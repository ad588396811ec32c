import { modelOf } from "../render/model.js";
import { stretcher } from "../render/sampling.js";
import { RecentCache } from "../support/cache.js";
import { countUpTo } from "../support/numbers.js";
import { LayeredDecoder } from "./layered.js";
import { ModelledDecoder } from "./modelled.js";
import { StreamDecoder } from "./stream.js";
/** @import { Header } from "../bitstream/header.js" */
/** @import { Shot } from "../bitstream/reel.js" */
/** @import { Model } from "../render/model.js" */
/** @import { Planes } from "../render/planes.js" */

/** @typedef {{frame(frame: number): Planes}} ShotDecoder */

/** Gives a file's frames, exactly and in any order, from the shots that have arrived. */
export class ReelDecoder {
  /** @type {{shot: Shot, model: Model?}[]} */
  shots = [];
  /** @type {RecentCache<number, ShotDecoder>} */
  #decoders = new RecentCache(1);
  #firstFrames = [0];

  /** @param {Header} header */
  constructor(header) {
    this.size = header.evenSize;
    for (const { frameCount } of header.chunks) {
      if (frameCount) this.#firstFrames.push(this.#firstFrames[this.#firstFrames.length - 1] + frameCount);
    }
  }

  /** @type {(index: number, shot: Shot) => void} */
  add(index, shot) {
    this.shots[index] ??= { shot, model: shot.kind === "plain" ? null : modelOf(shot, this.size) };
  }

  /**
   * A frame at the even size. The decoder may keep its planes, so they must not be changed.
   * @param {number} frame
   * @param {WebAssembly.Module} dav1d
   */
  frame(frame, dav1d) {
    const index = countUpTo(this.#firstFrames, frame) - 1;
    return this.#decoders.get(index, () => this.#open(index, dav1d)).frame(frame - this.#firstFrames[index]);
  }

  /** @type {(index: number, dav1d: WebAssembly.Module) => ShotDecoder} */
  #open(index, dav1d) {
    const { shot, model } = this.shots[index];
    if (shot.kind === "layered") return new LayeredDecoder(dav1d, shot, /** @type {Model} */ (model));
    if (shot.kind === "modelled") return new ModelledDecoder(dav1d, shot, /** @type {Model} */ (model));
    const stream = new StreamDecoder(dav1d, shot.stream, shot.pictureSize);
    const stretched = stretcher(shot.pictureSize, this.size);
    return { frame: (frame) => stretched(stream.picture(frame)) };
  }
}
