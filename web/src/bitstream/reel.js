// bitstream_spec/README.md, "Chunks", and the order of parts in layered-shots.md and alpha.md.
import { check, tooNew } from "../support/errors.js";
import { parseAlphaHead } from "./alpha.js";
import { decodeCameras } from "./cameras.js";
import { Fields } from "./fields.js";
import { readHeader } from "./header.js";
import { Input } from "./input.js";
import { decodeMesh, readMeshCounts } from "./mesh/coder.js";
import { expectPart, PART, readParts } from "./parts.js";
import { parseLayeredSetUp, parseModelledShot, parsePlainShot, SHOT_KIND } from "./shots.js";

/** @import { Alpha } from "./alpha.js" */
/** @import { Header } from "./header.js" */
/** @import { Parts } from "./parts.js" */
/** @import { Extent, Shot } from "./shots.js" */

/** @typedef {{colour: Shot, alpha: Alpha?}} ShotWithAlpha */
/**
 * @typedef {{type: "header", header: Header}
 *   | {type: "shot", index: number, shot: ShotWithAlpha}
 *   | {type: "sound", bytes: Uint8Array}} Arrival
 */

const [SOUND, WITH_ALPHA] = [3, 6];

/**
 * Parses and checks a file as it arrives. A shot is yielded again whenever it has gained a layer.
 * @param {ReadableStream<Uint8Array>} stream
 * @returns {AsyncGenerator<Arrival>}
 */
export async function* readReel(stream) {
  const input = new Input(stream);
  const header = await readHeader(input);
  checkChunks(header);
  yield { type: "header", header };
  let index = 0;
  for (const { kind, frameCount, length, checksum } of header.chunks) {
    const [end, extent] = [input.position + length, { frameCount, evenSize: header.evenSize }];
    input.checksum = 0;
    if (kind === SHOT_KIND.layered) {
      for await (const shot of readLayeredShot(readParts(input, end), extent))
        yield { type: "shot", index, shot };
    }
    const bytes = await input.take(end - input.position);
    check(input.checksum === checksum, "a chunk fails its checksum");
    if (kind === SOUND) yield { type: "sound", bytes };
    else if (frameCount && kind !== SHOT_KIND.layered) {
      yield { type: "shot", index, shot: await parseWholeShot(kind, new Fields(bytes), extent) };
    }
    if (frameCount) index++;
  }
  check(!(await input.has(1)), "bytes follow its last chunk");
}

/** @param {Header} header */
function checkChunks({ version, chunks }) {
  const shotKinds = [
    SHOT_KIND.plain,
    SHOT_KIND.modelled,
    ...(version >= 2 ? [SHOT_KIND.layered, WITH_ALPHA] : []),
  ];
  for (const { kind, frameCount } of chunks) {
    if (!shotKinds.includes(kind) && kind % 2 === 0) throw tooNew(`a chunk of kind ${kind}`);
    check(shotKinds.includes(kind) === frameCount > 0, "a chunk's frame count does not suit its kind");
  }
  check(chunks.filter(({ kind }) => kind === SOUND).length <= 1, "it has two sounds");
}

/** @type {(parts: Parts, extent: Extent) => AsyncGenerator<ShotWithAlpha>} */
async function* readLayeredShot(parts, extent) {
  const meshFields = await expectPart(parts, PART.mesh);
  const counts = readMeshCounts(meshFields);
  const mesh = decodeMesh(meshFields.rest(), counts);
  const cameras = decodeCameras((await expectPart(parts, PART.cameras)).rest(), extent.frameCount);
  const colour = parseLayeredSetUp(await expectPart(parts, PART.setUp), extent, { mesh, cameras });
  /** @type {ShotWithAlpha} */
  const shot = { colour, alpha: null };
  for await (const { kind, fields } of parts) {
    const alphaShot = shot.alpha?.shot;
    if (kind === PART.alphaHead && !shot.alpha && !colour.layers.count) {
      shot.alpha = parseAlphaHead(fields, extent, colour);
    } else if (kind === PART.layer) {
      check(
        alphaShot?.kind !== "layered" || alphaShot.layers.count,
        "the colour's layers precede the alpha's",
      );
      colour.layers.read(fields);
    } else addAlphaLayer(shot, kind, fields);
    if (colour.layers.count) yield shot;
  }
  checkComplete(shot);
}

/**
 * A shot of a chunk whose pictures have no checksums of their own.
 * @type {(kind: number, fields: Fields, extent: Extent) => Promise<ShotWithAlpha>}
 */
async function parseWholeShot(kind, fields, extent) {
  if (kind === SHOT_KIND.plain) return { colour: parsePlainShot(fields, extent), alpha: null };
  if (kind === SHOT_KIND.modelled) return { colour: parseModelledShot(fields, extent), alpha: null };
  const ownKind = fields.int("a shot's kind", 0, SHOT_KIND.modelled);
  check(ownKind % 2 === 0, "a shot's kind is odd");
  const { colour } = await parseWholeShot(ownKind, new Fields(fields.bin("a shot")), extent);
  const rest = fields.rest().slice();
  const parts = readParts(new Input(new Blob([rest]).stream()), rest.length);
  const shot = { colour, alpha: parseAlphaHead(await expectPart(parts, PART.alphaHead), extent, colour) };
  for await (const part of parts) addAlphaLayer(shot, part.kind, part.fields);
  checkComplete(shot);
  return shot;
}

/** @type {(shot: ShotWithAlpha, kind: number, fields: Fields) => void} */
function addAlphaLayer({ alpha }, kind, fields) {
  check(kind === PART.alphaLayer && alpha?.shot.kind === "layered", "a shot's parts are out of order");
  alpha.shot.layers.read(fields);
}

/** @param {ShotWithAlpha} shot */
function checkComplete({ colour, alpha }) {
  for (const shot of [colour, alpha?.shot]) {
    check(shot?.kind !== "layered" || shot.layers.isComplete, "a shot lacks a layer");
  }
}
