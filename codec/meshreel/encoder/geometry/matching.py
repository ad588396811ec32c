"""Matching one view against others: a plane sweep, and semi-global matching of its costs."""

from typing import NamedTuple

import cv2
import numpy as np

from meshreel.render.simd import SIMD_WIDTH, Simd, gather, load, store, to_int, where, whole_vectors
from meshreel.support.arrays import Floats, Ints, Samples
from meshreel.support.compiled import filling_kernel, inner_kernel

CHANNEL_WEIGHTS = np.array([[0.5, 1.0, 1.0, 1.0]])  # Y, U, V and fine detail
WORST_COST = 40
ENLARGEMENT = 3  # of a partner, whose nearest sample then does for an interpolated one
SLANT_PENALTY, JUMP_PENALTY = 10, 140
OFF_THE_END = 9999  # the cost of the planes before the first and after the last


class Features(NamedTuple):
    """A view as it is matched."""

    pixels_from_world: Floats  # (3, 4)
    samples: Samples  # (H, W, 4)

    @staticmethod
    def of(pixels_from_world: Floats, image: Samples) -> "Features":
        """Add a channel of fine detail, which exposure changes leave alone."""
        luma = np.ascontiguousarray(image[..., 0])
        detail = cv2.addWeighted(luma, 2, cv2.GaussianBlur(luma, (0, 0), 2), -2, 128)
        return Features(pixels_from_world, cv2.merge([*cv2.split(image), detail]))


def mismatch(one: Samples, other: Samples) -> Samples:
    difference = cv2.transform(cv2.absdiff(one, other), CHANNEL_WEIGHTS)
    return cv2.threshold(difference, WORST_COST, 0, cv2.THRESH_TRUNC)[1]


