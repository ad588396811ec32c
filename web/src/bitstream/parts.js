// bitstream_spec/layered-shots.md, "Parts".
import { crc32 } from "../support/bytes.js";
import { check, tooNew } from "../support/errors.js";
import { Fields } from "./fields.js";
/** @import { Input } from "./input.js" */

/** @typedef {AsyncGenerator<{kind: number, fields: Fields}, undefined>} Parts */

export const PART = { mesh: 0, cameras: 2, setUp: 4, layer: 6, alphaHead: 8, alphaLayer: 10 };

/**
 * Yields the parts up to a position in the file, each once it has passed its checksum.
 * @type {(input: Input, end: number) => Parts}
 */
export async function* readParts(input, end) {
  while (input.position < end) {
    const kind = (await input.head()).int("a part's kind", 0, 127);
    const body = await input.bin("a part", end);
    const checksum = (await input.head()).int("a checksum", 0, 2 ** 32 - 1);
    check(input.position <= end && crc32(body, kind) === checksum, "a part fails its checksum");
    if (Object.values(PART).includes(kind)) yield { kind, fields: new Fields(body) };
    else if (kind % 2 === 0) throw tooNew(`a part of kind ${kind}`);
  }
}

/** @type {(parts: Parts, kind: number) => Promise<Fields>} */
export async function expectPart(parts, kind) {
  const { value: part } = await parts.next();
  check(part?.kind === kind, "a shot's parts are missing or out of order");
  return part.fields;
}
