// bitstream_spec/layered-shots.md, "Layers".
import { check, within } from "../support/errors.js";
import { range } from "../support/numbers.js";
import { FrameHeaderDecoder } from "./av1/frame-header.js";
import { RangeDecoder } from "./entropy.js";
import { Fields } from "./fields.js";

/** @import { FrameHeader } from "./av1/frame-header.js" */
/** @import { SequenceHeader } from "./av1/sequence-header.js" */
/** @import { Contexts } from "./entropy.js" */

/** @typedef {{precision: number, weights: number[]}} Filter */
/**
 * @typedef {object} CodedFrame
 * @property {FrameHeader} header
 * @property {Uint8Array} tiles
 * @property {number?} elder The picture whose probabilities the frame starts from
 * @property {number} generation How many elders it has
 * @property {number} checksum Only its lowest byte, where there is an elder
 */
/**
 * @typedef {object} Picture
 * @property {number} layer
 * @property {number[]} parents
 * @property {number} blend
 * @property {(Filter | null)[]} filters One for each reference
 * @property {CodedFrame?} frame Without one, the picture is its first reference
 */

const MOST_LAYERS = 20;

/** Reads a shot's layers in turn, each into `pictures`. */
export class LayerReader {
  /** @type {Map<number, Picture>} */
  pictures = new Map();
  /** Of the layers that have been read. */
  count = 0;
  /** @type {Contexts} */
  #contexts = new Map();
  /** @type {Map<string, number>} */
  #latest = new Map();
  #coder = new RangeDecoder(new Uint8Array(0));
  #tiles = new Fields(new Uint8Array(0));
  /**
   * The parents that each picture offers to the gap after it, and before it.
   * @type {Map<number, number[][]>}
   */
  #offers = new Map();

  /**
   * @param {number} pictureCount
   * @param {SequenceHeader} sequence
   */
  constructor(pictureCount, sequence) {
    this.pictureCount = pictureCount;
    this.sequence = sequence;
  }

  get isComplete() {
    return this.pictures.size === this.pictureCount;
  }

  /** @param {Fields} body */
  read(body) {
    check(this.count < MOST_LAYERS, "a shot has too many layers");
    this.#tiles = body;
    this.#coder = new RangeDecoder(this.#tiles.bin("a layer's header"), this.#contexts);
    if (this.count === 0) this.#baseLayer();
    else this.#temporalLayer();
    check(!this.#tiles.rest().length, "bytes follow a layer's tiles");
    this.count++;
  }

  #baseLayer() {
    const [coder, last] = [this.#coder, this.pictureCount - 1];
    let previous = -1;
    const numbers = range(within(coder.number("bases"), 1, last + 1, "the count of base pictures")).map(
      () => {
        previous = within(previous + 1 + coder.number("base gap"), 0, last, "a base picture's number");
        return previous;
      },
    );
    /** The base pictures since the latest key picture. @type {number[]} */
    let chain = [];
    for (const number of numbers) {
      if (chain.length && coder.flag("key")) chain = [];
      const parents = chain.slice(-1);
      if (chain.length > 1 && coder.flag("revisits")) parents.push(chain[coder.uniform(chain.length - 1)]);
      check(chain.push(number) <= 32, "a chain of base pictures is too long");
      this.#add(number, parents, []);
    }
  }

  #temporalLayer() {
    const ends = [-1, ...Int32Array.from(this.pictures.keys()).sort(), this.pictureCount];
    const gaps = ends.slice(1).flatMap((b, index) => (b - ends[index] > 1 ? [[ends[index], b]] : []));
    check(gaps.length, "a layer has no pictures");
    const numbers = gaps.map(([a, b]) => {
      const place = ((a + b) >> 1) + (b - a > 2 ? this.#coder.signed("place") : 0);
      return within(place, a + 1, b - 1, "a picture's place");
    });
    for (const [index, [a, b]] of gaps.entries()) {
      const [earlier, later] = [this.#offers.get(a)?.[0] ?? [], this.#offers.get(b)?.[1] ?? []];
      this.#add(numbers[index], [...earlier, ...later], [earlier, later]);
    }
  }

  /** @type {(number: number, parents: number[], handedOn: number[][]) => void} */
  #add(number, parents, handedOn) {
    const [coder, layer] = [this.#coder, this.count];
    const isCoded = layer === 0 || coder.flag(`coded/${layer}`);
    const blend = parents.length === 2 ? within(coder.signed("blend"), -16, 16, "a blend") : 0;
    const references = isCoded && parents.length === 2 ? 3 : Math.min(parents.length, 1);
    const filters = range(references).map((reference) => this.#filter(reference));
    this.pictures.set(number, {
      layer,
      parents,
      blend,
      filters,
      frame: isCoded ? this.#frame(parents) : null,
    });
    this.#offers.set(number, isCoded ? [[number], [number]] : handedOn);
  }

  /** @type {(reference: number) => Filter?} */
  #filter(reference) {
    if (!this.#coder.flag(`filtered/${reference > 0}/${this.count}`)) return null;
    const precision = within(this.#level("precision"), 0, 10, "a filter's precision");
    const weights = range(12).map((index) => this.#coder.signed(`weight/${index}`));
    return { precision, weights: weights.map((weight) => within(weight, -1023, 1023, "a filter's weight")) };
  }

  /** @type {(parents: number[]) => CodedFrame} */
  #frame(parents) {
    const [coder, layer] = [this.#coder, this.count];
    const layerOf = (/** @type {number} */ number) => this.pictures.get(number)?.layer ?? 0;
    const [nearest] = [...parents].sort((a, b) => layerOf(b) - layerOf(a));
    const elder = layerOf(nearest) > 0 && coder.flag(`inherits/${layer}`) ? nearest : null;
    const generation = elder === null ? 0 : (this.pictures.get(elder)?.frame?.generation ?? 0) + 1;
    check(generation <= 5, "a frame has too many elders");
    const header = new FrameHeaderDecoder(coder, this.#level, this.sequence).decode(parents.length > 0);
    const tiles = this.#tiles.take(within(coder.number(`length/${layer}`), 1, Infinity, "a frame's length"));
    return { header, tiles, elder, generation, checksum: coder.uniform(elder === null ? 2 ** 32 : 256) };
  }

  /** @type {(name: string) => number} */
  #level = (name) => {
    const value = (this.#latest.get(name) ?? 0) + this.#coder.signed(name);
    this.#latest.set(name, value);
    return value;
  };
}
