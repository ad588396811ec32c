"""The incremental way, which rescues a failed factorization: solve one window, and add views one by one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from rigidfactor.bundle.adjustment import Free, adjust_bundle, robust_cost
from rigidfactor.bundle.kernels import Array
from rigidfactor.bundle.model import Bundle, Observations, is_placed, triangulate
from rigidfactor.perspective.parallax import is_parallax, sampled, usual_error, windows
from rigidfactor.perspective.window import COARSE, blank_bundle, factorize_window, fit_turns

LEAST_SHARED = 10  # tracks that tie one view to the next
WINDOWS_TRIED = 3  # and then the others, until one has parallax
AMPLE_CLARITY = 60.0  # a window this clear is taken at once
DOUBTFUL_CLARITY = 20.0  # on real footage, nearly half of the windows below 10 grow into a wrong model
LOCAL_VIEWS = 6
LOCAL_PERIOD = 2
GLOBAL_GROWTH = 1.7  # everything is adjusted each time the posed views multiply by this
OUTLIER = 4.0  # in units of the loss's scale


@dataclass(frozen=True)
class _Window:
    views: Array
    free: Bundle
    turning: Bundle
    has_parallax: bool
    clarity: float  # how far the parallax stands out from the noise


def grow(
    seen: Observations,
    scale: float,
    lens: Bundle | None = None,
    has_parallax: bool | None = None,
    on_view: Callable[[int], None] = lambda done: None,
) -> tuple[Bundle, bool]:
    """Return the views of one run, which count from 0, and whether they have parallax.

    The lens and the parallax are found, unless they are given.
    """
    seeds, has_parallax = _seeds(seen, scale, lens, has_parallax)
    growths = [_Growth(seen, seed, scale, has_parallax, finds_lens=not lens) for seed in seeds]
    for done in zip_longest(*(growth.cover() for growth in growths), fillvalue=seen.view.max() + 1):
        on_view(min(done))
    return min(
        (growth.bundle for growth in growths), key=lambda fit: robust_cost(fit, seen, scale)
    ), has_parallax


def _solve_window(seen: Observations, window: range, scale: float, lens: Bundle | None) -> _Window:
    views, _, own = sampled(seen, window)
    free, turning = factorize_window(own, scale, lens), fit_turns(own, scale, lens)
    noise, parallax = usual_error(free, own, scale), usual_error(turning, own, scale)
    return _Window(views, free, turning, is_parallax(parallax, noise), parallax / (noise + 0.1) ** 2)


def _seeds(
    seen: Observations, scale: float, lens: Bundle | None, has_parallax: bool | None
) -> tuple[list[_Window], bool]:
    """Return the window whose parallax stands out most from its noise, and its rivals if it is in doubt."""
    tried: list[_Window] = []
    for window in windows(seen):
        tried.append(_solve_window(seen, window, scale, lens))
        enough = len(tried) >= WINDOWS_TRIED or tried[-1].clarity > AMPLE_CLARITY
        if enough and any(window.has_parallax for window in tried):
            break
    best = max(tried, key=lambda window: (window.has_parallax, window.clarity))
    has_parallax = best.has_parallax if has_parallax is None else has_parallax
    in_doubt = has_parallax and best.has_parallax and best.clarity < DOUBTFUL_CLARITY
    return [window for window in tried if window.has_parallax] if in_doubt else [best], has_parallax


class _Growth:
    def __init__(
        self, seen: Observations, seed: _Window, scale: float, has_parallax: bool, finds_lens: bool
    ) -> None:
        self.seen, self.scale, self.has_parallax = seen, scale, has_parallax
        self.motion = Free.POSES if has_parallax else Free.TURNS
        self.lens = Free.FOCAL | Free.RADIAL if finds_lens else Free(0)
        solved = seed.free if has_parallax else seed.turning
        bundle = blank_bundle(seen.view.max() + 1, seen.point[-1] + 1, solved)
        self.posed = np.zeros(len(bundle.poses), bool)
        bundle.poses[seed.views], self.posed[seed.views] = solved.poses, True
        self.bundle = triangulate(bundle, seen[self.posed[seen.view]].repeated(2))
        self.adjust_all()

    def cover(self) -> Iterator[int]:
        """Pose the views, outward from the seed, and yield how many are done."""
        first, last = np.flatnonzero(self.posed)[[0, -1]]
        for view in range(first, last):
            if not self.posed[view]:
                self.resect(view, view - 1)
        adjusted = last + 1 - first
        for step, views in ((1, range(last + 1, len(self.posed))), (-1, range(first - 1, -1, -1))):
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
