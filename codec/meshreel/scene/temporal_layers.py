"""The order in which a shot's pictures are made: a few roots, then level by level the ones between."""

from itertools import pairwise
from typing import NamedTuple


class Between(NamedTuple):
    """A picture, and the two that predict it."""

    earlier: int
    picture: int
    later: int


def root_pictures(count: int, roots: int) -> list[int]:
    """Return which of `count` pictures are coded as they are: the first, the last, and evenly between."""
    return [root * (count - 1) // max(roots - 1, 1) for root in range(roots)]


def picture_levels(count: int, roots: int) -> list[list[Between]]:
    """Return the levels, coarse to fine. Each halves every gap that the ones before it leave."""
    known, levels = root_pictures(count, roots), []
    while level := [Between(a, (a + b) // 2, b) for a, b in pairwise(known) if b - a > 1]:
        levels.append(level)
        known = sorted(known + [one.picture for one in level])
    return levels
