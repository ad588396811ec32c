// bitstream_spec/references.md, "Motion": `moved_parent`.
import { branch, kernel, repeat } from "../../simd/assembler.js";
import {
  clampFromZero,
  dotPairs,
  gather,
  load,
  shuffle,
  splat,
  store,
  toBytes,
  toShorts,
} from "../../simd/instructions.js";
/** @import { Value } from "../../simd/assembler.js" */
/** @import { Workspace } from "../../simd/workspace.js" */
/** @import { Planes } from "../planes.js" */
/** @import { Motion } from "./motion.js" */

/** @type {(workspace: Workspace, doubled: Planes, motion: Motion, result: Planes) => void} */
export function moveParent(workspace, doubled, { vectors }, result) {
  const planes = [...doubled, ...result].map(({ data }) => data);
  workspace.run(moveBlocks, vectors, result[0].width, result[0].height, ...planes);
}

// From four rows of four bytes to four squares, each as its upper two bytes and then its lower two.
const SQUARES = [0, 1, 4, 5, 2, 3, 6, 7, 8, 9, 12, 13, 10, 11, 14, 15];

const moveBlocks = kernel((vectors, width, height, sourceY, sourceU, sourceV, resultY, resultU, resultV) => {
  const [columns, stride] = [width.shr(1), width.shl(1)];
  const [lastU, lastV] = [width, height].map((side) => side.sub(1).shl(6));
  repeat(height.shr(1), 1, (y) => {
    const [row, lumaRow] = [y.mul(columns), resultY.add(y.mul(stride))];
    repeat(columns, 1, (x) => {
      const [block, luma] = [row.add(x), lumaRow.add(x.shl(1))];
      const [u, v] = [x, y].map((own, axis) => own.shl(7).add(load.i32(vectors.add(block.shl(3)), 4 * axis)));
      /** @type {(u: Value, v: Value) => void} */
      const moveChroma = (u, v) => {
        const corners = [sourceU, sourceV].map((source) => corner(source, width, u, v));
        const samples = bilinear(
          gather(
            2,
            corners.flatMap((upper) => [upper, upper.add(width)]),
          ),
          u,
          v,
        );
        for (const [index, result] of [resultU, resultV].entries())
          store.lane8(result.add(block), samples, index);
      };
      const whole = () => {
        const upper = corner(sourceY, stride, u, v);
        const rows = gather(4, [
          upper,
          upper.add(stride),
          upper.add(stride.shl(1)),
          upper.add(stride.mul(3)),
        ]);
        const samples = bilinear(shuffle(rows, rows, SQUARES), u, v);
        for (const [index, target] of [luma, luma.add(width)].entries()) store.lane16(target, samples, index);
        moveChroma(u.shr(1), v.shr(1));
      };
      // At the picture's edge each pixel is clamped alone.
      const byPixel = () => {
        const us = [0, 64].map((step) => clampFromZero(u.add(step), lastU));
        const vs = [0, 64].map((step) => clampFromZero(v.add(step), lastV));
        for (const [j, i] of [
          [0, 0],
          [0, 1],
          [1, 0],
          [1, 1],
        ]) {
          const upper = corner(sourceY, stride, us[i], vs[j]);
          store.lane8(
            luma.add(width.mul(j)).add(i),
            bilinear(gather(2, [upper, upper.add(stride)]), us[i], vs[j]),
            0,
          );
        }
        moveChroma(us[0].shr(1), vs[0].shr(1));
      };
      branch(u.below(lastU.sub(63)).and(v.below(lastV.sub(63))), whole, byPixel);
    });
  });
});

/**
 * The address of the top left sample that a position reads.
 * @type {(plane: Value, stride: Value, u: Value, v: Value) => Value}
 */
const corner = (plane, stride, u, v) => plane.add(v.shr(5).mul(stride).add(u.shr(5)));

/**
 * Samples four squares at one fraction, and gives four bytes.
 * @type {(squares: Value, u: Value, v: Value) => Value}
 */
function bilinear(squares, u, v) {
  const [left, right] = [squares.and(255), squares.shr(8).and(255)];
  const across = left.shl(5).add(right.sub(left).mul(splat("i16x8", u.and(31))));
  const downWeights = splat("i32x4", v.and(31).mul(65535).add(32)); // 32 - fraction, and the fraction
  const samples = dotPairs(across, downWeights).add(512).shr(10);
  return toBytes(toShorts(samples, samples));
}
