"""The references of a layered picture: its parents moved through the mesh, blended and filtered."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from meshreel.render.motion import BlockView, Motion, motions_to, moved
from meshreel.render.resample import Doubled, doubled
from meshreel.render.simd import (
    ALL_BLOCKS,
    BLOCK_LANES,
    SIMD_WIDTH,
    Simd,
    as_ints,
    as_shorts,
    clamped,
    counting_blocks,
    load_blocks,
    load_blocks_to_end,
    load_shorts,
    load_shorts_to_end,
    lowest_bit,
    store,
    store_most,
    to_bits,
    whole_vectors,
)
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
from meshreel.support.compiled import filling_kernel, inner_kernel

SHARE_BITS = 6
FILTER_REACH = 2
KEPT_ROWS = 8  # a power of two that holds the filter's five
SHORT_STRENGTH = 64  # weights that add up to this, times differences of up to 510, fit an int16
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

    def __init__(self, number: int, view: BlockView | list[Motion], parents: Sequence[Parent]) -> None:
        """In place of the picture's view, its motion to each parent will do."""
        self._number, self._parents = number, parents
        motions = view if isinstance(view, list) else motions_to([parent.view for parent in parents], view)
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
        result = Picture(*map(np.empty_like, self.pictures[0]))
        _blend(self.pictures[0], self.pictures[1], self.seen[0], self.seen[1], share, result)
        return result

    def references(self, picture: LayeredPicture) -> list[Picture]:
        drawn = [self.blended(picture.blend), *(self.alone if picture.frame else ())]
        return list(map(filtered, drawn, picture.filters))


@filling_kernel
def _blend(old: Picture, new: Picture, old_sees: Mask, new_sees: Mask, share: int, result: Picture) -> None:
    """Mix everything, then put right the few blocks that only one parent sees."""
    for plane in range(3):
        _mix(old[plane], new[plane], share, result[plane])
    rows, columns = old_sees.shape
    for y in range(rows):
        for first in range(0, columns, BLOCK_LANES):
            at = y * columns + first
            alike = load_blocks_to_end(old_sees, at) == load_blocks_to_end(new_sees, at)
            differ = ALL_BLOCKS ^ to_bits(alike)
            while differ and first + lowest_bit(differ) < columns:
                x, differ = np.uint32(first + lowest_bit(differ)), differ & differ - 1
                seeing = new if new_sees[y, x] else old
                result.u[y, x], result.v[y, x] = seeing.u[y, x], seeing.v[y, x]
                for row in range(2 * y, 2 * y + 2):
                    result.y[row, 2 * x] = seeing.y[row, 2 * x]
                    result.y[row, 2 * x + 1] = seeing.y[row, 2 * x + 1]


@inner_kernel
def _mix(old: Samples, new: Samples, share: int, result: Samples) -> None:
    for at in range(0, result.size, SIMD_WIDTH):
        first, second = load_shorts_to_end(old, at), load_shorts_to_end(new, at)
        change = (second - first) * share + (1 << SHARE_BITS - 1) >> SHARE_BITS
        store_most(result, at, first + change, result.size - at)


def filtered(picture: Picture, by: ReferenceFilter | None) -> Picture:
    if by is None:
        return picture
    weights, (y, u, v) = by.weights, picture
    if any(weights[:OFFSET_U]):
        y, stride = np.empty(y.shape, np.uint8), whole_vectors(picture.size.width) + 2 * SIMD_WIDTH
        rows, ramp = np.zeros((KEPT_ROWS, stride), np.int16), np.zeros(stride, np.int32)
        _filter(np.ascontiguousarray(picture.y), np.array(weights, np.int64), by.precision, rows, ramp, y)
    return Picture(y, _raised(u, weights[OFFSET_U]), _raised(v, weights[OFFSET_V]))


def _raised(plane: Samples, offset: int) -> Samples:
    return cv2.addWeighted(plane, 1, plane, 0, offset) if offset else plane


@inner_kernel
def _ramp(weight: int, place: int, length: int) -> int:
    return ((2 * place + 1 - length) * weight << GAIN_BITS) // (2 * length)


@inner_kernel
def _row_start(rows: Ints, y: int) -> int:
    return (y & KEPT_ROWS - 1) * rows.shape[1] + FILTER_REACH


@inner_kernel
def _keep_row(plane: Samples, y: int, rows: Ints) -> None:
    """Put a row, which may lie outside the plane, among the latest `rows`, with its ends repeated."""
    height, width = plane.shape
    inside, start = min(max(y, 0), height - 1), _row_start(rows, y)
    nothing = as_shorts(counting_blocks() * 0)
    store(rows, start - FILTER_REACH, nothing + plane[inside, 0])
    for x in range(0, width, SIMD_WIDTH):
        store(rows, start + x, load_shorts_to_end(plane, inside * width + x))
    store(rows, start + width, nothing + plane[inside, width - 1])


@inner_kernel
def _tap(rows: Ints, x: int, y: int, tap: int) -> Simd:
    down, right = FILTER_TAPS[tap]
    before, after = _row_start(rows, y - down) - right, _row_start(rows, y + down) + right
    own = load_shorts(rows, _row_start(rows, y) + x)
    return load_shorts(rows, before + x) + load_shorts(rows, after + x) - own - own


@filling_kernel
def _filter(plane: Samples, weights: Ints, precision: int, rows: Ints, ramp: Ints, result: Samples) -> None:
    """Sums of taps are int16 where they fit. The rest is in int32, for even and odd columns apart."""
    height, width = plane.shape
    odds, shift, gain = len(ramp) // 2, precision + TAP_BITS, weights[GAIN] << GAIN_BITS
    offset = (weights[OFFSET_Y] << OFFSET_BITS) - 128 * gain + (1 << shift - 1)
    taps = weights[0], weights[1], weights[2], weights[3], weights[4], weights[5]
    strength = 0
    for weight in taps:
        strength += abs(weight)
    for x in range(width):
        ramp[(x & 1) * odds + (x >> 1)] = _ramp(weights[RAMP_X], x, width) + gain
    for y in range(-2 * FILTER_REACH, height):
        _keep_row(plane, y + FILTER_REACH, rows)
        row_gain = _ramp(weights[RAMP_Y], y, height)
        for x in range(0, 0 if y < 0 else width, SIMD_WIDTH):
            own = load_shorts(rows, _row_start(rows, y) + x)
            if strength <= SHORT_STRENGTH:
                total = own * 0
                for tap in range(len(FILTER_TAPS)):
                    total = total + _tap(rows, x, y, tap) * taps[tap]
                even, odd = as_ints(total) << 16 >> 16, as_ints(total) >> 16
            else:
                even = odd = counting_blocks() * 0
                for tap in range(len(FILTER_TAPS)):
                    both = as_ints(_tap(rows, x, y, tap))
                    even, odd = even + (both << 16 >> 16) * taps[tap], odd + (both >> 16) * taps[tap]
            first, second = as_ints(own) & 255, as_ints(own) >> 16
            gains = load_blocks(ramp, x >> 1) + row_gain, load_blocks(ramp, odds + (x >> 1)) + row_gain
            even = (even << TAP_BITS) + first * gains[0] + offset >> shift
            odd = (odd << TAP_BITS) + second * gains[1] + offset >> shift
            both = clamped(first + even, 0, 255) | clamped(second + odd, 0, 255) << 16
            store_most(result, y * width + x, as_shorts(both), width - x)
