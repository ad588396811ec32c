import { picturesAround } from "../render/blend.js";
import { copyPlanes } from "../render/planes.js";
import { ReferenceDrawer } from "../render/references/drawer.js";
import { stretcher } from "../render/sampling.js";
import { FrameDrawer } from "./frame-drawer.js";
import { PictureStore } from "./picture-store.js";
import { SlotDecoder } from "./slots.js";
/** @import { LayeredShot } from "../bitstream/shots.js" */
/** @import { Picture } from "../bitstream/layers.js" */
/** @import { Model } from "../render/model.js" */
/** @import { Planes } from "../render/planes.js" */

/** The frames of a layered shot, whose pictures are AV1 frames with references drawn through the mesh. */
export class LayeredDecoder {
  #references;
  #slots;
  #stretched;
  /** @type {FrameDrawer | undefined} */
  #drawer;

  /**
   * @param {WebAssembly.Module} module
   * @param {LayeredShot} shot
   * @param {Model} model
   */
  constructor(module, shot, model) {
    this.shot = shot;
    this.model = model;
    this.pictures = new PictureStore(
      shot.pictureSize,
      (number) => this.#stored(number),
      (number, parents) => this.#decode(number, parents),
    );
    this.#references = new ReferenceDrawer(model, shot);
    this.#slots = new SlotDecoder(module, shot);
    this.#stretched = stretcher(shot.pictureSize, model.size);
  }

  /** @param {number} frame */
  frame(frame) {
    const { shot, model } = this;
    const { earlier } = picturesAround(frame, shot.mapping.pictureFrames);
    if (shot.mapping.pictureFrames[earlier] === frame) return this.#stretched(this.pictures.get(earlier));
    this.#drawer ??= new FrameDrawer(model, shot, this.pictures);
    return this.#drawer.frame(frame);
  }

  /** @param {number} number */
  #stored(number) {
    return /** @type {Picture} */ (this.shot.layers.pictures.get(number));
  }

  /** @type {(number: number, parents: Planes[]) => Planes} */
  #decode(number, parents) {
    const picture = this.#stored(number);
    const references = this.#references.draw(number, picture, parents);
    return picture.frame ? this.#slots.decode(number, references) : copyPlanes(references[0]);
  }
}
