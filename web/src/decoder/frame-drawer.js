// bitstream_spec/rendering.md: frames and predictions that are blended from two pictures.
import { blended, picturesAround, soften } from "../render/blend.js";
import { Doubler, doubledBytes } from "../render/doubling.js";
import { inpaint } from "../render/inpaint.js";
import { atlasProjector, viewProjector } from "../render/projector.js";
import { rasterize } from "../render/raster.js";
import { Workspace } from "../simd/workspace.js";
import { RecentCache } from "../support/cache.js";

/** @import { Size } from "../bitstream/header.js" */
/** @import { Mapping } from "../bitstream/mapping.js" */
/** @import { Texture } from "../render/blend.js" */
/** @import { Model } from "../render/model.js" */
/** @import { Planes } from "../render/planes.js" */
/** @import { Projector } from "../render/projector.js" */
/** @import { PictureStore } from "./picture-store.js" */

const TEXTURES = 4;

export class FrameDrawer {
  /** @type {RecentCache<number, Texture>} */
  #textures = new RecentCache(TEXTURES);
  /** @type {Projector | undefined} */
  #atlas;

  /**
   * @param {Model} model
   * @param {{mapping: Mapping, pictureSize: Size}} shot
   * @param {PictureStore} pictures
   */
  constructor(model, { mapping, pictureSize }, pictures) {
    this.model = model;
    this.mapping = mapping;
    this.pictureSize = pictureSize;
    this.pictures = pictures;
    this.doubler = new Doubler(new Workspace((TEXTURES + 1) * doubledBytes(pictureSize)), pictureSize);
  }

  /** A frame before its post-processing. @type {(frame: number) => Planes} */
  frame(frame) {
    const { model, mapping } = this;
    const { earlier, later, weight } = picturesAround(frame, mapping.pictureFrames);
    const { planes, raster } = this.#draw(frame, model.size, earlier, later, weight);
    if (mapping.kind === "view" && mapping.softEdges && mapping.pictureFrames[earlier] !== frame) {
      soften(planes[0], raster, mapping.depthTolerance);
    }
    return planes;
  }

  /** @type {(picture: number, parents: number[]) => Planes} */
  prediction(picture, parents) {
    const [{ mapping }, { weight }] = [this, picturesAround(picture, parents)];
    const frame = mapping.pictureFrames[picture];
    const { planes, seen, raster } = this.#draw(frame, this.pictureSize, parents[0], parents[1], weight);
    if (mapping.kind !== "view") return planes;
    if (mapping.fillsUnseen) for (const [index, plane] of planes.entries()) inpaint(plane, seen[index]);
    if (mapping.softEdges) soften(planes[0], raster, mapping.depthTolerance);
    return planes;
  }

  /**
   * @param {number} frame
   * @param {Size} size
   * @param {number} earlier
   * @param {number} later
   * @param {number} weight
   */
  #draw(frame, size, earlier, later, weight) {
    // Making a picture may draw others, so both are made before either takes a texture's memory.
    const numbers = [earlier, later];
    const [first, second] = this.pictures.using(numbers, (both) =>
      both.map((planes, index) => this.#texture(numbers[index], planes)),
    );
    const raster = rasterize(this.model, this.model.cameras[frame], size);
    return { raster, ...blended(this.model.size, raster, first, second, weight) };
  }

  /** @type {(picture: number, planes: Planes) => Texture} */
  #texture(picture, planes) {
    return this.#textures.get(picture, (spare) => ({
      doubled: this.doubler.double(planes, spare?.doubled),
      projector: this.#projector(picture),
    }));
  }

  /** @param {number} picture */
  #projector(picture) {
    const { model, mapping, pictureSize } = this;
    if (mapping.kind === "view") {
      const camera = model.cameras[mapping.pictureFrames[picture]];
      return viewProjector(model, mapping, rasterize(model, camera, pictureSize));
    }
    this.#atlas ??= atlasProjector(model, mapping, pictureSize);
    return this.#atlas;
  }
}
