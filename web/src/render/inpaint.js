// bitstream_spec/rendering.md, "Filling".
import { clamp } from "../support/numbers.js";
import { newPlane } from "./planes.js";
/** @import { Plane } from "./planes.js" */

/**
 * Fills the samples where `seen` is 0, from a pyramid of the others.
 * @type {(plane: Plane, seen: Plane) => void}
 */
export function inpaint(plane, seen) {
  if (!seen.data.includes(0) || !seen.data.includes(1)) return;
  const [coarse, coarseSeen] = halved(plane, seen);
  inpaint(coarse, coarseSeen);
  for (let at = seen.data.indexOf(0); at >= 0; at = seen.data.indexOf(0, at + 1)) {
    const [x, y] = [at % plane.width, Math.floor(at / plane.width)];
    const [nearX, farX] = [x >> 1, clamp((x >> 1) + (x % 2 ? 1 : -1), 0, coarse.width - 1)];
    const nearRow = coarse.width * (y >> 1);
    const farRow = coarse.width * clamp((y >> 1) + (y % 2 ? 1 : -1), 0, coarse.height - 1);
    const sides = coarse.data[nearRow + farX] + coarse.data[farRow + nearX];
    plane.data[at] = (9 * coarse.data[nearRow + nearX] + 3 * sides + coarse.data[farRow + farX] + 8) >> 4;
  }
}

/** @type {(plane: Plane, seen: Plane) => Plane[]} */
function halved({ width, height, data }, seen) {
  const [coarse, coarseSeen] = [0, 1].map(() => newPlane((width + 1) >> 1, (height + 1) >> 1));
  for (let y = 0, to = 0; y < height; y += 2) {
    for (let x = 0; x < width; x += 2, to++) {
      let total = 0;
      let count = 0;
      for (let corner = 0; corner < 4; corner++) {
        const at = Math.min(y + (corner >> 1), height - 1) * width + Math.min(x + (corner & 1), width - 1);
        total += seen.data[at] * data[at];
        count += seen.data[at];
      }
      if (!count) continue;
      coarse.data[to] = (total + (count >> 1)) / count;
      coarseSeen.data[to] = 1;
    }
  }
  return [coarse, coarseSeen];
}
