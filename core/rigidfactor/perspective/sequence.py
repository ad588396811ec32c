"""Perspective cameras for a long run of views: factorize the best window, then grow it view by view."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from rigidfactor.errors import TooFewObservationsError
from rigidfactor.perspective.adjustment import Free, adjust_bundle, robust_cost
from rigidfactor.perspective.bundle import Bundle, Observations, is_placed, triangulate
from rigidfactor.perspective.kernels import Array
from rigidfactor.perspective.window import COARSE, blank_bundle, factorize_window, fit_turns

LEAST_SHARED = 10  # tracks that tie one view to the next
WINDOW_SURVIVAL = 0.4  # a window ends when only this share of its first view's tracks is left
WINDOW_VIEWS = 8
WINDOW_POINTS = 200
WINDOWS_TRIED = 3  # and then the others, until one has parallax
AMPLE_CLARITY = 60.0  # a window this clear is taken at once
DOUBTFUL_CLARITY = 20.0  # on real footage, nearly half of the windows below 10 grow into a wrong model
# A camera that only turns explains a pan about as well as a free one. Rolling shutter, and the few
# centimetres that a hand moves, cost it up to this factor in error.
PAN_ERROR_RATIO = 2.0
PAN_QUANTILE = 0.8
PAN_ERROR = 1.0  # in units of the loss's scale: below this there is no parallax worth a model
LOCAL_VIEWS = 6
LOCAL_PERIOD = 2
GLOBAL_GROWTH = 1.7  # everything is adjusted each time the posed views multiply by this
OUTLIER = 4.0  # in units of the loss's scale


@dataclass(frozen=True)
class Sequence:
    bundle: Bundle
    posed: Array  # (V,) bool
    has_parallax: bool  # if not, the cameras only turn and the points lie on the horizon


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
    for run in sorted(runs, key=len, reverse=True):
        own = seen[(seen.view >= run.start) & (seen.view < run.stop)].repeated(2)
        seeds = _seeds(own, run, (view_count, seen.point.max() + 1), scale, whole)
        growths = [_Growth(own, seed, scale, not whole) for seed in seeds]
        for done in zip_longest(*(growth.cover(run) for growth in growths), fillvalue=len(run)):
            on_view(min(done) + (int(whole.posed.sum()) if whole else 0))
        growth = min(growths, key=lambda growth: robust_cost(growth.bundle, own, scale))
        part = Sequence(growth.bundle, growth.posed, growth.has_parallax)
        whole = _joined(whole, part, seen) if whole else part
    assert whole
    return whole


def tied_runs(seen: Observations, view_count: int) -> list[range]:
    """Return the runs of views in which each shares enough tracks with the next."""
    steps = (np.diff(seen.point) == 0) & (np.diff(seen.view) == 1)
    shared = np.bincount(seen.view[:-1][steps], minlength=view_count)
    stops = np.flatnonzero(shared < LEAST_SHARED) + 1
    return [range(start, stop) for start, stop in zip([0, *stops], stops, strict=False) if stop - start > 1]


def _windows(seen: Observations, run: range) -> list[range]:
    """Return windows that do not overlap: first those that most tracks last through."""
    # A track that comes back after a gap does not tie the views in between.
    breaks = np.flatnonzero((np.diff(seen.point) != 0) | (np.diff(seen.view) != 1))
    first, last = seen.view[np.append(0, breaks + 1)], seen.view[np.append(breaks, -1)]
    scored = []
    for start in run[:-1]:
        ends = np.sort(last[(first <= start) & (last > start)])
        stop = int(ends[int((1 - WINDOW_SURVIVAL) * len(ends))]) + 1
        scored.append((-int((np.minimum(ends, stop) - start).sum()), start, stop))
    windows: list[range] = []
    for _, start, stop in sorted(scored):
        if all(stop <= w.start or start >= w.stop for w in windows):
            windows.append(range(start, stop))
    return windows


@dataclass(frozen=True)
class _Window:
    views: Array
    free: Bundle
    turning: Bundle
    has_parallax: bool
    clarity: float  # how far the parallax stands out from the noise


def _solve_window(seen: Observations, window: range, scale: float, lens: Bundle | None) -> _Window:
    views = np.unique(np.linspace(window.start, window.stop - 1, WINDOW_VIEWS).round().astype(int))
    own = seen[np.isin(seen.view, views)].repeated(max(2, (len(views) + 1) // 2)).compacted()[0]
    own = own[own.point % (1 + own.point[-1] // WINDOW_POINTS) == 0].compacted()[0]
    own = replace(own, view=np.searchsorted(views, own.view))
    free, turning = factorize_window(own, scale, lens), fit_turns(own, scale, lens)
    noise, parallax = (float(np.quantile(fit.errors(own), PAN_QUANTILE)) / scale for fit in (free, turning))
    has_parallax = parallax > max(PAN_ERROR_RATIO * noise, PAN_ERROR)
    return _Window(views[: len(free.poses)], free, turning, has_parallax, parallax / (noise + 0.1) ** 2)


def _seeds(
    seen: Observations, run: range, counts: tuple[int, int], scale: float, whole: Sequence | None
) -> list[Sequence]:
    """Return the window whose parallax stands out most from its noise, and its rivals if it is in doubt."""
    lens = replace(whole.bundle, focals=whole.bundle.focals[whole.posed]) if whole else None
    windows: list[_Window] = []
    for window in _windows(seen, run):
        windows.append(_solve_window(seen, window, scale, lens))
        enough = len(windows) >= WINDOWS_TRIED or windows[-1].clarity > AMPLE_CLARITY
        if enough and any(tried.has_parallax for tried in windows):
            break
    best = max(windows, key=lambda window: (window.has_parallax, window.clarity))
    has_parallax = whole.has_parallax if whole else best.has_parallax
    in_doubt = has_parallax and best.has_parallax and best.clarity < DOUBTFUL_CLARITY
    chosen = [window for window in windows if window.has_parallax] if in_doubt else [best]
    return [_planted(window, counts, has_parallax) for window in chosen]


def _planted(window: _Window, counts: tuple[int, int], has_parallax: bool) -> Sequence:
    solved = window.free if has_parallax else window.turning
    bundle, posed = blank_bundle(*counts, solved), np.zeros(counts[0], bool)
    bundle.poses[window.views], posed[window.views] = solved.poses, True
    return Sequence(bundle, posed, has_parallax)


class _Growth:
    def __init__(self, seen: Observations, seed: Sequence, scale: float, finds_lens: bool) -> None:
        self.seen, self.scale, self.has_parallax = seen, scale, seed.has_parallax
        self.posed = seed.posed.copy()
        self.motion = Free.POSES if seed.has_parallax else Free.TURNS
        self.lens = Free.FOCAL | Free.RADIAL if finds_lens else Free(0)
        self.bundle = triangulate(seed.bundle, seen[self.posed[seen.view]].repeated(2))
        self.adjust_all()

    def cover(self, run: range) -> Iterator[int]:
        """Pose the run's views, outward from the seed, and yield how many are done."""
        first, last = np.flatnonzero(self.posed)[[0, -1]]
        for view in range(first, last):
            if not self.posed[view]:
                self.resect(view, view - 1)
        adjusted = last + 1 - first
        for step, views in ((1, range(last + 1, run.stop)), (-1, range(first - 1, run.start - 1, -1))):
            for count, view in enumerate(views):
                self.resect(view, view - step)
                if count % LOCAL_PERIOD == 0:
                    self.adjust_near(view, step)
                if self.posed.sum() >= GLOBAL_GROWTH * adjusted:
                    adjusted = self.posed.sum()
                    self.adjust_all()
                yield int(self.posed.sum())

    def tracks_through(self, views: Array) -> Observations:
        """Return the posed observations of the points that any of `views` sees."""
        chosen, wanted = np.zeros(len(self.posed), bool), np.zeros(len(self.bundle.points), bool)
        chosen[views] = True
        wanted[self.seen.point[chosen[self.seen.view]]] = True
        return self.seen[wanted[self.seen.point] & self.posed[self.seen.view]]

    def resect(self, view: int, neighbour: int) -> None:
        bundle, own = self.bundle, self.seen[self.seen.view == view]
        bundle.poses[view], bundle.focals[view] = bundle.poses[neighbour], bundle.focals[neighbour]
        placed = is_placed(bundle, own)
        if placed.sum() < 2 * LEAST_SHARED:
            self.guess_depths(neighbour)
        known = own[is_placed(bundle, own)]
        for scale in (COARSE**2 * self.scale, self.scale):
            bundle = adjust_bundle(bundle, known, scale, self.motion, iterations=8, tolerance=1e-2)
        self.posed[view] = True
        doubtful = np.ones(len(bundle.points), bool)
        doubtful[own.point[placed & (bundle.errors(own) < self.scale)]] = False
        tracks = self.tracks_through(np.array([view]))
        self.bundle = triangulate(bundle, tracks[doubtful[tracks.point]].repeated(2))

    def guess_depths(self, view: int) -> None:
        """Carry the scale over a weak link, by giving the view's new points the depth of its others."""
        own = self.seen[self.seen.view == view]
        placed = is_placed(self.bundle, own)
        usual = np.median(self.bundle.inverse_depths(own[placed])) if placed.any() else self.has_parallax
        self.bundle.points[own.point[~placed]] = self.bundle.points_at(own[~placed], float(usual))

    def inliers(self, seen: Observations) -> Observations:
        return seen[self.bundle.errors(seen) < OUTLIER * self.scale].repeated(2)

    def adjust_near(self, view: int, step: int) -> None:
        views = np.sort(view - step * np.arange(min(LOCAL_VIEWS, self.posed.sum() - 2) or 1))
        seen = self.tracks_through(views)
        seen = self.inliers(seen[np.abs(seen.view - view) <= 3 * LOCAL_VIEWS])
        self.bundle = adjust_bundle(
            self.bundle, seen, self.scale, self.motion | Free.POINTS, views=views, iterations=2
        )

    def adjust_all(self) -> None:
        seen = self.inliers(self.seen[self.posed[self.seen.view]])
        free = self.motion | Free.POINTS | self.lens
        self.bundle = adjust_bundle(self.bundle, seen, self.scale, free, iterations=8, tolerance=2e-3)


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
    return Sequence(bundle, whole.posed | part.posed, whole.has_parallax)
