"""Blurs the outlines of a drawn picture, which a lens would have left soft and a raster leaves jagged."""

import numpy as np

from meshreel.scene.video import Picture
from meshreel.support.arrays import Floats, Samples, Scalar
from meshreel.support.compiled import inner_kernel, kernel

JUMP_TOLERANCES = 4  # a step in inverse depth of this many depth tolerances is an outline


def softened(picture: Picture, inverse_depth: Floats, depth_tolerance: float) -> Picture:
    """Blur the luma where the depth jumps. The outermost pixels stay as they are."""
    jump = np.float32(JUMP_TOLERANCES * depth_tolerance)
    return picture._replace(y=_soften(picture.y, inverse_depth, jump))


@inner_kernel
def _ordered(a: float, b: float) -> tuple[float, float]:
    return a if a < b else b, b if a < b else a


@kernel
def _soften(plane: Samples, inverse_depth: Floats, jump: Scalar) -> Samples:
    height, width = plane.shape
    result, columns = plane.copy(), np.empty(width, np.uint16)
    for y in range(1, height - 1):
        upper, middle, lower = plane[y - 1], plane[y], plane[y + 1]
        for x in range(width):
            columns[x] = upper[x] + 2 * middle[x] + lower[x]
        above, level, below, out = inverse_depth[y - 1], inverse_depth[y], inverse_depth[y + 1], result[y]
        for x in range(width - 2):
            low_x, high_x = _ordered(level[x], level[x + 2])
            low_y, high_y = _ordered(above[x + 1], below[x + 1])
            low = _ordered(_ordered(low_x, low_y)[0], level[x + 1])[0]
            high = _ordered(_ordered(high_x, high_y)[1], level[x + 1])[1]
            blurred = np.uint8(np.uint16(columns[x] + 2 * columns[x + 1] + columns[x + 2] + 8) >> 4)
            sharp = middle[x + 1]
            out[x + 1] = blurred if high - low > jump * high else sharp
    return result
