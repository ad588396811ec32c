"""Which face each pixel shows, and how far away it is.

Triangles are drawn in homogeneous coordinates, so those that reach behind the camera need no clipping.
"""

from typing import NamedTuple

import numpy as np

from meshreel.render.simd import (
    BLOCK_LANES,
    SIMD_WIDTH,
    Simd,
    ceiling,
    counting,
    counting_blocks,
    first_lane,
    load_blocks,
    lowest_bit,
    store,
    to_bits,
    to_double,
    to_float,
    to_int,
    to_single,
    where,
)
from meshreel.scene.camera import WARP_REACH, Camera, WarpGain
from meshreel.scene.model import Drawable
from meshreel.scene.reel import Borders
from meshreel.scene.video import Size
from meshreel.support.arrays import Floats, Ints, Scalar
from meshreel.support.compiled import filling_kernel, inner_kernel

ZOOM, STRETCH, SHEAR, RADIAL, X_BY_XX = map(int, list(WarpGain)[: WarpGain.X_BY_XX + 1])
BACKDROP = -1  # in place of a face, where a pixel shows none


class Raster(NamedTuple):
    face: Ints  # (H, W) int32
    inverse_depth: Floats  # (H, W) float32; 0 on the backdrop, infinite on the borders
    # (F, 3, 3); row i, times (x, y, 1), is corner i's barycentric weight over the depth. 0 if out of view.
    weights: Floats


def pixels_from_screen(frame_size: Size, size: Size) -> Floats:
    """Return (scale x, scale y, centre x, centre y) for a frame drawn at `size`."""
    half = max(frame_size) / 2
    scale_x, scale_y = half * size.width / frame_size.width, half * size.height / frame_size.height
    return np.array([scale_x, scale_y, (size.width - 1) / 2, (size.height - 1) / 2])


def to_pixels(projected: Floats, scale_and_centre: Floats) -> Floats:
    """Take (P, 3) homogeneous screen positions to homogeneous pixel positions."""
    pixels = projected.copy()
    pixels[:, :2] = projected[:, :2] * scale_and_centre[:2] + projected[:, 2:] * scale_and_centre[2:]
    return pixels


def rasterize(vertices_px: Floats, faces: Ints, size: Size) -> Raster:
    """Draw the front faces, given homogeneous pixel positions. The earlier face wins a tie."""
    count, shape = size.height * size.width, (size.height, size.width)
    # A span is drawn in whole SIMD vectors, which may reach beyond the last pixel.
    face, inverse_depth = np.empty(count + SIMD_WIDTH, np.int32), np.empty(count + SIMD_WIDTH, np.float32)
    vertices, faces = np.require(vertices_px, np.float64, ["C", "W"]), np.require(faces, np.int32, ["C", "W"])
    weights = np.zeros((len(faces), 3, 3))
    scratch = np.empty((3, 3)), np.empty((2, BLOCK_LANES), np.int32), np.empty(BLOCK_LANES, np.float32)
    _draw_faces(vertices, faces, size.width, size.height, *scratch, face, inverse_depth, weights)
    return Raster(face[:count].reshape(shape), inverse_depth[:count].reshape(shape), weights)


def rasterize_mesh(mesh: Drawable, camera: Camera, frame_size: Size, size: Size, borders: Borders) -> Raster:
    """Draw the mesh as a frame of `size`, behind the borders."""
    raster = rasterize(vertex_pixels(mesh, camera, frame_size, size), mesh.faces, size)
    return behind_borders(raster, borders, frame_size)


def vertex_pixels(mesh: Drawable, camera: Camera, frame_size: Size, size: Size) -> Floats:
    """Return the vertices' homogeneous positions in a frame that is drawn at `size`."""
    points = np.require(mesh.vertices, np.float64, ["C", "W"])
    pose, warp = (
        np.array(part, np.float64, order="C") for part in (camera.camera_from_world, camera.warp_gain)
    )
    reach_x, reach_y = (WARP_REACH * side / max(frame_size) for side in frame_size)
    pixels, screen = np.empty_like(points), pixels_from_screen(frame_size, size)
    _project(points, pose, float(camera.focal), warp, reach_x, reach_y, screen, pixels)
    return pixels


