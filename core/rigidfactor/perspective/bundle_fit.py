"""`fit_bundle`: views, lens and points from a video's tracks, with as much freedom as they ask for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from rigidfactor.bundle.adjustment import Free, adjust_bundle, robust_cost
from rigidfactor.bundle.consensus import FIRST_SCALE_PX, consensus
from rigidfactor.bundle.model import Bundle, Observations, triangulate_robustly
from rigidfactor.errors import NotRigidError
from rigidfactor.perspective.sequence import Method, solve_sequence
from rigidfactor.perspective.window import right_way_out

Motion = Literal["free", "one axis", "equal steps"]

# Tracking errors are not independent, so any new term gains a little. One that is real gains this much.
WORTHWHILE_GAIN = {Free.ZOOM: 0.08, Free.STRETCH: 0.03}
SHARP_SCALE = 1.2  # in median errors
SHARP_OUTLIER = 4.0  # in those scales
SHARPENING_ROUNDS = 2


@dataclass(frozen=True)
class BundleFit:
    """A bundle, and the observations that it explains."""

    bundle: Bundle
    seen: Observations
    candidates: Observations  # that `seen` was chosen from
    free: Free  # what the observations let an adjustment change
    scale: float  # of the robust loss
    method: Method
    motion: Motion = "free"

    def refined(
        self, candidates: Observations, pixel: float, iterations: int = 10, tolerance: float = 1e-3
    ) -> Self:
        """Measure the noise, choose the inliers among `candidates` afresh, and adjust everything."""
        if not len(candidates):
            raise NotRigidError("no rigid scene explains the tracks: none fits")
        seen, scale = consensus(self.bundle, candidates, pixel)
        bundle = adjust_bundle(
            self.bundle, seen, scale, self.free, iterations=iterations, tolerance=tolerance
        )
        return replace(self, bundle=bundle, seen=seen, candidates=candidates, scale=scale)

    def sharpened(self, iterations: int) -> Self:
        """Adjust again under a narrow loss. Patches that span an edge in depth err to one side, by little."""
        fit = self
        for _ in range(SHARPENING_ROUNDS):
            errors = fit.bundle.errors(fit.seen)
            scale = max(SHARP_SCALE * float(np.median(errors)), self.scale / 4)
            seen = fit.seen[errors < SHARP_OUTLIER * scale].repeated(2)
            bundle = adjust_bundle(fit.bundle, seen, scale, fit.free, iterations=iterations, tolerance=1e-3)
            fit = replace(fit, bundle=bundle, seen=seen, scale=scale)
        return fit

    def with_points_refitted(self, bundle: Bundle, seen: Observations) -> Bundle:
        """Return `bundle` with the seen points fitted afresh to its cameras."""
        if not len(seen):
            return bundle
        if Free.SHIFTS in self.free:
            bundle = triangulate_robustly(bundle, seen, self.scale)
        free, none = self.free & Free.SCENE, np.arange(0)
        return adjust_bundle(bundle, seen, self.scale, free, views=none, iterations=3, tolerance=1e-3)


def fit_bundle(
    seen: Observations,
    view_count: int,
    pixel: float,
    *,
    iterations: int = 10,
    on_view: Callable[[int], None] = lambda done: None,
) -> BundleFit:
    """Fit views that are numbered in order of time. `pixel` is one pixel in the observations' units.

    Without parallax the views only turn. `on_view` is told how many are posed so far.
    """
    scale = FIRST_SCALE_PX * pixel
    sequence = solve_sequence(seen, view_count, scale, on_view)
    seen = seen[sequence.posed[seen.view]].repeated(2)
    motion = Free.POSES if sequence.has_parallax else Free.TURNS
    fit = BundleFit(
        sequence.bundle, seen, seen, motion | Free.POINTS | Free.FOCAL | Free.RADIAL, scale, sequence.method
    )
    fit = with_lens_terms(fit.refined(seen, pixel, iterations), Free.ZOOM | Free.STRETCH)
    if fit.method == "incremental" or fit.free & (Free.ZOOM | Free.STRETCH):
        fit = replace(fit, bundle=right_way_out(fit.bundle, fit.seen, fit.scale, fit.free))
    return fit.refined(seen, pixel, iterations)


def with_lens_terms(fit: BundleFit, terms: Free) -> BundleFit:
    """Free the zoom or the pixels' aspect, each only if the observations ask for it."""
    seen, scale = fit.seen, fit.scale
    for term in terms & ~fit.free:
        free, gain = fit.free | term, WORTHWHILE_GAIN[term]
        trial = adjust_bundle(fit.bundle, seen, scale, free, iterations=8, tolerance=gain / 20)
        if robust_cost(trial, seen, scale) < (1 - gain) * robust_cost(fit.bundle, seen, scale):
            fit = replace(fit, bundle=adjust_bundle(trial, seen, scale, free), free=free)
    return fit
