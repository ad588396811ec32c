"""A forecast for a layered shot, from a few lines of descent that are coded at the highest speed."""

import ctypes
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from meshreel.encoder.coding.hierarchy import Hierarchy
from meshreel.encoder.coding.layered import LayeredCoder
from meshreel.encoder.coding.picture import size_in_bytes
from meshreel.encoder.coding.update import LookAhead
from meshreel.media.av1.aom import FASTEST
from meshreel.metrics.psnr import squared_error
from meshreel.render.mapping import ShotGeometry
from meshreel.scene.video import Picture
from meshreel.support.arrays import Floats, Ints
from meshreel.support.spacing import middles

LINES = 3
FINAL_BYTES = 0.95  # at the presets' speeds, over those at the highest
IDLE_BITS = 60  # that a picture takes though its rough cost is nothing


class Forecast(NamedTuple):
    sizes: Floats  # each picture's bytes
    error: float  # of all, against the originals


def pilot(
    library: ctypes.CDLL,
    geometry: ShotGeometry,
    dilation: int,
    plan: LookAhead,
    originals: Sequence[Picture],
    rd_lambda: float,
) -> Forecast:
    hierarchy, leaves = plan.hierarchy, plan.hierarchy.members[-1]
    ends = (leaves[place] for place in middles(len(leaves), LINES))
    tried = {0}.union(*map(hierarchy.line_of, ends))
    # Where a line's chain is not tried, a key picture stands in for it, and counts for nothing.
    stand_ins = [number for number in tried if not tried.issuperset(hierarchy.parents(number)[:1])]
    cut = replace(plan, hierarchy=_within(hierarchy, tried).with_keys(stand_ins))
    coder = LayeredCoder(library, geometry, dilation, cut, [FASTEST] * len(hierarchy))
    groups = ([number for number in group if number in tried] for group in coder.trunk + coder.branches)
    coder.code(list(filter(None, groups)), rd_lambda)

    counted, kinds = sorted(tried.difference(stand_ins)), np.array(hierarchy.layers) + 1
    kinds[hierarchy.keys] = 0
    sizes = {number: size_in_bytes(coder.coded[number]) + 1.0 for number in counted}
    errors = {number: squared_error(originals[number], coder.decoded[number]).sum() for number in counted}
    return Forecast(
        FINAL_BYTES * _scaled_up(sizes, plan.bits + IDLE_BITS, kinds),
        float(_scaled_up(errors, np.ones(len(hierarchy)), kinds).sum()),
    )


def _within(hierarchy: Hierarchy, kept: set[int]) -> Hierarchy:
    sources = {number: tuple(filter(kept.__contains__, both)) for number, both in hierarchy.sources.items()}
    return replace(hierarchy, sources=sources)


def _scaled_up(measured: dict[int, float], guide: Floats, kinds: Ints) -> Floats:
    """Scale each picture's `guide` as the measured pictures of its kind suggest, or else as all do."""
    some, count = list(measured), kinds.max() + 1
    sums, guides = (
        np.bincount(kinds[some], list(measured.values()), count),
        np.bincount(kinds[some], guide[some], count),
    )
    return guide * np.where(guides > 0, sums / np.maximum(guides, 1e-9), sums.sum() / guides.sum())[kinds]
