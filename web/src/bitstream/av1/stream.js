// bitstream_spec/README.md, "AV1 streams".
import { check } from "../../support/errors.js";
import { FRAME_TYPE, OBU, splitObus } from "./obu.js";
import { parseSequenceHeader } from "./sequence-header.js";

/** @import { Size } from "../header.js" */

/**
 * @typedef {object} Av1Stream
 * @property {Size} codedSize
 * @property {Uint8Array[]} units For each picture, the OBUs that follow the picture before and show this one
 * @property {Map<number, Uint8Array>} entries Pictures at which decoding may start, with their sequence
 *   header
 */

const LEAST_SIDE = 64;

/** @type {(bytes: Uint8Array, size: Size, pictureCount: number) => Av1Stream} */
export function parseStream(bytes, size, pictureCount) {
  const codedSize = { width: Math.max(size.width, LEAST_SIDE), height: Math.max(size.height, LEAST_SIDE) };
  const [starts, entries] = [[0], new Map()];
  let [shown, hidden, sequence] = [0, 0, /** @type {ReturnType<typeof parseSequenceHeader>?} */ (null)];
  for (const { type, start, payload } of splitObus(bytes)) {
    const isFrame = type === OBU.frame || type === OBU.frameHeader;
    const isFirstOfUnit = starts.length === shown && (isFrame || type === OBU.sequenceHeader);
    if (isFirstOfUnit) starts.push(start);
    if (type === OBU.sequenceHeader) {
      sequence = parseSequenceHeader(payload);
      const fits = sequence.width === codedSize.width && sequence.height === codedSize.height;
      check(fits, "an AV1 stream is not of its pictures' size");
    } else if (isFrame) {
      check(sequence && payload.length, "an AV1 frame lacks its headers");
      // The first bits are show_existing_frame, frame_type (two) and show_frame.
      const bits = sequence.reduced ? 1 : payload[0] >> 4;
      if (bits === ((FRAME_TYPE.key << 1) | 1) || !entries.size) entries.set(shown, sequence.payload);
      if (bits & 0b1001) shown++;
      else hidden++;
    }
  }
  check(shown === pictureCount && hidden <= shown, "an AV1 stream has the wrong count of frames");
  const units = starts.slice(0, shown).map((start, index) => bytes.subarray(start, starts[index + 1]));
  return { codedSize, units, entries };
}
