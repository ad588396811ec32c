// bitstream_spec/references.md: from a picture's parents to its references.
import { Workspace } from "../../simd/workspace.js";
import { RecentCache } from "../../support/cache.js";
import { clamp, range } from "../../support/numbers.js";
import { Doubler, doubledBytes } from "../doubling.js";
import { newPlanes } from "../planes.js";
import { blendParents, blendShare } from "./blend.js";
import { BlockViewer } from "./block-view.js";
import { ReferenceFilter } from "./filter.js";
import { findMotion } from "./motion.js";
import { moveParent } from "./move.js";

/** @import { LayeredShot } from "../../bitstream/shots.js" */
/** @import { Picture } from "../../bitstream/layers.js" */
/** @import { Model } from "../model.js" */
/** @import { Planes } from "../planes.js" */
/** @import { BlockView } from "./block-view.js" */

const CACHE_BYTES = 10e6;

export class ReferenceDrawer {
  /** @type {RecentCache<number, BlockView>} */
  #views;
  /** @type {RecentCache<number, Planes>} */
  #doubled;

  /**
   * @param {Model} model
   * @param {LayeredShot} shot
   */
  constructor(model, shot) {
    const [size, { pictureFrames, depthTolerance }] = [shot.pictureSize, shot.mapping];
    const [blocks, pictureBytes] = [(size.width * size.height) / 4, doubledBytes(size)];
    const viewBytes = 12 * blocks + model.points.byteLength + 12 * model.faces.byteLength + 1024;
    this.#views = new RecentCache(clamp(Math.floor(CACHE_BYTES / viewBytes), 3, 8));
    this.#doubled = new RecentCache(clamp(Math.floor(CACHE_BYTES / pictureBytes), 2, 4));
    const cached = this.#views.capacity * viewBytes + this.#doubled.capacity * pictureBytes;
    const workspace = new Workspace(
      cached + 2 * pictureBytes + 4 * (size.width + size.height) + model.faces.byteLength,
    );

    this.workspace = workspace;
    this.cameras = pictureFrames.map((frame) => model.cameras[frame]);
    this.depthTolerance = depthTolerance;
    this.viewer = new BlockViewer(workspace, model, shot);
    this.doubler = new Doubler(workspace, size);
    this.filter = new ReferenceFilter(workspace, size);
    this.faces = workspace.allocate(Uint16Array, model.faces.length);
    this.faces.set(model.faces);
    this.references = range(3).map(() => newPlanes(size, (length) => workspace.allocate(Uint8Array, length)));
    this.motions = range(2).map(() => ({
      vectors: workspace.allocate(Int32Array, 2 * blocks),
      sees: workspace.allocate(Uint8Array, blocks),
    }));
  }

  /**
   * The references last until the next call.
   * @param {number} number
   * @param {Picture} picture
   * @param {Planes[]} parents
   */
  draw(number, picture, parents) {
    const { workspace, references, motions } = this;
    const moved = picture.parents.length === 2 ? references.slice(1) : references;
    for (const [index, parent] of picture.parents.entries()) {
      const parentView = this.#view(parent);
      findMotion(workspace, this.faces, this.#view(number), parentView, this.depthTolerance, motions[index]);
      const doubled = this.#doubled.get(parent, (spare) => this.doubler.double(parents[index], spare));
      moveParent(workspace, doubled, motions[index], moved[index]);
    }
    if (moved !== references)
      blendParents(workspace, moved, motions, blendShare(number, picture), references[0]);
    return picture.filters.map((filter, index) => {
      if (filter) this.filter.apply(references[index], filter);
      return references[index];
    });
  }

  /** @param {number} number */
  #view(number) {
    return this.#views.get(number, (spare) => this.viewer.view(this.cameras[number], spare));
  }
}
