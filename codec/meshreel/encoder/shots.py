"""Split a clip at its cuts and its fades through black."""

from itertools import pairwise

import cv2
import numpy as np

from meshreel.encoder.common import flow
from meshreel.encoder.common.footage import Footage
from meshreel.support.arrays import Floats, Samples
from meshreel.support.threads import parallel_map

LONGEST_SHOT = 2400
THUMBNAIL_SIDE = 64
PREVIEW_SIDE = 320  # where a suspected cut is looked at
NOISE_LEVELS = 3.0  # keeps two blank pictures from looking unlike
CUT_CHANGE = 0.25  # one less the correlation of two thumbnails
CUT_SURPRISE = 2.5  # times the usual change nearby
NEARBY = 5  # frames on either side
BLACK_LEVEL = 24  # no brighter than this: video black is 16


def split_shots(footage: Footage) -> list[range]:
    """Return consecutive ranges that cover the frames, none longer than `LONGEST_SHOT`."""
    changes, black = np.zeros(len(footage)), np.zeros(len(footage), bool)
    before = None
    for frame, thumbnail in enumerate(
        parallel_map(lambda f: _shrunk(footage, f, THUMBNAIL_SIDE), range(len(footage)))
    ):
        changes[frame] = 0 if before is None else _change(before, thumbnail)
        black[frame], before = thumbnail.max() <= BLACK_LEVEL, thumbnail
    lit = np.flatnonzero(~black)
    # Black frames stay with the shot before them, and the frame that ends them starts the next.
    fades = lit[1:][np.diff(lit) > 1]
    cuts = [frame for frame in lit[1:][np.diff(lit) == 1] if _is_cut(footage, changes, frame)]
    bounds = sorted({0, *map(int, fades), *map(int, cuts), len(footage)})
    return [shot for start, stop in pairwise(bounds) for shot in _evenly(start, stop)]


def _shrunk(footage: Footage, frame: int, side: int) -> Samples:
    luma = footage[frame].y
    skip = max(max(luma.shape) // (4 * side), 1)
    size = [max(round(length * side / max(luma.shape)), 1) for length in luma.shape[::-1]]
    return cv2.resize(luma[::skip, ::skip], size, interpolation=cv2.INTER_AREA)


def _change(before: Samples, after: Samples) -> float:
    """Return 0 for pictures that differ only in exposure, and about 1 for unrelated ones."""
    a, b = before - before.mean(), after - after.mean()
    floor = NOISE_LEVELS**2
    return float(1 - (np.mean(a * b) + floor) / np.sqrt((np.mean(a * a) + floor) * (np.mean(b * b) + floor)))


def _is_cut(footage: Footage, changes: Floats, frame: int) -> bool:
    """A cut is a sudden change that no motion explains."""
    if changes[frame] < CUT_CHANGE:
        return False
    nearby = np.r_[changes[max(frame - NEARBY, 1) : frame], changes[frame + 1 : frame + 1 + NEARBY]]
    if len(nearby) and changes[frame] < CUT_SURPRISE * np.median(nearby):
        return False
    before, after = (_shrunk(footage, f, PREVIEW_SIDE) for f in (frame - 1, frame))
    homography = flow.matched_homography(before, after)
    if homography is None:
        return True
    # A logo matches across a cut too, so the rest of the picture must follow it.
    moved = cv2.warpPerspective(before, homography, after.shape[::-1], borderValue=0)
    covered = moved > 0
    return not covered.any() or _change(moved[covered], after[covered]) >= CUT_CHANGE


def _evenly(start: int, stop: int) -> list[range]:
    parts = -(-(stop - start) // LONGEST_SHOT)
    return [
        range(a, b) for a, b in pairwise(start + (stop - start) * part // parts for part in range(parts + 1))
    ]
