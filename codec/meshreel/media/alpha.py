"""Transparent frames: their colour over another matte, and their colour alone."""

import cv2
import numpy as np

from meshreel.media.pictures import LIMITED_BLACK, LIMITED_LUMA_SPAN, NEUTRAL_CHROMA, to_rgb
from meshreel.media.siting import halved
from meshreel.scene.video import Frame, Levels, Picture, VideoFormat
from meshreel.support.arrays import Floats, Samples

OPAQUE = 255
CHROMA_POOLING = 0.1  # a chroma sample that is covered less than about the root of this follows those nearby
TINY = np.float32(1e-6)


def black(full_range: bool) -> Levels:
    return Levels(0 if full_range else LIMITED_BLACK, NEUTRAL_CHROMA, NEUTRAL_CHROMA)


def white(full_range: bool) -> Levels:
    return Levels(255 if full_range else LIMITED_BLACK + LIMITED_LUMA_SPAN, NEUTRAL_CHROMA, NEUTRAL_CHROMA)


def coverage(alpha: Samples) -> list[Floats]:
    """Return the alpha of each sample of Y, U and V, from 0 to 1."""
    full = alpha / np.float32(OPAQUE)
    half = halved(full)
    return [full, half, half]


def alpha_of(frame: Frame) -> Samples:
    return np.full_like(frame.picture.y, OPAQUE) if frame.alpha is None else frame.alpha


def with_matte(frame: Frame, matte: Levels) -> Picture:
    """Put another matte behind a frame whose alpha is exact."""
    if frame.alpha is None or matte == frame.matte:
        return frame.picture
    planes = zip(frame.picture, coverage(frame.alpha), frame.matte, matte, strict=True)
    return Picture(*(_samples(plane + (1 - share) * (new - old)) for plane, share, old, new in planes))


def shown_over(frame: Frame, matte: Levels, full_range: bool) -> Picture:
    """Do the same for a decoded frame. Coding leaves errors where it is clear, which must not show."""
    if frame.alpha is None:
        return frame.picture
    return laid_over(straight_colour(frame, full_range), frame.alpha, matte)


def laid_over(straight: Picture, alpha: Samples, matte: Levels) -> Picture:
    planes = zip(straight, coverage(alpha), matte, strict=True)
    return Picture(*(_samples(plane * share + (1 - share) * level) for plane, share, level in planes))


def straight_colour(frame: Frame, full_range: bool) -> Picture:
    """Return the colour with the matte taken out of it, as files with alpha hold it."""
    if frame.alpha is None:
        return frame.picture
    (y, *chroma), (share, half, _), (level, *levels) = frame.picture, coverage(frame.alpha), frame.matte
    luma = (y - np.float32(level)) / np.maximum(share, TINY) + level
    luma = _samples(luma.clip(black(full_range).y, white(full_range).y))
    np.copyto(luma, y, where=frame.alpha == OPAQUE)
    luma[frame.alpha == 0] = black(full_range).y
    return Picture(luma, *map(_straight_chroma, chroma, levels, [half] * 2))


def _straight_chroma(plane: Samples, level: int, share: Floats) -> Samples:
    """Samples just outside the outline get the colour of those inside, since upsampling mixes them."""
    own = plane - np.float32(level)
    weighted, weights = (cv2.GaussianBlur(one * share, (3, 3), 0) for one in (own, share))
    nearby = weighted / (weights + TINY)
    return _samples(
        level + nearby + (own - share * nearby) * share / (share**2 + CHROMA_POOLING * (1 - share))
    )


def to_rgba(frame: Frame, video_format: VideoFormat) -> Samples:
    """Return (height, width, 4) samples. The colour is straight, and is black where the frame is clear."""
    alpha = alpha_of(frame)
    rgba = np.dstack([to_rgb(straight_colour(frame, video_format.full_range), video_format), alpha])
    return cv2.copyTo(rgba, alpha)


def _samples(values: Floats) -> Samples:
    return cv2.convertScaleAbs(np.maximum(values, 0))
