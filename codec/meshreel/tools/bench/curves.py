"""Arithmetic on rate-distortion curves: lists of (bytes, quality)."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.interpolate import PchipInterpolator

Curve = Sequence[tuple[float, float]]


def bytes_needed(curve: Curve, quality: float) -> float | None:
    """Return the bytes at which a curve reaches a quality, or None outside the range that was measured."""
    log_bytes = _log_bytes(curve)
    if log_bytes is None or not log_bytes.x[0] <= quality <= log_bytes.x[-1]:
        return None
    return math.exp(log_bytes(quality))


def bd_rate(curve: Curve, anchor: Curve) -> float | None:
    """Return Bjøntegaard's mean change in bytes at equal quality, in percent: below 0 beats the anchor.

    Only qualities that both curves reach count. Where there are none, return None.
    """
    ours, theirs = _log_bytes(curve), _log_bytes(anchor)
    if ours is None or theirs is None:
        return None
    low, high = max(ours.x[0], theirs.x[0]), min(ours.x[-1], theirs.x[-1])
    if high <= low:
        return None
    return 100 * math.expm1((ours.integrate(low, high) - theirs.integrate(low, high)) / (high - low))


def _log_bytes(curve: Curve) -> PchipInterpolator | None:
    """Interpolate log bytes against quality, through the points that no smaller one beats."""
    frontier: list[tuple[float, float]] = []
    for size, quality in sorted(curve, key=lambda point: (point[0], -point[1])):
        if not frontier or quality > frontier[-1][1]:
            frontier.append((size, quality))
    if len(frontier) < 2:
        return None
    sizes, qualities = zip(*frontier, strict=True)
    return PchipInterpolator(qualities, np.log(sizes))
