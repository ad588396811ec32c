"""Global factorization of one run of views: the list of its stages."""

from dataclasses import dataclass, replace

import numpy as np

from rigidfactor.bundle.adjustment import Free, adjust_bundle
from rigidfactor.bundle.kernels import Array
from rigidfactor.bundle.model import Bundle, Observations, triangulate_robustly
from rigidfactor.errors import TooFewObservationsError
from rigidfactor.perspective.factorization.projective import factorize_projective
from rigidfactor.perspective.factorization.screening import cut_at_jumps, thinned
from rigidfactor.perspective.factorization.start import subspace_cameras
from rigidfactor.perspective.factorization.stretches import Stretches
from rigidfactor.perspective.factorization.upgrade import FOCALS, upgraded
from rigidfactor.perspective.window import COARSE, in_front, right_way_out

# In units of the loss's scale.
LEAST_JUMP = 0.5
LEAST_NOISE = 0.15
DEPTH_WEIGHTS = (1e-3,) * 8
# On real footage a view's median error is two to four times its steps' distance from their epipolar lines.
DOUBTFUL_RATIO = 6.0
RIGID_RATIO = 1.4  # of the rigid error to the projective one
FLAT_RELIEF = 0.01  # in the picture's units


@dataclass(frozen=True)
class Factorization:
    bundle: Bundle
    in_doubt: bool  # it fits worse than the tracks would let it, or the scene is flat


def factorize_globally(seen: Observations, scale: float, lens: Bundle | None) -> Factorization | None:
    """Return views and points, or None where too few tracks tie each three views. Views count from 0.

    `scale` is that of the robust loss. The lens is taken from `lens`, or else it is found.
    """
    view_count = int(seen.view.max()) + 1
    steady, step_noise = cut_at_jumps(seen, LEAST_JUMP * scale)
    try:
        few = thinned(steady)
        cameras = subspace_cameras(few, view_count, LEAST_NOISE * scale)
        factors = factorize_projective(few, cameras, LEAST_NOISE * scale, DEPTH_WEIGHTS)
        stretches = Stretches.of(few)
        views = upgraded(factors, stretches, np.median(lens.focals)[None] if lens else FOCALS)
    except (TooFewObservationsError, np.linalg.LinAlgError):
        return None
    if not np.isfinite(views.poses).all():
        return None
    views = replace(views, stretch=lens.stretch, radial=lens.radial) if lens else views
    bundle = _adjusted(views, stretches, few, scale, finds_lens=not lens)
    noise = np.maximum(np.append(step_noise, 0), np.append(0, step_noise))
    errors = bundle.errors(few)
    fits_worse = np.median(errors) > max(RIGID_RATIO * np.median(factors.errors(few)), LEAST_NOISE * scale)
    loses_a_view = (_medians_by_view(errors, few) > np.maximum(DOUBTFUL_RATIO * noise, scale)).any()
    return Factorization(
        _with_points(bundle, seen, scale), bool(fits_worse or loses_a_view or _is_flat(bundle, few))
    )


def _with_points(views: Bundle, seen: Observations, scale: float) -> Bundle:
    return triangulate_robustly(replace(views, points=np.zeros((seen.point[-1] + 1, 4))), seen, scale)


def _adjusted(
    views: Bundle, stretches: Stretches, seen: Observations, scale: float, finds_lens: bool
) -> Bundle:
    """Adjust the stretches apart, with the lens, and then the whole path."""
    apart, own = _with_points(views, stretches.seen, COARSE**2 * scale), stretches.seen
    free = Free.SCENE | Free.FOCAL if finds_lens else Free.SCENE
    for width in (COARSE**2, COARSE):
        apart = adjust_bundle(apart, own, width * scale, free, iterations=10, tolerance=2e-2)
    apart = adjust_bundle(apart, own, scale, free | Free.RADIAL if finds_lens else free, tolerance=3e-3)
    bundle = _with_points(stretches.chained(in_front(apart, own)), seen, COARSE * scale)
    bundle = adjust_bundle(bundle, seen, COARSE * scale, Free.SCENE, iterations=5, tolerance=2e-2)
    return right_way_out(
        adjust_bundle(bundle, seen, scale, Free.SCENE, iterations=5, tolerance=1e-2), seen, scale, free
    )


def _is_flat(bundle: Bundle, seen: Observations) -> bool:
    """Tell whether the usual view sees one plane. Tracks of rank 3 leave the upgrade to chance."""
    reliefs = []
    for view in np.unique(np.linspace(0, len(bundle.poses) - 1, 9).astype(int)):
        own = seen[seen.view == view]
        inverse, terms = bundle.inverse_depths(own), np.column_stack([own.xy, np.ones(len(own))])
        misses = terms @ np.linalg.lstsq(terms, inverse)[0] - inverse
        reliefs.append(bundle.focals[view] * np.median(np.abs(misses)) / max(np.median(inverse), 1e-12))
    return bool(np.median(reliefs) < FLAT_RELIEF)


def _medians_by_view(errors: Array, seen: Observations) -> Array:
    counts = np.bincount(seen.view)
    return errors[np.lexsort((errors, seen.view))][np.cumsum(counts) - (counts + 1) // 2]
