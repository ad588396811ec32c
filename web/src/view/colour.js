// From a frame's Y, U, V and alpha to the pixels of a canvas.
import { kernel, repeat, valueFrom } from "../simd/assembler.js";
import {
  clampFromZero,
  dotPairs,
  interleave,
  load,
  shuffle,
  splat,
  store,
  toBytes,
  toShorts,
} from "../simd/instructions.js";
import { Workspace } from "../simd/workspace.js";
import { RecentCache } from "../support/cache.js";
import { range } from "../support/numbers.js";

/** @import { Colour, Header, Size } from "../bitstream/header.js" */
/** @import { Frame } from "../decoder/reel-decoder.js" */
/** @import { Value } from "../simd/assembler.js" */

/** The weights of red and blue in luma, by H.273's matrix code. @type {Record<number, number[]>} */
const LUMA_WEIGHTS = { 1: [0.2126, 0.0722], 4: [0.3, 0.11], 7: [0.212, 0.087], 9: [0.2627, 0.0593] };
const BT601 = [0.299, 0.114];
/** Where the first chroma sample lies, in halves of a pixel right and down, by H.273's location. */
const SITINGS = [
  [0, 1],
  [1, 1],
  [0, 0],
  [1, 0],
  [0, 2],
  [1, 2],
];
const CENTRED = 1;
const FRACTION_BITS = 13;

/**
 * The products of a shop have one size, so they can share a converter.
 * @type {RecentCache<string, ColourConverter>}
 */
const converters = new RecentCache(4);

/** The image lasts until the next call. @type {(frame: Frame, header: Header) => ImageData} */
export function toImage(frame, { evenSize, colour, chromaLocation }) {
  const key = JSON.stringify([evenSize, colour, chromaLocation]);
  return converters.get(key, () => new ColourConverter(evenSize, colour, chromaLocation)).convert(frame);
}

class ColourConverter {
  /**
   * @param {Size} size
   * @param {Colour} colour
   * @param {number?} chromaLocation
   */
  constructor({ width, height }, colour, chromaLocation) {
    const workspace = new Workspace(7.25 * width * height + 2 * width);
    this.workspace = workspace;
    this.siting = SITINGS[chromaLocation ?? CENTRED];
    this.rows = rgbFromYuv(colour);
    this.matrix = workspace.allocate(Int32Array, 12);
    for (const [index, [y, u, v, offset]] of this.rows
      .map((row) => row.map((term) => Math.round(term * 2 ** FRACTION_BITS)))
      .entries()) {
      this.matrix.set([(u << 16) | y, v & 0xffff, offset + 2 ** (FRACTION_BITS - 1)], 3 * index);
    }
    this.chroma = workspace.allocate(Uint8Array, (width * height) / 4);
    this.line = workspace.allocate(Int16Array, width / 2 + 2);
    this.planes = range(3).map(() => workspace.allocate(Uint8Array, width * height));
    this.image = new ImageData(workspace.allocate(Uint8ClampedArray, 4 * width * height), width, height);
  }

  /** @param {Frame} frame */
  convert({ planes: [luma, ...chroma], alpha }) {
    const { workspace, planes, image } = this;
    planes[0].set(luma.data);
    for (const [index, { width, height, data }] of chroma.entries()) {
      this.chroma.set(data);
      workspace.run(upsample, this.chroma, width, height, ...this.siting, this.line, planes[index + 1]);
    }
    workspace.run(toRgba, ...planes, luma.data.length, this.matrix, image.data);
    if (alpha) {
      const [y, u, v] = alpha.matte;
      removeMatte(
        image.data,
        alpha.data,
        this.rows.map((row) => row[0] * y + row[1] * u + row[2] * v + row[3]),
      );
    }
    return image;
  }
}

