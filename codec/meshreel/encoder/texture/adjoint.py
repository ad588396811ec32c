"""The renderer's adjoint: from a frame's errors to the texels that caused them."""

from typing import NamedTuple

import numpy as np

from meshreel.render.cpu import Lookup, locate_pair, row_buffers
from meshreel.render.locate import later_weight
from meshreel.render.mapping import BLEND_UNIT
from meshreel.render.resample import POSITION_BITS
from meshreel.scene.video import Picture, Size
from meshreel.support.arrays import Floats, Ints, Samples
from meshreel.support.compiled import inner_kernel, kernel


class TexelErrors(NamedTuple):
    """Errors spread onto one picture. Each plane is (h + 1, w + 1, 2): weighted error, then weight."""

    y: Floats
    u: Floats
    v: Floats

    @staticmethod
    def empty(size: Size) -> "TexelErrors":
        return TexelErrors(
            *(
                np.zeros((size.height // step + 1, size.width // step + 1, 2), np.float32)
                for step in (1, 2, 2)
            )
        )

    def add(self, other: "TexelErrors") -> None:
        for total, part in zip(self, other, strict=True):
            total += part

    def applied(self, picture: Picture, rate: float) -> Picture:
        """Return the picture with each texel moved by `rate` times its mean error."""
        return Picture(*(_stepped(plane, sums, rate) for plane, sums in zip(picture, self, strict=True)))


@kernel
def add_adjoint(
    lookup: Lookup,
    target: Picture,
    drawn: Picture,
    scale: float,
    weight: float,
    earlier: TexelErrors,
    later: TexelErrors,
) -> None:
    """Add `scale` times each pixel's error, and `weight`, to the texels that it read."""
    height, width = lookup.face.shape
    starts, scratch, rows = row_buffers(width)
    first, second = rows[0], rows[0 if lookup.shared else 1]
    shares, errors = np.empty((2, width), np.float32), np.empty(width, np.float32)
    for y in range(height):
        locate_pair(lookup, y, starts, scratch, rows)
        for x in range(width):
            shares[1, x] = later_weight(lookup.weight, first[2, x], second[2, x]) * (weight / BLEND_UNIT)
            shares[0, x] = weight - shares[1, x]
        for plane in range(1 if y % 2 else 3):
            shift = min(plane, 1)
            want, have = target[plane][y >> shift], drawn[plane][y >> shift]
            for x in range(len(want)):
                errors[x] = (np.float32(want[x]) - np.float32(have[x])) * np.float32(scale / weight)
            _add_row(errors[: len(want)], shares[0], first, shift, earlier[plane])
            if lookup.weight or not lookup.shared:
                _add_row(errors[: len(want)], shares[1], second, shift, later[plane])


@inner_kernel
def _add_row(errors: Floats, shares: Floats, located: Ints, shift: int, sums: Floats) -> None:
    bits, flat, stride = POSITION_BITS + shift, sums.reshape(sums.size), np.uint64(2 * sums.shape[1])
    fraction, unit, one = (1 << bits) - 1, np.float32(1 / (1 << bits)), np.float32(1)
    for i in range(len(errors)):
        x = np.uint64(i << shift)
        u, v, share = located[0, x], located[1, x], shares[x]
        right, down = np.float32(u & fraction) * unit, np.float32(v & fraction) * unit
        at = np.uint64(v >> bits) * stride + np.uint64(2 * (u >> bits))
        for weight in (share * (one - down), share * down):
            left_weight, right_weight = weight * (one - right), weight * right
            flat[at] += left_weight * errors[i]
            flat[at + np.uint64(1)] += left_weight
            flat[at + np.uint64(2)] += right_weight * errors[i]
            flat[at + np.uint64(3)] += right_weight
            at += stride


@kernel
def _stepped(plane: Samples, sums: Floats, rate: float) -> Samples:
    result = np.empty_like(plane)
    for y in range(plane.shape[0]):
        for x in range(plane.shape[1]):
            value = plane[y, x] + rate * sums[y, x, 0] / max(sums[y, x, 1], 1e-3)
            result[y, x] = min(max(value + 0.5, 0.0), 255.0)
    return result
