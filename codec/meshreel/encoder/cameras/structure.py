"""Frames to cameras and points: the list of its stages."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from meshreel.encoder.cameras.greys import Greys
from meshreel.encoder.cameras.key_frames import at_frames, choose_key_frames
from meshreel.encoder.cameras.poses import NO_TEXTURE, NOT_RIGID, pose_every_frame
from meshreel.encoder.cameras.revisits import propose_pairs, wrapped_pairs
from meshreel.encoder.cameras.tracking import track_corners
from meshreel.encoder.common.footage import Footage
from meshreel.encoder.common.reconstruction import Reconstruction
from meshreel.scene.camera import Cameras, WarpGain
from meshreel.support.arrays import Ints
from meshreel.support.errors import NoModelError
from rigidfactor import NotRigidError, TooFewObservationsError
from rigidfactor.bundle.adjustment import Free
from rigidfactor.bundle.model import Bundle, Observations
from rigidfactor.perspective.bundle_fit import BundleFit, fit_bundle, with_lens_terms
from rigidfactor.perspective.loops.merging import Closure, close_loops
from rigidfactor.perspective.spin import on_turntable
from rigidfactor.perspective.window import in_front

Progress = Callable[[str, int, int], None]

FARTHEST = 200.0  # in median depths: points on the horizon are brought in to here


@dataclass(frozen=True)
class _Effort:
    corners: int  # tracked in each frame
    key_travel: float  # how far the picture moves between key frames, in screen units
    iterations: int


# With half the corners, a long hand-held orbit lost its way.
EFFORTS = (_Effort(600, 0.12, 10), _Effort(1000, 0.09, 20))


def reconstruct(
    footage: Footage, *, merge: bool = True, effort: int = 0, progress: Progress | None = None
) -> Reconstruction:
    """Return a camera for every frame of one shot, and the points that were tracked.

    `merge` closes loops, and `effort` is 0 or 1. Raises `NoModelError` if no rigid scene is found.
    """
    if len(footage) < 2:
        raise NoModelError("too few frames to track")
    # These matrices are too small to gain from BLAS's threads, and its sums would depend on their number.
    with threadpool_limits(1, "blas"):
        try:
            return _reconstruct(
                footage, merge, EFFORTS[effort], progress or (lambda stage, done, total: None)
            )
        except NotRigidError as error:
            raise NoModelError(str(error)) from None


def _reconstruct(footage: Footage, merge: bool, settings: _Effort, report: Progress) -> Reconstruction:
    greys = Greys.of(footage)
    tracks = track_corners(greys, settings.corners, lambda done: report("track", done, len(footage)))
    keys = choose_key_frames(tracks.seen, len(footage), settings.key_travel)
    work = 2 * len(keys)  # the first solution is about half of it
    report("cameras", 0, work)
    model = _solve_key_frames(tracks.seen, keys, greys, settings, lambda done: report("cameras", done, work))
    closure = Closure.unmerged(model)
    if merge:
        proposed = [*propose_pairs(model, keys, greys), wrapped_pairs(model, tracks.wrapped)]
        closure = close_loops(model, proposed, greys.pixel, settings.iterations)
    fit = with_lens_terms(closure.merged, Free.STRETCH)  # a closed loop shows what an open path can hide
    fit = on_turntable(fit, keys, greys.pixel)
    closure = replace(closure, merged=fit.sharpened(settings.iterations) if fit.motion == "free" else fit)
    views = pose_every_frame(closure.apart(), keys, tracks.seen, len(footage))
    report("cameras", work, work)
    return _reconstruction(closure.merged, keys, views, footage, closure.merged_tracks)


def _solve_key_frames(
    tracks: Observations, frames: Ints, greys: Greys, settings: _Effort, on_view: Callable[[int], None]
) -> BundleFit:
    seen = at_frames(tracks, frames)
    try:
        return fit_bundle(seen, len(frames), greys.pixel, iterations=settings.iterations, on_view=on_view)
    except TooFewObservationsError:
        raise NoModelError(NO_TEXTURE) from None


def _reconstruction(
    model: BundleFit, keys: Ints, views: Bundle, footage: Footage, merged_tracks: int
) -> Reconstruction:
    """Put the result in frame 0's axes, at a median depth of 1."""
    has_parallax = Free.SHIFTS in model.free
    seen = replace(model.seen, view=keys[model.seen.view])
    views = in_front(replace(views, points=model.bundle.points), seen)
    inverse_depth = float(np.median(views.inverse_depths(seen))) if has_parallax else 1.0
    if not inverse_depth > 0:
        raise NoModelError(NOT_RIGID)
    views = views.seen_from(views.poses[0], inverse_depth)
    error_px = float(np.sqrt(np.mean(views.errors(seen) ** 2))) * max(footage.size) / 2
    focal = float(np.median(views.focals))
    warp_gain = np.zeros((len(footage), len(WarpGain)))
    warp_gain[:, [WarpGain.ZOOM, WarpGain.STRETCH, WarpGain.RADIAL]] = views.lenses / (focal, 1, 1) - (
        1,
        0,
        0,
    )
    return Reconstruction(
        Cameras(views.poses, focal, warp_gain),
        views.positions(seen, FARTHEST if has_parallax else 1.0),
        np.column_stack([seen.view, seen.compacted()[0].point]),
        has_parallax,
        error_px,
        merged_tracks,
        model.method,
        model.motion,
    )
