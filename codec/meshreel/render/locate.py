"""From pixels to positions in a texture picture, a row at a time."""

import numpy as np

from meshreel.render.mapping import BLEND_UNIT, Projector
from meshreel.render.raster import Raster, pixels_from_screen
from meshreel.render.resample import POSITION_BITS
from meshreel.render.simd import (
    SIMD_WIDTH,
    Simd,
    counting,
    gather,
    load,
    lowest_bit,
    prefetch,
    store,
    to_bits,
    to_float,
    to_int,
    where,
)
from meshreel.scene.video import Size
from meshreel.support.arrays import Floats, Ints, Scalar
from meshreel.support.compiled import inner_kernel, kernel

ROW_FIELDS = 3  # a located row holds u, v and whether the picture sees the point


def face_homographies(raster: Raster, projector: Projector, frame_size: Size) -> Floats:
    """Return (F + 1, 4, 3) rows that take a pixel (x, y, 1) to (u w, v w, w, 1) over its depth.

    Entry 0 is the backdrop's, and entry f + 1 is face f's.
    """
    height, width = raster.face.shape
    scale_x, scale_y, centre_x, centre_y = pixels_from_screen(frame_size, Size(width, height))
    result = _compose(raster.weights, projector.corners)
    along_x, along_y = projector.backdrop[:, 0] / scale_x, projector.backdrop[:, 1] / scale_y
    result[0, :2, 0], result[0, :2, 1] = along_x, along_y
    result[0, :2, 2] = projector.backdrop[:, 2] - along_x * centre_x - along_y * centre_y
    result[0, 2, 2] = 1
    return result


@kernel
def _compose(weights: Floats, corners: Floats) -> Floats:
    result = np.zeros((len(weights) + 1, 4, 3))
    for face in range(len(weights)):
        for j in range(3):
            a, b, c = weights[face, 0, j], weights[face, 1, j], weights[face, 2, j]
            for i in range(3):
                result[face + 1, i, j] = (
                    corners[face, 0, i] * a + corners[face, 1, i] * b + corners[face, 2, i] * c
                )
            result[face + 1, 3, j] = a + b + c
    return result


@inner_kernel
def find_runs(face: Ints, y: int, starts: Ints) -> int:
    """Fill `starts` with where each run of one face begins in row `y`, then its end. Return their count."""
    width = face.shape[1]
    count, x = 1, 1
    starts[0] = 0
    while x + SIMD_WIDTH <= width:
        same = load(face, y * width + x) == load(face, y * width + x - 1)
        changes = to_bits(same) ^ (1 << SIMD_WIDTH) - 1
        while changes:
            starts[count] = x + lowest_bit(changes)
            count, changes = count + 1, changes & changes - 1
        x += SIMD_WIDTH
    for rest in range(x, width):
        starts[count] = rest
        count += face[y, rest] != face[y, rest - 1]
    starts[count] = width
    return count


@inner_kernel
def step_runs(face: Ints, y: int, starts: Ints, runs: int, homographies: Floats, lines: Floats) -> None:
    """Fill the four `lines` with the homographies' values along a row. Each run spills into the next."""
    stride = lines.shape[1]
    for run in range(runs):
        left = starts[run]
        shown = np.uint32(face[y, left] + 1)
        u, du = _line(homographies, shown, 0, left, y)
        v, dv = _line(homographies, shown, 1, left, y)
        w, dw = _line(homographies, shown, 2, left, y)
        z, dz = _line(homographies, shown, 3, left, y)
        x, along = left, to_float(counting())
        while x < starts[run + 1]:
            store(lines, x, u + du * along)
            store(lines, stride + x, v + dv * along)
            store(lines, 2 * stride + x, w + dw * along)
            store(lines, 3 * stride + x, z + dz * along)
            x, along = x + SIMD_WIDTH, along + SIMD_WIDTH


@inner_kernel
def _line(homographies: Floats, shown: Scalar, row: int, left: int, y: int) -> tuple[Scalar, Scalar]:
    """Return a linear function's value at the start of a run, and its step, in single precision."""
    a, b, c = homographies[shown, row, 0], homographies[shown, row, 1], homographies[shown, row, 2]
    return np.float32(a * left + (b * y + c)), np.float32(a)


@inner_kernel
def locate_row(lines: Floats, width: int, nearest: Floats, limits: Ints, located: Ints) -> None:
    """Fill `located` from the `lines` of a row. `limits` is the picture's last texel."""
    stride, last_column, last_row = lines.shape[1], np.float32(limits[0]), np.float32(limits[1])
    for x in range(0, width, SIMD_WIDTH):
        depth = load(lines, 2 * stride + x)
        across, down = load(lines, x) / depth, load(lines, stride + x) / depth
        store(located, x, _position(across, last_column))
        store(located, stride + x, _position(down, last_row))
        store(located, 2 * stride + x, where(_inside(across, last_column) & _inside(down, last_row), 1, 0))
    for x in range(0, width if nearest.size else 0, SIMD_WIDTH):
        columns, rows = load(located, x) >> POSITION_BITS, load(located, stride + x) >> POSITION_BITS
        depth, inverse_depth = load(lines, 2 * stride + x), load(lines, 3 * stride + x)
        at = rows * nearest.shape[1] + columns
        prefetch(nearest, at + 2 * nearest.shape[1])
        seen = (depth > 0) & (inverse_depth >= gather(nearest, at) * depth)
        store(located, 2 * stride + x, where(seen, load(located, 2 * stride + x), 0))


@inner_kernel
def _inside(place: Simd, last: Scalar) -> Simd:
    return (place >= -0.5) & (place <= last + np.float32(0.5))


@inner_kernel
def _position(place: Simd, last: Scalar) -> Simd:
    place = where(place > 0, place, 0)  # which catches NaN too
    return to_int(where(place < last, place, last) * (1 << POSITION_BITS) + 0.5)


@inner_kernel
def later_weight(weight: int, earlier_sees: int, later_sees: int) -> int:
    """Give all the weight to a picture that sees the point where the other does not."""
    return weight if earlier_sees == later_sees else later_sees * BLEND_UNIT


@inner_kernel
def later_weights(weight: int, earlier_sees: Simd, later_sees: Simd) -> Simd:
    """`later_weight`, lane by lane."""
    return where(earlier_sees == later_sees, weight, later_sees * BLEND_UNIT)
