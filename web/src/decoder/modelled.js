import { toByte } from "../render/planes.js";
import { FrameDrawer } from "./frame-drawer.js";
import { PictureStore } from "./picture-store.js";
import { StreamDecoder } from "./stream.js";
/** @import { Av1Stream } from "../bitstream/av1/stream.js" */
/** @import { ModelledShot } from "../bitstream/shots.js" */
/** @import { Model } from "../render/model.js" */

/** The frames of a modelled shot, whose pictures are AV1 video or predictions that AV1 video corrects. */
export class ModelledDecoder {
  /** @type {Map<Av1Stream, StreamDecoder>} */
  #streams = new Map();
  #drawer;

  /**
   * @param {WebAssembly.Module} module
   * @param {ModelledShot} shot
   * @param {Model} model
   */
  constructor(module, shot, model) {
    this.module = module;
    this.shot = shot;
    this.model = model;
    const stored = (/** @type {number} */ number) => shot.pictures[number];
    this.pictures = new PictureStore(shot.pictureSize, stored, (number) => this.#picture(number));
    this.#drawer = new FrameDrawer(model, shot, this.pictures);
  }

  /** @param {number} frame */
  frame(frame) {
    return this.#drawer.frame(frame);
  }

  /** @param {number} number */
  #picture(number) {
    const { stream, index, parents } = this.shot.pictures[number];
    const decoder =
      this.#streams.get(stream) ?? new StreamDecoder(this.module, stream, this.shot.pictureSize);
    this.#streams.set(stream, decoder);
    const planes = decoder.picture(index);
    if (!parents.length) return planes;
    for (const [plane, { data: predicted }] of this.#drawer.prediction(number, parents).entries()) {
      const { data } = planes[plane];
      for (let at = 0; at < data.length; at++) data[at] = toByte(predicted[at] + data[at] - 128);
    }
    return planes;
  }
}
