"""How noisy the observations of a bundle are, and which of them to believe."""

import numpy as np

from rigidfactor.bundle.kernels import Array
from rigidfactor.bundle.model import Bundle, Observations
from rigidfactor.errors import NotRigidError

LOSS_SCALE = 2.5  # in median errors
OUTLIER = 3.0  # in units of the loss's scale
LEAST_INLIER_SHARE = 0.6  # a track with fewer is following something else
LEAST_SCALE_PX = 0.15
FIRST_SCALE_PX = 1.0  # until the noise is measured
LARGEST_SCALE_PX = 6.0  # no rolling shutter explains more


def consensus(bundle: Bundle, seen: Observations, pixel: float) -> tuple[Observations, float]:
    """Return the inliers, and the width of robust loss that suits the errors. `pixel` is in their units."""
    errors = bundle.errors(seen)
    median = float(np.median(errors))
    scale = max(LOSS_SCALE * median, LEAST_SCALE_PX * pixel)
    if scale > LARGEST_SCALE_PX * pixel:
        raise NotRigidError(
            f"no rigid scene explains the tracks: the median error is {median / pixel:.1f} pixels"
        )
    return _inliers(seen, errors, scale), scale


def _inliers(seen: Observations, errors: Array, scale: float) -> Observations:
    """Return the observations that fit, of the tracks that mostly do."""
    fits = errors < OUTLIER * scale
    share = np.bincount(seen.point, fits)[seen.point] / np.bincount(seen.point)[seen.point]
    return seen[fits & (share >= LEAST_INLIER_SHARE)].repeated(2)
