"""How noisy the observations of a bundle are, and which of them to believe."""

import numpy as np

from rigidfactor.perspective.bundle import Observations
from rigidfactor.perspective.kernels import Array

LOSS_SCALE = 2.5  # in median errors
OUTLIER = 3.0  # in units of the loss's scale
LEAST_INLIER_SHARE = 0.6  # a track with fewer is following something else
LEAST_SCALE_PX = 0.15
FIRST_SCALE_PX = 1.0  # until the noise is measured
LARGEST_SCALE_PX = 6.0  # no rolling shutter explains more


def loss_scale(errors: Array, pixel: float) -> float:
    """Return the width of robust loss that suits these errors. `pixel` is one pixel in their units."""
    return max(LOSS_SCALE * float(np.median(errors)), LEAST_SCALE_PX * pixel)


def inliers(seen: Observations, errors: Array, scale: float) -> Observations:
    """Return the observations that fit, of the tracks that mostly do."""
    fits = errors < OUTLIER * scale
    share = np.bincount(seen.point, fits)[seen.point] / np.bincount(seen.point)[seen.point]
    return seen[fits & (share >= LEAST_INLIER_SHARE)].repeated(2)
