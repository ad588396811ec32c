"""The stages behind `factorize_perspective`, in picture coordinates that reach about 1."""

from dataclasses import replace

import numpy as np

from rigidfactor.bundle.adjustment import Free
from rigidfactor.bundle.consensus import FIRST_SCALE_PX, consensus
from rigidfactor.bundle.kernels import Array
from rigidfactor.bundle.model import Bundle, Observations
from rigidfactor.errors import DisconnectedError, MotionlessSceneError, NotRigidError, TooFewObservationsError
from rigidfactor.perspective.bundle_fit import BundleFit
from rigidfactor.perspective.growth import LEAST_SHARED
from rigidfactor.perspective.loops.constellations import propose_across_drift, propose_by_geometry
from rigidfactor.perspective.loops.merging import Closure, bends, close_loops
from rigidfactor.perspective.sequence import solve_sequence, tied_runs
from rigidfactor.perspective.window import right_way_out

FREE = Free.SCENE | Free.FOCAL | Free.RADIAL
LEAST_INLIERS = 6  # in each frame: twice what fixes a pose
LONG_GAP = 8  # frames, over which the cameras can drift
ITERATIONS = 10
LAST_ITERATIONS, LAST_TOLERANCE = 20, 1e-4
FARTHEST = 1e6  # in median depths: points on the horizon are brought in to here


def fit_scene(
    frames: Array, tracks: Array, xy: Array, pixel: float, merge: bool
) -> tuple[Bundle, Array, Array, Array]:
    """Return the scene, each observation's error, whether it is believed, and the first track of each point.

    Observations come sorted. The bundle has a point for each track. Their fourth coordinate is 1, and one
    without inliers is NaN.
    """
    seen, count = Observations.of(frames, tracks, xy), int(frames.max()) + 1
    _require_one_run(seen, count)
    fit = _refined(_first_fit(seen, count, pixel), seen, pixel)
    closure = _merged(fit, pixel) if merge else Closure.unmerged(fit)
    seen = replace(seen, point=closure.point_of_track[seen.point])
    fit = _refined(closure.merged, Observations.of(seen.view, seen.point, seen.xy), pixel)
    bundle = _in_first_frame(fit.bundle, fit.seen)
    errors, believed = fit.bundle.errors(seen), np.isin(seen.keys(count), fit.seen.keys(count))
    return (
        replace(bundle, points=bundle.points[closure.point_of_track]),
        errors,
        believed,
        closure.point_of_track,
    )


def _first_fit(seen: Observations, count: int, pixel: float) -> BundleFit:
    """Solve the open path, on which a track that comes back is a new one, and then close its loops."""
    scale, comes_back = FIRST_SCALE_PX * pixel, (np.diff(seen.point) == 0) & (np.diff(seen.view) > LONG_GAP)
    visit = np.cumsum(np.append(0, (np.diff(seen.point) != 0) | comes_back))
    visits = replace(seen, point=visit).repeated(2)
    sequence = solve_sequence(visits, count, scale)
    if not sequence.has_parallax:
        _require_inliers(consensus(sequence.bundle, visits, pixel)[0], count)
        raise MotionlessSceneError("the tracks hold no depth: the camera stands still or only turns")
    fit = BundleFit(sequence.bundle, visits, visits, FREE, scale, sequence.method)
    track, bundle = seen.point[np.searchsorted(visit, np.arange(len(fit.bundle.points)))], fit.bundle
    placed = visits.compacted()[1]
    first_visit = np.arange(len(track))
    first_visit[placed] = placed[np.searchsorted(track[placed], track[placed])]
    if (first_visit != np.arange(len(track))).any():
        bundle = next(bends(fit, visits, first_visit))
    blank = replace(bundle, points=np.zeros((seen.point[-1] + 1, 4)))
    return replace(fit, bundle=fit.with_points_refitted(blank, seen), seen=seen)


def _merged(fit: BundleFit, pixel: float) -> Closure:
    """Close the long loops first. The cameras that they give then show every other re-appearance."""
    closure = close_loops(fit, propose_across_drift(fit), pixel, ITERATIONS)
    if closure.merged_tracks:
        fit = replace(fit, bundle=fit.with_points_refitted(closure.merged.bundle, fit.seen))
    return close_loops(fit, propose_by_geometry(fit), pixel, ITERATIONS)


def _refined(fit: BundleFit, candidates: Observations, pixel: float) -> BundleFit:
    fit = fit.refined(candidates, pixel, LAST_ITERATIONS, LAST_TOLERANCE)
    _require_inliers(fit.seen, len(fit.bundle.poses))
    if fit.method == "incremental":
        return replace(fit, bundle=right_way_out(fit.bundle, fit.seen, fit.scale, FREE))
    return fit


def _require_one_run(seen: Observations, count: int) -> None:
    runs = tied_runs(seen, count)
    if not runs:
        raise TooFewObservationsError(f"too few observations: no two frames share {LEAST_SHARED} tracks")
    if len(runs[0]) < count:
        later = 1 if runs[0].start else runs[0].stop
        raise DisconnectedError(f"frames {later - 1} and {later} share fewer than {LEAST_SHARED} tracks")


def _require_inliers(believed: Observations, count: int) -> None:
    for frame in np.flatnonzero(np.bincount(believed.view, minlength=count) < LEAST_INLIERS)[:1]:
        raise NotRigidError(f"no camera explains the tracks of frame {frame}")


def _in_first_frame(bundle: Bundle, seen: Observations) -> Bundle:
    inverse_depth = float(np.median(bundle.inverse_depths(seen)))
    if not inverse_depth > 0:
        raise MotionlessSceneError("the tracks hold no depth: most points lie on the horizon")
    bundle = bundle.seen_from(bundle.poses[0], inverse_depth)
    points = np.full(bundle.points.shape, np.nan)
    numbers = seen.compacted()[1]
    points[numbers, :3], points[numbers, 3] = bundle.positions(seen, FARTHEST), 1
    return replace(bundle, points=points)
