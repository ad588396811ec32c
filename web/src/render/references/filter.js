// bitstream_spec/references.md, "Filters".
import { kernel, repeat, valueFrom } from "../../simd/assembler.js";
import { dotPairs, interleave, load, splat, store, toBytes, toShorts } from "../../simd/instructions.js";
import { clamp, sum } from "../../support/numbers.js";

/** @import { Size } from "../../bitstream/header.js" */
/** @import { Filter } from "../../bitstream/layers.js" */
/** @import { Workspace } from "../../simd/workspace.js" */
/** @import { Plane, Planes } from "../planes.js" */

const REACH = 2;
/** Down and right to one of the two samples that each tap weighs. */
const TAPS = [
  [0, 1],
  [1, 0],
  [1, 1],
  [1, -1],
  [0, 2],
  [2, 0],
];

export class ReferenceFilter {
  /**
   * @param {Workspace} workspace
   * @param {Size} size
   */
  constructor(workspace, { width, height }) {
    this.workspace = workspace;
    this.padded = workspace.allocate(Uint8Array, (width + 2 * REACH) * (height + 2 * REACH));
    this.taps = workspace.allocate(Int16Array, TAPS.length);
    this.gainAcross = workspace.allocate(Int32Array, width);
    this.gainDown = workspace.allocate(Int32Array, height);
  }

  /** Filters planes of the workspace in place. @type {(planes: Planes, filter: Filter) => void} */
  apply([luma, ...chroma], { precision, weights }) {
    const { workspace, padded, taps, gainAcross, gainDown } = this;
    const [gain, rampX, rampY, offsetY, ...offsets] = weights.slice(TAPS.length);
    taps.set(weights.slice(0, TAPS.length));
    // Every term that is a multiple of the sample itself is gathered into these two gains.
    fillRamp(gainAcross, rampX, 64 * gain - 512 * sum([...taps]));
    fillRamp(gainDown, rampY, 0);
    const constant = 4096 * offsetY - 64 * 128 * gain + (128 << precision);
    this.#pad(luma);
    const terms = [taps, gainAcross, gainDown, constant, precision + 8];
    workspace.run(filterLuma, padded, luma.data, luma.width, luma.height, ...terms);
    for (const [index, { data }] of chroma.entries()) {
      if (offsets[index]) workspace.run(addOffset, data, data.length, offsets[index]);
    }
  }

  /** @param {Plane} luma */
  #pad({ width, height, data }) {
    const [{ padded }, stride] = [this, width + 2 * REACH];
    for (let y = -REACH, at = REACH; y < height + REACH; y++, at += stride) {
      const row = width * clamp(y, 0, height - 1);
      padded.set(data.subarray(row, row + width), at);
      padded[at - 2] = padded[at - 1] = data[row];
      padded[at + width] = padded[at + width + 1] = data[row + width - 1];
    }
  }
}

/** @type {(ramp: Int32Array, slope: number, middle: number) => void} */
function fillRamp(ramp, slope, middle) {
  const side = ramp.length;
  for (let i = 0; i < side; i++) ramp[i] = middle + Math.floor((32 * slope * (2 * i + 1 - side)) / side);
}

const filterLuma = kernel((padded, result, width, height, taps, gainAcross, gainDown, constant, shift) => {
  const stride = width.add(2 * REACH);
  const steps = TAPS.map(([down, right]) => stride.mul(down).add(right));
  const tapPairs = [0, 4, 8].map((offset) => splat("i32x4", load.i32(taps, offset)));
  const constants = splat("i32x4", constant);
  repeat(height, 1, (y) => {
    const [source, target] = [padded.add(y.add(REACH).mul(stride)).add(REACH), result.add(y.mul(width))];
    const rowGain = splat("i32x4", load.i32(gainDown.add(y.shl(2))));
    repeat(width, 8, (x) => {
      const at = source.add(x);
      const [own, sums] = [
        load.u8x8(at),
        steps.map((step) => load.u8x8(at.add(step)).add(load.u8x8(at.sub(step)))),
      ];
      const [low, high] = [0, 1].map((half) => {
        const products = tapPairs.map((pair, n) =>
          dotPairs(interleave(sums[2 * n], sums[2 * n + 1], half), pair),
        );
        const value = interleave(own, valueFrom(0, "i16x8"), half).as("i32x4");
        const gain = load.i32x4(gainAcross.add(x.shl(2)), 16 * half).add(rowGain);
        const blur = products.reduce((total, product) => total.add(product)).shl(8);
        return blur.add(gain.mul(value)).add(constants).shr(shift).add(value);
      });
      store.half(target.add(x), toBytes(toShorts(low, high)));
    });
  });
});

const addOffset = kernel((plane, length, offset) => {
  const offsets = splat("i16x8", offset);
  repeat(length, 8, (at) => store.half(plane.add(at), toBytes(load.u8x8(plane.add(at)).add(offsets))));
});
