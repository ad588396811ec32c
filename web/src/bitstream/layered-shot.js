// bitstream_spec/layered-shots.md, "Parts".
import { crc32 } from "../support/bytes.js";
import { check, tooNew } from "../support/errors.js";
import { parseSequenceHeader } from "./av1/sequence-header.js";
import { decodeCameras } from "./cameras.js";
import { Fields } from "./fields.js";
import { readPictureSize } from "./header.js";
import { LayerReader } from "./layers.js";
import { decodeMapping } from "./mapping.js";
import { decodeMesh, readMeshCounts } from "./mesh/coder.js";
/** @import { SequenceHeader } from "./av1/sequence-header.js" */
/** @import { CameraCodes } from "./cameras.js" */
/** @import { Size } from "./header.js" */
/** @import { Input } from "./input.js" */
/** @import { Picture } from "./layers.js" */
/** @import { Mapping, View } from "./mapping.js" */
/** @import { Mesh } from "./mesh/coder.js" */

/**
 * @typedef {object} LayeredShot
 * @property {"layered"} kind
 * @property {Size} pictureSize
 * @property {Mesh} mesh
 * @property {CameraCodes} cameras
 * @property {Mapping & View} mapping
 * @property {number} dilation
 * @property {SequenceHeader} sequence
 * @property {Map<number, Picture>} pictures Those that have arrived
 */
/** @typedef {{kind: number, body: Uint8Array}} Part */

const PART = { mesh: 0, cameras: 2, setUp: 4, layer: 6 };

/**
 * Yields the one shot after each of its layers.
 * @param {Input} input
 * @param {number} length Of the chunk
 * @param {number} frameCount
 * @param {Size} evenSize
 * @returns {AsyncGenerator<LayeredShot>}
 */
export async function* readLayeredShot(input, length, frameCount, evenSize) {
  const parts = readParts(input, input.position + length);
  const expect = async (/** @type {number} */ kind) => {
    const { value: part } = await parts.next();
    check(part?.kind === kind, "a shot's parts are missing or out of order");
    return new Fields(part.body);
  };
  const meshFields = await expect(PART.mesh);
  const counts = readMeshCounts(meshFields);
  const mesh = decodeMesh(meshFields.rest(), counts);
  const cameras = decodeCameras((await expect(PART.cameras)).rest(), frameCount);
  const setUp = parseSetUp(await expect(PART.setUp), frameCount, mesh, evenSize);
  const layers = new LayerReader(setUp.mapping.pictureFrames.length, setUp.sequence);
  /** @type {LayeredShot} */
  const shot = { kind: "layered", mesh, cameras, ...setUp, pictures: layers.pictures };
  for await (const { kind, body } of parts) {
    check(kind === PART.layer, "a shot's parts are out of order");
    layers.read(body);
    yield shot;
  }
  check(layers.pictures.size === layers.pictureCount, "a shot lacks a layer");
}

/** @type {(input: Input, end: number) => AsyncGenerator<Part, undefined>} */
async function* readParts(input, end) {
  while (input.position < end) {
    const kind = (await input.head()).int("a part's kind", 0, 127);
    const length = (await input.head()).binLength("a part");
    check(input.position + length < end, "a part runs past its shot");
    const body = await input.take(length);
    const checksum = (await input.head()).int("a checksum", 0, 2 ** 32 - 1);
    check(input.position <= end && crc32(body, kind) === checksum, "a part fails its checksum");
    if (Object.values(PART).includes(kind)) yield { kind, body };
    else if (kind % 2 === 0) throw tooNew(`a part of kind ${kind}`);
  }
}

/**
 * @param {Fields} fields
 * @param {number} frameCount
 * @param {Mesh} mesh
 * @param {Size} evenSize
 */
function parseSetUp(fields, frameCount, mesh, evenSize) {
  const pictureSize = readPictureSize(fields, evenSize);
  const pictureCount = fields.int("the picture count", 1, frameCount);
  const dilation = fields.int("the dilation", 0, 8);
  const sequence = parseSequenceHeader(fields.bin("the AV1 sequence header"));
  const fits = sequence.width === pictureSize.width && sequence.height === pictureSize.height;
  check(fits && sequence.isLayerable, "the AV1 sequence header does not suit a layered shot");
  const mapping = decodeMapping(fields.rest(), frameCount, pictureCount, mesh, evenSize);
  check(mapping.kind === "view", "a layered shot has an atlas");
  return { pictureSize, dilation, sequence, mapping };
}
