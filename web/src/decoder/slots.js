// bitstream_spec/layered-shots.md, "With an ordinary AV1 decoder".
import { frameObu } from "../bitstream/av1/frame-header.js";
import { FRAME_TYPE, OBU, wrapObu } from "../bitstream/av1/obu.js";
import { newPlanes } from "../render/planes.js";
import { concatenated, crc32 } from "../support/bytes.js";
import { check } from "../support/errors.js";
import { range } from "../support/numbers.js";
import { Dav1d } from "./dav1d.js";

/** @import { CodedFrame } from "../bitstream/layers.js" */
/** @import { LayeredShot } from "../bitstream/shots.js" */
/** @import { Planes } from "../render/planes.js" */
/** @import { FrameBuffer } from "./dav1d.js" */

const [GOLDEN_SLOT, ALTREF_SLOT] = [6, 7];

/** Decodes a layered shot's AV1 frames, in any order, from references that the caller has drawn. */
export class SlotDecoder {
  /**
   * Each slot's buffer, and the picture whose probabilities it holds. Slots that share a buffer share an
   * entry.
   * @type {{buffer: FrameBuffer, number: number}[]}
   */
  #slots = [];
  #keyPicture = 0;
  #dav1d;
  #shot;

  /**
   * @param {WebAssembly.Module} module
   * @param {LayeredShot} shot
   */
  constructor(module, shot) {
    this.#dav1d = new Dav1d(module, shot.pictureSize);
    this.#shot = shot;
  }

  /**
   * A key picture must come first.
   * @param {number} number
   * @param {Planes[]} references None, one or three
   */
  decode(number, references) {
    const result = newPlanes(this.#shot.pictureSize);
    if (references.length) this.#interFrame(number, references, result);
    else this.#intraFrame(number, 0, result);
    const checksum = result.reduce((start, { data }) => crc32(data, start), 0);
    const frame = this.#frame(number);
    const matches = (frame.elder === null ? checksum : checksum & 255) === frame.checksum;
    check(matches, `picture ${number + 1} does not decode to its checksum`);
    return result;
  }

  /** @param {number} number */
  #frame(number) {
    return /** @type {CodedFrame} */ (this.#shot.layers.pictures.get(number)?.frame);
  }

  /** @type {(number: number, written: number[], obus: Uint8Array, result?: Planes) => void} */
  #run(number, written, obus, result) {
    const entry = { buffer: this.#dav1d.decode(obus, result), number };
    for (const slot of written) this.#slots[slot] = entry;
  }

  /** @type {(number: number, slot: number, result?: Planes) => void} */
  #intraFrame(number, slot, result) {
    const frame = this.#frame(number);
    this.#keyPicture = number;
    if (this.#slots.length)
      return this.#run(number, [slot], frameObu(frame, FRAME_TYPE.intraOnly, [slot]), result);
    const sequence = wrapObu(OBU.sequenceHeader, this.#shot.layers.sequence.payload);
    this.#run(number, range(8), concatenated([sequence, frameObu(frame, FRAME_TYPE.key)]), result);
  }

  /** @type {(number: number, references: Planes[], result?: Planes) => void} */
  #interFrame(number, references, result) {
    const [frame, held] = [this.#frame(number), this.#slots];
    const first = Math.max(frame.generation - 1, 0);
    // An elder that has been overwritten is decoded again. Its probabilities do not depend on its references.
    if (frame.elder !== null && held[first].number !== frame.elder) this.#interFrame(frame.elder, []);
    const slots = references.length === 3 ? [first, GOLDEN_SLOT, ALTREF_SLOT] : [first, first, first];
    for (const [index, planes] of references.entries()) {
      // A key frame fills all slots with one buffer, and three references need three.
      const isShared = slots.slice(0, index).some((other) => held[other] === held[slots[index]]);
      if (isShared) this.#intraFrame(this.#keyPicture, slots[index]);
      this.#dav1d.write(held[slots[index]].buffer, planes);
    }
    // The base layer usually parts the slots in passing, which spares decoding its key picture thrice.
    const written = [frame.generation, ...(held[GOLDEN_SLOT] === held[ALTREF_SLOT] ? [GOLDEN_SLOT] : [])];
    const read = [first, first, first, slots[1], first, first, slots[2]];
    this.#run(number, written, frameObu(frame, FRAME_TYPE.inter, written, read), result);
  }
}
