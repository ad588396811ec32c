"""Aligning frames to the frames on either side, through the mesh, at a lattice of their pixels.

Only that lattice is drawn, so a frame costs about the same at any size.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from meshreel.encoder.common.align import (
    FrameFit,
    aligned_by,
    fill_row,
    normal_equations,
)
from meshreel.render.raster import loosen, rasterize, vertex_pixels
from meshreel.scene.camera import COLUMNS, POSE_COLUMNS, Camera, Cameras, WarpGain
from meshreel.scene.model import Surface
from meshreel.scene.reel import Borders
from meshreel.scene.video import Size
from meshreel.support.arrays import Floats, Ints, Mask, Samples, Scalar
from meshreel.support.compiled import fast_filling_kernel, inner_kernel
from meshreel.support.memo import Memo
from meshreel.support.threads import parallel_map, thread_count

OUTLIER_SPREADS = 1.0
LEAST_SLOPE = 1.0  # of the mean: flatter pixels are many, and say little
LEAST_SHARE = 1e-3  # of a parent in a blend, so that it has all where the other does not see
EDGE_ON = 8  # a face that a parent shows this many times as wide
WARP_AND_GAIN = np.arange(COLUMNS) <= POSE_COLUMNS + WarpGain.OFFSET_Y  # all that luma at a lattice can tell


class _View(NamedTuple):
    luma: Samples
    vertices_px: Floats  # (V, 3) homogeneous
    left: int  # the lattice's first pixel...
    top: int
    stride: int  # ...and its step
    face: Ints  # the raster of the lattice
    inverse_depth: Floats
    weights: Floats


@dataclass(frozen=True)
class ViewAligner:
    surface: Surface
    frame_size: Size
    borders: Borders
    depth_tolerance: float
    lattice_pixels: int
    read: Callable[[int], Samples]  # a frame's luma, which may be reduced

    def aligned(
        self,
        cameras: Cameras,
        frames: Iterable[int],
        parents: Ints,
        free: Mask,
        stiffness: float,
    ) -> Cameras:
        """Move the cameras of `frames` to match the nearest of the sorted `parents`, and keep no gain."""
        fit = self._fitter(cameras, parents)
        cameras = aligned_by(fit, cameras, frames, self.read, free & WARP_AND_GAIN, stiffness)
        cameras.warp_gain[:, WarpGain.GAIN :] = 0
        return cameras

    def fits(self, cameras: Cameras, frames: Iterable[int], parents: Ints) -> list[FrameFit]:
        fit = self._fitter(cameras, parents)
        return list(parallel_map(lambda frame: fit(cameras[frame], frame, self.read(frame)), frames))

    def _fitter(self, cameras: Cameras, parents: Ints) -> Callable[[Camera, int, Samples], FrameFit]:
        made = Memo[_View](2 * thread_count() + 2)

        def parent(frame: int) -> _View:
            view = self._view(cameras[frame], self.read(frame), 0)
            loosen(view.inverse_depth, np.float32(1 - self.depth_tolerance))
            return view

        def fit(camera: Camera, frame: int, luma: Samples) -> FrameFit:
            view = self._view(camera, luma, frame)
            places = _steep_places(view)
            drawn = np.zeros((len(places), 4), np.float32)
            for number, share in _shares(parents, frame).items():
                _add_parent(view, places, made.get(number, parent), self.surface.faces, share, drawn)
            rows = np.zeros((len(places), COLUMNS + 1), np.float32)
            count = _fill_rows(
                view, places, drawn, camera.focal * (1 + camera.warp_gain[WarpGain.ZOOM]), rows
            )
            normal = normal_equations(rows[:count], view.stride**2, OUTLIER_SPREADS)
            return FrameFit(camera, normal[:COLUMNS, :COLUMNS], normal[:COLUMNS, COLUMNS])

        return fit

    def _view(self, camera: Camera, luma: Samples, phase: int) -> _View:
        size, stride = Size(*luma.shape[::-1]), max(round((luma.size / self.lattice_pixels) ** 0.5), 1)
        left, top, right, bottom = (-(-bar * size.width // self.frame_size.width) for bar in self.borders)
        left, top = left + int(phase) % stride, top + int(phase) // stride % stride
        spans = size.width - right - left, size.height - bottom - top
        vertices_px = vertex_pixels(self.surface, camera, self.frame_size, size)
        to_lattice = np.array([[1, 0, 0], [0, 1, 0], [-left, -top, stride]]) / stride
        lattice = Size(*(max(-(-span // stride), 1) for span in spans))
        raster = rasterize(vertices_px @ to_lattice, self.surface.faces, lattice)
        return _View(np.require(luma, requirements=["C", "W"]), vertices_px, left, top, stride, *raster)


def _shares(parents: Ints, frame: int) -> dict[int, float]:
    place = int(np.searchsorted(parents, frame))
    earlier, later = int(parents[max(place - 1, 0)]), int(parents[min(place, len(parents) - 1)])
    share = (frame - earlier) / (later - earlier) if later > earlier else 1.0
    return {earlier: max(1 - share, LEAST_SHARE), later: max(share, LEAST_SHARE)}


def _steep_places(view: _View) -> Ints:
    """Return the flat indices of the lattice's places that show a face, and a slope to align by."""
    slopes = np.zeros(view.face.shape, np.uint8)
    _measure_slopes(view, slopes)
    return np.flatnonzero((slopes >= LEAST_SLOPE * cv2.mean(slopes)[0]) & (view.face >= 0))


