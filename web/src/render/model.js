import { check } from "../support/errors.js";
import { camerasFromCodes } from "./camera.js";
import { drawingWork } from "./raster.js";
/** @import { Size } from "../bitstream/header.js" */
/** @import { LayeredShot } from "../bitstream/layered-shot.js" */
/** @import { ModelledShot } from "../bitstream/shots.js" */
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
export function modelOf({ mesh, cameras: codes, mapping, pictureSize }, size) {
  const points = Float64Array.from(mesh.points, (coordinate) => coordinate * mesh.step);
  const [{ faces, domeDistance }, cameras] = [mesh, camerasFromCodes(codes)];
  const model = { size, points, faces, domeDistance, borders: mapping.borders, cameras };
  checkWork(model, cameras, size);
  if (mapping.kind === "view" && (pictureSize.width > size.width || pictureSize.height > size.height)) {
    const ofPictures = mapping.pictureFrames.map((frame) => cameras[frame]);
    checkWork(model, ofPictures, pictureSize);
  }
  return model;
}

/** The format bounds the time of a frame. @type {(model: Model, cameras: Camera[], size: Size) => void} */
function checkWork(model, cameras, size) {
  const limit = 2 ** 32 + 256 * size.width * size.height;
  if ((model.faces.length / 3) * size.height * (size.width + 32) <= limit) return;
  for (const camera of cameras) check(drawingWork(model, camera, size) <= limit, "a frame is too slow to draw");
}
