"""A shot's luma at the size that tracking works at, without its black borders."""

from dataclasses import dataclass

import cv2
import numpy as np

from meshreel.encoder.common.footage import Footage
from meshreel.scene.video import Size
from meshreel.support.arrays import Floats, Samples

LONGEST_SIDE = 640
SHORTEST_LONG_SIDE = 320  # smaller frames are enlarged, so that a patch covers less of the scene
BORDER_PROBES = 12
BORDER_LEVEL = 40  # a line that is darker than this in every probe...
BORDER_CONTRAST = 20  # ...and this much darker than the picture is a border
BORDER_FRINGE = 3  # pixels beside a border that its ringing spoils
WIDEST_BORDER = 0.35


@dataclass(frozen=True)
class Greys:
    footage: Footage
    size: Size  # before borders are cut
    rows: slice
    columns: slice

    @staticmethod
    def of(footage: Footage) -> "Greys":
        scale = np.clip(max(footage.size), SHORTEST_LONG_SIDE, LONGEST_SIDE) / max(footage.size)
        size = Size(*(max(round(side * scale), 2) for side in footage.size))
        whole = Greys(footage, size, slice(0, size.height), slice(0, size.width))
        probes = np.unique(np.linspace(0, len(footage) - 1, BORDER_PROBES).astype(int))
        brightest = np.max([whole[frame] for frame in probes], axis=0)
        return Greys(footage, size, _inside_borders(brightest), _inside_borders(brightest.T))

    def __len__(self) -> int:
        return len(self.footage)

    def __getitem__(self, frame: int) -> Samples:
        luma = self.footage[frame].y
        while luma.shape[1] >= 2 * self.size.width and not (luma.shape[0] % 2 or luma.shape[1] % 2):
            luma = cv2.resize(luma, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)  # the fast case
        if luma.shape[::-1] != self.size:
            method = cv2.INTER_AREA if luma.shape[1] >= 2 * self.size.width else cv2.INTER_CUBIC
            luma = cv2.resize(luma, self.size, interpolation=method)
        return np.ascontiguousarray(luma[self.rows, self.columns])

    @property
    def pixel(self) -> float:
        """The side of one pixel, in screen units."""
        return 2 / max(self.size)

    def to_screen(self, pixels: Floats) -> Floats:
        return (pixels - self._middle) * self._pitch

    def to_pixels(self, screen: Floats) -> Floats:
        return screen / self._pitch + self._middle

    @property
    def _middle(self) -> Floats:
        return (np.array(self.size) - 1) / 2 - (self.columns.start, self.rows.start)

    @property
    def _pitch(self) -> Floats:
        return 2 * np.array(self.footage.size) / self.size / max(self.footage.size)


def _inside_borders(brightest: Samples) -> slice:
    """Return the rows between the dark bands at the top and the bottom."""
    levels = np.percentile(brightest, 98, axis=1)
    lit = np.flatnonzero(levels > min(BORDER_LEVEL, np.median(levels) - BORDER_CONTRAST))
    bands = (int(lit[0]), int(len(levels) - 1 - lit[-1]))
    first, last = (
        band + BORDER_FRINGE if 0 < band < WIDEST_BORDER * len(levels) - BORDER_FRINGE else 0
        for band in bands
    )
    return slice(first, len(levels) - last)
