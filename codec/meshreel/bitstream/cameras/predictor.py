"""Linear predictors for a column of camera codes, and the writer's search for a good one.

A predictor weighs a few sources. The column's own are a constant, its running sum (which undoes
differenced noise) and its last few codes. Earlier columns lend more, because a shaking hand moves
several columns at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meshreel.bitstream.entropy import ONE
from meshreel.support.arrays import Floats, Ints

HEAD_ROWS = 2  # the first row places the camera and the second starts it: neither can be predicted
LAGS = 8
OWN_SOURCES = 2 + LAGS
MAX_TAPS = 16
WEIGHT_BITS = 6
MAX_WEIGHT = 1 << 24
TAP_BITS = 17  # about what one more tap costs
ROUNDING_NOISE = 0.25  # a miss smaller than this saves little more
SPREAD_MEMORY = 16  # rows; the expected size of a miss follows those before it
MAX_SPREAD_BITS = 40


@dataclass(frozen=True)
class Predictor:
    taps: tuple[tuple[int, int], ...] = ()  # source, weight
    spread_bits: int = 0  # the spread starts at two to this power


def own_sources(second_code: int) -> list[int]:
    """Return a column's own sources at the first predicted row."""
    return [1, second_code, *[second_code] * LAGS]


def lend(codes: Sequence[int], misses: Sequence[int]) -> list[Ints]:
    """Return what a column offers later ones at each predicted row: its miss, code and code before."""
    column = np.array(codes, np.int64)
    return [np.array(misses, np.int64), column[HEAD_ROWS:], column[HEAD_ROWS - 1 : -1]]


def fit_predictor(column: Ints, lent: Sequence[Ints]) -> Predictor:
    """Return the predictor that should code the column shortest, among greedy least-squares fits."""
    target = column[HEAD_ROWS:].astype(np.float64)
    history = np.concatenate([np.full(LAGS - 1, column[1]), column[1:-1]])
    lagged = [history[LAGS - lag :][: len(target)] for lag in range(1, LAGS + 1)]
    sources = np.array([np.ones(len(target)), np.cumsum(column[1:-1]), *lagged, *lent], np.float64)
    order = _most_useful(sources, target)
    trials = [_trial(sources, target, order[:count]) for count in range(len(order) + 1)]
    return min(trials, key=lambda trial: trial[0])[1]


def _most_useful(sources: Floats, target: Floats) -> list[int]:
    """Return sources in the order that explains most, for as long as each nearly pays for its tap."""
    order: list[int] = []
    floor = len(target) * ROUNDING_NOISE**2
    while len(order) < MAX_TAPS:
        energies = np.einsum("sn,sn->s", sources, sources) + 1e-3
        gains = (sources @ target) ** 2 / energies
        best = int(gains.argmax())
        left = target @ target
        if len(target) / 2 * np.log2((left + floor) / (max(left - gains[best], 0) + floor)) < TAP_BITS / 3:
            break
        order.append(best)
        axis = sources[best] / np.sqrt(energies[best])
        sources, target = sources - np.outer(sources @ axis, axis), target - (target @ axis) * axis
    return order


def _trial(sources: Floats, target: Floats, chosen: list[int]) -> tuple[float, Predictor]:
    """Fit weights one at a time, so that later ones make up for the rounding of earlier ones."""
    taps, misses = [], target
    for index, source in enumerate(chosen):
        exact = np.linalg.lstsq(sources[chosen[index:]].T, misses, rcond=None)[0][0]
        weight = int(np.clip(np.rint(exact * (1 << WEIGHT_BITS)), -MAX_WEIGHT, MAX_WEIGHT))
        misses = misses - sources[source] * weight / (1 << WEIGHT_BITS)
        taps += [(source, weight)] if weight else []
    sizes = np.abs(np.rint(misses))
    spread_bits = min(int(sizes[:16].mean() * ONE * 0.7).bit_length(), MAX_SPREAD_BITS)
    bits = _estimated_bits(sizes, (1 << spread_bits) / ONE)
    return bits + TAP_BITS * len(taps), Predictor(tuple(taps), spread_bits)


def _estimated_bits(sizes: Floats, first_spread: float) -> float:
    """Return the cost of misses under a two-sided geometric law whose spread follows them."""
    fading = (1 - 1 / SPREAD_MEMORY) ** np.arange(min(len(sizes), 4 * SPREAD_MEMORY))
    earlier = np.concatenate([[first_spread], sizes[:-1]])
    total, weight = (np.convolve(values, fading)[: len(sizes)] for values in (earlier, np.ones(len(sizes))))
    spread = total / weight + 1 / 64
    ratio = spread / (1 + np.hypot(1, spread))
    surprise = np.minimum(-sizes * np.log2(ratio), 12 + 2 * np.log2(1 + sizes / spread))
    return float(np.sum(np.log2((1 + ratio) / (1 - ratio + 1e-15)) + surprise))
