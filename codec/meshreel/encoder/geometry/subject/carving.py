"""Depth maps' votes on which voxels are open."""

import numpy as np

from meshreel.encoder.geometry.depth import DepthMap
from meshreel.encoder.geometry.subject.grid import Grid
from meshreel.support.arrays import Floats, Mask
from meshreel.support.compiled import fast_filling_kernel
from meshreel.support.threads import parallel_map

BAND_PLANES, BAND_VOXELS = 2.0, 2.0  # a vote is graded within the larger of these, on each side of a surface
HIDDEN_BANDS = 2.0  # behind this a map has no opinion
SOLID_VOTE = 0.02  # for each map: what none can see into is solid


def carved_distances(maps: list[DepthMap], grid: Grid, candidates: Mask) -> Floats:
    """Return a rough signed distance in voxels, positive in the open. Only `candidates` can be open."""
    matrices = [one.pixels_from_world @ grid.world_from_voxel for one in maps]

    def votes(voxels: Floats) -> Floats:
        sums = np.tile(np.float32(SOLID_VOTE * len(maps) * np.array([-1, 1])), (len(voxels), 1))
        for one, matrix in zip(maps, matrices, strict=True):
            _add_votes(voxels, matrix, one.inverse_depth, one.weight, one.spacing, grid.step, sums)
        return BAND_VOXELS * sums[:, 0] / sums[:, 1]

    distances = np.full(grid.shape, -BAND_VOXELS, np.float32)
    voxels = np.argwhere(candidates).astype(np.float32, order="C")
    distances[candidates] = np.concatenate(
        list(parallel_map(votes, np.array_split(voxels, len(voxels) // 20_000 + 1)))
    )
    return distances


@fast_filling_kernel
def _add_votes(
    voxels: Floats,
    m: Floats,
    inverse_depth: Floats,
    weights: Floats,
    spacing: float,
    step: float,
    sums: Floats,
) -> None:
    height, width = weights.shape
    for n in range(len(voxels)):
        i, j, k = voxels[n, 0], voxels[n, 1], voxels[n, 2]
        inverse_z = 1 / (m[2, 0] * i + m[2, 1] * j + m[2, 2] * k + m[2, 3])
        x = (m[0, 0] * i + m[0, 1] * j + m[0, 2] * k + m[0, 3]) * inverse_z + 0.5
        y = (m[1, 0] * i + m[1, 1] * j + m[1, 2] * k + m[1, 3]) * inverse_z + 0.5
        if not (inverse_z > 0 and 0 <= x < width and 0 <= y < height):
            continue
        row, column = int(y), int(x)
        band = max(BAND_PLANES * spacing, BAND_VOXELS * step * inverse_z * inverse_z)
        gap = (inverse_z - inverse_depth[row, column]) / band
        if gap > -HIDDEN_BANDS:
            sums[n, 0] += weights[row, column] * min(max(gap, -1.0), 1.0)
            sums[n, 1] += weights[row, column]
