// The three kinds of coded pictures: bitstream_spec/README.md and layered-shots.md. Alpha uses them too.
import { check } from "../support/errors.js";
import { range } from "../support/numbers.js";
import { parseSequenceHeader } from "./av1/sequence-header.js";
import { parseStream } from "./av1/stream.js";
import { decodeCameras } from "./cameras.js";
import { readPictureSize } from "./header.js";
import { LayerReader } from "./layers.js";
import { decodeMapping } from "./mapping.js";
import { decodeMesh, readMeshCounts } from "./mesh/coder.js";
/** @import { Av1Stream } from "./av1/stream.js" */
/** @import { CameraCodes } from "./cameras.js" */
/** @import { Fields } from "./fields.js" */
/** @import { Size } from "./header.js" */
/** @import { Mapping, View } from "./mapping.js" */
/** @import { Mesh } from "./mesh/coder.js" */

/** What the file's header says of a shot. @typedef {{frameCount: number, evenSize: Size}} Extent */
/** @typedef {{mesh: Mesh, cameras: CameraCodes}} Geometry */
/**
 * Where a modelled shot's picture is stored: as it is, or as a residual if it has parents.
 * @typedef {{stream: Av1Stream, index: number, layer: number, parents: number[]}} StoredPicture
 */
/** @typedef {{kind: "plain", pictureSize: Size, stream: Av1Stream}} PlainShot */
/**
 * @typedef {Geometry & {kind: "modelled", pictureSize: Size, mapping: Mapping, pictures: StoredPicture[]}}
 *   ModelledShot
 */
/**
 * Its layers are added as they arrive.
 * @typedef {Geometry & {kind: "layered", pictureSize: Size, mapping: Mapping & View, dilation: number,
 *   layers: LayerReader}} LayeredShot
 */
/** @typedef {PlainShot | ModelledShot | LayeredShot} Shot */

export const SHOT_KIND = { plain: 0, modelled: 2, layered: 4 };

/** @type {(fields: Fields, extent: Extent) => PlainShot} */
export function parsePlainShot(fields, { frameCount, evenSize }) {
  const pictureSize = readPictureSize(fields, evenSize);
  return { kind: "plain", pictureSize, stream: parseStream(fields.rest(), pictureSize, frameCount) };
}

/**
 * An alpha plane's has no geometry of its own, but `shared`.
 * @type {(fields: Fields, extent: Extent, shared?: Geometry) => ModelledShot}
 */
export function parseModelledShot(fields, { frameCount, evenSize }, shared) {
  const pictureSize = readPictureSize(fields);
  const count = fields.int("the picture count", 1, frameCount);
  const keyCount = fields.int("the key picture count", Math.min(count, 2), count);
  check(count * pictureSize.width * pictureSize.height <= 2 ** 31, "a shot has too many texels");
  check(fields.bytes.length >= 3 * count, "a shot is too short for its pictures");
  const { mesh, cameras } = shared ?? parseGeometry(fields, frameCount);
  const mapping = decodeMapping(fields.bin("the mapping"), frameCount, count, mesh, evenSize);
  check(mapping.kind === "view" || (keyCount === count && !shared), "an atlas stands where a view must");

  const keys = range(keyCount).map((key) => Math.floor((key * (count - 1)) / Math.max(keyCount - 1, 1)));
  /** @type {StoredPicture[]} */
  const pictures = new Array(count);
  for (const [below, layer] of [...temporalLayers(keys)].entries()) {
    const stream = parseStream(fields.bin("a layer of residuals"), pictureSize, layer.length);
    for (const [index, [earlier, picture, later]] of layer.entries()) {
      pictures[picture] = { stream, index, layer: below + 1, parents: [earlier, later] };
    }
  }
  const stream = parseStream(fields.rest(), pictureSize, keyCount);
  for (const [index, picture] of keys.entries()) pictures[picture] = { stream, index, layer: 0, parents: [] };
  return { kind: "modelled", pictureSize, mesh, cameras, mapping, pictures };
}

/** @type {(fields: Fields, frameCount: number) => Geometry} */
function parseGeometry(fields, frameCount) {
  const counts = readMeshCounts(fields);
  const mesh = decodeMesh(fields.bin("the mesh"), counts);
  return { mesh, cameras: decodeCameras(fields.bin("the cameras' part"), frameCount) };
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

/**
 * A layered shot with no layers yet.
 * @type {(fields: Fields, extent: Extent, geometry: Geometry) => LayeredShot}
 */
export function parseLayeredSetUp(fields, { frameCount, evenSize }, { mesh, cameras }) {
  const pictureSize = readPictureSize(fields, evenSize);
  const count = fields.int("the picture count", 1, frameCount);
  const dilation = fields.int("the dilation", 0, 8);
  const sequence = parseSequenceHeader(fields.bin("the AV1 sequence header"));
  const fits = sequence.width === pictureSize.width && sequence.height === pictureSize.height;
  check(fits && sequence.isLayerable, "the AV1 sequence header does not suit a layered shot");
  const mapping = decodeMapping(fields.rest(), frameCount, count, mesh, evenSize);
  check(mapping.kind === "view", "an atlas stands where a view must");
  return {
    kind: "layered",
    pictureSize,
    mesh,
    cameras,
    mapping,
    dilation,
    layers: new LayerReader(count, sequence),
  };
}
