// bitstream_spec/references.md, "Blending".
import { kernel, repeat } from "../../simd/assembler.js";
import { load, splat, store, toBytes } from "../../simd/instructions.js";
import { clamp } from "../../support/numbers.js";
/** @import { Picture } from "../../bitstream/layers.js" */
/** @import { Value } from "../../simd/assembler.js" */
/** @import { Workspace } from "../../simd/workspace.js" */
/** @import { Planes } from "../planes.js" */
/** @import { Motion } from "./motion.js" */

/** The second parent's share of a blend, out of 64. @type {(number: number, picture: Picture) => number} */
export function blendShare(number, { layer, parents: [first, second], blend }) {
  const gap = second - first;
  return clamp(
    (layer === 0 ? 32 : Math.floor((64 * (number - first) + (gap >> 1)) / gap)) + 4 * blend,
    0,
    64,
  );
}

/**
 * @type {(workspace: Workspace, moved: Planes[], motions: Motion[], share: number, result: Planes) => void}
 */
export function blendParents(workspace, [first, second], motions, share, result) {
  const sees = motions.map((motion) => motion.sees);
  for (const [plane, { width, height, data }] of result.entries()) {
    const planes = [first[plane].data, second[plane].data, data];
    workspace.run(plane ? blendChroma : blendLuma, ...planes, ...sees, share, width, height);
  }
}

/**
 * The share where both parents see or neither, and otherwise all or nothing.
 * @type {(first: Value, second: Value, share: Value) => Value}
 */
function weights(first, second, share) {
  const [firstSees, secondSees] = [load.u8x8(first), load.u8x8(second)];
  const difference = secondSees.sub(firstSees);
  const differs = difference.and(1);
  return share.add(differs.mul(secondSees.shl(6).sub(share)));
}

/** @type {(old: Value, fresh: Value, weight: Value) => Value} */
const mixed = (old, fresh, weight) => old.add(fresh.sub(old).mul(weight).add(32).shr(6));

const blendLuma = kernel((first, second, result, firstSees, secondSees, share, width, height) => {
  const shares = splat("i16x8", share);
  repeat(height, 1, (y) => {
    const [row, blockRow] = [y.mul(width), y.shr(1).mul(width.shr(1))];
    repeat(width, 16, (x) => {
      const [at, block] = [row.add(x), blockRow.add(x.shr(1))];
      const weight = weights(firstSees.add(block), secondSees.add(block), shares);
      const [old, fresh] = [first, second].map((plane) => load.i32x4(plane.add(at)).as("i16x8"));
      const [even, odd] = [0, 8].map((bits) =>
        mixed(old.shr(bits).and(255), fresh.shr(bits).and(255), weight),
      );
      store.vector(result.add(at), even.or(odd.shl(8)));
    });
  });
});

const blendChroma = kernel((first, second, result, firstSees, secondSees, share, width, height) => {
  const shares = splat("i16x8", share);
  repeat(width.mul(height), 8, (at) => {
    const weight = weights(firstSees.add(at), secondSees.add(at), shares);
    store.half(result.add(at), toBytes(mixed(load.u8x8(first.add(at)), load.u8x8(second.add(at)), weight)));
  });
});
