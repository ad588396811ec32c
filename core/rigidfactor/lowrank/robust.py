"""Weights that keep mistracked features from bending the fit."""

import numpy as np

from rigidfactor.arrays import Floats

SIGMA_PER_MEDIAN = 1.4826  # of the absolute value of Gaussian noise
CAUCHY_WIDTH = 2.385  # in sigmas: 95% as efficient as least squares when the noise is Gaussian
LEAST_NOISE = 1e-7  # relative to the entries; below this, residuals are rounding


def robust_noise(residuals: Floats, unknowns: int) -> float:
    """Return the noise's standard deviation, from residuals that fitting `unknowns` numbers has shrunk."""
    shrinkage = np.sqrt(max(len(residuals) - unknowns, 1) / len(residuals))
    return float(SIGMA_PER_MEDIAN * np.median(np.abs(residuals)) / shrinkage)


def noise_floor(values: Floats) -> float:
    return LEAST_NOISE * (float(np.sqrt(np.mean(values**2))) or 1.0)


def cauchy_weights(squared_residuals: Floats, noise: float) -> Floats:
    return 1 / (1 + squared_residuals / (CAUCHY_WIDTH * noise) ** 2)
