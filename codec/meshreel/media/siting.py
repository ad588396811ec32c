"""Where the colour samples of a 4:2:0 picture sit, as H.273's ChromaSampleLocType."""

import cv2
import numpy as np

from meshreel.scene.video import Picture
from meshreel.support.arrays import Samples

LEFT, CENTRE, TOP_LEFT = 0, 1, 2
FFMPEG_NAMES = ("left", "center", "topleft", "top", "bottomleft", "bottom")
# The first colour sample's (x, y), in luma samples from the first of those.
OFFSETS = ((0.0, 0.5), (0.5, 0.5), (0.0, 0.0), (0.5, 0.0), (0.0, 1.0), (0.5, 1.0))


def is_specified(location: int) -> bool:
    return location < len(OFFSETS)


def nearest_location(x: float, y: float) -> int:
    return int(np.linalg.norm(np.subtract(OFFSETS, (x, y)), axis=1).argmin())


def full_planes(picture: Picture, location: int, interpolation: int = cv2.INTER_LINEAR) -> list[Samples]:
    """Return Y, U and V, each at the luma's size. Colour with no stated place is taken as centred."""
    width, height = picture.size
    if location == CENTRE or not is_specified(location):
        even = picture.size.even()
        colour = [cv2.resize(p, even, interpolation=interpolation)[:height, :width] for p in picture[1:]]
    else:
        x, y = OFFSETS[location]
        luma_from_chroma = np.array([[2, 0, x], [0, 2, y]])
        colour = [
            cv2.warpAffine(p, luma_from_chroma, picture.size, None, interpolation, cv2.BORDER_REPLICATE)
            for p in picture[1:]
        ]
    return [picture.y, *colour]


def centred_picture(y: Samples, u: Samples, v: Samples) -> Picture:
    """Return three planes of one size as 4:2:0."""
    return Picture(np.ascontiguousarray(y), halved(u), halved(v))


def halved(plane: Samples) -> Samples:
    """Return the mean of each block of 2 by 2."""
    return cv2.resize(even_plane(plane), None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


def even_plane(plane: Samples) -> Samples:
    """Repeat the last row and column where their count is odd."""
    odd = [(0, side % 2) for side in plane.shape]
    return np.pad(plane, odd, mode="edge") if np.any(odd) else plane
