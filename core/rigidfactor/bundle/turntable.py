"""Bundle adjustment for a still camera before a table that turns about one axis.

`counts` are the equal steps that the table has taken at each view, or None where each has its own angle.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve
from scipy.spatial.transform import Rotation

from rigidfactor.bundle.adjustment import Free, Linearised, Problem
from rigidfactor.bundle.band import BorderedBand
from rigidfactor.bundle.kernels import LENS_TERMS, Array
from rigidfactor.bundle.model import Bundle, Observations

ITERATIONS = 15
TOLERANCE = 1e-3


@dataclass(frozen=True)
class Turntable:
    """The poses of that kind which are nearest to some others."""

    poses: Array
    axis: Array  # its direction, in the camera's frame
    hub: Array  # a point on it, in the camera's frame

    @staticmethod
    def nearest(poses: Array, counts: Array | None) -> "Turntable":
        turns = Rotation.from_matrix(poses[:, :, :3])
        axis, angles = turned(poses)
        angles = angles if counts is None else np.polyfit(counts, angles, 1)[0] * counts
        table = Rotation.from_rotvec(angles[:, None] * axis)
        fitted = ((turns * table.inv()).mean() * table).as_matrix()
        # The hub is the point that every view sees in one place. Its height on the axis is open.
        middle = poses.mean(axis=0)
        around = (poses - middle).reshape(-1, 4)
        across = np.linalg.svd(axis[None])[2][1:].T
        hub = across @ np.linalg.lstsq(around[:, :3] @ across, -around[:, 3])[0]
        hub += axis * ((-np.einsum("vji,vj->i", poses[:, :, :3], poses[:, :, 3]) / len(poses)) @ axis)
        seen_hub = middle @ np.append(hub, 1)
        return Turntable(np.dstack([fitted, seen_hub - fitted @ hub]), fitted[0] @ axis, seen_hub)


def turned(poses: Array) -> tuple[Array, Array]:
    """Return the world's axis about which the views turn most, and each view's angle about it."""
    turns = Rotation.from_matrix(poses[:, :, :3])
    steps = (turns[:-1].inv() * turns[1:]).as_rotvec()
    axis = np.linalg.svd(steps.sum(axis=0)[None])[2][0]
    return axis, np.append(0, np.cumsum(steps @ axis))


def adjust_on_turntable(
    bundle: Bundle, seen: Observations, counts: Array | None, scale: float, free: Free
) -> Bundle:
    """Return the best bundle whose views are a turntable's. Every view must see something."""
    problem = _OnTurntable(seen, scale, free, counts)
    return problem.adjusted(problem.on_table(bundle), ITERATIONS, TOLERANCE)


class _OnTurntable(Problem):
    """All views take one step together, and then turn about the axis."""

    def __init__(self, seen: Observations, scale: float, free: Free, counts: Array | None) -> None:
        super().__init__(seen, scale, free, np.arange(seen.view.max() + 1))
        self.counts = counts
        self.turns = np.eye(len(self.moving))[:, 1:] if counts is None else (counts - counts.mean())[:, None]
        self._tables: list[Turntable] = []

    def on_table(self, bundle: Bundle) -> Bundle:
        self._tables.append(Turntable.nearest(bundle.poses, self.counts))
        return replace(bundle, poses=self._tables[-1].poses)

    def pivots(self, bundle: Bundle) -> Array:
        return np.full(len(self.moving), super().pivots(bundle).mean())

    def solver(self, matrix: BorderedBand, at: Linearised) -> Callable[[Array], Array]:
        table = next(table for table in self._tables if table.poses is at.bundle.poses)
        spin = np.append(table.axis, np.cross(table.axis, (0, 0, at.pivots[0]) - table.hub))
        tangents = np.zeros((len(self.moving), 6, 6 + self.turns.shape[1]))
        tangents[:, :, :6] = np.eye(6)
        tangents[self.places, :, 6:] = self.turns[:, None] * spin[:, None]
        basis = block_diag(np.concatenate(tangents), np.eye(LENS_TERMS))
        factor = cho_factor(basis.T @ matrix.times(basis))
        return lambda target: basis @ cho_solve(factor, basis.T @ target)

    def step(self, at: Linearised, damping: float) -> Bundle | None:
        moved = super().step(at, damping)
        return moved and self.on_table(moved)
