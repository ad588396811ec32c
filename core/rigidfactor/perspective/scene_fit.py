"""The stages behind `factorize_perspective`, in picture coordinates that reach about 1."""

from dataclasses import replace

import numpy as np

from rigidfactor.errors import DisconnectedError, MotionlessSceneError, NotRigidError, TooFewObservationsError
from rigidfactor.perspective.adjustment import Free, adjust_bundle
from rigidfactor.perspective.bundle import Bundle, Observations
from rigidfactor.perspective.consensus import FIRST_SCALE_PX, consensus
from rigidfactor.perspective.kernels import Array
from rigidfactor.perspective.sequence import LEAST_SHARED, solve_sequence, tied_runs
from rigidfactor.perspective.window import COARSE, right_way_out

FREE = Free.SCENE | Free.FOCAL | Free.RADIAL
LEAST_INLIERS = 6  # in each frame: twice what fixes a pose
FARTHEST = 1e6  # in median depths: points on the horizon are brought in to here


def fit_scene(frames: Array, tracks: Array, xy: Array, pixel: float) -> tuple[Bundle, Array, Array]:
    """Return the scene, each observation's error, and whether it is believed. Observations come sorted.

    The points' fourth coordinate is 1, and a point without inliers is NaN.
    """
    seen, count = Observations.of(frames, tracks, xy), int(frames.max()) + 1
    _require_one_run(seen, count)
    sequence = solve_sequence(seen, count, FIRST_SCALE_PX * pixel)
    # Growth leaves out what drift has moved, such as the far end of a loop: a wide loss draws it in.
    bundle = sequence.bundle
    if sequence.has_parallax:
        for scale in (COARSE**2, COARSE, 1):
            bundle = adjust_bundle(bundle, seen, scale * FIRST_SCALE_PX * pixel, FREE, tolerance=1e-2)
    believed, scale = _believed(bundle, seen, pixel)
    if not sequence.has_parallax:
        raise MotionlessSceneError("the tracks hold no depth: the camera stands still or only turns")
    bundle = right_way_out(adjust_bundle(bundle, believed, scale, FREE), believed, scale, FREE)
    believed, scale = _believed(bundle, seen, pixel)
    bundle = _in_first_frame(adjust_bundle(bundle, believed, scale, FREE), believed)
    return bundle, bundle.errors(seen), np.isin(seen.keys(count), believed.keys(count))


def _require_one_run(seen: Observations, count: int) -> None:
    runs = tied_runs(seen, count)
    if not runs:
        raise TooFewObservationsError(f"too few observations: no two frames share {LEAST_SHARED} tracks")
    if len(runs[0]) < count:
        later = 1 if runs[0].start else runs[0].stop
        raise DisconnectedError(f"frames {later - 1} and {later} share fewer than {LEAST_SHARED} tracks")


def _believed(bundle: Bundle, seen: Observations, pixel: float) -> tuple[Observations, float]:
    believed, scale = consensus(bundle, seen, pixel)
    for frame in np.flatnonzero(np.bincount(believed.view, minlength=len(bundle.poses)) < LEAST_INLIERS)[:1]:
        raise NotRigidError(f"no camera explains the tracks of frame {frame}")
    return believed, scale


def _in_first_frame(bundle: Bundle, seen: Observations) -> Bundle:
    inverse_depth = float(np.median(bundle.inverse_depths(seen)))
    if not inverse_depth > 0:
        raise MotionlessSceneError("the tracks hold no depth: most points lie on the horizon")
    bundle = bundle.seen_from(bundle.poses[0], inverse_depth)
    points = np.full(bundle.points.shape, np.nan)
    numbers = seen.compacted()[1]
    points[numbers, :3], points[numbers, 3] = bundle.positions(seen, FARTHEST), 1
    return replace(bundle, points=points)
