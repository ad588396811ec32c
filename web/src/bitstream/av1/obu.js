// AV1's open bitstream units, each with a size field and no extension.
import { concatenated } from "../../support/bytes.js";
import { check } from "../../support/errors.js";

export const OBU = { sequenceHeader: 1, frameHeader: 3, tileGroup: 4, metadata: 5, frame: 6, padding: 15 };
export const FRAME_TYPE = { key: 0, inter: 1, intraOnly: 2 };

const HAS_SIZE = 2;

/** @param {Uint8Array} bytes */
export function* splitObus(bytes) {
  for (let start = 0, at = 0; start < bytes.length; start = at) {
    const type = bytes[at] >> 3;
    check(
      (bytes[at++] & 7) === HAS_SIZE && Object.values(OBU).includes(type),
      "an AV1 unit is of a barred kind",
    );
    let [size, digits] = [0, 0];
    do {
      check(at < bytes.length && digits < 8, "an AV1 unit's size is unreadable");
      size += (bytes[at] & 127) * 128 ** digits++;
    } while (bytes[at++] & 128);
    check(size <= bytes.length - at, "an AV1 unit runs past its stream");
    at += size;
    yield { type, start, payload: bytes.subarray(at - size, at) };
  }
}

/** @type {(type: number, payload: Uint8Array) => Uint8Array} */
export function wrapObu(type, payload) {
  const head = [(type << 3) | HAS_SIZE];
  let size = payload.length;
  for (; size > 127; size >>>= 7) head.push(128 | (size & 127));
  return concatenated([head, [size], payload]);
}
