import { OBU, wrapObu } from "../bitstream/av1/obu.js";
import { newPlanes } from "../render/planes.js";
import { concatenated } from "../support/bytes.js";
import { Dav1d } from "./dav1d.js";
/** @import { Av1Stream } from "../bitstream/av1/stream.js" */
/** @import { Size } from "../bitstream/header.js" */

/** Gives any picture of an ordinary AV1 stream, by going on from the last or from a key frame. */
export class StreamDecoder {
  #next = 0;

  /**
   * @param {WebAssembly.Module} module
   * @param {Av1Stream} stream
   * @param {Size} pictureSize
   */
  constructor(module, stream, pictureSize) {
    this.dav1d = new Dav1d(module, stream.codedSize);
    this.stream = stream;
    this.pictureSize = pictureSize;
  }

  /** @param {number} index */
  picture(index) {
    const { units, entries } = this.stream;
    let first = index;
    while (first !== this.#next && !entries.has(first)) first--;
    const sequence = entries.get(first);
    const lead = sequence ? wrapObu(OBU.sequenceHeader, sequence) : [];
    const planes = newPlanes(this.pictureSize);
    for (let at = first; at <= index; at++) {
      this.dav1d.decode(
        at === first ? concatenated([lead, units[at]]) : units[at],
        at === index ? planes : [],
      );
    }
    this.#next = index + 1;
    return planes;
  }
}