/** For each of red, green and blue: the weights of Y, U and V, and an offset. @param {Colour} colour */
function rgbFromYuv({ matrix, fullRange }) {
  const [red, blue] = LUMA_WEIGHTS[matrix] ?? BT601;
  const [black, lumaScale, chromaScale] = fullRange ? [0, 1, 1] : [16, 255 / 219, 255 / 224];
  const [byV, byU, green] = [2 * (1 - red) * chromaScale, 2 * (1 - blue) * chromaScale, 1 - red - blue];
  const chroma = [
    [0, byV],
    [(-blue * byU) / green, (-red * byV) / green],
    [byU, 0],
  ];
  return chroma.map(([u, v]) => [lumaScale, u, v, -black * lumaScale - 128 * (u + v)]);
}

/**
 * bitstream_spec/alpha.md, "Showing a frame". A canvas takes straight colour.
 * @type {(rgba: Uint8ClampedArray, alpha: Uint8Array, matte: number[]) => void}
 */
function removeMatte(rgba, alpha, matte) {
  for (let at = 0; at < alpha.length; at++) {
    const opacity = alpha[at];
    if (opacity === 255) continue;
    rgba[4 * at + 3] = opacity;
    for (let part = 0; opacity && part < 3; part++) {
      rgba[4 * at + part] = matte[part] + ((rgba[4 * at + part] - matte[part]) * 255) / opacity;
    }
  }
}

/**
 * Four times the value at a number of quarters from `a` to `b`.
 * @type {(a: Value, b: Value, quarters: Value) => Value}
 */
const between = (a, b, quarters) => a.shl(2).add(b.sub(a).mul(quarters));

const upsample = kernel((source, width, height, right, down, line, result) => {
  const [towardsLast, towardsNext] = [right, valueFrom(2, "i32").sub(right)].map((quarters) =>
    splat("i16x8", quarters),
  );
  repeat(height.shl(1), 1, (y) => {
    const place = y.shl(1).sub(down); // in quarters of a chroma row
    const rows = [0, 1].map((step) =>
      source.add(clampFromZero(place.shr(2).add(step), height.sub(1)).mul(width)),
    );
    const [quarters, inner] = [splat("i16x8", place.and(3)), line.add(2)];
    repeat(width, 8, (x) =>
      store.vector(
        inner.add(x.shl(1)),
        between(load.u8x8(rows[0].add(x)), load.u8x8(rows[1].add(x)), quarters),
      ),
    );
    store.lane16(line, load.i32x2(inner), 0);
    store.lane16(inner.add(width.shl(1)), load.i32x2(line.add(width.shl(1))), 0);
    const target = result.add(y.mul(width).shl(1));
    repeat(width, 8, (x) => {
      const [last, own, next] = [0, 2, 4].map((offset) => load.i32x4(line.add(x.shl(1)), offset).as("i16x8"));
      const [even, odd] = [between(own, last, towardsLast), between(own, next, towardsNext)].map((sum) =>
        sum.add(8).shr(4),
      );
      store.vector(target.add(x.shl(1)), even.or(odd.shl(8)));
    });
  });
});

const IN_TURN = range(8).flatMap((byte) => [byte, 16 + byte]);

const toRgba = kernel((yPlane, uPlane, vPlane, count, matrix, result) => {
  const rows = range(3).map((row) =>
    range(3).map((term) => splat("i32x4", load.i32(matrix, 12 * row + 4 * term))),
  );
  repeat(count, 8, (at) => {
    const [y, u, v] = [yPlane, uPlane, vPlane].map((plane) => load.u8x8(plane.add(at)));
    const halves = [0, 1].map((half) => [interleave(y, u, half), interleave(v, v, half)]);
    const [red, green, blue] = rows.map(([byYu, byV, offset]) => {
      const [low, high] = halves.map(([yu, vv]) =>
        dotPairs(yu, byYu).add(dotPairs(vv, byV)).add(offset).shr(FRACTION_BITS),
      );
      return toBytes(toShorts(low, high));
    });
    const pairs = [shuffle(red, green, IN_TURN), shuffle(blue, valueFrom(-1, "i16x8"), IN_TURN)];
    for (const half of [0, 1])
      store.vector(result.add(at.shl(2)).add(16 * half), interleave(pairs[0], pairs[1], half));
  });
});
