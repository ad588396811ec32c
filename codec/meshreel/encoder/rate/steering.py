"""Landing a layered shot on a size in one pass, by moving λ for the groups that are still to be coded."""

from collections.abc import Callable, Iterator

import numpy as np

from meshreel.encoder.coding.layered import Group, LayeredCoder
from meshreel.encoder.coding.picture import size_in_bytes
from meshreel.support.arrays import Floats, Ints
from meshreel.support.progress import Progress

BYTES_POWER = 0.6  # a picture's bytes fall as about this power of λ
MOST_CHANGE = 3.0  # of λ, either way: beyond that, it is better to code the trunk again
PRIOR_PICTURES = 2  # that the forecast for a layer is worth, beside those that have been coded
CLOSE_ENOUGH = 0.018
MENDING_STEPS = (2.0, 1.5, 1.25, 1.1)
MENDING_LEVERAGE = 5  # branches with this many times the miss are coded again
FIRST_SHARE = 3  # one branch in so many is coded before anything is known
GOLDEN_RATIO = (1 + 5**0.5) / 2


class Steering:
    """`forecast` holds each picture's bytes at `rd_lambda`, and learns from those that are coded."""

    def __init__(
        self, coder: LayeredCoder, layers: Ints, forecast: Floats, rd_lambda: float, progress: Progress
    ) -> None:
        self._coder, self._layers, self._forecast, self._lambda = coder, layers, forecast, rd_lambda
        self._progress = progress
        self._spent, self._used = np.zeros(len(layers)), np.full(len(layers), np.nan)  # bytes, and λ

    @property
    def learnt(self) -> Floats:
        """Each picture's bytes at the λ that was given, as far as is known."""
        done = np.isfinite(self._used)
        actual = np.where(done, self._spent * (self._used / self._lambda) ** BYTES_POWER, 0)
        prior = PRIOR_PICTURES * np.bincount(self._layers, self._forecast) / np.bincount(self._layers) + 1
        ratios = (np.bincount(self._layers, actual) + prior) / (
            np.bincount(self._layers, self._forecast * done) + prior
        )
        return np.where(done, actual, self._forecast * ratios[self._layers])

    def code(self, size: float | None, true_size: Callable[[], float]) -> None:
        """Code all pictures. `true_size` tells their bytes in a file, once all are coded."""
        trunk, branches = self._coder.trunk, self._coder.branches
        # A fair sample goes with the trunk, to keep threads busy while the base pictures wait for each other.
        branches = [branches[index] for index in np.argsort(np.arange(len(branches)) * GOLDEN_RATIO % 1)]
        first = len(branches) // FIRST_SHARE if size else len(branches)
        for groups in (trunk + branches[:first], *_batches(branches[first:])):
            excess = self.learnt[np.isnan(self._used)].sum() / max(size - self._spent.sum(), 1) if size else 1
            self._code(groups, self._lambda * excess ** (1 / BYTES_POWER))
        if size and branches:
            self._mend(branches, size, true_size)

    def _mend(self, branches: list[Group], size: float, true_size: Callable[[], float]) -> None:
        """Code a few branches again, with ever smaller changes of λ, until the size is close enough."""
        for longest in MENDING_STEPS:
            if abs(miss := true_size() - size) < CLOSE_ENOUGH * size:
                return
            sizes = np.cumsum([self._spent[group].sum() + 1 for group in branches])
            count = min(int(np.searchsorted(sizes, MENDING_LEVERAGE * abs(miss))) + 1, len(branches))
            change = np.clip(sizes[count - 1] / max(sizes[count - 1] - miss, 1), 1 / longest, longest)
            again, branches = branches[:count], branches[count:] + branches[:count]
            self._code(again, float(change * np.mean([self._used[group[0]] for group in again])))

    def _code(self, groups: list[Group], rd_lambda: float) -> None:
        coder = self._coder
        rd_lambda = min(max(rd_lambda, self._lambda / MOST_CHANGE), self._lambda * MOST_CHANGE)
        if all(self._used[group[0]] == rd_lambda for group in groups):
            return
        coder.code(groups, rd_lambda, lambda: self._progress("code", len(coder.coded), len(self._used)))
        for group in groups:
            self._spent[group] = [size_in_bytes(coder.coded[number]) for number in group]
            self._used[group] = rd_lambda


def _batches(groups: list[Group]) -> Iterator[list[Group]]:
    """Halve what is left each time. The sizes do not follow the count of threads, or the bytes would."""
    while groups:
        count = max(len(groups) // 4 * 2, 2)
        yield groups[:count]
        groups = groups[count:]
