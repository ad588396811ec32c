// bitstream_spec/references.md, "Motion": `block_motion`.
import { branch, kernel, repeat, valueFrom } from "../../simd/assembler.js";
import {
  floatFromBits,
  floor,
  lane,
  least,
  load,
  pair,
  select,
  splat,
  store,
  toFloat,
} from "../../simd/instructions.js";
/** @import { Value } from "../../simd/assembler.js" */
/** @import { Workspace } from "../../simd/workspace.js" */
/** @import { BlockView } from "./block-view.js" */

/**
 * For each block: right and down to a parent, in 64ths of a pixel, and 1 if the parent sees it.
 * @typedef {{vectors: Int32Array, sees: Uint8Array}} Motion
 */

/**
 * @param {Workspace} workspace Which holds all the arrays
 * @param {Uint16Array} faces
 * @param {BlockView} view
 * @param {BlockView} parent
 * @param {number} depthTolerance
 * @param {Motion} result
 */
export function findMotion(workspace, faces, view, parent, depthTolerance, { vectors, sees }) {
  const own = [view.width, view.height, view.leader, view.face, view.weights];
  workspace.run(
    blockMotion,
    faces,
    ...own,
    parent.pixels,
    parent.inverseDepth,
    vectors,
    sees,
    1 - depthTolerance,
  );
}

const blockMotion = kernel(
  (faces, width, height, leaders, faceAt, weights, pixels, depths, vectors, sees, share) => {
    const most = toFloat(pair(width, height));
    const lowest = most.mul(-1);
    repeat(height, 1, (y) => {
      const row = y.mul(width);
      repeat(width, 1, (x) => {
        const block = row.add(x);
        /** @type {(vector: Value, isSeen: Value) => void} */
        const settle = (vector, isSeen) => {
          store.half(vectors.add(block.shl(3)), vector);
          store.u8(sees.add(block), isSeen);
        };
        const stayPut = (/** @type {number} */ isSeen) => () =>
          settle(valueFrom(0, "i32x4"), valueFrom(isSeen, "i32"));
        const [i, j] = [0, 2].map((offset) => load.u16(leaders.add(block.shl(2)), offset));
        const face = load.i32(faceAt.add(j.mul(width).add(i).shl(2)));
        branch(face.less(0), stayPut(1), () => {
          const { place, depth, inverseDepth } = inParent(
            faces.add(face.mul(6)),
            weights.add(face.mul(72)),
            pixels,
            i,
            j,
          );
          const follow = () => {
            const blocks = place.div(splat("f64x2", depth)).sub(toFloat(pair(i, j)));
            const vector = floor(lowest.max(blocks).min(most).mul(128).add(0.5));
            const [u, v] = [x, y].map((own, axis) => own.shl(7).add(lane(vector, axis)));
            settle(vector, inverseDepth.atLeast(farthest(depths, width, height, u, v).mul(share).mul(depth)));
          };
          branch(valueFrom(0, "f64").less(depth), follow, stayPut(0));
        });
      });
    });
  },
  "f64",
);

/**
 * Where the point of a face that the block (i, j) shows lies in the parent. All three results share one
 * scale.
 * @type {(corners: Value, weights: Value, pixels: Value, i: Value, j: Value) =>
 *   {place: Value, depth: Value, inverseDepth: Value}}
 */
function inParent(corners, weights, pixels, i, j) {
  const [column, row] = [toFloat(i), toFloat(j)];
  const terms = [0, 1, 2].map((corner) => {
    const [a, b, c] = [0, 8, 16].map((offset) => load.f64(weights, 24 * corner + offset));
    const weight = a.mul(column).add(b.mul(row)).add(c);
    const point = pixels.add(load.u16(corners, 2 * corner).mul(24));
    return [splat("f64x2", weight).mul(load.f64x2(point)), weight.mul(load.f64(point, 16)), weight];
  });
  const [place, depth, inverseDepth] = terms.reduce((sums, next) =>
    sums.map((sum, index) => sum.add(next[index])),
  );
  return { place, depth, inverseDepth };
}

/**
 * The least inverse depth of the four blocks around a position in 128ths of a block, or infinity outside.
 * @type {(depths: Value, width: Value, height: Value, u: Value, v: Value) => Value}
 */
function farthest(depths, width, height, u, v) {
  const isInside = u
    .add(64)
    .below(width.shl(7))
    .and(v.add(64).below(height.shl(7)));
  const [left, top] = [u, v].map((place) => select(isInside.and(place.atLeast(0)), place.shr(7), 0));
  const columns = [left, least(left.add(1), width.sub(1))];
  const rows = [top, least(top.add(1), height.sub(1))].map((row) => row.mul(width));
  // No inverse depth is negative, so their bits are in the same order as they are.
  const four = rows.flatMap((row) => columns.map((column) => load.i32(depths.add(row.add(column).shl(2)))));
  return select(isInside, floatFromBits(four.reduce(least)), Infinity);
}
