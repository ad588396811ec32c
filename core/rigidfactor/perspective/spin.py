"""The prior of a turntable, which the likelihood accepts or refuses: one axis, and then equal steps too."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from rigidfactor.arrays import Floats, Ints
from rigidfactor.bundle.adjustment import Free, robust_cost
from rigidfactor.bundle.consensus import consensus
from rigidfactor.bundle.turntable import Turntable, adjust_on_turntable, turned
from rigidfactor.perspective.bundle_fit import BundleFit, Motion

LEAST_VIEWS = 8
LEAST_TURN = np.radians(60)  # a shorter arc has no axis to speak of
WORST_WOBBLE = np.radians(1.0)  # a median, above which the prior is not worth trying
# In the robust cost. Schwarz's criterion would ask about 1.2, but the errors of neighbouring tracks agree,
# so that a free pose gains several times as much from them as from independent noise.
PARAMETER_PRICE = 5.0
WIDE_SCALE = 4.0


def on_turntable(fit: BundleFit, frames: Ints, pixel: float) -> BundleFit:
    """Return the fit under the narrowest motion that pays. `frames` are the views' times.

    Motions are judged on all observations: a view that false tracks have misled calls the true ones outliers.
    """
    if not _may_be_a_spin(fit):
        return fit
    views, seen, scale = len(fit.bundle.poses), fit.candidates, fit.scale
    trials: tuple[tuple[Motion, int], ...] = ("one axis", 5 * views - 10), ("equal steps", views - 2)
    best, counts = replace(fit, bundle=fit.with_points_refitted(fit.bundle, seen)), None
    for motion, saved in trials:
        own_counts = _step_counts(best.bundle.poses, frames) if motion == "equal steps" else None
        trial = best.bundle
        for width in (WIDE_SCALE, 1):
            trial = adjust_on_turntable(trial, seen, own_counts, width * scale, fit.free)
            trial = fit.with_points_refitted(trial, seen)
        added = robust_cost(trial, seen, scale) - robust_cost(best.bundle, seen, scale)
        if not added < PARAMETER_PRICE * saved:
            break
        best, counts = replace(fit, bundle=trial, motion=motion), own_counts
    if best.motion == "free":
        return fit
    seen, scale = consensus(best.bundle, seen, pixel)
    if not np.bincount(seen.view, minlength=views).all():
        return fit
    bundle = adjust_on_turntable(best.bundle, seen, counts, scale, fit.free)
    return replace(best, bundle=bundle, seen=seen, scale=scale)


def _may_be_a_spin(fit: BundleFit) -> bool:
    poses = fit.bundle.poses
    if len(poses) < LEAST_VIEWS or Free.SHIFTS not in fit.free or Free.ZOOM in fit.free:
        return False
    if not np.bincount(fit.seen.view, minlength=len(poses)).all() or np.ptp(turned(poses)[1]) < LEAST_TURN:
        return False
    wobble = Rotation.from_matrix(Turntable.nearest(poses, None).poses[:, :, :3] @ poses[:, :, :3].mT)
    return bool(np.median(wobble.magnitude()) < WORST_WOBBLE)


def _step_counts(poses: Floats, frames: Ints) -> Floats:
    """Count a step for each frame. Between two frames in a row, a photograph may be repeated or left out."""
    angles, gaps = np.diff(turned(poses)[1]), np.diff(frames)
    usual = np.median(angles / gaps) or np.mean(angles / gaps)
    return np.append(0, np.cumsum(np.where(gaps == 1, np.round(angles / usual), gaps)))
