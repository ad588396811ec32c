"""What a finer or a coarser quantiser would make of a shot, from one measurement.

Log rate is the one knob of every kind of shot. Adding 1 to it takes about e times the pictures' bytes.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from meshreel.encoder.rate.goal import Point

LEAST_CODING_SHARE = 0.02  # of the error


class Range(NamedTuple):
    coarsest: float
    finest: float

    def clip(self, log_rate: float) -> float:
        return min(max(log_rate, self.coarsest), self.finest)


@dataclass(frozen=True)
class Curve:
    """The coding error falls as a power of the pictures' bytes, and all else stays."""

    log_rate: float
    measured: Point
    coded: Point  # the bytes and the error that the quantiser changes
    power: float
    range: Range

    @property
    def _coding_error(self) -> float:
        return max(self.coded.error, LEAST_CODING_SHARE * self.measured.error, 1e-9)

    def at(self, log_rate: float) -> Point:
        growth = log_rate - self.log_rate
        return self.measured + Point(
            self.coded.bytes * math.expm1(growth), self._coding_error * math.expm1(-self.power * growth)
        )

    @property
    def own_lambda(self) -> float:
        """The λ for which the measured point is the best."""
        return self.power * self._coding_error / (8 * self.coded.bytes)

    def bytes_at_error(self, error: float) -> float:
        """Return the bytes that the error takes, but at most e times those measured."""
        left = max(error - self.measured.error + self._coding_error, 1e-9)
        return self.at(self.log_rate + min(math.log(self._coding_error / left) / self.power, 1)).bytes

    def best_log_rate(self, rd_lambda: float) -> float:
        return self.range.clip(self.log_rate + math.log(self.own_lambda / rd_lambda) / (1 + self.power))

    def best(self, rd_lambda: float) -> Point:
        return self.at(self.best_log_rate(rd_lambda))

    def cost(self, rd_lambda: float) -> float:
        return self.best(rd_lambda).cost(rd_lambda)
