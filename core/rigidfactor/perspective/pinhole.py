"""`factorize_perspective`: pinhole cameras and points from tracks in pixels."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rigidfactor.arguments import real_array
from rigidfactor.arrays import Floats, Ints
from rigidfactor.errors import InvalidInputError, TooFewObservationsError
from rigidfactor.lowrank.entries import KnownEntries, Matrix
from rigidfactor.lowrank.reading import Layout, read_tracks

WIDEST_SIDE = 2**24  # past this a size is a mistake, and a pixel is lost in rounding


@dataclass(frozen=True)
class PerspectiveModel:
    """Cameras and points in the axes of frame 0, at a median depth of 1. Other lengths are in pixels."""

    points: Floats  # (tracks, 3), NaN for a track that follows no point of the scene
    rotations: Floats  # (frames, 3, 3) camera from world
    translations: Floats  # (frames, 3)
    focal: float
    radial: float  # a point at u = (X / Z, Y / Z) shows at centre + focal * u * (1 + radial * u @ u)
    centre: Floats  # (2,) the principal point
    rms: float  # of the reprojection, over the inliers' coordinates
    outliers: Ints  # (n, 2) the frame and the track of each observation that was left out
    first_track: Ints | None = None  # (tracks,) the lowest of the tracks that share each one's point

    def project(self) -> Floats:
        """Return every point in every frame, laid out as `W`: NaN where it is behind the camera."""
        in_camera = self.rotations @ self.points.T + self.translations[:, :, None]
        u = in_camera[:, :2] / np.where(in_camera[:, 2:] > 0, in_camera[:, 2:], np.nan)
        bulge = 1 + self.radial * (u * u).sum(axis=1, keepdims=True)
        return (self.centre[:, None] + self.focal * u * bulge).reshape(-1, len(self.points))


def factorize_perspective(
    W: Matrix,
    size: ArrayLike,
    *,
    merge: bool = True,
    layout: Layout | None = None,
    missing: float | None = None,
) -> PerspectiveModel:
    """Return perspective cameras and points, the right way out, by global factorization.

    `W` is laid out as for `factorize`, in pixels, with its frames in order of time. `size` is the picture's
    (width, height). The lens is unknown and the same in every frame, with its axis through the middle.
    With `merge`, tracks that share no frame become one point where the penalized likelihood says so.
    """
    sides = real_array(size, "size")
    if sides.shape != (2,) or not ((sides >= 2) & (sides <= WIDEST_SIDE)).all():
        raise InvalidInputError(f"size must be a picture's (width, height) in pixels, not {size!r}")
    frames, tracks, pixels = _checked_observations(read_tracks(W, layout, missing), sides)
    from rigidfactor.perspective.scene_fit import (
        fit_scene,  # loads Numba, which the rest of the library does without
    )

    centre, reach = (sides - 1) / 2, float(sides.max()) / 2
    bundle, errors, believed, first_tracks = fit_scene(
        frames, tracks, (pixels - centre) / reach, 1 / reach, merge
    )
    focal = float(bundle.focals[0])
    return PerspectiveModel(
        points=bundle.points[:, :3],
        rotations=bundle.poses[:, :, :3],
        translations=bundle.poses[:, :, 3],
        focal=focal * reach,
        radial=float(bundle.radial) * focal**2,
        centre=centre,
        rms=float(np.sqrt(np.mean(errors[believed] ** 2) / 2)) * reach,
        outliers=np.column_stack([frames, tracks])[~believed],
        first_track=first_tracks,
    )


def _checked_observations(known: KnownEntries, sides: Floats) -> tuple[Ints, Ints, Floats]:
    """Return each observation's frame, track and position, sorted by track and then by frame."""
    frame_count, track_count = known.shape[0] // 2, known.shape[1]
    codes, counts = np.unique(known.columns * frame_count + known.rows // 2, return_counts=True)
    tracks, frames = np.divmod(codes, frame_count)
    for lone in np.flatnonzero(counts != 2)[:1]:
        raise InvalidInputError(f"track {tracks[lone]} has only one coordinate in frame {frames[lone]}")
    if not len(known):
        raise TooFewObservationsError("the matrix has no known entry")
    for track in np.flatnonzero(np.bincount(tracks, minlength=track_count) < 2)[:1]:
        raise TooFewObservationsError(f"too few observations: track {track} is in fewer than 2 frames")
    for frame in np.flatnonzero(np.bincount(frames, minlength=frame_count) == 0)[:1]:
        raise TooFewObservationsError(f"too few observations: frame {frame} has no track")
    pixels = known.values.reshape(-1, 2)
    for far in np.flatnonzero((np.abs(pixels - sides / 2) > sides.max()).any(axis=1))[:1]:
        raise InvalidInputError(
            f"track {tracks[far]} lies far outside a picture of that size in frame {frames[far]}"
        )
    return frames, tracks, pixels
