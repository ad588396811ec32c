"""Checks on a caller's arguments."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rigidfactor.arrays import Floats
from rigidfactor.errors import InvalidInputError


def real_array(values: ArrayLike, name: str) -> Floats:
    """Return floats, with NaN for the masked entries of a masked array."""
    try:
        array: Any = np.ma.asarray(values)
        if array.dtype.kind in "biufO":
            return np.asarray(array.astype(np.float64).filled(np.nan))
    except (TypeError, ValueError):
        pass
    raise InvalidInputError(f"{name} must be an array of real numbers")


def require_whole(name: str, value: int, least: int) -> None:
    if not isinstance(value, int | np.integer) or value < least:
        raise InvalidInputError(f"{name} must be a whole number from {least} up, not {value!r}")


def require_not_negative(name: str, value: float) -> None:
    if not isinstance(value, int | float | np.integer | np.floating) or not value >= 0:
        raise InvalidInputError(f"{name} must be a number from 0 up, not {value!r}")
