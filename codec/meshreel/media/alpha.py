"""Transparency: colour that is multiplied by alpha, colour that is not, and colour laid over a matte."""

import cv2
import numpy as np

from meshreel.media.pictures import colour_levels
from meshreel.media.siting import halved
from meshreel.scene.video import BLACK, Colour, Picture, VideoFormat
from meshreel.support.arrays import Floats, Samples

OPAQUE = 255


def coverage(alpha: Samples) -> list[Floats]:
    """Return the alpha of each sample of Y, U and V, from 0 to 1."""
    full = alpha * np.float32(1 / OPAQUE)
    half = halved(full)
    return [full, half, half]


def laid_over(colour: Picture, alpha: Samples, matte: Colour, video_format: VideoFormat) -> Picture:
    """Return a picture whose colour is not multiplied by alpha, as it shows over a matte."""
    planes = zip(colour, coverage(alpha), colour_levels(matte, video_format), strict=True)
    return Picture(*(_samples((plane - level) * share + level) for plane, share, level in planes))


def with_matte(over_black: Picture, alpha: Samples, matte: Colour, video_format: VideoFormat) -> Picture:
    """Put a matte in place of the black behind a picture."""
    if matte == BLACK:
        return over_black
    lifts = colour_levels(matte, video_format) - colour_levels(BLACK, video_format)
    planes = zip(over_black, coverage(alpha), lifts, strict=True)
    return Picture(*(_samples(plane + (1 - share) * lift) for plane, share, lift in planes))


def _samples(values: Floats) -> Samples:
    return cv2.convertScaleAbs(np.maximum(values, 0))
