// bitstream_spec/mesh.md, "Points".
import { check, within } from "../../support/errors.js";
import { bitLength, clamp, floorDivide, isqrt } from "../../support/numbers.js";
import { cross, minus, ZERO } from "./vectors.js";

/** @import { RangeDecoder } from "../entropy.js" */
/** @import { Gate } from "./front.js" */
/** @import { Vector } from "./vectors.js" */

const AXES = [0, 1, 2];
const MEAN_SHARES = [143n, 82n, -18n, 8n, -20n, 56n, 26n];
const COVARIANCE_SHARES = [21, 19, 1, 6, 3, 9, 8];

/** @type {(a: number, b: number) => number} */
const ascending = (a, b) => a - b;

export class PointDecoder {
  /** @type {Vector[]} */
  points = [];
  /** A point's coordinates are multiples of 2 to its level. @type {number[]} */
  #levels = [];
  #coder;
  #vertexCount;

  /**
   * @param {RangeDecoder} coder
   * @param {number} vertexCount
   */
  constructor(coder, vertexCount) {
    this.#coder = coder;
    this.#vertexCount = vertexCount;
  }

  /** Decodes a point as an offset from another. @type {(name: string, base: number) => number} */
  from(name, base) {
    const level = within((this.#levels[base] ?? 0) + this.#coder.signed(`${name}/level`), 0, 30, "a level");
    const origin = this.points[base] ?? ZERO;
    const steps = origin.map((part) => (part >> BigInt(level)) + BigInt(this.#coder.signed(name)));
    return this.#add(steps, level);
  }

  /**
   * Decodes the tip of the face beyond a gate: its widest axis first, each given those before.
   * @param {Gate} gate
   */
  beyond(gate) {
    const reach = BigInt(2 * gate.span + gate.before.span + gate.after.span) >> 2n;
    const level = this.#levelBeyond(gate, reach);
    const { mean, covariance, bits } = expectedTip(this.points, gate, reach, level);
    const axes = [...AXES].sort((i, j) => Number(covariance[j][j] - covariance[i][i]));
    const [steps, shift] = [[...ZERO], BigInt(level)];
    let surprise = 0;
    for (const [turn, i] of axes.entries()) {
      const variance = covariance[i][i] > 1n ? covariance[i][i] : 1n;
      const spread = (isqrt(variance) << (bits + 4n)) >> (12n + shift);
      const context = `position/${turn}/${surprise > turn}`;
      const mustBeOdd = turn === 2 && level < 30 && steps.every((part) => part % 2n === 0n);
      steps[i] = mustBeOdd
        ? 2n * this.#coder.near(context, ((mean[i] >> shift) - 256n) >> 1n, Number(spread >> 1n)) + 1n
        : this.#coder.near(context, mean[i] >> shift, Number(spread));
      const miss = ((256n * steps[i]) << shift) - mean[i];
      surprise += Math.min(Math.abs(Number(((miss >> shift) * 3n) / (2n * spread + 1n))), 3);
      const later = axes.slice(turn + 1);
      for (const j of later) {
        mean[j] += floorDivide(miss * covariance[i][j], variance);
        for (const k of later) covariance[j][k] -= floorDivide(covariance[i][j] * covariance[i][k], variance);
      }
    }
    return this.#add(steps, level);
  }

  /** @type {(gate: Gate, reach: bigint) => number} */
  #levelBeyond(gate, reach) {
    const ends = [gate.start, gate.end].map((point) => this.#levels[point]).sort(ascending);
    const ring = [gate.after.end, gate.behind, gate.before.start].map((point) => this.#levels[point]);
    const around = [...ends, ...ring.sort(ascending)];
    /** @type {(level: number, move: number) => boolean} */
    const reaches = (level, move) => {
      const [a, b, c, d, e] = around.map((other) => clamp(other - level, -2, 1));
      const size = bitLength(reach * reach) - 2 * level;
      return this.#coder.hinted("level", [`${move}/${a}/${b}`, `${c}/${d}`, `${move}/${e}`, size]);
    };
    let level = ends[0];
    if (level === 0 || reaches(level, 0)) {
      while (level < 30 && reaches(level + 1, 1)) level++;
    } else {
      do level--;
      while (level > 0 && !reaches(level, -1));
    }
    return level;
  }

  /** @type {(steps: Vector, level: number) => number} */
  #add(steps, level) {
    check(this.points.length < this.#vertexCount, "the mesh has more points than it says");
    const point = steps.map((part) => part << BigInt(level));
    for (const part of point) within(Number(part), -(2 ** 30), 2 ** 30, "a point of the mesh");
    this.#levels.push(level);
    return this.points.push(point) - 1;
  }
}

/**
 * The mean of a new tip, in 256ths, and its covariance, in units of 2^(bits - 12).
 * @param {Vector[]} points
 * @param {Gate} gate
 * @param {bigint} reach
 * @param {number} level
 */
function expectedTip(points, gate, reach, level) {
  const [{ before, after }, end] = [gate, points[gate.end]];
  const guides = [
    minus(points[gate.start], end),
    minus(points[after.end], end),
    minus(points[gate.behind], end),
    minus(points[before.start], points[gate.start]),
    minus(points[after.behind], end),
    ...[gate, after].map(({ normal, heading }) =>
      cross(normal, heading).map((part) => (part * reach) >> 24n),
    ),
  ];
  const mean = AXES.map((i) => guides.reduce((total, g, n) => total + MEAN_SHARES[n] * g[i], 256n * end[i]));
  const bits = bitLength(Math.max(2 ** level, ...guides.flat().map((part) => Math.abs(Number(part)))));
  /** @type {(part: number | bigint) => number} */
  const scaled = (part) => Math.floor(Number(part) * 2 ** (12 - bits));
  const [small, least] = [guides.map((guide) => guide.map(scaled)), 560 * scaled(2 ** level) ** 2];
  /** @type {(i: number, j: number) => number} */
  const entry = (i, j) => small.reduce((total, g, n) => total + COVARIANCE_SHARES[n] * g[i] * g[j], 0);
  const covariance = AXES.map((i) => AXES.map((j) => BigInt(entry(i, j) + (i === j ? least : 0))));
  return { mean, covariance, bits: BigInt(bits) };
}