@filling_kernel
def _project(
    points: Floats,
    pose: Floats,
    focal: float,
    warp: Floats,
    reach_x: float,
    reach_y: float,
    screen: Floats,
    pixels: Floats,
) -> None:
    """`project` and `to_pixels`, to the bit. In NumPy they would hold the GIL for a tenth of a decode."""
    focal *= 1 + warp[ZOOM]
    for index in range(len(points)):
        for axis in range(3):
            turned = pose[axis, 0] * points[index, 0] + pose[axis, 1] * points[index, 1]
            pixels[index, axis] = turned + pose[axis, 2] * points[index, 2] + pose[axis, 3]
        right, down, depth = pixels[index, 0], pixels[index, 1], pixels[index, 2]
        xw, yw = focal * (right + warp[SHEAR] * down), focal * (1 + warp[STRETCH]) * down
        x = min(max(xw / max(depth, 1e-30), -reach_x), reach_x)
        y = min(max(yw / max(depth, 1e-30), -reach_y), reach_y)
        radial = warp[RADIAL] * (x * x + y * y)
        for axis in range(2):
            by = X_BY_XX + 3 * axis
            bent = radial * (y if axis else x) + warp[by] * (x * x) + warp[by + 1] * (x * y)
            place = (yw if axis else xw) + (bent + warp[by + 2] * (y * y)) * max(depth, 0.0)
            pixels[index, axis] = place * screen[axis] + depth * screen[axis + 2]


