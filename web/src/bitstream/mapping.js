// bitstream_spec/cameras-and-mapping.md, "The mapping part".
import { check, tooNew, within } from "../support/errors.js";
import { range } from "../support/numbers.js";
import { RangeDecoder } from "./entropy.js";
/** @import { Size } from "./header.js" */
/** @import { Mesh } from "./mesh/coder.js" */

/**
 * @typedef {{kind: "view", depthTolerance: number, margin: number, fillsUnseen: boolean, softEdges: boolean}}
 *   View
 */
/** @typedef {{kind: "atlas", frames: number[], placements: number[][], chartOfFace: number[]}} Atlas */
/**
 * The borders are left, top, right and bottom.
 * @typedef {{pictureFrames: number[], borders: number[]} & (View | Atlas)} Mapping
 */

/**
 * @type {(bytes: Uint8Array, frameCount: number, pictureCount: number, mesh: Mesh, size: Size) => Mapping}
 */
export function decodeMapping(bytes, frameCount, pictureCount, mesh, size) {
  const coder = new RangeDecoder(bytes);
  let [frame, gap, change] = [-1, 1, 0];
  const pictureFrames = range(pictureCount).map(() => {
    change = coder.signed(`gap/${Math.sign(change)}`);
    gap += change;
    frame = within(frame + gap, frame + 1, frameCount - 1, "a picture's frame");
    return frame;
  });
  const borders = range(4).map(() => coder.number("a border"));
  check(borders[0] + borders[2] <= size.width && borders[1] + borders[3] <= size.height, "borders overlap");
  const [isAtlas, tools] = [coder.flag("atlas"), coder.number("tools")];
  if (tools > (isAtlas ? 0 : 3)) throw tooNew("a drawing tool");
  if (isAtlas) return { pictureFrames, borders, ...decodeAtlas(coder, bytes.length, frameCount, mesh) };
  const [depthTolerance, margin] = [coder.real(), coder.uniform(5)];
  check(depthTolerance >= 0 && depthTolerance < 1, "the depth tolerance is out of range");
  const [fillsUnseen, softEdges] = [(tools & 1) > 0, (tools & 2) > 0];
  return { pictureFrames, borders, kind: "view", depthTolerance, margin, fillsUnseen, softEdges };
}

/** @type {(coder: RangeDecoder, length: number, frameCount: number, mesh: Mesh) => Atlas} */
function decodeAtlas(coder, length, frameCount, { faces, points }) {
  const count = within(coder.number("charts"), faces.length ? 1 : 0, 2 ** 13, "the chart count");
  check(length >= count >> 6, "the mapping is too short");
  /** @type {number[]} */
  const frames = [];
  for (let chart = 0; chart < count; chart++) {
    frames.push(chart && coder.flag("same frame") ? frames[chart - 1] : coder.uniform(frameCount));
  }
  const placements = decodePlacements(coder, count + 1);
  const seen = range(points.length / 3).map(() => /** @type {number[]} */ ([]));
  const chartOfFace = range(faces.length / 3).map((face) =>
    count === 1 ? 0 : decodeChart(coder, [...faces.subarray(3 * face, 3 * face + 3)], count, seen),
  );
  return { kind: "atlas", frames, placements, chartOfFace };
}

/**
 * @param {RangeDecoder} coder
 * @param {number} count
 */
function decodePlacements(coder, count) {
  const [grid, means, spreads] = [coder.uniform(8), [16384, 0, 0, 16384, 0, 0], Array(6).fill(4096)];
  /** @type {(value: number) => number} */
  const checked = (value) => within(value, -(2 ** 20), 2 ** 20, "a chart's placement");
  return range(count).map((index) => {
    const row = Array(6).fill(0);
    const weight = Math.min(index + 2, 16);
    for (const i of [0, 4, 2, 5]) {
      row[i] = checked(Number(coder.near("placement", BigInt(means[i]), spreads[i])));
      const miss = 256 * row[i] - means[i];
      means[i] += Math.floor(miss / weight);
      spreads[i] += Math.floor((Math.abs(miss) - spreads[i]) / weight);
    }
    row[1] = coder.signed("b");
    row[3] = row[1] + coder.signed(`d/${row[1] === 0}`);
    row[2] <<= grid;
    row[5] <<= grid;
    return row.map(checked);
  });
}

/**
 * @param {RangeDecoder} coder
 * @param {number[]} corners
 * @param {number} count
 * @param {number[][]} seen For each point, the charts last seen there
 */
function decodeChart(coder, corners, count, seen) {
  const around = corners.map((point) => seen[point]);
  const votes = around.flat();
  const offers = [...new Set(votes)]
    .map((chart) => ({ chart, tally: votes.filter((vote) => vote === chart).length }))
    .sort((a, b) => b.tally - a.tally);
  const taken = offers.find(({ tally }, rank) =>
    coder.flag(`chart/${rank > 0}/${tally}/${offers[rank + 1]?.tally ?? 0}/${!around[2].length}`),
  );
  const chart = taken ? taken.chart : coder.uniform(count);
  for (const [corner, point] of corners.entries()) {
    seen[point] = [chart, ...around[corner].filter((other) => other !== chart)].slice(0, 3);
  }
  return chart;
}
