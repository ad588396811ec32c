"""Fills the unseen pixels of a prediction from the seen ones around them, by push and pull.

What the parents hold there belongs to another surface. Its texture would cost bytes to take away again.
"""

import numpy as np

from meshreel.render.simd import SIMD_WIDTH, load, lowest_bit, to_bits
from meshreel.scene.video import Picture
from meshreel.support.arrays import Samples
from meshreel.support.compiled import inner_kernel, kernel


def fill_unseen(picture: Picture, seen: Samples) -> None:
    """Inpaint, in place, where the luma-sized `seen` is 0 and not 1."""
    if not seen.any():
        return
    _fill(picture.y, seen)
    chroma_seen = np.ascontiguousarray(seen[::2, ::2])
    if chroma_seen.any():
        _fill(picture.u, chroma_seen)
        _fill(picture.v, chroma_seen)


def _fill(plane: Samples, seen: Samples) -> None:
    if not seen.all():
        coarse, coarse_seen = _push(plane, seen)
        _fill(coarse, coarse_seen)
        _pull(plane, seen, coarse)


@kernel
def _push(plane: Samples, seen: Samples) -> tuple[Samples, Samples]:
    """Return the mean of the seen samples of each 2x2 block, and whether it has any."""
    height, width = plane.shape
    coarse = np.empty(((height + 1) // 2, (width + 1) // 2), np.uint8)
    coarse_seen = np.empty_like(coarse)
    sums, counts = np.empty(width + 1, np.uint16), np.empty(width + 1, np.uint16)
    for y in range(len(coarse)):
        below = min(2 * y + 1, height - 1)
        upper, upper_seen, lower, lower_seen = plane[2 * y], seen[2 * y], plane[below], seen[below]
        for x in range(width):
            sums[x] = upper[x] * upper_seen[x] + lower[x] * lower_seen[x]
            counts[x] = upper_seen[x] + lower_seen[x]
        sums[width], counts[width] = sums[width - 1], counts[width - 1]
        means, any_seen = coarse[y], coarse_seen[y]
        for x in range(len(means)):
            count = np.int32(counts[2 * x] + counts[2 * x + 1])
            total = np.int32(sums[2 * x] + sums[2 * x + 1] + (count >> 1))
            # Exact for numbers this small, and unlike an integer division it vectorises.
            means[x] = np.int32(np.float32(total) / np.float32(max(count, np.int32(1))))
            any_seen[x] = count > 0
    return coarse, coarse_seen


@inner_kernel
def _unseen_bits(seen: Samples, y: int, left: int) -> int:
    """Return a bit for each of the row's next samples, up to LANES of them."""
    width = seen.shape[1]
    if left + SIMD_WIDTH <= width:
        return to_bits(load(seen, y * width + left) == 0)
    bits = 0
    for x in range(left, width):
        bits |= (seen[y, x] == 0) << x - left
    return bits


@inner_kernel
def _second_nearest(fine: int, count: int) -> int:
    return min(max((fine >> 1) + 2 * (fine & 1) - 1, 0), count - 1)


@kernel
def _pull(plane: Samples, seen: Samples, coarse: Samples) -> None:
    """Give each unseen sample the bilinear value of the level above."""
    height, width = plane.shape
    for y in range(height):
        near, far = coarse[y >> 1], coarse[_second_nearest(y, len(coarse))]
        for left in range(0, width, SIMD_WIDTH):
            bits = _unseen_bits(seen, y, left)
            while bits:
                x, bits = left + lowest_bit(bits), bits & bits - 1
                own, other = np.uint32(x >> 1), np.uint32(_second_nearest(x, len(near)))
                plane[y, x] = (9 * near[own] + 3 * (near[other] + far[own]) + far[other] + 8) >> 4
