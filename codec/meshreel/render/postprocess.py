"""Post-processing of a drawn frame: its blur, gain and offsets."""

import numpy as np

from meshreel.scene.camera import WarpGain
from meshreel.scene.video import Picture
from meshreel.support.arrays import Floats, Samples, Scalar
from meshreel.support.compiled import inner_kernel, kernel

BLUR_REACH = 2


def postprocess(picture: Picture, warp_gain: Floats) -> Picture:
    """Apply the part of a camera's `warp_gain` that acts on samples, not on vertices."""
    if not warp_gain[WarpGain.GAIN :].any():
        return picture
    factors = warp_gain.astype(np.float32)
    blur = np.array(
        [factors[WarpGain.BLUR_X] / 12, factors[WarpGain.BLUR_Y] / 12, factors[WarpGain.BLUR_XY] / 4],
        np.float32,
    )
    gain = np.float32(1) + factors[WarpGain.GAIN]
    height, width = picture.y.shape
    ramp_x, ramp_y = (
        ((2 * np.arange(side) + 1 - side) / max(width, height) * warp_gain[term]).astype(np.float32)
        for side, term in ((width, WarpGain.RAMP_X), (height, WarpGain.RAMP_Y))
    )
    offset = np.float32(128.5) - np.float32(128) * gain
    luma = _postprocess_luma(picture.y, blur, gain + ramp_y, ramp_x, offset + factors[WarpGain.OFFSET_Y])
    u = _postprocess_chroma(picture.u, gain, offset + factors[WarpGain.OFFSET_U])
    v = _postprocess_chroma(picture.v, gain, offset + factors[WarpGain.OFFSET_V])
    return Picture(luma, u, v)


@inner_kernel
def _to_sample(value: Scalar) -> Scalar:
    return np.int32(min(max(value, np.float32(0)), np.float32(255)))


@kernel
def _postprocess_luma(
    plane: Samples, blur: Floats, row_gain: Floats, column_gain: Floats, offset: float
) -> Samples:
    """Samples within BLUR_REACH of the frame's edge are not blurred."""
    height, width = plane.shape
    result = np.empty_like(plane)
    change = np.zeros(width, np.float32)
    blur_x, blur_y, blur_xy = blur[0], blur[1], blur[2]
    two, six = np.float32(2), np.float32(6)
    for y in range(height):
        if BLUR_REACH <= y < height - BLUR_REACH:
            a, b, c, d, e = plane[y - 2], plane[y - 1], plane[y], plane[y + 1], plane[y + 2]
            for x in range(width - 2 * BLUR_REACH):
                middle = six * np.float32(c[x + 2])
                across = (
                    np.float32(c[x])
                    + np.float32(c[x + 4])
                    + two * (np.float32(c[x + 1]) + np.float32(c[x + 3]))
                )
                down = (
                    np.float32(a[x + 2])
                    + np.float32(e[x + 2])
                    + two * (np.float32(b[x + 2]) + np.float32(d[x + 2]))
                )
                diagonal = (
                    np.float32(b[x + 1]) + np.float32(d[x + 3]) - np.float32(b[x + 3]) - np.float32(d[x + 1])
                )
                change[x + 2] = blur_x * (across - middle) + blur_y * (down - middle) + blur_xy * diagonal
        else:
            change[:] = 0
        row, out, gain = plane[y], result[y], row_gain[y]
        for x in range(width):
            out[x] = _to_sample((np.float32(row[x]) + change[x]) * (gain + column_gain[x]) + offset)
    return result


@kernel
def _postprocess_chroma(plane: Samples, gain: float, offset: float) -> Samples:
    result = np.empty_like(plane)
    samples, out = plane.ravel(), result.ravel()
    for i in range(len(samples)):
        out[i] = _to_sample(np.float32(samples[i]) * gain + offset)
    return result
