// bitstream_spec/cameras-and-mapping.md, "The cameras part".
import { check, within } from "../support/errors.js";
import { bitLength, clamp, range } from "../support/numbers.js";
import { RangeDecoder } from "./entropy.js";

/** @typedef {{focal: number, pivotDepth: number, steps: number[], codes: Int32Array[]}} CameraCodes */

const COLUMNS = 25;
const OWN_SOURCES = 10;
const MOST_CODE = 2 ** 31 - 1;

/** @type {(bytes: Uint8Array, frameCount: number) => CameraCodes} */
export function decodeCameras(bytes, frameCount) {
  within(frameCount, 1, 2 ** 16, "the frame count of a shot with a model");
  check(bytes.length >= frameCount >> 6, "the cameras' part is too short");
  const coder = new RangeDecoder(bytes);
  const focal = within(coder.real(), 2 ** -10, 2 ** 20, "the focal length");
  const pivotDepth = within(coder.real(), -(2 ** 40), 2 ** 40, "the pivot's depth");
  const [steps, codes, lent] = /** @type {[number[], Int32Array[], Int32Array[]]} */ ([[], [], []]);
  for (let column = 0, used = true; column < COLUMNS; column++) {
    used = coder.flag(`used/${used}`);
    steps.push(used ? within(coder.real(), -(2 ** 40), 2 ** 40, "a camera's step") : 0);
    codes.push(used ? decodeColumn(coder, column, frameCount, lent) : new Int32Array(frameCount));
  }
  return { focal, pivotDepth, steps, codes };
}

/** @type {(code: number | bigint) => number} */
const checkedCode = (code) => within(Number(code), -MOST_CODE, MOST_CODE, "a camera's code");

/**
 * @param {RangeDecoder} coder
 * @param {number} column
 * @param {number} frameCount
 * @param {Int32Array[]} lent Series that earlier columns offer as sources. This column adds its own.
 */
function decodeColumn(coder, column, frameCount, lent) {
  const codes = new Int32Array(frameCount);
  codes.set(range(Math.min(frameCount, 2)).map(() => checkedCode(coder.signed("head"))));
  if (frameCount <= 2 || !coder.flag("moves")) return codes;
  const taps = decodeTaps(coder, lent.length);
  const misses = new Int32Array(frameCount - 2);
  const history = { spread: 2 ** within(8 + coder.signed("spread"), 0, 40, "a spread"), miss: 0, sign: 0 };
  for (let row = 0, total = 0; row < misses.length; row++) {
    total += codes[row + 1];
    let mean = 0n;
    for (const { source, weight } of taps) {
      const own = source < 2 ? [1, total][source] : codes[Math.max(row + 3 - source, 1)];
      mean += 4n * weight * BigInt(source < OWN_SOURCES ? own : lent[source - OWN_SOURCES][row]);
    }
    const miss = decodeMiss(coder, column, mean, history);
    codes[row + 2] = checkedCode(((mean + 128n) >> 8n) + miss);
    history.miss = misses[row] = clamp(Number(miss), -MOST_CODE, MOST_CODE);
    history.sign = Math.sign(history.miss) || history.sign;
    history.spread += Math.floor((256 * Math.abs(history.miss) - history.spread) / Math.min(row + 6, 16));
  }
  lent.push(misses, codes.subarray(2), codes.subarray(1, -1));
  return codes;
}

/**
 * @param {RangeDecoder} coder
 * @param {number} lentCount
 */
function decodeTaps(coder, lentCount) {
  return range(within(coder.number("taps"), 0, 16, "the count of taps")).map(() => ({
    source:
      lentCount && coder.flag("borrowed")
        ? OWN_SOURCES + coder.uniform(lentCount)
        : coder.uniform(OWN_SOURCES),
    weight: BigInt(within(coder.signed("weight"), -(2 ** 24), 2 ** 24, "a tap's weight")),
  }));
}

/**
 * How far a code lies from its rounded prediction.
 * @param {RangeDecoder} coder
 * @param {number} column
 * @param {bigint} mean
 * @param {{spread: number, miss: number, sign: number}} history
 */
function decodeMiss(coder, column, mean, { spread, miss, sign }) {
  const centre = (mean + 128n) >> 8n;
  if (spread >= 400) return coder.near("code", mean, spread) - centre;
  const fraction = Number((mean + 128n) & 255n);
  const halfOctave = bitLength(spread * spread);
  const hints = [
    halfOctave,
    column,
    Math.abs(fraction - 128) >> 5,
    Math.min(Math.abs(miss), 2),
    centre === 0n,
  ];
  if (!coder.hinted("miss", hints)) return 0n;
  const above = coder.hinted("above", [fraction >> 5, `${column}/${sign}`, Math.sign(Number(centre))]);
  const size = 1n + coder.wide(`size/${halfOctave >> 1}`);
  return above ? size : -size;
}
