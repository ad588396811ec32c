// bitstream_spec/README.md, "Container" and "Header".
import { check, ReelError, tooNew, within } from "../support/errors.js";
import { range, sum } from "../support/numbers.js";
import { RangeDecoder } from "./entropy.js";
import { bigEndian, Fields } from "./fields.js";

/** @import { Input } from "./input.js" */

/** @typedef {{width: number, height: number}} Size */
/** @typedef {{kind: number, frameCount: number, length: number, checksum: number}} Chunk */
/** @typedef {{fullRange: boolean, matrix: number, primaries: number, transfer: number}} Colour */
/** @typedef {{frames: number, ticks: number}} Run Frames of equal duration */
/** @typedef {ReturnType<typeof parseHeader>} Header */

const SIGNATURE = 0x8e52454cn;
const NEWEST_VERSION = 2;
const MOST_INT = 2 ** 31 - 1;

/** @param {Input} input */
export async function readHeader(input) {
  if (!(await input.has(4)) || bigEndian(await input.take(4)) !== SIGNATURE) {
    throw new ReelError("This is not a .reel file.");
  }
  const [version] = await input.take(1);
  if (version > NEWEST_VERSION) throw tooNew(`format version ${version}`);
  check(version > 0, "its version is 0");
  const bytes = await input.bin("the header");
  const checksum = input.checksum;
  check(Number(bigEndian(await input.take(4))) === checksum, "the header fails its checksum");
  return parseHeader(new Fields(bytes), version);
}

/**
 * @param {Fields} fields
 * @param {number} version
 */
function parseHeader(fields, version) {
  /** @type {Chunk[]} */
  const chunks = range(fields.int("the chunk count", 1, 2 ** 17)).map(() => ({
    kind: fields.int("a chunk's kind", 0, 127),
    frameCount: fields.int("a frame count", 0, 2 ** 24),
    length: fields.int("a chunk's length", 0, Number.MAX_SAFE_INTEGER),
    checksum: fields.int("a checksum", 0, 2 ** 32 - 1),
  }));
  /** Each shot's first frame, and then the frame count. */
  const shotStarts = [0];
  for (const chunk of chunks)
    if (chunk.frameCount) shotStarts.push(shotStarts[shotStarts.length - 1] + chunk.frameCount);
  const frameCount = within(shotStarts[shotStarts.length - 1], 1, 2 ** 24, "the frame count");
  const { width, height } = readSize(fields);
  const sampleAspect = fields.int("the aspect", 1, MOST_INT) / fields.int("the aspect", 1, MOST_INT);
  /** @type {Colour} */
  const colour = {
    fullRange: fields.int("the colour range", 0, 1) === 1,
    matrix: fields.int("the colour matrix", 0, 255),
    primaries: fields.int("the primaries' code", 0, 255),
    transfer: fields.int("the transfer function", 0, 255),
  };
  fields.int("the size as JPEG", 0, 2 ** 62);
  fields.int("the PSNR", 0, 10 ** 6);
  const tick = fields.int("the tick", 1, MOST_INT) / fields.int("the tick", 1, MOST_INT);
  const start = fields.int("the start", -(2 ** 61), 2 ** 61);
  const runs = decodeDurations(fields.int("the run count", 1, frameCount), fields.bin("the durations' part"));
  check(sum(runs.map((run) => run.frames)) === frameCount, "the durations do not cover the frames");
  within(sum(runs.map((run) => run.frames * run.ticks)), 1, 2 ** 61, "the duration");
  const [location] = fields.rest();
  const chromaLocation = location <= 5 ? location : null;
  const evenSize = { width: width + (width & 1), height: height + (height & 1) };
  const look = { width, height, evenSize, sampleAspect, colour, chromaLocation };
  return { version, chunks, shotStarts, frameCount, ...look, tick, start, runs };
}

/** A size within a frame's limits. @param {Fields} fields */
export function readSize(fields) {
  const [width, height] = [fields.int("a width", 1, 16384), fields.int("a height", 1, 16384)];
  within(width * height, 1, 2 ** 26, "the count of pixels");
  return { width, height };
}

/**
 * @param {Fields} fields
 * @param {Size} [most]
 */
export function readPictureSize(fields, most) {
  const size = readSize(fields);
  check(size.width % 2 === 0 && size.height % 2 === 0, "a picture's size is odd");
  check(!most || (size.width <= most.width && size.height <= most.height), "a picture exceeds the frame");
  return size;
}

/**
 * @param {number} runCount
 * @param {Uint8Array} bytes
 * @returns {Run[]}
 */
function decodeDurations(runCount, bytes) {
  check(bytes.length >= runCount >> 6, "the durations' part is too short");
  const coder = new RangeDecoder(bytes);
  /** @type {number[]} */
  let recent = [];
  return range(runCount).map(() => {
    const rank = recent.findIndex((_, place) => coder.flag(`recent/${place}`));
    const ticks = rank < 0 ? (recent[0] ?? 0) + coder.signed("ticks") : recent.splice(rank, 1)[0];
    recent = [within(ticks, 1, 2 ** 61, "a frame's duration"), ...recent.slice(0, 3)];
    return { frames: 1 + coder.number(`frames/${rank < 0 ? 4 : rank}`), ticks };
  });
}
