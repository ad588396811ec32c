// bitstream_spec/rendering.md, "Post-processing". Every step is rounded to single precision.
import { range } from "../support/numbers.js";
import { copyPlanes, newPlanes, toByte } from "./planes.js";

/** @import { Camera } from "./camera.js" */
/** @import { Plane, Planes } from "./planes.js" */

const f32 = Math.fround;

/**
 * A frame with its blur, gain and offsets, in new planes.
 * @type {(planes: Planes, camera: Camera) => Planes}
 */
export function postprocessed(planes, { gain: terms }) {
  if (terms.every((term) => term === 0)) return copyPlanes(planes);
  const result = newPlanes(planes[0]);
  const gain = f32(1 + f32(terms[0]));
  const offsets = terms.slice(3, 6).map((offset) => f32(f32(128.5 - 128 * gain) + f32(offset)));
  finishLuma(planes[0], result[0].data, gain, offsets[0], terms);
  for (const plane of [1, 2]) {
    const table = Uint8Array.from(range(256), (value) => toByte(f32(f32(value * gain) + offsets[plane])));
    const [source, target] = [planes[plane].data, result[plane].data];
    for (let at = 0; at < source.length; at++) target[at] = table[source[at]];
  }
  return result;
}

/** @type {(luma: Plane, result: Uint8Array, gain: number, offset: number, terms: number[]) => void} */
function finishLuma({ width, height, data: p }, result, gain, offset, terms) {
  /** @type {(side: number, slope: number) => Float32Array} */
  const ramp = (side, slope) =>
    Float32Array.from(range(side), (i) => ((2 * i + 1 - side) / Math.max(width, height)) * slope);
  const [rampX, rampY] = [ramp(width, terms[1]), ramp(height, terms[2])];
  const [blurX, blurY, blurXy] = [12, 12, 4].map((divisor, index) => f32(f32(terms[6 + index]) / divisor));
  for (let y = 0, at = 0; y < height; y++) {
    const rowGain = f32(gain + rampY[y]);
    for (let x = 0; x < width; x++, at++) {
      let change = 0;
      if (x >= 2 && x < width - 2 && y >= 2 && y < height - 2) {
        const across = p[at - 2] + p[at + 2] + 2 * (p[at - 1] + p[at + 1]) - 6 * p[at];
        const down = p[at - 2 * width] + p[at + 2 * width] + 2 * (p[at - width] + p[at + width]) - 6 * p[at];
        const diagonal = p[at - width - 1] + p[at + width + 1] - p[at - width + 1] - p[at + width - 1];
        change = f32(f32(f32(blurX * across) + f32(blurY * down)) + f32(blurXy * diagonal));
      }
      result[at] = toByte(f32(f32(f32(p[at] + change) * f32(rowGain + rampX[x])) + offset));
    }
  }
}
