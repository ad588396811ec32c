// AV1's sequence header (section 5.5 of its specification), as far as a .reel file may use it.
import { check } from "../../support/errors.js";

/** @typedef {ReturnType<typeof parseSequenceHeader>} SequenceHeader */

/** The value of `screenContentTools` and `integerMv` that leaves the choice to each frame. */
export const SELECT = 2;

/** @param {Uint8Array} payload */
export function parseSequenceHeader(payload) {
  const read = bitReader(payload);
  check(read(3) === 0, "an AV1 stream is not of profile 0");
  read(1); // still_picture
  const reduced = read(1);
  if (reduced)
    read(5); // seq_level_idx
  else skipOperatingPoint(read);
  const [widthBits, heightBits] = [read(4) + 1, read(4) + 1];
  const [width, height] = [read(widthBits) + 1, read(heightBits) + 1];
  const frameIds = !reduced && read(1);
  if (frameIds) read(7);
  const superblock = read(1) ? 128 : 64;
  read(2); // enable_filter_intra, enable_intra_edge_filter
  const tools = reduced
    ? { warpedMotion: 0, orderHint: 0, screenContentTools: SELECT, integerMv: SELECT }
    : readInterTools(read);
  const [superres, cdef, restoration] = [read(1), read(1), read(1)];
  check(read(2) === 0, "an AV1 stream is not 8-bit 4:2:0");
  check(!read(1) || read(24) !== 0x010d00, "an AV1 stream is RGB");
  read(3); // color_range, chroma_sample_position
  const [separateUvDeltaQ, filmGrain] = [read(1), read(1)];
  const isLayerable = !(reduced || frameIds || tools.orderHint || superres || separateUvDeltaQ || filmGrain);
  return { payload, reduced, width, height, superblock, ...tools, cdef, restoration, isLayerable };
}

/** @param {(count: number) => number} read */
function skipOperatingPoint(read) {
  check(!read(1), "an AV1 stream has timing information");
  const hasDelays = read(1);
  check(read(5) === 0 && read(12) === 0, "an AV1 stream has operating points");
  if (read(5) > 7) read(1); // seq_level_idx, seq_tier
  if (hasDelays && read(1)) read(4);
}

/** @param {(count: number) => number} read */
function readInterTools(read) {
  read(2); // enable_interintra_compound, enable_masked_compound
  const warpedMotion = read(1);
  read(1); // enable_dual_filter
  const orderHint = read(1);
  if (orderHint) read(2); // enable_jnt_comp, enable_ref_frame_mvs
  const screenContentTools = read(1) ? SELECT : read(1);
  const integerMv = !screenContentTools || read(1) ? SELECT : read(1);
  if (orderHint) read(3); // order_hint_bits_minus_1
  return { warpedMotion, orderHint, screenContentTools, integerMv };
}

/** @param {Uint8Array} bytes */
function bitReader(bytes) {
  let at = 0;
  return (/** @type {number} */ count) => {
    check(at + count <= 8 * bytes.length, "an AV1 sequence header is too short");
    let value = 0;
    for (const end = at + count; at < end; at++) value = 2 * value + ((bytes[at >> 3] >> (7 - (at & 7))) & 1);
    return value;
  };
}