def behind_borders(raster: Raster, borders: Borders, frame_size: Size) -> Raster:
    if not any(borders):
        return raster
    size = Size(*raster.face.shape[::-1])
    left, right = (bar * size.width // frame_size.width for bar in (borders.left, borders.right))
    top, bottom = (bar * size.height // frame_size.height for bar in (borders.top, borders.bottom))
    for bar in (np.s_[:, :left], np.s_[:top], np.s_[:, size.width - right :], np.s_[size.height - bottom :]):
        raster.face[bar] = BACKDROP
        raster.inverse_depth[bar] = np.inf
    return raster


@filling_kernel
def loosen(inverse_depth: Floats, share: Scalar) -> None:
    """Give each texel a share of the farthest of four neighbours, or a slanted face would shadow itself."""
    height, width = inverse_depth.shape
    for y in range(height):
        row, below = inverse_depth[y], inverse_depth[y + (y < height - 1)]
        for x in range(width):
            row[x] = row[x] if row[x] < below[x] else below[x]
        for x in range(width - 1):
            row[x] = (row[x] if row[x] < row[x + 1] else row[x + 1]) * share
        row[width - 1] *= share


@filling_kernel
def _draw_faces(
    vertices: Floats,
    faces: Ints,
    width: int,
    height: int,
    edges: Floats,
    spans: Ints,
    starts: Floats,
    face: Ints,
    inverse_depth: Floats,
    weights: Floats,
) -> None:
    for at in range(0, width * height + 1, SIMD_WIDTH):
        store(face, at, counting() * 0 + BACKDROP)
        store(inverse_depth, at, to_float(counting() * 0))
    for index in range(len(faces)):
        volume = edge_functions(vertices, faces[index, 0], faces[index, 1], faces[index, 2], edges)
        if not volume > 0:
            continue
        top, bottom = face_rows(vertices, faces[index], width, height)
        if top >= bottom:
            continue
        for i in range(3):
            for j in range(3):
                weights[index, i, j] = edges[i, j] / volume
        slope_x = weights[index, 0, 0] + weights[index, 1, 0] + weights[index, 2, 0]
        slope_y = weights[index, 0, 1] + weights[index, 1, 1] + weights[index, 2, 1]
        offset = weights[index, 0, 2] + weights[index, 1, 2] + weights[index, 2, 2]
        for first in range(top, bottom, BLOCK_LANES):
            rows = to_double(counting_blocks() + first)
            lefts, rights = _row_spans(edges, rows, width)
            store(spans, 0, (counting_blocks() + first) * width + to_int(lefts))
            store(spans, BLOCK_LANES, to_int(rights - lefts))
            store(starts, 0, to_single(slope_x * lefts + (slope_y * rows + offset)))
            drawn = to_bits((lefts < rights) & (rows < bottom))
            while drawn:
                lane, drawn = np.uint32(lowest_bit(drawn)), drawn & drawn - 1
                _draw_span(spans[0, lane], spans[1, lane], starts[lane], slope_x, index, face, inverse_depth)


@inner_kernel
def _draw_span(
    first: int, length: int, start: Scalar, step: float, index: int, face: Ints, inverse_depth: Floats
) -> None:
    along = to_float(counting_blocks())
    for at in range(first, first + length, BLOCK_LANES):
        inverse_z = where(along < length, start + step * along, 0)
        before, shown = load_blocks(inverse_depth, at), load_blocks(face, at)
        # Without the sum LLVM makes masked stores, which are slow on AMD's processors.
        store(inverse_depth, at, where(inverse_z > before, inverse_z, before) + 0)
        store(face, at, where(inverse_z > before, index, shown))
        along = along + BLOCK_LANES


@inner_kernel
def edge_functions(vertices: Floats, a: int, b: int, c: int, edges: Floats) -> float:
    """Fill `edges` with lines that are positive inside the face. The result is positive for a front face."""
    for i in range(3):
        p, q = (c, b) if i == 0 else (a, c) if i == 1 else (b, a)
        edges[i, 0] = vertices[p, 1] * vertices[q, 2] - vertices[p, 2] * vertices[q, 1]
        edges[i, 1] = vertices[p, 2] * vertices[q, 0] - vertices[p, 0] * vertices[q, 2]
        edges[i, 2] = vertices[p, 0] * vertices[q, 1] - vertices[p, 1] * vertices[q, 0]
    return edges[0, 0] * vertices[a, 0] + edges[0, 1] * vertices[a, 1] + edges[0, 2] * vertices[a, 2]


@inner_kernel
def face_rows(vertices: Floats, corners: Ints, width: int, height: int) -> tuple[int, int]:
    """Return a range of rows that holds the face: none if it lies beyond one side of the picture."""
    top, bottom = np.inf, -np.inf
    behind = left = right = above = below = 0
    for corner in corners:
        x, y, depth = vertices[corner, 0], vertices[corner, 1], vertices[corner, 2]
        left += x < -depth
        right += x > width * depth
        above += y < -depth
        below += y > height * depth
        if depth > 0:
            top, bottom = min(top, y / depth), max(bottom, y / depth)
        else:
            behind += 1
    if max(behind, left, right, above, below) == 3:
        return 0, 0
    if behind:
        return 0, height
    return int(min(max(top, 0.0), height)), int(max(min(bottom + 2, height), 0.0))


@inner_kernel
def _row_spans(edges: Floats, rows: Simd, width: int) -> tuple[Simd, Simd]:
    """Return each row's pixels inside the edges. Neighbours get the same crossing, so leave no crack."""
    left = to_double(counting_blocks() * 0)
    right = left + width
    for i in range(3):
        at_zero = edges[i, 1] * rows + edges[i, 2]
        crossing = ceiling(at_zero / -edges[i, 0])
        if edges[i, 0] > 0:
            left = where(crossing > left, crossing, left)
        elif edges[i, 0] < 0:
            right = where(crossing < right, crossing, right)
        else:
            right = where(at_zero <= 0 if edges[i, 1] <= 0 else at_zero < 0, 0, right)
    return where(left < right, left, 0), where(left < right, right, 0)


@inner_kernel
def row_span(edges: Floats, y: int, width: int) -> tuple[int, int]:
    lefts, rights = _row_spans(edges, to_double(counting_blocks() + y), width)
    return int(first_lane(lefts)), int(first_lane(rights))
