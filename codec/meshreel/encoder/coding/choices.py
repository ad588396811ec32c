"""What is chosen once for a layered shot: how far outlines reach, and which pictures are key pictures."""

import math
from dataclasses import replace
from functools import cache
from itertools import pairwise

import cv2
import numpy as np

from meshreel.encoder.coding.cost import transform_cost
from meshreel.encoder.coding.update import LookAhead
from meshreel.render.mapping import ShotGeometry
from meshreel.render.motion import block_view
from meshreel.render.references import MovedParents, Parent
from meshreel.support.spacing import middles
from meshreel.support.threads import parallel_map

DILATIONS = (0, 1, 2, 3, 4, 6, 8)
TRIED_A_LAYER, TRIED_LAYERS = 3, 4
KEY_SECONDS = 10
KEYS_MAY_COST = 0.03  # of the shot's bytes


def choose_dilation(geometry: ShotGeometry, plan: LookAhead, rd_lambda: float) -> int:
    """Widen the halo for as long as a scatter of pictures from the highest layers gets cheaper."""
    hierarchy, pictures, importance = plan.hierarchy, plan.targets, plan.importance
    tried = {
        members[place]: len(members)
        for members in [[*hierarchy.sources], *hierarchy.members[1:]][-TRIED_LAYERS:]
        if members
        for place in middles(len(members), TRIED_A_LAYER)
    }

    @cache
    def cost(dilation: int) -> float:
        def of_one(number: int) -> float:
            parents = [
                Parent.of(parent, pictures[parent], block_view(geometry, parent, dilation))
                for parent in hierarchy.parents(number)
            ]
            blend = MovedParents(number, block_view(geometry, number, dilation), parents).blended()
            error = cv2.subtract(pictures[number].y, blend.y, dtype=cv2.CV_16S)
            return tried[number] * transform_cost(error, rd_lambda / importance[number]).total

        return sum(parallel_map(of_one, tried))

    steps = pairwise(DILATIONS)
    return next((narrow for narrow, wide in steps if cost(wide) >= cost(narrow)), DILATIONS[-1])


def with_key_pictures(plan: LookAhead, seconds: float, rd_lambda: float) -> LookAhead:
    """Add key pictures for seeking: as near to one every KEY_SECONDS as costs little."""
    hierarchy, base = plan.hierarchy, np.array(plan.hierarchy.members[0])

    @cache
    def alone(number: int) -> float:
        return transform_cost(plan.targets[number].y, rd_lambda / plan.importance[number], intra=True).bits

    for spans in range(min(math.ceil(seconds / KEY_SECONDS), len(base)), 1, -1):
        wanted = np.arange(1, spans) * len(hierarchy) / spans
        keys, bits = base[np.abs(base - wanted[:, None]).argmin(axis=1)].tolist(), plan.bits.copy()
        bits[keys] = list(map(alone, keys))
        if bits.sum() <= (1 + KEYS_MAY_COST) * plan.bits.sum():
            return replace(plan, hierarchy=hierarchy.with_keys(keys), bits=bits)
    return plan
