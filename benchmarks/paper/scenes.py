"""Rigid scenes of the sizes that the paper reports, and the errors of a model against them."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.linalg import orthogonal_procrustes
from scipy.spatial.transform import Rotation

from rigidfactor import Structure
from rigidfactor.arrays import Floats, Ints, Mask

CENTRE = np.array([60.0, 80.0])  # of the paper's 120 by 160 picture
ELEVATION_DEGREES = 25.0
LEAST_TRACK_FRAMES = 3


@dataclass(frozen=True)
class Scene:
    truth: Structure
    seen: Mask  # (frames, tracks)
    point_of_track: Ints

    def matrix(self, noise: float, random: Generator) -> Floats:
        exact = self.truth.project()[:, self.point_of_track]
        return np.where(self.seen.repeat(2, axis=0), random.normal(exact, noise), np.nan)


def orbit(points: Floats, frames: int, degrees: float) -> Structure:
    """Return orthographic cameras that circle the y axis from above, swaying as if held by hand."""
    phase = np.arange(frames) / frames
    angles = np.stack([degrees * phase, ELEVATION_DEGREES + 5 * np.sin(2 * np.pi * phase)], axis=1)
    rotations = Rotation.from_euler("yx", angles, degrees=True).as_matrix()
    translations = CENTRE + 3 * np.stack([np.sin(5 * phase), np.cos(7 * phase)], axis=1)
    return Structure(points, rotations, translations, np.ones(frames))


def tracked(truth: Structure, visible: Mask) -> Scene:
    """Return the scene as a tracker sees it: a point that re-appears starts a new track."""
    period = np.cumsum(np.diff(visible.astype(int), axis=0, prepend=0) > 0, axis=0) * visible
    tracks = [
        (point, period[:, point] == number)
        for number in range(1, period.max() + 1)
        for point in np.flatnonzero((period == number).sum(axis=0) >= LEAST_TRACK_FRAMES)
    ]
    return Scene(truth, np.stack([seen for _, seen in tracks], axis=1), np.array([p for p, _ in tracks]))


def ball(random: Generator) -> Scene:
    """52 frames and 64 dots, 41% missing. The ball turns too little for any dot to re-appear."""
    around = np.radians(np.linspace(-126, 126, 64) + 45)
    height = random.uniform(-0.7, 0.4, 64)
    ring = np.sqrt(1 - height**2)
    normals = np.stack([ring * np.sin(around), height, -ring * np.cos(around)], axis=1)
    truth = orbit(50 * normals, frames=52, degrees=90)
    facing = -truth.rotations[:, 2] @ normals.T
    visible = facing > np.quantile(facing, 0.43)
    visible |= facing >= np.sort(facing, axis=0)[-8]  # a dot at the rim is followed for at least 8 frames
    return tracked(truth, visible)


def cylinder() -> Scene:
    """50 frames and 372 points, 26% missing. As in the paper, each point has one column."""
    around, height = (grid.ravel() for grid in np.meshgrid(np.arange(31) * 2 * np.pi / 31, np.arange(12)))
    normals = np.stack([np.sin(around), np.zeros(372), np.cos(around)], axis=1)
    truth = orbit(40 * normals + np.outer(height - 5.5, [0, 9, 0]), frames=50, degrees=360)
    facing = -truth.rotations[:, 2] @ normals.T
    return Scene(truth, facing > np.quantile(facing, 0.26), np.arange(372))


def cube(random: Generator) -> Scene:
    """85 frames and 64 tracks of 49 points, 62% missing, over one full turn.

    Nine points lie on the top. Without them some frames would see one plane, which fixes no affine camera.
    """
    normals = np.repeat([[0, 0, -1], [1, 0, 0], [0, 0, 1], [-1, 0, 0], [0, -1, 0]], [10, 10, 10, 10, 9], 0)
    points = 35 * np.where(normals != 0, normals, random.uniform(-1, 1, normals.shape))
    truth = orbit(points, frames=85, degrees=360)
    on_top = _with_gaps(85, np.array([0, 0, 9, 20, 31, 42, 53, 62, 62]), np.full(9, 23))
    on_sides = -truth.rotations[:, 2] @ normals[:40].T > 0.15
    return tracked(truth, np.hstack([on_sides, on_top]))


def interrupted(random: Generator, others_complete: bool = False) -> Scene:
    """30 frames and 40 points, 15 of them interrupted: 60 by 55, with 53.9% of the entries known.

    The paper does not say where the 310 missing ones lie. By default every point misses 7 or 8 frames,
    the 25 unbroken ones at the start or the end. With `others_complete` the 15 miss 20 or 21 each.
    """
    truth = orbit(random.uniform(-1, 1, (40, 3)) * [42, 55, 42], frames=30, degrees=360)
    hidden = 15 if others_complete else 40
    lengths = np.bincount(np.arange(310) % hidden, minlength=40)
    starts = np.where(np.arange(40) % 2, 0, 30 - lengths)
    starts[:15] = random.integers(LEAST_TRACK_FRAMES, 30 - LEAST_TRACK_FRAMES - lengths[:15], endpoint=True)
    return tracked(truth, _with_gaps(30, starts, lengths))


def _with_gaps(frames: int, starts: Ints, lengths: Ints) -> Mask:
    frame = np.arange(frames)[:, None]
    return (frame < starts) | (frame >= starts + lengths)


@dataclass(frozen=True)
class Comparison:
    """A model against the truth, after the one best similarity, which may be a mirror."""

    points: Floats  # of each track, in the truth's axes
    shape_error: float  # RMS distance, in pixels
    motion_error: float  # RMS angle, in degrees


def compare(points: Floats, rotations: Floats, true_points: Floats, true_rotations: Floats) -> Comparison:
    centred, centre = points - points.mean(axis=0), true_points.mean(axis=0)
    turn, size = orthogonal_procrustes(centred, true_points - centre)
    aligned = centred @ turn * size / np.sum(centred**2) + centre
    axes, true_axes = rotations[:, :2], true_rotations[:, :2]
    axes = axes @ orthogonal_procrustes(axes.reshape(-1, 3), true_axes.reshape(-1, 3))[0]
    turned = np.concatenate([axes, np.cross(axes[:, :1], axes[:, 1:])], axis=1)
    angles = Rotation.from_matrix(turned @ true_rotations.mT).magnitude()
    shape_error = np.sqrt(np.mean(np.sum((aligned - true_points) ** 2, axis=1)))
    return Comparison(aligned, float(shape_error), float(np.degrees(np.sqrt(np.mean(angles**2)))))


def against(scene: Scene, model: Structure, point_of_track: Ints) -> Comparison:
    true_points = scene.truth.points[scene.point_of_track]
    return compare(model.points[point_of_track], model.rotations, true_points, scene.truth.rotations)


def count_merges(scene: Scene, point_of_track: Ints) -> tuple[int, int]:
    """Return how many pairs of tracks were rightly, and how many wrongly, given one point."""
    joined = np.triu(point_of_track[:, None] == point_of_track, k=1)
    same = scene.point_of_track[:, None] == scene.point_of_track
    return int(np.sum(joined & same)), int(np.sum(joined & ~same))
