"""The references of a layered picture: its parents moved through the mesh, blended and filtered."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from meshreel.render.motion import BlockView, motion_to, moved
from meshreel.render.resample import Doubled, doubled
from meshreel.render.simd import SIMD_WIDTH, Simd, load, store, where
from meshreel.scene.layered import (
    BLEND_STEPS,
    FILTER_TAPS,
    GAIN,
    OFFSET_U,
    OFFSET_V,
    OFFSET_Y,
    RAMP_X,
    RAMP_Y,
    LayeredPicture,
    ReferenceFilter,
)
from meshreel.scene.video import Picture
from meshreel.support.arrays import Ints, Mask, Samples
from meshreel.support.compiled import kernel, simd_kernel

SHARE_BITS = 6
FILTER_REACH = 2
# Beside a tap's weight, these count in finer or coarser steps, so that a step of any moves a picture alike.
GAIN_BITS, TAP_BITS, OFFSET_BITS = 6, 8, 12


class Parent(NamedTuple):
    """A picture, ready to predict others."""

    number: int
    picture: Picture
    doubled: Doubled
    view: BlockView

    @staticmethod
    def of(number: int, picture: Picture, view: BlockView) -> "Parent":
        return Parent(number, picture, doubled(picture), view)


class MovedParents:
    """One or two parents as the camera of picture `number` would see them."""

    def __init__(self, number: int, view: BlockView, parents: Sequence[Parent]) -> None:
        self._number, self._parents = number, parents
        motions = [motion_to(parent.view, view) for parent in parents]
        self.seen = [motion.seen for motion in motions]
        self.pictures = [
            moved(parent.doubled, motion) for parent, motion in zip(parents, motions, strict=True)
        ]
        self.alone = self.pictures if len(parents) == 2 else []  # the second and third references, unfiltered

    def blended(self, steps: int = 0) -> Picture:
        """A parent that alone sees a block has it all. Elsewhere the one nearer in time has more."""
        if len(self._parents) == 1:
            return self.pictures[0]
        first, second = (parent.number for parent in self._parents)
        by_time = 1 << SHARE_BITS - 1  # a base picture lies after both
        if self._number < second:
            by_time = ((self._number - first << SHARE_BITS) + (second - first) // 2) // (second - first)
        share = min(max(by_time + (steps << SHARE_BITS) // BLEND_STEPS, 0), 1 << SHARE_BITS)
        return Picture(
            *(
                _blend(old, new, self.seen[0], self.seen[1], share)
                for old, new in zip(*self.pictures, strict=True)
            )
        )

    def references(self, picture: LayeredPicture) -> list[Picture]:
        drawn = [self.blended(picture.blend), *(self.alone if picture.frame else ())]
        return list(map(filtered, drawn, picture.filters))


@kernel
def _blend(earlier: Samples, later: Samples, earlier_sees: Mask, later_sees: Mask, share: int) -> Samples:
    height, width = earlier.shape
    shift = int(width > earlier_sees.shape[1])
    result, shares = np.empty_like(earlier), np.empty(width, np.int16)
    for y in range(height):
        if not y & shift:
            first, second = earlier_sees[y >> shift], later_sees[y >> shift]
            for x in range(len(first)):
                shares[x << shift] = shares[(x << shift) + shift] = (
                    share if first[x] == second[x] else second[x] << SHARE_BITS
                )
        old, new, out = earlier[y], later[y], result[y]
        for x in range(width):
            change = np.int16((np.int16(new[x]) - np.int16(old[x])) * shares[x] + (1 << SHARE_BITS - 1))
            out[x] = old[x] + (change >> SHARE_BITS)
    return result


def filtered(picture: Picture, by: ReferenceFilter | None) -> Picture:
    if by is None:
        return picture
    (width, height), weights, shift = picture.size, by.weights, by.precision + TAP_BITS
    columns = np.pad(_ramp(weights[RAMP_X], width), (0, SIMD_WIDTH))
    rows = _ramp(weights[RAMP_Y], height) + (weights[GAIN] << GAIN_BITS)
    offset = (weights[OFFSET_Y] << OFFSET_BITS) - 128 * (weights[GAIN] << GAIN_BITS) + (1 << shift - 1)
    padded = cv2.copyMakeBorder(
        picture.y, FILTER_REACH, FILTER_REACH, FILTER_REACH, FILTER_REACH + SIMD_WIDTH, cv2.BORDER_REPLICATE
    )
    taps = np.array(
        [(down * padded.shape[1] + right, weights[tap]) for tap, (down, right) in enumerate(FILTER_TAPS)],
        np.int32,
    )
    luma = np.empty(height * width + SIMD_WIDTH, np.uint8)
    _filter(padded, taps, columns, rows, offset, shift, luma)
    levels = (np.arange(256) + weights[plane] for plane in (OFFSET_U, OFFSET_V))
    u, v = (
        cv2.LUT(plane, table.clip(0, 255).astype(np.uint8))
        for plane, table in zip(picture[1:], levels, strict=True)
    )
    return Picture(luma[: height * width].reshape(height, width), u, v)


def _ramp(weight: int, length: int) -> Ints:
    return (((2 * np.arange(length) + 1 - length) * weight << GAIN_BITS) // (2 * length)).astype(np.int32)


@kernel
def _filter(
    padded: Samples, taps: Ints, columns: Ints, rows: Ints, offset: int, shift: int, result: Samples
) -> None:
    """`taps` holds each tap's distance in memory, and its weight. Rows go in order, as each spills over."""
    width = len(columns) - SIMD_WIDTH
    for y in range(len(rows)):
        for x in range(0, width, SIMD_WIDTH):
            at = (y + FILTER_REACH) * padded.shape[1] + x + FILTER_REACH
            own = load(padded, at)
            total = own * 0
            for tap in range(len(FILTER_TAPS)):
                pair = load(padded, at - taps[tap, 0]) + load(padded, at + taps[tap, 0])
                total = total + (pair - own - own) * taps[tap, 1]
            change = (total << TAP_BITS) + own * (load(columns, x) + rows[y]) + offset >> shift
            store(result, y * width + x, _clamped(own + change))


@simd_kernel
def _clamped(value: Simd) -> Simd:
    return where(value < 0, 0, where(value > 255, 255, value))
