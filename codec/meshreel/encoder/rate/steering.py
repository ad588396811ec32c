"""Landing a layered shot on its aim in one pass, by moving λ for the pictures that are still to be coded."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from meshreel.encoder.coding.layered import Group, LayeredCoder
from meshreel.encoder.rate.gauges import Gauge
from meshreel.encoder.rate.pilot import Forecast
from meshreel.support.arrays import Ints, Mask
from meshreel.support.progress import Progress

# A second λ wastes bytes, by the square of the change and the share that gets it. At this product it wastes
# about 2%, and beyond that the shot is better coded again.
MOST_STRAIN, MOST_CHANGE = 0.06, 0.8  # the second is of log λ
PRIOR_SHARE = 0.4  # the forecast for the rest of a layer weighs as much as coding this share of it
FIRST_SHARE = 4  # one branch in so many is coded before anything is known
LEVERAGE_POWER = 0.8  # under 1, since pictures whose parents stay as they are answer more keenly
MENDING_STEPS = (0.7, 0.4, 0.2, 0.1)  # of log λ, at most
MENDING_CHANGE = 0.3  # enough branches are coded again that log λ need move only this far
STALLED = 0.8  # mending stops where it leaves more than this of the miss
GOLDEN_RATIO = (1 + 5**0.5) / 2


class Setpoint(NamedTuple):
    gauge: Gauge
    value: float
    tolerance: float


class Steering:
    """Codes a shot in order of time, batch by batch, and corrects the forecast by each."""

    def __init__(
        self, coder: LayeredCoder, setpoint: Setpoint, forecast: Forecast, progress: Progress
    ) -> None:
        self._coder, self._setpoint, self._forecast, self._progress = coder, setpoint, forecast, progress
        self._weights, self._layers = setpoint.gauge.weights, np.array(coder.hierarchy.layers)
        self._readings = np.zeros(len(self._layers))
        self._changes = np.full(len(self._layers), np.nan)  # of log λ, for each picture that is coded
        self._effects = np.ones(len(self._layers))  # the factor that this should have put on its reading

    @property
    def learnt(self) -> Forecast:
        """The forecast, with all that coding has shown."""
        layers, expected = self._layers, self._forecast.readings
        known = np.isfinite(self._changes) & (self._weights > 0)
        actual = np.where(known, self._readings / self._effects, 0)
        sums, expected_sums = np.bincount(layers, actual), np.bincount(layers, expected * known)
        prior = PRIOR_SHARE * np.bincount(layers, expected * np.isnan(self._changes)) + 1e-9
        ratios = (sums + prior) / (expected_sums + prior)
        return self._forecast._replace(readings=np.where(known, actual, expected * ratios[layers]))

    def code(self) -> None:
        change = 0.0
        for branches in _batches(self._coder.branches):
            self._code(self._coder.with_ancestors(branches), change)
            left = np.isnan(self._changes)
            miss = self._weights @ np.where(left, self.learnt.readings, self._readings) - self._setpoint.value
            share = self._share(left)
            change = _within(-miss / self._leverage(share), _most_change(share))
        self._mend()

    def _mend(self) -> None:
        """Code a few branches again, with ever smaller changes of λ, until the shot is close enough."""
        gauge, value, tolerance = self._setpoint
        branches, before = self._coder.branches, math.inf
        branches = [branches[index] for index in np.argsort(np.arange(len(branches)) * GOLDEN_RATIO % 1)]
        for step in MENDING_STEPS if branches else ():
            miss = gauge.total(self._coder, self._readings) - value
            shares = np.cumsum([self._share(group) for group in branches]).tolist()
            longest = min(step, _most_change(shares[-1]))
            reach = longest * abs(self._leverage(shares[-1]))
            if not tolerance < abs(miss) < tolerance + reach or miss / before > STALLED:
                return
            changes = [-miss / self._leverage(share) for share in shares]
            count = min(sum(abs(change) > MENDING_CHANGE for change in changes) + 1, len(branches))
            again, branches, before = branches[:count], branches[count:] + branches[:count], miss
            usual = np.mean(self._changes[np.concatenate(again)])
            self._code(again, float(usual) + _within(changes[count - 1], longest))

    def _share(self, pictures: Group | Ints | Mask) -> float:
        """Return their share of the bytes, which is their share of the leverage: error too is bought so."""
        return max(float(self._forecast.sizes[pictures].sum() / self._forecast.sizes.sum()), 1e-9)

    def _leverage(self, share: float) -> float:
        """Return how the shot's total follows the log λ of a share of its pictures."""
        return self._forecast.power * self._setpoint.value * share**LEVERAGE_POWER

    def _code(self, groups: list[Group], change: float) -> None:
        self._coder.code(groups, self._forecast.rd_lambda * math.exp(change), self._progress)
        numbers = np.concatenate(groups)
        own = self._forecast.readings[numbers].sum() / self._forecast.readings.sum()
        self._changes[numbers] = change
        self._effects[numbers] = math.exp(self._forecast.power * change * min(self._share(numbers) / own, 1))
        counted = numbers[self._weights[numbers] > 0]
        self._readings[counted] = self._setpoint.gauge.read(self._coder, counted.tolist())


def _most_change(share: float) -> float:
    return min(math.sqrt(MOST_STRAIN / share), MOST_CHANGE)


def _within(change: float, most: float) -> float:
    return min(max(change, -most), most)


def _batches(branches: list[Group]) -> Iterator[list[Group]]:
    """The sizes do not follow the count of threads, or the bytes would. They are even, to suit two."""
    count = max(len(branches) // (2 * FIRST_SHARE) * 2, 2)
    while True:
        yield branches[:count]
        if not (branches := branches[count:]):
            return
        count = max(min(len(branches) // 4 * 2, count), 2)
