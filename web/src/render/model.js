import { check } from "../support/errors.js";
import { camerasFromCodes } from "./camera.js";
import { drawingWork } from "./raster.js";
/** @import { Size } from "../bitstream/header.js" */
/** @import { LayeredShot, ModelledShot } from "../bitstream/shots.js" */
/** @import { Camera } from "./camera.js" */

/**
 * A shot's geometry, in the form that is drawn.
 * @typedef {object} Model
 * @property {Size} size The frame's even size
 * @property {Float64Array} points In the world, three numbers each
 * @property {Uint16Array} faces
 * @property {number} domeDistance
 * @property {number[]} borders
 * @property {Camera[]} cameras
 */

/** @type {(shot: ModelledShot | LayeredShot, size: Size) => Model} */
export function modelOf({ mesh, cameras: codes, mapping }, size) {
  const points = Float64Array.from(mesh.points, (coordinate) => coordinate * mesh.step);
  const [{ faces, domeDistance }, cameras] = [mesh, camerasFromCodes(codes)];
  const model = { size, points, faces, domeDistance, borders: mapping.borders, cameras };
  checkWork(model, cameras, size);
  return model;
}

/**
 * The same limit, for the rasters of view pictures.
 * @type {(model: Model, shot: ModelledShot | LayeredShot) => void}
 */
export function checkViews(model, { mapping, pictureSize }) {
  const isChecked = pictureSize.width === model.size.width && pictureSize.height === model.size.height;
  if (mapping.kind === "atlas" || isChecked) return;
  checkWork(
    model,
    mapping.pictureFrames.map((frame) => model.cameras[frame]),
    pictureSize,
  );
}

/** The format bounds the time of a frame. @type {(model: Model, cameras: Camera[], size: Size) => void} */
function checkWork(model, cameras, size) {
  const limit = 2 ** 32 + 256 * size.width * size.height;
  if ((model.faces.length / 3) * size.height * (size.width + 32) <= limit) return;
  for (const camera of cameras)
    check(drawingWork(model, camera, size) <= limit, "a frame is too slow to draw");
}
