"""A decoded frame as a source of texels: which pixels to trust, and what it adds to the others."""

from functools import lru_cache

import cv2
import numpy as np

from meshreel.scene.video import Size
from meshreel.support.arrays import Floats, Mask, Samples

FADE_SHARE = 0.08  # of the frame, over which a look's weight fades out towards its edge
DEPTH_JUMP_PX = 12  # pixel widths between neighbouring pixels: more than a slope gives
BLEED_PX, BLEED_TRUST = 7, 0.2
FRINGE_PX, FRINGE_CONTRAST, FRINGE_TRUST = 12, 10, 0.02
SHADING_SHARE, SHADING_SHRINK = 0.015, 8  # of the frame: anything broader is exposure or lighting
LONGEST_FLOW_PX = 6.0
OUTLIER_LEVELS = 50.0


def window_on(shown: Mask) -> tuple[slice, slice]:
    """Return the part of a frame that holds the model, and a little of what is around it."""
    left, top, width, height = cv2.boundingRect(shown.view(np.uint8))
    margin = 2 * FRINGE_PX
    return np.s_[max(top - margin, 0) : top + height + margin, max(left - margin, 0) : left + width + margin]


@lru_cache(maxsize=1)
def fade(size: Size) -> Floats:
    across, down = (np.minimum(np.arange(1, n + 1), np.arange(n, 0, -1)).astype(np.float32) for n in size)
    return np.minimum(np.minimum(across, down[:, None]) / (FADE_SHARE * size.height), 1)


def trust(inverse_depth: Floats, rgb: Samples, shown: Mask, focal_px: float) -> Floats:
    """Rate pixels low beside a nearer surface, whose colour bleeds, and where the backdrop reaches in."""
    nearer, around = (1 + DEPTH_JUMP_PX / focal_px) * inverse_depth, np.ones((BLEED_PX, BLEED_PX))
    jumps = cv2.dilate(inverse_depth, np.ones((3, 3))) > nearer
    bleeds = (cv2.dilate(jumps.view(np.uint8), around) > 0) & (cv2.dilate(inverse_depth, around) > nearer)
    rating = np.where(bleeds, np.float32(BLEED_TRUST), 1)
    if not shown.all():
        rating[_fringe(rgb, shown)] *= FRINGE_TRUST
    return rating


def _fringe(rgb: Samples, shown: Mask) -> Mask:
    """Return the pixels just inside the model's rim that have the colour of what lies outside it."""
    inward = cv2.distanceTransform(shown.view(np.uint8), cv2.DIST_L2, 3)
    clear = cv2.dilate(shown.view(np.uint8), np.ones((5, 5))) == 0
    outside = np.rint(_local_mean(rgb, clear, FRINGE_PX / 2)).astype(np.uint8)
    alike = cv2.inRange(cv2.absdiff(rgb, outside), np.zeros(3), np.full(3, float(FRINGE_CONTRAST))) > 0
    reached = (~shown | (alike & (inward < FRINGE_PX))).view(np.uint8)
    count, regions = cv2.connectedComponents(reached, connectivity=4)
    joined = np.take(np.bincount(regions[~shown], minlength=count) > 0, regions.astype(int))
    return cv2.dilate(joined.view(np.uint8), np.ones((3, 3))) > 0


def matched(rgb: Samples, expected: Samples, shown: Mask) -> tuple[Floats, Floats]:
    """Return what a look adds to the picture expected, shifts and shading aside, and how well they agree."""
    expected = np.where(shown[..., None], expected, rgb)
    greys = [cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY) for picture in (expected, rgb)]
    flow = np.zeros((*shown.shape, 2), np.float32)
    if min(shown.shape) >= 48:  # OpenCV's pyramid needs the room
        matcher = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
        matcher.setFinestScale(1)
        flow = matcher.calc(greys[0], greys[1], None)  # type: ignore[call-overload]
        flow /= np.maximum(cv2.magnitude(flow[..., 0], flow[..., 1]) / LONGEST_FLOW_PX, 1)[..., None] ** 2
    places = flow + np.dstack(np.meshgrid(*(np.arange(n, dtype=np.float32) for n in shown.shape[::-1])))
    miss = (
        cv2.remap(rgb, places, None, cv2.INTER_CUBIC, None, cv2.BORDER_REPLICATE).astype(np.float32)
        - expected
    )  # type: ignore[call-overload]
    miss -= _local_mean(miss, shown, SHADING_SHARE * max(shown.shape))
    miss *= shown[..., None]
    errors = cv2.blur(cv2.transform(np.square(miss), np.full((1, 3), 1 / 3)), (5, 5))
    return miss, 1 / (1 + errors / OUTLIER_LEVELS**2)


def _local_mean(picture: Floats, known: Mask, sigma_px: float) -> Floats:
    height, width = known.shape
    weights = known.astype(np.float32)
    shrink = float(np.clip(sigma_px / 1.5, 1, SHADING_SHRINK))
    small = (int(width / shrink) + 1, int(height / shrink) + 1)
    sums, counts = (
        cv2.GaussianBlur(cv2.resize(part, small, interpolation=cv2.INTER_AREA), (0, 0), sigma_px / shrink)
        for part in (picture * weights[..., None], weights)
    )
    return cv2.resize(sums / (counts[..., None] + 1e-6), (width, height))
