// bitstream_spec/references.md, "A picture's view". A block is 2 × 2 pixels.
import { rasterize } from "../raster.js";
/** @import { LayeredShot } from "../../bitstream/shots.js" */
/** @import { Workspace } from "../../simd/workspace.js" */
/** @import { Camera } from "../camera.js" */
/** @import { Model } from "../model.js" */
/** @import { Raster } from "../raster.js" */

/**
 * Each block follows its `leader`, stored as row << 16 | column.
 * @typedef {Raster & {leader: Int32Array}} BlockView
 */

/** Makes block views, in a workspace. */
export class BlockViewer {
  /**
   * @param {Workspace} workspace
   * @param {Model} model
   * @param {LayeredShot} shot
   */
  constructor(workspace, model, { pictureSize, dilation, mapping }) {
    const [width, height] = [pictureSize.width / 2, pictureSize.height / 2];
    this.workspace = workspace;
    this.model = model;
    this.size = { width, height };
    this.dilation = dilation;
    this.ratio = 1 + 3 * mapping.depthTolerance;
    this.ownLeaders = new Int32Array(width * height);
    for (let y = 0; y < height; y++)
      for (let x = 0; x < width; x++) this.ownLeaders[y * width + x] = (y << 16) | x;
    this.old = { inverseDepth: new Float32Array(width * height), leader: new Int32Array(width * height) };
  }

  /** @type {(camera: Camera, spare?: BlockView) => BlockView} */
  view(camera, view = this.#allocate()) {
    const { width, height } = this.size;
    rasterize(this.model, camera, this.size, view);
    view.leader.set(this.ownLeaders);
    this.#dilate(view, 1, width, height);
    this.#dilate(view, width, width * height, 1);
    return view;
  }

  #allocate() {
    const [{ workspace, model }, blocks] = [this, this.ownLeaders.length];
    return {
      ...this.size,
      face: workspace.allocate(Int32Array, blocks),
      inverseDepth: workspace.allocate(Float32Array, blocks),
      leader: workspace.allocate(Int32Array, blocks),
      pixels: workspace.allocate(Float64Array, model.points.length),
      weights: workspace.allocate(Float64Array, 3 * model.faces.length),
    };
  }

  /**
   * Spreads nearer surfaces along one axis, within each of some runs of blocks.
   * @type {(view: BlockView, stride: number, runLength: number, runs: number) => void}
   */
  #dilate(view, stride, runLength, runs) {
    if (!this.dilation) return;
    this.old.inverseDepth.set(view.inverseDepth);
    this.old.leader.set(view.leader);
    for (let start = 0; start < runs * runLength; start += runLength) {
      for (let step = stride; step <= stride * this.dilation; step += stride) {
        this.#follow(view, start + step, start + runLength, -step);
        this.#follow(view, start, start + runLength - step, step);
      }
    }
  }

  /** @type {(view: BlockView, start: number, end: number, step: number) => void} */
  #follow({ inverseDepth, leader }, start, end, step) {
    const { ratio, old } = this;
    const candidates = old.inverseDepth;
    for (let at = start; at < end; at++) {
      const candidate = candidates[at + step];
      if (!(inverseDepth[at] * ratio < candidate && candidate < Infinity)) continue;
      inverseDepth[at] = candidate;
      leader[at] = old.leader[at + step];
    }
  }
}
