"""From a frame as it is stored to the frame that is coded: cropped, turned upright, then scaled down."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from meshreel.bitstream.limits import MAX_PIXELS, MAX_SIDE
from meshreel.media.siting import (
    CENTRE,
    OFFSETS,
    centred_picture,
    full_planes,
    is_specified,
    nearest_location,
)
from meshreel.scene.video import Picture, Size
from meshreel.support.arrays import Samples
from meshreel.support.errors import InputError

SAFE_SIDE = 8192  # fits the format's limits at any shape


class Margins(NamedTuple):
    left: int = 0
    right: int = 0
    top: int = 0
    bottom: int = 0


class Orientation(NamedTuple):
    """What brings a stored picture upright: a transposition first, then mirrors."""

    transposed: bool = False
    mirror_x: bool = False
    mirror_y: bool = False

    def apply(self, plane: Samples) -> Samples:
        plane = cv2.transpose(plane) if self.transposed else plane
        return np.ascontiguousarray(plane[:: -1 if self.mirror_y else 1, :: -1 if self.mirror_x else 1])


@dataclass(frozen=True)
class Framing:
    stored: Size
    max_size: int | None = None  # of the longer side
    orientation: Orientation = Orientation()  # noqa: RUF009
    margins: Margins = Margins()  # noqa: RUF009

    @property
    def cropped(self) -> Size:
        left, right, top, bottom = self.margins
        return Size(self.stored.width - left - right, self.stored.height - top - bottom)

    @property
    def upright(self) -> Size:
        return Size(*self.cropped[::-1]) if self.orientation.transposed else self.cropped

    @property
    def size(self) -> Size:
        """The longer side is `max_size` exactly, so a reel's size tells how to scale its source again.

        The shorter is even where it can be, since H.264 holds an odd size only in a form that players lack.
        """
        longer, limit = max(self.upright), self.max_size
        if limit is None or longer <= limit:
            return self.upright
        shorter = min(max(2 * round(min(self.upright) * limit / longer / 2), 2), limit, *self.upright)
        return Size(limit, shorter) if self.upright.width == longer else Size(shorter, limit)

    def check(self, name: str) -> None:
        """Refuse frames that the format cannot hold."""
        if max(self.size) > MAX_SIDE or self.size.width * self.size.height > MAX_PIXELS:
            raise InputError(
                f"{name} is {self.upright.width}x{self.upright.height}, beyond the limits of {MAX_SIDE} "
                f"pixels a side and {MAX_PIXELS:,} in all; pass --max-size {SAFE_SIDE} or less"
            )

    def samples(self, stored: Samples) -> Samples:
        """Frame a full-size plane, or an array of RGB."""
        upright = self.orientation.apply(self._crop(stored, 1))
        if self.size == self.upright:
            return upright
        return cv2.resize(upright, self.size, interpolation=cv2.INTER_AREA)

    def picture(self, stored: Picture, location: int) -> Picture:
        if self._resamples_colour:
            return centred_picture(*map(self.samples, full_planes(stored, location)))
        planes = map(self._crop, stored, (1, 2, 2))
        return Picture(*map(self.orientation.apply, planes))

    def location(self, stored: int) -> int:
        """Return where `picture` leaves the colour samples, or the nearest place that has a name."""
        if self._resamples_colour:
            return CENTRE
        if not is_specified(stored):
            return stored
        x, y = OFFSETS[stored][:: -1 if self.orientation.transposed else 1]
        x = 1 - self.size.width % 2 - x if self.orientation.mirror_x else x
        y = 1 - self.size.height % 2 - y if self.orientation.mirror_y else y
        return nearest_location(x, y)

    @property
    def _resamples_colour(self) -> bool:
        return self.size != self.upright or bool(self.margins.left % 2 or self.margins.top % 2)

    def _crop(self, plane: Samples, step: int) -> Samples:
        columns, rows = (-(-side // step) for side in self.cropped)
        return plane[self.margins.top // step :, self.margins.left // step :][:rows, :columns]
