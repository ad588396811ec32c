// bitstream_spec/README.md, "Chunks".
import { check, tooNew } from "../support/errors.js";
import { readHeader } from "./header.js";
import { Input } from "./input.js";
import { readLayeredShot } from "./layered-shot.js";
import { parseModelledShot, parsePlainShot } from "./shots.js";
/** @import { Header } from "./header.js" */
/** @import { LayeredShot } from "./layered-shot.js" */
/** @import { ModelledShot, PlainShot } from "./shots.js" */

/** @typedef {PlainShot | ModelledShot | LayeredShot} Shot */
/**
 * @typedef {{type: "header", header: Header}
 *   | {type: "shot", index: number, shot: Shot}
 *   | {type: "sound", bytes: Uint8Array}} Arrival
 */

const [PLAIN, MODELLED, SOUND, LAYERED] = [0, 2, 3, 4];

/**
 * Parses and checks a file as it arrives. A layered shot is yielded again whenever it has grown.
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
    input.checksum = 0;
    if (kind === LAYERED) {
      for await (const shot of readLayeredShot(input, length, frameCount, header.evenSize)) {
        yield { type: "shot", index, shot };
      }
    }
    const bytes = await input.take(kind === LAYERED ? 0 : length);
    check(input.checksum === checksum, "a chunk fails its checksum");
    if (kind === SOUND) yield { type: "sound", bytes };
    const parse = { [PLAIN]: parsePlainShot, [MODELLED]: parseModelledShot }[kind];
    if (parse) yield { type: "shot", index, shot: parse(bytes, frameCount, header.evenSize) };
    if (frameCount) index++;
  }
  check(!(await input.has(1)), "bytes follow its last chunk");
}

/** @param {Header} header */
function checkChunks({ version, chunks }) {
  for (const { kind, frameCount } of chunks) {
    const isShot = kind === PLAIN || kind === MODELLED || (kind === LAYERED && version >= 2);
    if (!isShot && kind % 2 === 0) throw tooNew(`a chunk of kind ${kind}`);
    check(isShot === frameCount > 0, "a chunk's frame count does not suit its kind");
  }
  check(chunks.filter(({ kind }) => kind === SOUND).length <= 1, "it has two sounds");
}
