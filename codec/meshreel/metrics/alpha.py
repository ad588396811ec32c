"""Decoded alpha against its source's."""

import cv2
import numpy as np

from meshreel.metrics.psnr import decibels
from meshreel.support.arrays import Samples

HALF_OPAQUE = 128


class AlphaMeter:
    """Pools every pixel of the frames that it is given."""

    def __init__(self) -> None:
        self._error, self._pixels, self._both, self._either = 0.0, 0, 0, 0

    def add(self, source: Samples, decoded: Samples) -> None:
        self._error += cv2.norm(source, decoded, cv2.NORM_L2SQR)
        self._pixels += source.size
        self._both += int(np.count_nonzero(np.minimum(source, decoded) >= HALF_OPAQUE))
        self._either += int(np.count_nonzero(np.maximum(source, decoded) >= HALF_OPAQUE))

    @property
    def psnr(self) -> float:
        return decibels(self._error / self._pixels)

    @property
    def overlap(self) -> float:
        return self._both / self._either if self._either else 1.0
