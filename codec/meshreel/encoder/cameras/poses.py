"""From the key frames' cameras to a pose for every frame."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from meshreel.support.arrays import Floats, Ints, Mask
from meshreel.support.errors import NoModelError
from meshreel.support.threads import parallel_map
from rigidfactor.bundle.adjustment import Free, adjust_bundle
from rigidfactor.bundle.model import Bundle, Observations
from rigidfactor.perspective.bundle_fit import BundleFit

LEAST_POSED_SHARE = 0.5  # of the frames; the others are interpolated
LEAST_POINTS = 8  # to pose a frame
FRAMES_AT_ONCE = 32

NO_TEXTURE = "too little texture to track"
NOT_RIGID = "no rigid scene explains the tracks"


def pose_every_frame(model: BundleFit, key_frames: Ints, tracks: Observations, frame_count: int) -> Bundle:
    """Return a view for each frame, fitted to the model's points, or interpolated where too few show."""
    posed = np.flatnonzero(np.bincount(model.seen.view) >= LEAST_POINTS)
    if not len(posed):
        raise NoModelError(NOT_RIGID)
    keys = replace(model.bundle, poses=model.bundle.poses[posed], focals=model.bundle.focals[posed])
    start = _interpolated(keys, key_frames[posed], frame_count)
    trusted = _trusted(tracks, model, key_frames)
    rows_of_frame = [rows[trusted[rows]] for rows in tracks.rows_by_view(frame_count)]
    fitted = np.flatnonzero([len(rows) >= LEAST_POINTS for rows in rows_of_frame])
    if len(fitted) < LEAST_POSED_SHARE * frame_count:
        tracked = np.count_nonzero(np.bincount(tracks.view) >= LEAST_POINTS)
        raise NoModelError(NO_TEXTURE if tracked < LEAST_POSED_SHARE * frame_count else NOT_RIGID)

    free = model.free & Free.POSES

    def fit(frames: Ints) -> Floats:
        own = tracks[np.sort(np.concatenate([rows_of_frame[frame] for frame in frames]))]
        bundle = adjust_bundle(start, own, 8 * model.scale, free, iterations=5, tolerance=1e-2)
        return adjust_bundle(bundle, own, model.scale, free, iterations=4, tolerance=1e-3).poses[frames]

    batches = np.array_split(fitted, 1 + len(fitted) // FRAMES_AT_ONCE)
    poses = np.concatenate(list(parallel_map(fit, batches)))
    if model.motion != "free":  # a key frame's own tracks would undo the prior
        held = np.isin(fitted, key_frames[posed])
        poses[held] = start.poses[fitted[held]]
    return _interpolated(replace(start, poses=poses, focals=start.focals[fitted]), fitted, frame_count)


def _trusted(tracks: Observations, model: BundleFit, key_frames: Ints) -> Mask:
    """Tell which observations lie between two inliers at key frames.

    So one set of points serves from one key frame to the next, and none is extrapolated.
    """
    key_count = len(key_frames)
    believed = model.seen.keys(key_count)
    trusted = np.ones(len(tracks), bool)
    frames = np.arange(key_frames[-1] + 1)
    for key_of_frame in (
        np.searchsorted(key_frames, frames, "right") - 1,
        np.searchsorted(key_frames, frames),
    ):
        codes = tracks.point * key_count + key_of_frame[tracks.view]
        trusted &= believed.take(np.searchsorted(believed, codes), mode="clip") == codes
    return trusted


def _interpolated(bundle: Bundle, frames: Ints, frame_count: int) -> Bundle:
    """Return a view for each frame, given those of `frames`. The ends are held."""
    times = np.clip(np.arange(frame_count), frames[0], frames[-1])
    if len(frames) == 1:
        return replace(bundle, poses=bundle.poses[times * 0], focals=bundle.focals[times * 0])
    turns = Slerp(frames, Rotation.from_matrix(bundle.poses[:, :, :3]))(times).as_matrix()
    centres = np.column_stack([np.interp(times, frames, axis) for axis in bundle.centres.T])
    poses = np.concatenate([turns, -turns @ centres[:, :, None]], axis=2)
    return replace(bundle, poses=poses, focals=np.interp(times, frames, bundle.focals))
