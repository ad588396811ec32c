"""Checks on a caller's arguments."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rigidfactor.arrays import Floats, Ints
from rigidfactor.errors import InvalidInputError

Seed = int | np.random.Generator | None
LARGEST_INDEX = 2**53  # past this, floats skip whole numbers


def real_array(values: ArrayLike, name: str) -> Floats:
    """Return floats, with NaN for the masked entries of a masked array and the missing ones of a table."""
    try:
        if type(values).__module__.partition(".")[0] == "pandas":
            values = values.astype("Float64").to_numpy(np.float64, na_value=np.nan)  # type: ignore[union-attr]
        array: Any = np.ma.asarray(values)
        if array.dtype.kind in "biufO":
            return np.asarray(array.astype(np.float64).filled(np.nan))
    except (TypeError, ValueError):
        pass
    raise InvalidInputError(f"{name} must be an array of real numbers")


def index_array(values: ArrayLike, name: str) -> Ints:
    """Return whole numbers from 0 up. Tables and text files often hold them as floats."""
    numbers = real_array(values, name)
    if (
        np.asarray(values).dtype == bool
        or not ((numbers >= 0) & (numbers < LARGEST_INDEX) & (numbers == np.floor(numbers))).all()
    ):
        raise InvalidInputError(f"{name} must be whole numbers from 0 up")
    return numbers.astype(np.intp)


def generator(seed: Seed) -> np.random.Generator:
    """Return `seed` if it is a generator, and else a new one. With None it differs from call to call."""
    if seed is not None and not isinstance(seed, np.random.Generator):
        require_whole("seed", seed, least=0)
    return np.random.default_rng(seed)


def require_whole(name: str, value: int, least: int) -> None:
    if not isinstance(value, int | np.integer) or value < least:
        raise InvalidInputError(f"{name} must be a whole number from {least} up, not {value!r}")


def require_not_negative(name: str, value: float) -> None:
    if not isinstance(value, int | float | np.integer | np.floating) or not value >= 0:
        raise InvalidInputError(f"{name} must be a number from 0 up, not {value!r}")
