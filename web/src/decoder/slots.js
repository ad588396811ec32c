// bitstream_spec/layered-shots.md, "With an ordinary AV1 decoder".
import { frameObu } from "../bitstream/av1/frame-header.js";
import { FRAME_TYPE, OBU, wrapObu } from "../bitstream/av1/obu.js";
import { newPlanes } from "../render/planes.js";
import { concatenated, crc32 } from "../support/bytes.js";
import { check } from "../support/errors.js";
import { Dav1d } from "./dav1d.js";

/** @import { LayeredShot } from "../bitstream/shots.js" */
/** @import { CodedFrame } from "../bitstream/layers.js" */
/** @import { Planes } from "../render/planes.js" */
/** @import { FrameBuffer } from "./dav1d.js" */

const [GOLDEN_SLOT, ALTREF_SLOT] = [6, 7];

/** Decodes a layered shot's AV1 frames, in any order, from references that the caller has drawn. */
export class SlotDecoder {
  /** Each slot's buffer, and the picture whose probabilities it holds. @type {{buffer: FrameBuffer, number: number}[]} */
  #slots = [];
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
    const buffer = references.length ? this.#interFrame(number, references) : this.#intraFrame(number);
    const result = this.#dav1d.read(buffer, newPlanes(this.#shot.pictureSize));
    const checksum = result.reduce((start, { data }) => crc32(data, start), 0);
    const frame = this.#frame(number);
    const matches = (frame.elder === null ? checksum : checksum & 255) === frame.checksum;
    check(matches, `picture ${number} does not decode to its checksum`);
    return result;
  }

  /** @param {number} number */
  #frame(number) {
    return /** @type {CodedFrame} */ (this.#shot.layers.pictures.get(number)?.frame);
  }

  /** @type {(number: number, slot: number, obus: Uint8Array) => FrameBuffer} */
  #run(number, slot, obus) {
    this.#slots[slot] = { buffer: this.#dav1d.decode(obus), number };
    return this.#slots[slot].buffer;
  }

  /** @param {number} number */
  #intraFrame(number) {
    const frame = this.#frame(number);
    if (this.#slots.length) return this.#run(number, 0, frameObu(frame, FRAME_TYPE.intraOnly, 0));
    // A key frame fills all slots with one buffer, and three references need three.
    const sequence = wrapObu(OBU.sequenceHeader, this.#shot.layers.sequence.payload);
    const buffer = this.#run(number, 0, concatenated([sequence, frameObu(frame, FRAME_TYPE.key)]));
    for (const slot of [GOLDEN_SLOT, ALTREF_SLOT])
      this.#run(number, slot, frameObu(frame, FRAME_TYPE.intraOnly, slot));
    return buffer;
  }

  /** @type {(number: number, references: Planes[]) => FrameBuffer} */
  #interFrame(number, references) {
    const frame = this.#frame(number);
    const first = Math.max(frame.generation - 1, 0);
    // An elder that has been overwritten is decoded again. Its probabilities do not depend on its references.
    if (frame.elder !== null && this.#slots[first]?.number !== frame.elder) this.#interFrame(frame.elder, []);
    const slots = references.length === 3 ? [first, GOLDEN_SLOT, ALTREF_SLOT] : [first, first, first];
    for (const [index, planes] of references.entries())
      this.#dav1d.write(this.#slots[slots[index]].buffer, planes);
    const read = [first, first, first, slots[1], first, first, slots[2]];
    return this.#run(number, frame.generation, frameObu(frame, FRAME_TYPE.inter, frame.generation, read));
  }
}
