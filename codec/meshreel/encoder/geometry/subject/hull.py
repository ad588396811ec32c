"""The visual hull: all that lies inside the subject's outline in every view, or in all but a few."""

from dataclasses import dataclass

import cv2
import numpy as np

from meshreel.encoder.geometry.subject.grid import Grid
from meshreel.render.raster import Raster, rasterize
from meshreel.scene.model import Surface
from meshreel.scene.video import Size
from meshreel.support.arrays import Floats, Ints, Mask
from meshreel.support.compiled import fast_kernel
from meshreel.support.threads import parallel_map

STEPS_A_PIXEL = 4
FAR_STEPS = 127
JUDGED_VIEWS = 12
EXCESS_WEIGHT = 0.3  # a thin part had better be too thick than broken
FAR_VOXELS = 3.0  # distances are clipped to this
LEAST_FRAMED_SHARE = 0.5  # of the views: what fewer have in their frame is not the subject


@dataclass(frozen=True)
class Outlines:
    matrices: Floats  # (K, 3, 4) from the world to pixels
    distances: Ints  # (K, H, W) int8, to the outline in fractions of a pixel, and positive outside

    @staticmethod
    def of(matrices: Floats, masks: list[Mask]) -> "Outlines":
        return Outlines(matrices, np.stack(list(parallel_map(_signed_distance, masks))))

    @property
    def size(self) -> Size:
        return Size(*self.distances.shape[:0:-1])

    def pixel_width(self, point: Floats) -> float:
        """Return what a pixel typically spans at a point."""
        return float(np.median(self.matrices[:, 2] @ np.append(point, 1) / focals_px(self.matrices)))

    def fit(self, surface: Surface) -> float:
        """Return the surface's overlap with the outlines, from 0 to 1. Excess counts for less."""
        counts = np.zeros(3)
        for view in range(0, len(self.matrices), len(self.matrices) // JUDGED_VIEWS + 1):
            drawn, inside = (
                drawn_by(self.matrices[view], surface, self.size).face >= 0,
                self.distances[view] < 0,
            )
            counts += [np.count_nonzero(part) for part in (drawn & inside, inside & ~drawn, drawn & ~inside)]
        both, missing, excess = counts
        return float(both / max(both + missing + EXCESS_WEIGHT * excess, 1))


def focals_px(matrices: Floats) -> Floats:
    return np.linalg.norm(np.cross(matrices[..., 0, :3], matrices[..., 2, :3]), axis=-1)


def drawn_by(matrix: Floats, surface: Surface, size: Size) -> Raster:
    return rasterize(surface.vertices @ matrix[:, :3].T + matrix[:, 3], surface.faces, size)


def _signed_distance(mask: Mask) -> Ints:
    inward, outward = (cv2.distanceTransform(side.view(np.uint8), cv2.DIST_L2, 3) for side in (mask, ~mask))
    distance = np.minimum(outward, FAR_STEPS) - np.minimum(inward, FAR_STEPS) + mask - np.float32(0.5)
    distance = cv2.GaussianBlur(distance, (3, 3), 0.6) * STEPS_A_PIXEL
    return np.rint(distance).clip(-FAR_STEPS, FAR_STEPS).astype(np.int8)


def hull_distances(outlines: Outlines, grid: Grid, dissent: int) -> Floats:
    """Return each voxel's distance outside the hull, in voxels. `dissent` views may be wrong about it."""
    # Views from all round come first, so that most voxels are ruled out early.
    order = np.argsort(np.arange(len(outlines.matrices)) * 0.618 % 1)
    matrices = outlines.matrices @ grid.world_from_voxel
    scales = 1 / (focals_px(outlines.matrices) * grid.step * STEPS_A_PIXEL)

    def layer(i: int) -> Floats:
        return _hull_layer(
            i, grid.shape[1], grid.shape[2], order, matrices, scales, outlines.distances, dissent
        )

    return np.stack(list(parallel_map(layer, range(grid.shape[0]))))


@fast_kernel
def _hull_layer(
    i: int, rows: int, columns: int, order: Ints, matrices: Floats, scales: Floats, maps: Ints, dissent: int
) -> Floats:
    height, width = maps.shape[1:]
    result, largest = np.empty((rows, columns), np.float32), np.empty(dissent + 1)
    for j in range(rows):
        for k in range(columns):
            largest[:] = -FAR_VOXELS
            unframed = 0
            for view in order:
                m = matrices
                depth = m[view, 2, 0] * i + m[view, 2, 1] * j + m[view, 2, 2] * k + m[view, 2, 3]
                x = (m[view, 0, 0] * i + m[view, 0, 1] * j + m[view, 0, 2] * k + m[view, 0, 3]) / depth
                y = (m[view, 1, 0] * i + m[view, 1, 1] * j + m[view, 1, 2] * k + m[view, 1, 3]) / depth
                unframed += not (depth > 0 and 0 <= x < width - 1 and 0 <= y < height - 1)
                if not depth > 0:
                    continue
                # The subject goes on beyond the frame only where it reaches the frame's edge.
                x, y = min(max(x, 0), width - 1.001), min(max(y, 0), height - 1.001)
                column, row = int(x), int(y)
                right, down = x - column, y - row
                upper = maps[view, row, column] * (1 - right) + maps[view, row, column + 1] * right
                lower = maps[view, row + 1, column] * (1 - right) + maps[view, row + 1, column + 1] * right
                steps = upper + (lower - upper) * down
                value = FAR_VOXELS if steps > FAR_STEPS - 1 else min(steps * scales[view] * depth, FAR_VOXELS)
                if value > largest[dissent]:
                    for rank in range(dissent + 1):
                        if value > largest[rank]:
                            value, largest[rank] = largest[rank], value
                    if largest[dissent] >= FAR_VOXELS:
                        break
            result[j, k] = (
                FAR_VOXELS if unframed > (1 - LEAST_FRAMED_SHARE) * len(order) else largest[dissent]
            )
    return result
