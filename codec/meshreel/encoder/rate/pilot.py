"""A forecast for a layered shot, from a draft of a few lines of descent."""

import ctypes
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from meshreel.encoder.coding.hierarchy import Hierarchy
from meshreel.encoder.coding.layered import LayeredCoder
from meshreel.encoder.coding.update import LookAhead
from meshreel.encoder.rate.gauges import BYTES_POWER, ByteGauge, ErrorGauge, Gauge
from meshreel.render.mapping import ShotGeometry
from meshreel.support.arrays import Floats
from meshreel.support.spacing import middles

LINES = 3
# Bits and error trade at λ, which tells how fast the error grows with it. Measured, it is this much faster.
ERROR_GAIN, ERROR_POWERS = 1.35, (0.1, 0.8)


class Forecast(NamedTuple):
    rd_lambda: float
    readings: Floats  # of each picture, on one gauge
    power: float  # of λ, that they follow
    sizes: Floats  # each picture's bytes

    def at(self, rd_lambda: float) -> "Forecast":
        change = rd_lambda / self.rd_lambda
        return Forecast(
            rd_lambda, self.readings * change**self.power, self.power, self.sizes * change**BYTES_POWER
        )


class Pilot:
    def __init__(
        self, library: ctypes.CDLL, geometry: ShotGeometry, dilation: int, plan: LookAhead, rd_lambda: float
    ) -> None:
        hierarchy, leaves = plan.hierarchy, plan.hierarchy.members[-1]
        ends = (leaves[place] for place in middles(len(leaves), LINES))
        tried = {0}.union(*map(hierarchy.line_of, ends))
        # Where a line's chain is not tried, a key picture stands in for it, and counts for nothing.
        stand_ins = [number for number in tried if not tried.issuperset(hierarchy.parents(number)[:1])]
        cut = replace(plan, hierarchy=_within(hierarchy, tried).with_keys(stand_ins))
        self._plan, self._lambda, self._counted = plan, rd_lambda, sorted(tried.difference(stand_ins))
        self._coder = coder = LayeredCoder(library, geometry, dilation, cut, effort=None)
        groups = ([number for number in group if number in tried] for group in coder.trunk + coder.branches)
        coder.code(list(filter(None, groups)), rd_lambda)

    def forecast(self, gauge: Gauge, byte_gauge: ByteGauge, error_gauge: ErrorGauge) -> Forecast:
        readings = {one: self.readings(one) for one in {gauge, byte_gauge, error_gauge}}
        sizes, error = readings[byte_gauge], readings[error_gauge].sum()
        of_error = np.clip(-ERROR_GAIN * BYTES_POWER * self._lambda * 8 * sizes.sum() / error, *ERROR_POWERS)
        return Forecast(self._lambda, readings[gauge], gauge.power(float(of_error)), sizes)

    def readings(self, gauge: Gauge) -> Floats:
        drafted, guide = gauge.read_draft(self._coder, self._counted), gauge.guide(self._plan)
        if guide is None:  # then a picture is like those that are near it in time
            by_kind = self._scaled_up(drafted, np.ones(len(self._plan.hierarchy)))
            guide = np.interp(range(len(by_kind)), self._counted, drafted / by_kind[self._counted])
        return self._scaled_up(drafted, guide)

    def _scaled_up(self, drafted: Floats, guide: Floats) -> Floats:
        """Scale each picture's guide as the drafted pictures of its kind suggest, or else as all do."""
        kinds = np.array(self._plan.hierarchy.layers) + 1
        kinds[self._plan.hierarchy.keys] = 0
        sums = np.bincount(kinds[self._counted], drafted, kinds.max() + 1)
        guides = np.bincount(kinds[self._counted], guide[self._counted], len(sums))
        return guide * np.where(guides > 0, sums / np.maximum(guides, 1e-9), sums.sum() / guides.sum())[kinds]


def _within(hierarchy: Hierarchy, kept: set[int]) -> Hierarchy:
    sources = {number: tuple(filter(kept.__contains__, both)) for number, both in hierarchy.sources.items()}
    return replace(hierarchy, sources=sources)
