"""The order in which a shot's pictures are made: a few key pictures, then layer by layer the ones between."""

from itertools import pairwise
from typing import NamedTuple


class Between(NamedTuple):
    """A picture, and the two that predict it."""

    earlier: int
    picture: int
    later: int


def key_pictures(count: int, key_count: int) -> list[int]:
    """Return which of `count` pictures are coded as they are: the first, the last, and evenly between."""
    return [key * (count - 1) // max(key_count - 1, 1) for key in range(key_count)]


def temporal_layers(count: int, key_count: int) -> list[list[Between]]:
    """Return the temporal layers, coarse to fine. Each halves every gap that the ones before it leave."""
    known, layers = key_pictures(count, key_count), []
    while layer := [Between(a, (a + b) // 2, b) for a, b in pairwise(known) if b - a > 1]:
        layers.append(layer)
        known = sorted(known + [one.picture for one in layer])
    return layers