def swept_costs(view: Features, sides: list[list[Features]], inverse_depths: Floats) -> Samples:
    """Return (H, W, planes) costs, given one or two partners from each side that has any."""
    costs = [_side_costs(view, side, inverse_depths) for side in sides if side]
    # A point hidden on one side is usually in view on the other.
    best, excess = cv2.min(costs[0], costs[-1]), cv2.absdiff(costs[0], costs[-1])
    cv2.threshold(excess, WORST_COST // 2, 0, cv2.THRESH_TRUNC, excess)
    cv2.addWeighted(best, 1, excess, 0.5, -0.25, best)
    return np.ascontiguousarray(best.reshape(*view.samples.shape[:2], -1)[..., : len(inverse_depths)])


def _side_costs(view: Features, partners: list[Features], inverse_depths: Floats) -> Samples:
    """Return (H, W * planes) costs, summed as over two partners. The planes fill whole SIMD vectors."""
    inverse_depths = np.resize(inverse_depths, whole_vectors(len(inverse_depths)))
    costs = np.zeros((*view.samples.shape[:2], len(inverse_depths)), np.uint8)
    rays_from_pixels = np.linalg.inv(view.pixels_from_world[:, :3])
    centre = np.append(-rays_from_pixels @ view.pixels_from_world[:, 3], 1)
    # To the enlarged picture, and half a sample further, since positions are rounded down.
    enlarge = np.array([[ENLARGEMENT, 0, ENLARGEMENT / 2], [0, ENLARGEMENT, ENLARGEMENT / 2], [0, 0, 1]])
    for matrix, samples in partners:
        at_infinity = (enlarge @ matrix[:, :3] @ rays_from_pixels).astype(np.float32)
        shifts = np.outer(enlarge @ matrix @ centre, inverse_depths).astype(np.float32)
        enlarged = cv2.resize(samples, None, None, ENLARGEMENT, ENLARGEMENT)
        _add_mismatches(view.samples, enlarged, at_infinity, shifts, 2 // len(partners), costs)
    return cv2.blur(costs, (3, 3)).reshape(len(costs), -1)


@filling_kernel
def _add_mismatches(
    own: Samples, other: Samples, at_infinity: Floats, shifts: Floats, weight: int, costs: Samples
) -> None:
    """Add `mismatch` for each pixel and plane. A plane adds its column of `shifts` to a position."""
    height, width, planes = costs.shape
    for y in range(height):
        for x in range(width):
            u = at_infinity[0, 0] * x + at_infinity[0, 1] * y + at_infinity[0, 2]
            v = at_infinity[1, 0] * x + at_infinity[1, 1] * y + at_infinity[1, 2]
            w = at_infinity[2, 0] * x + at_infinity[2, 1] * y + at_infinity[2, 2]
            luma, blue, red, detail = own[y, x, 0], own[y, x, 1], own[y, x, 2], own[y, x, 3]
            for plane in range(0, planes, SIMD_WIDTH):
                scale = 1 / (load(shifts, 2 * planes + plane) + w)
                column = _within((load(shifts, plane) + u) * scale, other.shape[1])
                row = _within((load(shifts, planes + plane) + v) * scale, other.shape[0])
                theirs = gather(other, (row * other.shape[1] + column) << 2)
                cost = (_apart(theirs, luma) >> 1) + _apart(theirs >> 8, blue)
                cost = cost + _apart(theirs >> 16, red) + _apart(theirs >> 24, detail)
                at = (y * width + x) * planes + plane
                store(costs, at, load(costs, at) + where(cost < WORST_COST, cost, WORST_COST) * weight)


@inner_kernel
def _within(place: Simd, length: int) -> Simd:
    place = where(place > 0, place, 0)  # which catches NaN too
    return to_int(where(place < length - 1, place, length - 1))


@inner_kernel
def _apart(lowest_bytes: Simd, sample: int) -> Simd:
    difference = (lowest_bytes & 255) - sample
    return where(difference < 0, 0 - difference, difference)


def semi_global(costs: Samples, image: Samples) -> Floats:
    """Return each pixel's best plane, with its fraction, after smoothing costs along four directions."""
    height, width, planes = costs.shape
    total, luma = np.zeros(costs.shape, np.int16), image[..., 0].astype(np.int16)
    for step in (1, -1):
        # One for each column, one along the row, and one that stays as it starts.
        paths = np.zeros((2, width + 2, planes + 2), np.int16)
        paths[..., [0, -1]] = OFF_THE_END
        _add_paths(costs, luma, step, paths, total)
    sums, best = total.ravel(), total.argmin(axis=2)
    at = planes * np.arange(best.size).reshape(height, width) + best.clip(1, planes - 2)
    below, least, above = (sums[at + side].astype(np.float32) for side in (-1, 0, 1))
    fraction = (below - above) / (2 * np.maximum(below + above - 2 * least, 1))
    return best.astype(np.float32) + fraction * ((best > 0) & (best < planes - 1))


@filling_kernel
def _add_paths(costs: Samples, luma: Ints, step: int, paths: Ints, total: Ints) -> None:
    """Add the paths that go down and to the right, or with a `step` of -1 the opposite two."""
    height, width = luma.shape
    for row in range(height):
        y = row if step > 0 else height - 1 - row
        for column in range(width):
            x = column if step > 0 else width - 1 - column
            above = abs(luma[y, x] - luma[y - step if row else y, x])
            beside = abs(luma[y, x] - luma[y, x - step if column else x])
            _extend(paths[row & 1, x], paths[1 - (row & 1), x], costs[y, x], above, total[y, x])
            before = paths[column & 1, width if column else width + 1]
            _extend(before, paths[1 - (column & 1), width], costs[y, x], beside, total[y, x])


@inner_kernel
def _extend(before: Ints, after: Ints, costs: Samples, contrast: int, total: Ints) -> None:
    """Take a path one pixel on. Depth jumps more readily where the picture has an edge."""
    least = before[0]
    for k in range(len(before)):
        least = min(least, before[k])
    jump = np.int16(least + max(JUMP_PENALTY * 10 // (10 + contrast), 3 * SLANT_PENALTY))
    for k in range(len(costs)):
        slant = np.int16(min(before[k], before[k + 2]) + SLANT_PENALTY)
        cost = np.int16(costs[k] + min(min(before[k + 1], slant), jump) - least)
        after[k + 1] = cost
        total[k] += cost
