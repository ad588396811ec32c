"""A box of voxels that stands upright, and the pieces of a solid in it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from meshreel.support.arrays import Floats, Ints, Mask

LEAST_PIECE = 0.05  # of the largest piece's volume: a smaller one is noise


@dataclass(frozen=True)
class Grid:
    axes: Floats  # (3, 3) rows, of which the last points up
    low: Floats  # (3,) the first voxel's place along them
    step: float
    shape: tuple[int, ...]

    @staticmethod
    def between(axes: Floats, low: Floats, high: Floats, voxels: int, finest: float = 0.0) -> "Grid":
        step = max(float(np.cbrt(np.prod(high - low) / voxels)), finest)
        return Grid(axes, low, step, tuple(int(side) + 2 for side in (high - low) / step))

    @property
    def world_from_voxel(self) -> Floats:
        return np.vstack([self.axes.T @ np.column_stack([self.step * np.eye(3), self.low]), [0, 0, 0, 1]])

    @property
    def heights(self) -> Floats:
        return self.low[2] + self.step * np.arange(self.shape[2])

    def points(self, voxels: Floats) -> Floats:
        return (self.low + self.step * voxels) @ self.axes

    def voxels(self, points: Floats) -> Floats:
        return (points @ self.axes.T - self.low) / self.step

    def around(self, solid: Mask, margin: float, voxels: int, finest: float = 0.0) -> "Grid":
        """Return a grid that holds the solid, with a `margin` of this one's voxels."""
        filled = np.argwhere(solid)
        ends = self.low + self.step * np.array([filled.min(axis=0) - margin, filled.max(axis=0) + margin])
        return Grid.between(self.axes, ends[0], ends[1], voxels, finest)


def numbered_pieces(solid: Mask) -> tuple[Ints, Ints]:
    """Return each voxel's piece, from 1, and each number's volume. The open counts for nothing."""
    numbers = ndimage.label(solid)[0]
    volumes = np.bincount(numbers.ravel())
    volumes[0] = 0
    return numbers, volumes


def main_pieces(solid: Mask) -> Mask:
    numbers, volumes = numbered_pieces(solid)
    return (volumes > LEAST_PIECE * volumes.max())[numbers]
