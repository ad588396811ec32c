"""What stays fixed to the screen while the scene moves: bars at the edges, and a turntable's backdrop."""

from dataclasses import dataclass

import cv2
import numpy as np

from meshreel.encoder.common.footage import Footage
from meshreel.scene.reel import Borders
from meshreel.support.arrays import Floats, Ints, Mask, Samples

BAR_SPREAD = 6.0  # a bar's line varies less than this, along itself and through time
BAR_LEVEL = 40  # bars are dark
BAR_STEP = 12.0  # and end in a step: a dark backdrop does not
STILL_RANGE = 14  # the most that a still pixel's samples differ through the shot
LEAST_STILL_SHARE = 0.2
PALETTE_SHIFT = 3  # colours are binned in steps of eight
PALETTE_SHARE = 2e-4
SAMPLED_FRAMES = 12


def find_borders(footage: Footage) -> Borders:
    """Return the dark bars that frame the picture throughout."""
    frames = np.linspace(0, len(footage) - 1, min(SAMPLED_FRAMES, len(footage))).astype(int)
    lumas = [footage[frame].y for frame in frames]
    widths = []
    for axis in (0, 1):
        mean = np.mean([luma.mean(axis) for luma in lumas], axis=0)
        power = np.mean([np.square(luma, dtype=np.float32).mean(axis) for luma in lumas], axis=0)
        spread = np.sqrt(np.maximum(power - mean**2, 0))
        widths += [_bar_width(mean, spread), _bar_width(mean[::-1], spread[::-1])]
    left, right, top, bottom = widths
    return Borders(left, top, right, bottom)


def _bar_width(mean: Floats, spread: Floats) -> int:
    width = int(np.argmin((spread < BAR_SPREAD) & (mean < BAR_LEVEL)))
    if not width or width > 0.4 * len(mean) or mean[width : width + 3].max() - mean[width - 1] < BAR_STEP:
        return 0
    # A soft edge's lines belong to the bar while they are nearer to it than to the picture.
    return width + int(np.argmax(mean[width : width + 4] >= 0.85 * mean[width : width + 4].max()))


@dataclass(frozen=True)
class Backdrop:
    still: Mask  # (H, W) pixels that never change
    plate: Samples  # (H, W, 3) the median frame
    palette: Mask  # which colour bins the still pixels use

    def covers(self, image: Samples, neighbours: list[Samples], tracked_px: Floats) -> Mask:
        """Return where a frame shows the backdrop, given frames around it and its tracked points."""
        changes = [cv2.absdiff(image, other).max(axis=2) for other in neighbours]
        calm = cv2.dilate(np.min(changes, axis=0), np.ones((3, 3))) < STILL_RANGE
        like_plate = cv2.dilate(cv2.absdiff(image, self.plate).max(axis=2), np.ones((3, 3))) < STILL_RANGE
        candidate = self.palette[_colour_bins(image)]
        if not self._plain:
            # A dark roof before a dark wall looks like backdrop, but lies among the tracked points.
            hull = cv2.convexHull(np.clip(tracked_px, -1e4, 1e4).astype(np.int32))
            outside = cv2.fillConvexPoly(np.ones(calm.shape, np.uint8), hull, (0,)) > 0
            candidate = (candidate | like_plate) & calm & outside
        _, regions = cv2.connectedComponents(candidate.astype(np.uint8), connectivity=4)
        return candidate & np.isin(regions, np.unique(regions[self.still & candidate]))

    @property
    def _plain(self) -> bool:
        """Whether the backdrop is so strongly coloured that its colour alone gives it away."""
        chroma = self.plate[self.still][:, 1:].astype(float) - 128
        return bool(np.linalg.norm(np.median(chroma, axis=0)) > chroma.std(axis=0).max() + STILL_RANGE)


def find_backdrop(images: list[Samples], inside: Mask) -> Backdrop | None:
    """Return the backdrop of (H, W, 3) frames from across a shot, if much of `inside` never changes."""
    stack = np.stack([cv2.blur(image, (3, 3)) for image in images])
    still = (np.ptp(stack, axis=0).max(axis=2) < STILL_RANGE) & inside
    still = cv2.morphologyEx(still.astype(np.uint8), cv2.MORPH_OPEN, np.ones((9, 9))) > 0
    if still.sum() < LEAST_STILL_SHARE * inside.sum():
        return None
    colours = np.concatenate([_colour_bins(image)[still] for image in images])
    bins = 256 >> PALETTE_SHIFT
    palette = np.bincount(colours, minlength=bins**3) > PALETTE_SHARE * len(colours)
    return Backdrop(still, np.median(stack, axis=0).astype(np.uint8), palette)


def _colour_bins(image: Samples) -> Ints:
    bins = 256 >> PALETTE_SHIFT
    y, u, v = np.moveaxis(image.astype(np.int32) >> PALETTE_SHIFT, 2, 0)
    return (y * bins + u) * bins + v
