"""PSNR from the squared error of every sample, pooled as FFmpeg's psnr filter pools its "average"."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from meshreel.scene.video import Picture, Size
from meshreel.support.arrays import Floats

PEAK = 255
LEAST_ERROR = 1e-9  # keeps the PSNR of equal pictures finite (138 dB), so that JSON can hold it


@dataclass(frozen=True)
class Psnr:
    """All in dB. `pooled` counts every Y, U and V sample of the clip once, and `by_frame` of each frame."""

    pooled: float
    y: float
    u: float
    v: float
    by_frame: tuple[float, ...]

    @property
    def worst(self) -> float:
        return min(self.by_frame)

    @property
    def worst_frame(self) -> int:
        return self.by_frame.index(self.worst)


def decibels(mean_squared_error: float) -> float:
    return 10 * math.log10(PEAK**2 / max(mean_squared_error, LEAST_ERROR))


def squared_error(source: Picture, decoded: Picture) -> Floats:
    """Return the summed squared error of Y, of U and of V."""
    # OpenCV may square a root; the true sums are whole numbers.
    return np.rint([cv2.norm(a, b, cv2.NORM_L2SQR) for a, b in zip(source, decoded, strict=True)])


def psnr_of_errors(errors: Iterable[Floats], size: Size) -> Psnr:
    """Pool the `squared_error` of each frame of a clip."""
    table = np.array(list(errors))
    chroma = size.even().width * size.even().height // 4
    samples = np.array([size.width * size.height, chroma, chroma])
    y, u, v = map(decibels, table.mean(axis=0) / samples)
    by_frame = table.sum(axis=1) / samples.sum()
    return Psnr(decibels(by_frame.mean()), y, u, v, tuple(map(decibels, by_frame)))


def measure_psnr(source: Iterable[Picture], decoded: Iterable[Picture], size: Size) -> Psnr:
    return psnr_of_errors((squared_error(a, b) for a, b in zip(source, decoded, strict=True)), size)
