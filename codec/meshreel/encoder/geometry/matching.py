"""Matching one view against others: a plane sweep, and semi-global matching of its costs."""

from typing import NamedTuple

import cv2
import numpy as np

from meshreel.support.arrays import Floats, Ints, Samples
from meshreel.support.compiled import inner_kernel, kernel

CHANNEL_WEIGHTS = np.array([[0.5, 1.0, 1.0, 1.0]])  # Y, U, V and fine detail
WORST_COST = 40
SLANT_PENALTY, JUMP_PENALTY = 10, 140


class Features(NamedTuple):
    """A view as it is matched."""

    pixels_from_world: Floats  # (3, 4)
    samples: Samples  # (H, W, 4)

    @staticmethod
    def of(pixels_from_world: Floats, image: Samples) -> "Features":
        """Add a channel of fine detail, which exposure changes leave alone."""
        luma = np.ascontiguousarray(image[..., 0])
        detail = cv2.addWeighted(luma, 2, cv2.GaussianBlur(luma, (0, 0), 2), -2, 128)
        return Features(pixels_from_world, np.dstack([image, detail]))


def mismatch(one: Samples, other: Samples) -> Samples:
    difference = cv2.transform(cv2.absdiff(one, other), CHANNEL_WEIGHTS)
    return cv2.threshold(difference, WORST_COST, 0, cv2.THRESH_TRUNC)[1]


def swept_costs(view: Features, sides: list[list[Features]], inverse_depths: Floats) -> Samples:
    """Return (H, W, planes) costs, given one or two partners from each side that has any."""
    costs = [_side_costs(view, side, inverse_depths) for side in sides if side]
    # A point hidden on one side is usually in view on the other.
    best, worst = np.minimum(costs[0], costs[-1]), np.maximum(costs[0], costs[-1])
    best += np.minimum(worst - best, WORST_COST // 2) >> 1
    return np.ascontiguousarray(np.moveaxis(best, 0, 2))


def _side_costs(view: Features, partners: list[Features], inverse_depths: Floats) -> Samples:
    """Return (planes, H, W) costs, summed as over two partners."""
    height, width = view.samples.shape[:2]
    costs = np.zeros((len(inverse_depths), height, width), np.uint8)
    rays_from_pixels = np.linalg.inv(view.pixels_from_world[:, :3])
    centre = np.append(-rays_from_pixels @ view.pixels_from_world[:, 3], 1)
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    for matrix, samples in partners:
        at_infinity, epipole = matrix[:, :3] @ rays_from_pixels, matrix @ centre
        for cost, inverse_depth in zip(costs, inverse_depths, strict=True):
            homography = at_infinity + np.outer(epipole * inverse_depth, [0, 0, 1])
            warped = cv2.warpPerspective(
                samples, homography, (width, height), None, flags, cv2.BORDER_REPLICATE
            )
            cv2.add(cost, mismatch(warped, view.samples), cost)
    return np.stack([cv2.blur(cost, (3, 3)) for cost in costs]) * np.uint8(2 // len(partners))


@kernel
def semi_global(costs: Samples, image: Samples) -> Floats:
    """Return each pixel's best plane, with its fraction, after smoothing costs along four directions."""
    height, width, planes = costs.shape
    total = np.zeros(costs.shape, np.int16)
    paths = np.empty((2, width + 1, planes + 2), np.int16)  # one for each column, and one along the row
    for step in (1, -1):
        paths[:] = 0
        paths[:, :, 0] = paths[:, :, -1] = 9999
        for row in range(height):
            y = row if step > 0 else height - 1 - row
            for column in range(width):
                x = column if step > 0 else width - 1 - column
                here = np.int32(image[y, x, 0])
                above = abs(here - image[y - step if row else y, x, 0])
                beside = abs(here - image[y, x - step if column else x, 0])
                _extend(paths[row % 2, x], paths[1 - row % 2, x], costs[y, x], above, total[y, x])
                _extend(
                    paths[column % 2, width], paths[1 - column % 2, width], costs[y, x], beside, total[y, x]
                )
            paths[:, width, 1:-1] = 0
    best = np.empty((height, width), np.float32)
    for y in range(height):
        for x in range(width):
            sums = total[y, x]
            k = 0
            for plane in range(planes):
                if sums[plane] < sums[k]:
                    k = plane
            best[y, x] = k
            if 0 < k < planes - 1:
                best[y, x] += (sums[k - 1] - sums[k + 1]) / (
                    2 * max(sums[k - 1] + sums[k + 1] - 2 * sums[k], 1)
                )
    return best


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
