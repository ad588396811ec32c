"""The visual hull: all that lies inside the subject's outline in every view, or in all but a few."""

from dataclasses import dataclass

import cv2
import numpy as np

from meshreel.encoder.geometry.subject.grid import Grid
from meshreel.encoder.geometry.subject.keying import window_around
from meshreel.render.raster import Raster, rasterize
from meshreel.render.simd import (
    SIMD_WIDTH,
    Simd,
    counting,
    gather_two,
    load,
    store,
    to_bits,
    to_float,
    to_int,
    where,
    whole_vectors,
)
from meshreel.scene.model import Surface
from meshreel.scene.video import Size
from meshreel.support.arrays import Floats, Ints, Mask
from meshreel.support.compiled import filling_kernel, inner_kernel
from meshreel.support.threads import parallel_map

STEPS_A_PIXEL = 4
FAR_STEPS = 127
JUDGED_VIEWS = 12
EXCESS_WEIGHT = 0.3  # a thin part had better be too thick than broken
FAR_VOXELS = 3.0  # distances are clipped to this
SLABS = 8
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

        def count(view: int) -> list[int]:
            drawn, inside = (
                drawn_by(self.matrices[view], surface, self.size).face >= 0,
                self.distances[view] < 0,
            )
            return [
                int(np.count_nonzero(part)) for part in (drawn & inside, inside & ~drawn, drawn & ~inside)
            ]

        judged = range(0, len(self.matrices), len(self.matrices) // JUDGED_VIEWS + 1)
        both, missing, excess = np.sum(list(parallel_map(count, judged)), axis=0)
        return float(both / max(both + missing + EXCESS_WEIGHT * excess, 1))


def focals_px(matrices: Floats) -> Floats:
    return np.linalg.norm(np.cross(matrices[..., 0, :3], matrices[..., 2, :3]), axis=-1)


def drawn_by(matrix: Floats, surface: Surface, size: Size) -> Raster:
    return rasterize(surface.vertices @ matrix[:, :3].T + matrix[:, 3], surface.faces, size)


def _signed_distance(whole: Mask) -> Ints:
    window, result = (
        window_around(whole, FAR_STEPS // STEPS_A_PIXEL + 4),
        np.full(whole.shape, FAR_STEPS, np.int8),
    )
    mask = whole[window]
    inward, outward = (cv2.distanceTransform(side.view(np.uint8), cv2.DIST_L2, 3) for side in (mask, ~mask))
    distance = np.minimum(outward, FAR_STEPS) - np.minimum(inward, FAR_STEPS) + mask - np.float32(0.5)
    distance = cv2.GaussianBlur(distance, (3, 3), 0.6) * STEPS_A_PIXEL
    result[window] = np.rint(distance).clip(-FAR_STEPS, FAR_STEPS)
    return result


def hull_distances(outlines: Outlines, grid: Grid, dissent: int) -> Floats:
    """Return each voxel's distance outside the hull, in voxels. `dissent` views may be wrong about it."""
    # Views from all round come first, so that most voxels are ruled out early.
    order = np.argsort(np.arange(len(outlines.matrices)) * 0.618 % 1)
    matrices = (outlines.matrices @ grid.world_from_voxel).astype(np.float32)
    scales = (1 / (focals_px(outlines.matrices) * grid.step * STEPS_A_PIXEL)).astype(np.float32)
    result = np.empty((*grid.shape[:2], whole_vectors(grid.shape[2])), np.float32)
    maps = outlines.distances.view(np.uint8)

    def fill(layers: Ints) -> None:
        largest = np.empty((dissent + 1, SIMD_WIDTH), np.float32)
        _fill_layers(layers, order, matrices, scales, maps, largest, result)

    list(parallel_map(fill, np.array_split(np.arange(grid.shape[0]), SLABS)))
    return np.ascontiguousarray(result[..., : grid.shape[2]])


@filling_kernel
def _fill_layers(
    layers: Ints, order: Ints, m: Floats, scales: Floats, maps: Ints, largest: Floats, result: Floats
) -> None:
    """`largest` has a row for each view that may dissent, and one for the distance that counts."""
    height, width = maps.shape[1:]
    rows, columns = result.shape[1:]
    last = largest.size - SIMD_WIDTH
    for i in layers:
        for at in range(0, rows * columns, SIMD_WIDTH):
            j, k = at // columns, to_float(counting() + at % columns)
            unframed = counting() * 0
            for rank in range(0, largest.size, SIMD_WIDTH):
                store(largest, rank, k * 0 - FAR_VOXELS)
            for view in order:
                depth = k * m[view, 2, 2] + (m[view, 2, 0] * i + m[view, 2, 1] * j + m[view, 2, 3])
                x = (k * m[view, 0, 2] + (m[view, 0, 0] * i + m[view, 0, 1] * j + m[view, 0, 3])) / depth
                y = (k * m[view, 1, 2] + (m[view, 1, 0] * i + m[view, 1, 1] * j + m[view, 1, 3])) / depth
                framed = (depth > 0) & (x >= 0) & (x < width - 1) & (y >= 0) & (y < height - 1)
                unframed = unframed + where(framed, 0, 1)
                # The subject goes on beyond the frame only where it reaches the frame's edge.
                steps = _steps_at(maps, view, _clipped(x, width), _clipped(y, height))
                value = steps * scales[view] * depth
                value = where((steps > FAR_STEPS - 1) | (value > FAR_VOXELS), FAR_VOXELS, value)
                value = where(depth > 0, value, -FAR_VOXELS)
                for rank in range(0, largest.size, SIMD_WIDTH):
                    before = load(largest, rank)
                    store(largest, rank, where(value > before, value, before))
                    value = where(value > before, before, value)
                if not to_bits(load(largest, last) < FAR_VOXELS):
                    break
            unseen = to_float(unframed) > (1 - LEAST_FRAMED_SHARE) * len(order)
            store(result, i * rows * columns + at, where(unseen, FAR_VOXELS, load(largest, last)))


@inner_kernel
def _clipped(place: Simd, length: int) -> Simd:
    place = where(place > 0, place, 0)
    return where(place < length - 1.01, place, length - 1.01)


@inner_kernel
def _steps_at(maps: Ints, view: int, x: Simd, y: Simd) -> Simd:
    """Interpolate signed bytes. The lower pair is read as the end of its four, to stay inside the array."""
    height, width = maps.shape[1:]
    column, row = to_int(x), to_int(y)
    above, below = gather_two(maps, (row + view * height) * width + column, width - 2)
    a, b = to_float(above << 24 >> 24), to_float(above << 16 >> 24)
    c, d = to_float(below << 8 >> 24), to_float(below >> 24)
    right = x - to_float(column)
    upper, lower = a + (b - a) * right, c + (d - c) * right
    return upper + (lower - upper) * (y - to_float(row))
