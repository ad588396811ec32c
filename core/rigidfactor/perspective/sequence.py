"""Perspective cameras for the views of a video: global factorization, and growth where that fails."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from rigidfactor.bundle.adjustment import Free, adjust_bundle, robust_cost
from rigidfactor.bundle.kernels import Array
from rigidfactor.bundle.model import Bundle, Observations, triangulate_robustly
from rigidfactor.errors import TooFewObservationsError
from rigidfactor.perspective.factorization.stages import factorize_globally
from rigidfactor.perspective.growth import LEAST_SHARED, grow
from rigidfactor.perspective.parallax import shows_parallax
from rigidfactor.perspective.window import blank_bundle

Method = Literal["global", "incremental"]

RESCUE_GAIN = 0.02  # of the cost: two fits that are closer than this lie in one basin


@dataclass(frozen=True)
class Sequence:
    bundle: Bundle
    posed: Array  # (V,) bool
    has_parallax: bool  # if not, the cameras only turn and the points lie on the horizon
    method: Method  # that posed the longest run


def solve_sequence(
    seen: Observations, view_count: int, scale: float, on_view: Callable[[int], None] = lambda done: None
) -> Sequence:
    """Pose the views of a video, which are numbered in order of time.

    Where no track ties two neighbours, the runs on either side are solved apart and laid end to end.
    """
    runs = tied_runs(seen, view_count)
    if not runs:
        raise TooFewObservationsError(f"too few observations: no two views share {LEAST_SHARED} tracks")
    whole: Sequence | None = None

    def report(done: int) -> None:
        on_view(done + (int(whole.posed.sum()) if whole else 0))

    for run in sorted(runs, key=len, reverse=True):
        own = seen[(seen.view >= run.start) & (seen.view < run.stop)].repeated(2)
        solved = _solve_run(replace(own, view=own.view - run.start), scale, whole, report)
        part = _among(solved, run, view_count, seen.point[-1] + 1)
        whole = _joined(whole, part, seen) if whole else part
        report(0)
    assert whole
    return whole


def tied_runs(seen: Observations, view_count: int) -> list[range]:
    """Return the runs of views in which each shares enough tracks with the next."""
    steps = (np.diff(seen.point) == 0) & (np.diff(seen.view) == 1)
    shared = np.bincount(seen.view[:-1][steps], minlength=view_count)
    stops = np.flatnonzero(shared < LEAST_SHARED) + 1
    return [range(start, stop) for start, stop in zip([0, *stops], stops, strict=False) if stop - start > 1]


def _solve_run(
    seen: Observations, scale: float, whole: Sequence | None, on_view: Callable[[int], None]
) -> Sequence:
    """Solve views that count from 0. Longer runs, in `whole`, have settled the lens and the parallax."""
    lens = replace(whole.bundle, focals=whole.bundle.focals[whole.posed]) if whole else None
    posed = np.ones(seen.view.max() + 1, bool)
    found = factorize_globally(seen, scale, lens) if not whole or whole.has_parallax else None
    if found and not found.in_doubt and (whole or shows_parallax(found.bundle, seen, scale)):
        return Sequence(found.bundle, posed, True, "global")
    grown, has_parallax = grow(seen, scale, lens, whole.has_parallax if whole else None, on_view)
    if not has_parallax:
        return Sequence(grown, posed, False, "incremental")
    grown = _settled(grown, seen, scale)
    if found:
        factorized = _settled(found.bundle, seen, scale)
        if (1 - RESCUE_GAIN) * robust_cost(factorized, seen, scale) < robust_cost(grown, seen, scale):
            return Sequence(factorized, posed, True, "global")
    return Sequence(grown, posed, True, "incremental")


def _settled(bundle: Bundle, seen: Observations, scale: float) -> Bundle:
    """Give either method's views the same last steps, so that their costs compare."""
    return adjust_bundle(
        triangulate_robustly(bundle, seen, scale), seen, scale, Free.SCENE, iterations=5, tolerance=1e-2
    )


def _among(solved: Sequence, run: range, view_count: int, point_count: int) -> Sequence:
    bundle, posed = blank_bundle(view_count, point_count, solved.bundle), np.zeros(view_count, bool)
    bundle.poses[run], posed[run] = solved.bundle.poses, True
    bundle.points[: len(solved.bundle.points)] = solved.bundle.points
    return replace(solved, bundle=bundle, posed=posed)


def _joined(whole: Sequence, part: Sequence, seen: Observations) -> Sequence:
    """Lay `part` beside `whole`, so that their nearest views share a pose and a median depth."""
    old, new = np.flatnonzero(whole.posed), np.flatnonzero(part.posed)
    nearest = np.unravel_index(np.abs(old[:, None] - new).argmin(), (len(old), len(new)))
    ends = ((whole.bundle, old[nearest[0]]), (part.bundle, new[nearest[1]]))
    old_inverse, new_inverse = (
        np.median(bundle.inverse_depths(seen[seen.view == view])) for bundle, view in ends
    )
    scale = new_inverse / old_inverse if min(old_inverse, new_inverse) > 0 else 1.0
    old_pose, new_pose = (bundle.poses[view] for bundle, view in ends)
    moved = part.bundle.seen_from(new_pose, scale).seen_from(
        np.linalg.inv([*old_pose, [0, 0, 0, 1]])[:3], 1.0
    )
    bundle = replace(
        whole.bundle,
        poses=np.where(part.posed[:, None, None], moved.poses, whole.bundle.poses),
        points=np.where(moved.points.any(axis=1, keepdims=True), moved.points, whole.bundle.points),
        focals=np.where(part.posed, moved.focals, whole.bundle.focals),
    )
    return replace(whole, bundle=bundle, posed=whole.posed | part.posed)
