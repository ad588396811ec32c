// bitstream_spec/README.md: the chunks of plain and modelled shots.
import { check } from "../support/errors.js";
import { range } from "../support/numbers.js";
import { parseStream } from "./av1/stream.js";
import { decodeCameras } from "./cameras.js";
import { Fields } from "./fields.js";
import { readPictureSize } from "./header.js";
import { decodeMapping } from "./mapping.js";
import { decodeMesh, readMeshCounts } from "./mesh/coder.js";
/** @import { Av1Stream } from "./av1/stream.js" */
/** @import { CameraCodes } from "./cameras.js" */
/** @import { Size } from "./header.js" */
/** @import { Mapping } from "./mapping.js" */
/** @import { Mesh } from "./mesh/coder.js" */

/** @typedef {{kind: "plain", pictureSize: Size, stream: Av1Stream}} PlainShot */
/**
 * Where a modelled shot's picture is stored: as it is, or as a residual if it has parents.
 * @typedef {{stream: Av1Stream, index: number, parents: number[]}} StoredPicture
 */
/**
 * @typedef {object} ModelledShot
 * @property {"modelled"} kind
 * @property {Size} pictureSize
 * @property {Mesh} mesh
 * @property {CameraCodes} cameras
 * @property {Mapping} mapping
 * @property {StoredPicture[]} pictures
 */

/** @type {(bytes: Uint8Array, frameCount: number, evenSize: Size) => PlainShot} */
export function parsePlainShot(bytes, frameCount, evenSize) {
  const fields = new Fields(bytes);
  const pictureSize = readPictureSize(fields, evenSize);
  return { kind: "plain", pictureSize, stream: parseStream(fields.rest(), pictureSize, frameCount) };
}

/** @type {(bytes: Uint8Array, frameCount: number, evenSize: Size) => ModelledShot} */
export function parseModelledShot(bytes, frameCount, evenSize) {
  const fields = new Fields(bytes);
  const pictureSize = readPictureSize(fields);
  const count = fields.int("the picture count", 1, frameCount);
  const keyCount = fields.int("the key picture count", Math.min(count, 2), count);
  check(count * pictureSize.width * pictureSize.height <= 2 ** 31, "a shot has too many texels");
  check(bytes.length >= 3 * count, "a shot is too short for its pictures");
  const counts = readMeshCounts(fields);
  const mesh = decodeMesh(fields.bin("the mesh"), counts);
  const cameras = decodeCameras(fields.bin("the cameras' part"), frameCount);
  const mapping = decodeMapping(fields.bin("the mapping"), frameCount, count, mesh, evenSize);
  check(mapping.kind === "view" || keyCount === count, "an atlas has predicted pictures");

  const keys = range(keyCount).map((key) => Math.floor((key * (count - 1)) / Math.max(keyCount - 1, 1)));
  /** @type {StoredPicture[]} */
  const pictures = new Array(count);
  for (const layer of temporalLayers(keys)) {
    const stream = parseStream(fields.bin("a layer of residuals"), pictureSize, layer.length);
    for (const [index, [earlier, picture, later]] of layer.entries()) {
      pictures[picture] = { stream, index, parents: [earlier, later] };
    }
  }
  const stream = parseStream(fields.rest(), pictureSize, keyCount);
  for (const [index, picture] of keys.entries()) pictures[picture] = { stream, index, parents: [] };
  return { kind: "modelled", pictureSize, mesh, cameras, mapping, pictures };
}

/** Yields each layer's pictures, as [earlier, picture, later]. @param {number[]} keys */
function* temporalLayers(keys) {
  let gaps = keys.slice(1).map((later, index) => [keys[index], later]);
  while (true) {
    const layer = gaps.filter(([a, b]) => b - a > 1).map(([a, b]) => [a, (a + b) >> 1, b]);
    if (!layer.length) return;
    yield layer;
    gaps = layer.flatMap((three) => [three.slice(0, 2), three.slice(1)]);
  }
}