@fast_filling_kernel
def _measure_slopes(view: _View, slopes: Samples) -> None:
    luma = view.luma
    for y in range(slopes.shape[0]):
        for x in range(slopes.shape[1]):
            i, j = view.left + x * view.stride, view.top + y * view.stride
            if 0 < i < luma.shape[1] - 1 and 0 < j < luma.shape[0] - 1:
                by_x, by_y = (
                    np.int32(luma[j, i + 1]) - luma[j, i - 1],
                    np.int32(luma[j + 1, i]) - luma[j - 1, i],
                )
                slopes[y, x] = min(abs(by_x) + abs(by_y), 255)


@inner_kernel
def _in_parent(
    weights: Floats, faces: Ints, vertices_px: Floats, face: Scalar, x: float, y: float
) -> tuple[float, float, float]:
    """Return where the parent shows a place in the lattice, and its depth there over its depth here."""
    u = v = w = 0.0
    for i in range(3):
        share = weights[face, i, 0] * x + weights[face, i, 1] * y + weights[face, i, 2]
        vertex = np.uint32(faces[face, i])
        u += share * vertices_px[vertex, 0]
        v += share * vertices_px[vertex, 1]
        w += share * vertices_px[vertex, 2]
    return u / w, v / w, w


@inner_kernel
def _between(luma: Samples, column: int, row: int, right: float, down: float) -> float:
    i, j, next_i, next_j = np.uint32(column), np.uint32(row), np.uint32(column + 1), np.uint32(row + 1)
    upper = luma[j, i] * (1 - right) + luma[j, next_i] * right
    lower = luma[next_j, i] * (1 - right) + luma[next_j, next_i] * right
    return upper + (lower - upper) * down


@fast_filling_kernel
def _add_parent(view: _View, places: Ints, parent: _View, faces: Ints, share: float, drawn: Floats) -> None:
    """Where the parent sees a place, add its luma, the two slopes of that, and 1, all times `share`."""
    luma, nearest, weights, vertices_px = parent.luma, parent.inverse_depth, view.weights, parent.vertices_px
    pixel, parent_pixel = 1 / view.stride, 1 / parent.stride
    right = min(parent.left + nearest.shape[1] * parent.stride, luma.shape[1]) - 2
    bottom = min(parent.top + nearest.shape[0] * parent.stride, luma.shape[0]) - 2
    for n in range(len(places)):
        y, x = places[n] // view.face.shape[1], places[n] % view.face.shape[1]
        face = np.uint32(view.face[y, x])
        u, v, w = _in_parent(weights, faces, vertices_px, face, float(x), float(y))
        if not (w > 0 and parent.left + 1 <= u < right and parent.top + 1 <= v < bottom):
            continue
        row, column = int((v - parent.top) * parent_pixel), int((u - parent.left) * parent_pixel)
        if view.inverse_depth[y, x] < nearest[row, column] * w:
            continue
        u_beside, v_beside, _ = _in_parent(weights, faces, vertices_px, face, x + pixel, float(y))
        u_below, v_below, _ = _in_parent(weights, faces, vertices_px, face, float(x), y + pixel)
        if not abs(u_beside - u) + abs(v_beside - v) + abs(u_below - u) + abs(v_below - v) < EDGE_ON:
            continue
        i, j = int(u), int(v)
        by_u = _between(luma, i + 1, j, u - i, v - j) - _between(luma, i - 1, j, u - i, v - j)
        by_v = _between(luma, i, j + 1, u - i, v - j) - _between(luma, i, j - 1, u - i, v - j)
        drawn[n, 0] += share * _between(luma, i, j, u - i, v - j)
        drawn[n, 1] += share * (by_u * (u_beside - u) + by_v * (v_beside - v)) / 2
        drawn[n, 2] += share * (by_u * (u_below - u) + by_v * (v_below - v)) / 2
        drawn[n, 3] += share


@fast_filling_kernel
def _fill_rows(view: _View, places: Ints, drawn: Floats, focal: float, rows: Floats) -> int:
    height, width = view.luma.shape
    half, count = max(width, height) / 2, 0
    for n in range(len(places)):
        y, x = places[n] // view.face.shape[1], places[n] % view.face.shape[1]
        i, j, total = view.left + x * view.stride, view.top + y * view.stride, float(drawn[n, 3])
        if total > 0 and i < width and j < height:
            across, down = (i - (width - 1) / 2) / half, (j - (height - 1) / 2) / half
            luma, by_x, by_y = drawn[n, 0] / total, drawn[n, 1] * half / total, drawn[n, 2] * half / total
            fill_row(rows, count, across, down, float(view.inverse_depth[y, x]), focal, luma, by_x, by_y)
            rows[count, COLUMNS] = view.luma[j, i] - luma
            count += 1
    return count
