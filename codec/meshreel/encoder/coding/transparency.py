"""Transparent frames as two opaque ones: their colour over a matte, and their alpha as luma.

The alpha's errors show by how far a background is from the matte. So a matte near white lets alpha be coarse,
which suits a ragged outline. Over the colour of its own rim, a subject has its outline coded once and not
twice, and nothing bleeds into its edges.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from meshreel.encoder.common.footage import Footage
from meshreel.media.alpha import OPAQUE, black, coverage, white, with_matte
from meshreel.media.pictures import grey_picture
from meshreel.scene.video import Frame, Levels, Picture
from meshreel.support.arrays import Samples
from meshreel.support.spacing import middles

# The ends of alpha lie beyond the levels that decode to them, so that ringing leaves no haze and no holes.
CLEAR_LEVEL, OPAQUE_LEVEL = 10, 245
BLACK_SHARE = 0.06  # what an error over black counts for, beside one over white
WHITE_SHARES = (0, 0.4, 0.75)  # in a matte, beside the rim's colour. Pure white measures no better.
SAMPLED_FRAMES = 5
OUTLINE = np.ones((5, 5), np.uint8)

_LUMA_OF_ALPHA = np.linspace(CLEAR_LEVEL, OPAQUE_LEVEL, OPAQUE + 1).round().astype(np.uint8)
_LUMA_OF_ALPHA[[0, OPAQUE]] = 0, 255


@dataclass(frozen=True)
class Planes:
    """A shot's frames, split."""

    source: Footage
    matte: Levels

    @property
    def colour(self) -> Footage:
        return self.over(self.matte)

    @property
    def alpha(self) -> Footage:
        flat = grey_picture(self.source.size)

        def read(index: int) -> Picture:
            return flat._replace(y=cv2.LUT(self._alpha(index), _LUMA_OF_ALPHA))

        return replace(self.source, read=read, read_alpha=None)

    def over(self, matte: Levels) -> Footage:
        def read(index: int) -> Picture:
            frame = Frame(self.source.read(index), self._alpha(index), black(self.source.full_range))
            return with_matte(frame, matte)

        return replace(self.source, read=read)

    def shows_over(self, background: Levels) -> float:
        """Return the squared error over a background that one of 1 in the alpha's luma makes."""
        y, u, v = np.subtract(background, self.matte) / (OPAQUE_LEVEL - CLEAR_LEVEL)
        return float(y**2 + (u**2 + v**2) / 4)

    @property
    def alpha_weight(self) -> float:
        """What the alpha's squared error counts for, beside the colour's."""
        full_range = self.source.full_range
        return self.shows_over(white(full_range)) + BLACK_SHARE * self.shows_over(black(full_range))

    def _alpha(self, index: int) -> Samples:
        assert self.source.read_alpha
        return self.source.read_alpha(index)


def is_transparent(footage: Footage) -> bool:
    alphas = map(footage.alpha, range(len(footage)))
    return any(alpha is not None and alpha.min() < OPAQUE for alpha in alphas)


def mattes_to_try(footage: Footage) -> list[Levels]:
    rim = np.array(_rim(footage, sorted(set(middles(len(footage), SAMPLED_FRAMES)))))
    mixes = (np.rint(rim + share * (white(footage.full_range) - rim)) for share in WHITE_SHARES)
    return list(dict.fromkeys(Levels(*mix.astype(int).tolist()) for mix in mixes))


def _rim(footage: Footage, frames: list[int]) -> Levels:
    """Return the mean colour just inside the outline."""
    zero, sums, weights = black(footage.full_range), np.zeros(3), np.zeros(3)
    for frame in frames:
        alpha = footage.alpha(frame)
        assert alpha is not None
        near = coverage(OPAQUE - cv2.erode(alpha, OUTLINE))
        for index, (plane, share) in enumerate(zip(footage[frame], coverage(alpha), strict=True)):
            sums[index] += np.sum((plane - np.float32(zero[index])) * near[index])
            weights[index] += np.sum(share * near[index])
    return Levels(*np.rint(zero + sums / np.maximum(weights, 1)).clip(0, 255).astype(int).tolist())
