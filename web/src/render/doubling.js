// bitstream_spec/rendering.md, "Sampling a picture": the six-tap filter.
import { kernel, repeat } from "../simd/assembler.js";
import { clampFromZero, load, shuffle, store, toBytes } from "../simd/instructions.js";
import { range } from "../support/numbers.js";
/** @import { Size } from "../bitstream/header.js" */
/** @import { Value } from "../simd/assembler.js" */
/** @import { Workspace } from "../simd/workspace.js" */
/** @import { Planes } from "./planes.js" */

/** What a doubled picture takes of a workspace. @type {(size: Size) => number} */
export const doubledBytes = ({ width, height }) => 6 * (width + 32) * (height + 2);

/** Makes planes of twice the density, for `sample`. */
export class Doubler {
  /**
   * @param {Workspace} workspace Needs room for one doubled picture more than are made
   * @param {Size} size
   */
  constructor(workspace, { width, height }) {
    this.workspace = workspace;
    this.source = workspace.allocate(Uint8Array, width * height);
    this.line = workspace.allocate(Uint8Array, width + 5);
  }

  /**
   * @param {Planes} planes
   * @param {Planes} [spare] An earlier result
   * @returns {Planes}
   */
  double(planes, spare) {
    return planes.map(({ width, height, data }, index) => {
      // Sampling reads one row past the last, with no weight.
      const result =
        spare?.[index].data ?? this.workspace.allocate(Uint8Array, 2 * width * (2 * height + 1) + 1);
      this.source.set(data);
      this.workspace.run(doublePlane, this.source, width, height, this.line, result);
      return { width: 2 * width, height: 2 * height, data: result };
    });
  }
}

/** Eight bytes, halfway between the third and fourth of six. @type {(addresses: Value[]) => Value} */
function halfway(addresses) {
  const [a, b, c, d, e, f] = addresses.map((address) => load.u8x8(address));
  return toBytes(c.add(d).mul(39).sub(b.add(e).mul(9)).add(a.add(f).shl(1)).add(32).shr(6));
}

const IN_TURN = range(8).flatMap((byte) => [byte, 16 + byte]);

const doublePlane = kernel((source, width, height, line, result) => {
  const inner = line.add(2); // the line has its edge repeated: twice before, and three times after
  const doubleLine = (/** @type {Value} */ row) => {
    for (const x of [0, 1]) store.u8(line.add(x), load.u8(inner));
    for (const x of [0, 1, 2]) store.u8(inner.add(width).add(x), load.u8(inner.add(width).sub(1)));
    const target = result.add(row.mul(width).shl(1));
    repeat(width, 8, (x) => {
      const taps = range(6).map((tap) => line.add(x).add(tap));
      store.vector(target.add(x.shl(1)), shuffle(load.i32x2(taps[2]), halfway(taps), IN_TURN));
    });
  };
  repeat(height, 1, (y) => {
    const rows = range(6).map((tap) => source.add(clampFromZero(y.add(tap - 2), height.sub(1)).mul(width)));
    repeat(width, 8, (x) => store.half(inner.add(x), load.i32x2(rows[2].add(x))));
    doubleLine(y.shl(1));
    repeat(width, 8, (x) => store.half(inner.add(x), halfway(rows.map((row) => row.add(x)))));
    doubleLine(y.shl(1).add(1));
  });
});
