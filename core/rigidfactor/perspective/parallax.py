"""Whether the camera moves: short windows of views, each tried against a camera that only turns."""

from dataclasses import replace

import numpy as np

from rigidfactor.bundle.kernels import Array
from rigidfactor.bundle.model import Bundle, Observations
from rigidfactor.perspective.window import fit_turns

WINDOW_SURVIVAL = 0.4  # a window ends when only this share of its first view's tracks is left
WINDOW_VIEWS = 8
WINDOW_POINTS = 200
# A camera that only turns explains a pan about as well as a free one. Rolling shutter, and the few
# centimetres that a hand moves, cost it up to this factor in error.
PAN_ERROR_RATIO = 2.0
PAN_QUANTILE = 0.8
PAN_ERROR = 1.0  # in units of the loss's scale: below this there is no parallax worth a model


def shows_parallax(bundle: Bundle, seen: Observations, scale: float) -> bool:
    """Tell whether the bundle explains some window far better than turns alone do."""
    for window in windows(seen):
        views, points, own = sampled(seen, window)
        free = replace(
            bundle, poses=bundle.poses[views], points=bundle.points[points], focals=bundle.focals[views]
        )
        if is_parallax(usual_error(fit_turns(own, scale), own, scale), usual_error(free, own, scale)):
            return True
    return False


def usual_error(bundle: Bundle, seen: Observations, scale: float) -> float:
    return float(np.quantile(bundle.errors(seen), PAN_QUANTILE)) / scale


def is_parallax(turning_error: float, free_error: float) -> bool:
    return turning_error > max(PAN_ERROR_RATIO * free_error, PAN_ERROR)


def sampled(seen: Observations, window: range) -> tuple[Array, Array, Observations]:
    """Return a few of a window's views and points, and their observations with both numbered from 0."""
    views = np.unique(np.linspace(window.start, window.stop - 1, WINDOW_VIEWS).round().astype(int))
    own, points = seen[np.isin(seen.view, views)].repeated(max(2, (len(views) + 1) // 2)).compacted()
    own, kept = own[own.point % (1 + own.point[-1] // WINDOW_POINTS) == 0].compacted()
    return (
        views[: np.searchsorted(views, own.view.max()) + 1],
        points[kept],
        replace(own, view=np.searchsorted(views, own.view)),
    )


def windows(seen: Observations) -> list[range]:
    """Return windows that do not overlap: first those that most tracks last through."""
    # A track that comes back after a gap does not tie the views in between.
    breaks = np.flatnonzero((np.diff(seen.point) != 0) | (np.diff(seen.view) != 1))
    first, last = seen.view[np.append(0, breaks + 1)], seen.view[np.append(breaks, -1)]
    scored = []
    for start in range(seen.view.max()):
        ends = np.sort(last[(first <= start) & (last > start)])
        stop = int(ends[int((1 - WINDOW_SURVIVAL) * len(ends))]) + 1
        scored.append((-int((np.minimum(ends, stop) - start).sum()), start, stop))
    chosen: list[range] = []
    for _, start, stop in sorted(scored):
        if all(stop <= w.start or start >= w.stop for w in chosen):
            chosen.append(range(start, stop))
    return chosen
