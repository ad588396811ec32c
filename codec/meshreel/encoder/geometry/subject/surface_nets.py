"""The closed surface of a signed distance on a grid: a vertex in each cell that it passes through."""

import numpy as np
from scipy import ndimage

from meshreel.encoder.common.surface import sum_by
from meshreel.encoder.geometry.subject.grid import Grid, main_pieces
from meshreel.scene.model import Surface
from meshreel.support.arrays import Floats, Mask
from meshreel.support.compiled import filling_kernel

BARELY = 0.05  # in voxels: the distance of one whose side is changed


def _is_pinched(code: int) -> bool:
    """Whether a cell's solid corners, or its open ones, meet only across an edge or a corner."""
    cell = (code >> np.arange(8) & 1).astype(bool).reshape(2, 2, 2)
    parts = [cell, *(cell.take(side, axis) for axis in range(3) for side in (0, 1))]
    return any(ndimage.label(kind)[1] > 1 for part in parts for kind in (part, ~part))


PINCHED = np.array([_is_pinched(code) for code in range(256)])


def surface_of(distances: Floats, grid: Grid) -> Surface:
    """Return the manifold around the main pieces of what is negative, with no cavities."""
    field = np.pad(np.minimum(distances, 3).astype(np.float32), 1, constant_values=4)  # so it is never filled
    _unpinch(field, PINCHED)
    numbers = ndimage.label(~main_pieces(field < 0))[0]
    solid = numbers != numbers[0, 0, 0]
    field = np.where(solid, np.minimum(field, -BARELY), np.maximum(field, BARELY))
    quads, crossings = [], []
    for axis, (along, across, beside) in enumerate(np.eye(3, dtype=int)[[[0, 1, 2], [1, 2, 0], [2, 0, 1]]]):
        starts = np.argwhere(np.diff(solid, axis=axis))
        here, there = field[tuple(starts.T)], field[tuple((starts + along).T)]
        crossings.append(starts + (here / (here - there))[:, None] * along)
        ring = starts[:, None] - [across + beside, beside, 0 * along, across]
        cells = np.ravel_multi_index(tuple(ring.transpose(2, 0, 1)), field.shape)
        quads.append(np.where(here[:, None] < 0, cells, cells[:, ::-1]))
    used, corners = np.unique(np.concatenate(quads).ravel(), return_inverse=True)
    voxels = sum_by(corners, np.concatenate(crossings).repeat(4, axis=0), len(used))
    vertices = grid.points(voxels / np.bincount(corners)[:, None] - 1)
    return Surface(vertices, corners.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3).astype(np.int32))


@filling_kernel
def _unpinch(field: Floats, pinched: Mask) -> None:
    """Fill the nearest open corner of each pinched cell, until there is none."""
    changed = True
    while changed:
        changed = False
        for i in range(field.shape[0] - 1):
            for j in range(field.shape[1] - 1):
                for k in range(field.shape[2] - 1):
                    code, nearest, least = 0, 0, np.inf
                    for corner in range(8):
                        value = field[i + (corner >> 2), j + (corner >> 1 & 1), k + (corner & 1)]
                        if value < 0:
                            code |= 1 << corner
                        elif value < least:
                            nearest, least = corner, value
                    if pinched[code]:
                        field[i + (nearest >> 2), j + (nearest >> 1 & 1), k + (nearest & 1)] = -BARELY
                        changed = True
