// Between points of a model and places in its frame, which run from 0 to the frame's size.
import { faceEdges, pixelPositions } from "../render/raster.js";
import { cross, plus, unit } from "./poses.js";

/** @import { Camera } from "../render/camera.js" */
/** @import { Model } from "../render/model.js" */
/** @import { Vector } from "./poses.js" */

/** A point counts as seen up to this far behind the surface, in halves of the frame's longer side. */
const SEEN_WITHIN = 0.04;

/** A model as one camera sees it. */
export class Picker {
  /**
   * @param {Model} model
   * @param {Camera} camera
   */
  constructor(model, camera) {
    this.model = model;
    this.camera = camera;
    this.pixels = pixelPositions(model, camera, model.size);
  }

  /**
   * The surface at a place, unless that only closes the scene.
   * @type {(x: number, y: number) => {position: Vector, normal: Vector}?}
   */
  surfaceAt(x, y) {
    const [{ points, faces, domeDistance }, { face, weights, inverseDepth }] = [
      this.model,
      this.#nearest(x, y),
    ];
    if (!inverseDepth) return null;
    const corners = [...faces.subarray(3 * face, 3 * face + 3)].map((point) => [
      ...points.subarray(3 * point, 3 * point + 3),
    ]);
    if (domeDistance && corners.some((corner) => Math.hypot(...corner) > domeDistance)) return null;
    const position = corners.reduce(
      (total, corner, index) => plus(total, corner, weights[index] / inverseDepth),
      [0, 0, 0],
    );
    return {
      position,
      normal: unit(cross(plus(corners[1], corners[0], -1), plus(corners[2], corners[0], -1))),
    };
  }

  /** @param {Vector} point */
  placeOf(point) {
    const { model, camera } = this;
    const [xw, yw, depth] = pixelPositions(
      { ...model, points: Float64Array.from(point) },
      camera,
      model.size,
    );
    const [x, y] = [xw / depth + 0.5, yw / depth + 0.5];
    const isInside = depth > 0 && x >= 0 && x <= model.size.width && y >= 0 && y <= model.size.height;
    return {
      x,
      y,
      isSeen: isInside && this.#nearest(x, y).inverseDepth * depth <= 1 + SEEN_WITHIN / camera.focal,
    };
  }

  /** @param {number} x @param {number} y */
  #nearest(x, y) {
    const [{ faces }, edges] = [this.model, new Float64Array(9)];
    let nearest = { face: 0, weights: [0, 0, 0], inverseDepth: 0 };
    for (let face = 0; 3 * face < faces.length; face++) {
      const volume = faceEdges(this.pixels, faces, face, edges);
      const a = (edges[0] * (x - 0.5) + edges[1] * (y - 0.5) + edges[2]) / volume;
      const b = (edges[3] * (x - 0.5) + edges[4] * (y - 0.5) + edges[5]) / volume;
      const c = (edges[6] * (x - 0.5) + edges[7] * (y - 0.5) + edges[8]) / volume;
      if (volume > 0 && a >= 0 && b >= 0 && c >= 0 && a + b + c > nearest.inverseDepth) {
        nearest = { face, weights: [a, b, c], inverseDepth: a + b + c };
      }
    }
    return nearest;
  }
}
