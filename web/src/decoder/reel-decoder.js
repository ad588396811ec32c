import { checkViews, modelOf } from "../render/model.js";
import { copyPlanes } from "../render/planes.js";
import { postprocessed } from "../render/postprocess.js";
import { stretcher } from "../render/sampling.js";
import { RecentCache } from "../support/cache.js";
import { clamp, countUpTo, range } from "../support/numbers.js";
import { LayeredDecoder } from "./layered.js";
import { ModelledDecoder } from "./modelled.js";
import { StreamDecoder } from "./stream.js";
/** @import { Alpha } from "../bitstream/alpha.js" */
/** @import { Header, Size } from "../bitstream/header.js" */
/** @import { ShotWithAlpha } from "../bitstream/reel.js" */
/** @import { Shot } from "../bitstream/shots.js" */
/** @import { Model } from "../render/model.js" */
/** @import { Plane, Planes } from "../render/planes.js" */

/**
 * At the even size. With alpha, the colour is laid over the matte.
 * @typedef {{planes: Planes, alpha: {data: Uint8Array, matte: number[]}?}} Frame
 */
/**
 * Gives frames before their post-processing, and may keep them.
 * @typedef {{frame(frame: number): Planes}} ShotDecoder
 */

/** Gives a file's frames, exactly and in any order, from the shots that have arrived. */
export class ReelDecoder {
  /** @type {(ShotWithAlpha & {model: Model?})[]} */
  shots = [];
  /** Of one shot: its colour's, and its alpha's. @type {RecentCache<number, ShotDecoder[]>} */
  #decoders = new RecentCache(1);

  /** @param {Header} header */
  constructor(header) {
    this.header = header;
  }

  /** @type {(index: number, shot: ShotWithAlpha) => void} */
  add(index, { colour, alpha }) {
    if (this.shots[index]) return;
    const model = colour.kind === "plain" ? null : modelOf(colour, this.header.evenSize);
    for (const shot of [colour, alpha?.shot])
      if (model && shot && shot.kind !== "plain") checkViews(model, shot);
    this.shots[index] = { colour, alpha, model };
  }

  /** The frame's arrays are the caller's own. @type {(frame: number, dav1d: WebAssembly.Module) => Frame} */
  frame(frame, dav1d) {
    const index = countUpTo(this.header.shotStarts, frame) - 1;
    const [{ colour, alpha, model }, own] = [this.shots[index], frame - this.header.shotStarts[index]];
    const shots = alpha ? [colour, alpha.shot] : [colour];
    const decoders = this.#decoders.get(index, () =>
      shots.map((shot) => shotDecoder(shot, model, this.header.evenSize, dav1d)),
    );
    const [drawn, coverage] = decoders.map((decoder) => decoder.frame(own));
    return {
      planes: model ? postprocessed(drawn, model.cameras[own]) : copyPlanes(drawn),
      alpha: alpha && { data: alphaFromLuma(coverage[0], alpha), matte: alpha.matte },
    };
  }
}

/** @type {(shot: Shot, model: Model?, size: Size, dav1d: WebAssembly.Module) => ShotDecoder} */
export function shotDecoder(shot, model, size, dav1d) {
  if (shot.kind !== "plain") {
    const own = { .../** @type {Model} */ (model), borders: shot.mapping.borders }; // the alpha has its own
    return shot.kind === "layered"
      ? new LayeredDecoder(dav1d, shot, own)
      : new ModelledDecoder(dav1d, shot, own);
  }
  const stream = new StreamDecoder(dav1d, shot.stream, shot.pictureSize);
  const stretched = stretcher(shot.pictureSize, size);
  return { frame: (frame) => stretched(stream.picture(frame)) };
}

/** bitstream_spec/alpha.md, "Decoding". @type {(luma: Plane, alpha: Alpha) => Uint8Array} */
function alphaFromLuma({ data }, { clear, opaque }) {
  const span = opaque - clear;
  const table = Uint8Array.from(
    range(256),
    (luma) => ((clamp(luma, clear, opaque) - clear) * 255 + (span >> 1)) / span,
  );
  const result = new Uint8Array(data.length);
  for (let at = 0; at < data.length; at++) result[at] = table[data[at]];
  return result;
}
