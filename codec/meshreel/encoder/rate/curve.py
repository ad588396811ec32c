"""What a finer or a coarser quantiser would make of a shot, from one measurement.

Fineness is the one knob of every kind of shot. Adding 1 to it takes about e times the pictures' bytes.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from meshreel.encoder.rate.goal import Point

LEAST_CODING_SHARE = 0.02  # of the error


class Range(NamedTuple):
    coarsest: float
    finest: float

    def clip(self, fineness: float) -> float:
        return min(max(fineness, self.coarsest), self.finest)


@dataclass(frozen=True)
class Curve:
    """The coding error falls as a power of the pictures' bytes, and all else stays."""

    fineness: float
    measured: Point
    coded: Point  # the bytes and the error that the quantiser changes
    power: float
    range: Range

    @property
    def _coding_error(self) -> float:
        return max(self.coded.error, LEAST_CODING_SHARE * self.measured.error, 1e-9)

    def at(self, fineness: float) -> Point:
        growth = fineness - self.fineness
        return self.measured + Point(
            self.coded.bytes * math.expm1(growth), self._coding_error * math.expm1(-self.power * growth)
        )

    def best_fineness(self, slope: float) -> float:
        own_slope = self.power * self._coding_error / (8 * self.coded.bytes)
        return self.range.clip(self.fineness + math.log(own_slope / slope) / (1 + self.power))

    def best(self, slope: float) -> Point:
        return self.at(self.best_fineness(slope))

    def cost(self, slope: float) -> float:
        return self.best(slope).cost(slope)
