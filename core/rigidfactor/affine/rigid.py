"""The best fit by truly rigid cameras, from the metric upgrade's approximate one."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from rigidfactor.affine.metric import Structure, in_standard_axes, nearest_rotations
from rigidfactor.arrays import Floats
from rigidfactor.lowrank.entries import KnownEntries
from rigidfactor.lowrank.fitting import converge
from rigidfactor.lowrank.varpro import descend

MAX_ITERATIONS = 50
TOLERANCE = 1e-6
TURN, SHIFT, ZOOM = slice(0, 3), slice(3, 5), 5  # a frame's parameters


@dataclass(frozen=True)
class RigidChart:
    """Each frame may turn and shift, and zoom if `stiffness` has a column for that."""

    stiffness: Floats

    @property
    def zooms(self) -> bool:
        return self.stiffness.shape[1] > ZOOM

    def tangents(self, left: Floats) -> Floats:
        tangents = np.zeros((len(left), 4, ZOOM + 1))
        tangents[:, :3, TURN] = np.cross(left[:, None, :3], np.eye(3)).mT
        tangents[:, 3, SHIFT] = np.tile(np.eye(2), (len(left) // 2, 1))
        tangents[:, :3, ZOOM] = left[:, :3]
        return tangents[:, :, : self.stiffness.shape[1]]

    def moved(self, left: Floats, step: Floats) -> Floats:
        cameras = left.reshape(-1, 2, 4).copy()
        cameras[:, :, :3] = cameras[:, :, :3] @ Rotation.from_rotvec(step[:, TURN]).as_matrix()
        cameras[:, :, 3] += step[:, SHIFT]
        if self.zooms:
            cameras[:, :, :3] *= np.exp(np.clip(step[:, ZOOM, None, None], -1, 1))
        return cameras.reshape(-1, 4)

    def gauge(self, left: Floats) -> Floats:
        """Return the steps, (frames, size, count), that only turn, shift or scale the whole world."""
        frames, size = self.stiffness.shape
        steps = np.zeros((frames, ZOOM + 1, 7))
        steps[:, TURN, :3] = np.eye(3)
        steps[:, SHIFT, 3:6] = left[:, :3].reshape(frames, 2, 3)
        steps[:, ZOOM, 6] = 1
        return steps[:, :size, : 6 + self.zooms]


@dataclass(frozen=True)
class RigidFit:
    """Factors whose left one holds rigid cameras."""

    known: KnownEntries
    chart: RigidChart
    left: Floats
    right: Floats

    @property
    def cost(self) -> float:
        return self.known.cost(self.left, self.right)

    def structure(self) -> Structure:
        rotations, scales = nearest_rotations(self.left[:, :3].reshape(-1, 2, 3))
        scales = scales if self.chart.zooms else np.ones_like(scales)
        return in_standard_axes(
            Structure(self.right[:3].T, rotations, self.left[:, 3].reshape(-1, 2), scales)
        )


def fit_rigid(known: KnownEntries, chart: RigidChart, left: Floats) -> RigidFit:
    factors = converge(known, descend(known, left, True, chart), MAX_ITERATIONS, TOLERANCE)[0]
    return RigidFit(known, chart, *factors)


def refine_rigid(known: KnownEntries, start: Structure, noise: float) -> RigidFit:
    """Return the least-squares fit. Scales stay at one unless freeing them pays by Schwarz's criterion."""
    frames = len(start.scales)
    stiffness = np.full((frames, ZOOM + 1), np.median((start.points**2).sum(axis=1)))
    stiffness[:, SHIFT] = 1
    stiffness *= known.weights.sum() / (2 * frames)
    scaled = fit_rigid(known, RigidChart(stiffness), start.motion)
    unscaled = fit_rigid(
        known, RigidChart(stiffness[:, :ZOOM]), replace(start, scales=np.ones(frames)).motion
    )
    price_of_scales = (frames - 1) * noise**2 * np.log(len(known))
    return scaled if scaled.cost + price_of_scales < unscaled.cost else unscaled
