"""Which face each pixel shows, and how far away it is.

Triangles are drawn in homogeneous coordinates, so those that reach behind the camera need no clipping.
"""

from typing import NamedTuple

import numpy as np

from meshreel.render.simd import SIMD_WIDTH, counting, load, store, to_float, where
from meshreel.scene.camera import Camera, project
from meshreel.scene.model import Drawable
from meshreel.scene.reel import Borders
from meshreel.scene.video import Size
from meshreel.support.arrays import Floats, Ints
from meshreel.support.compiled import inner_kernel, kernel

BACKDROP = -1  # in place of a face, where a pixel shows none


class Raster(NamedTuple):
    face: Ints  # (H, W) int32
    inverse_depth: Floats  # (H, W) float32; 0 on the backdrop, infinite on the borders
    weights: Floats  # (F, 3, 3); row i, times (x, y, 1), is corner i's barycentric weight over the depth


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
    weights = _draw_faces(vertices_px, faces, size.width, size.height, face, inverse_depth)
    return Raster(face[:count].reshape(shape), inverse_depth[:count].reshape(shape), weights)


def rasterize_mesh(mesh: Drawable, camera: Camera, frame_size: Size, size: Size, borders: Borders) -> Raster:
    """Draw the mesh as a frame of `size`, behind the borders."""
    raster = rasterize(vertex_pixels(mesh, camera, frame_size, size), mesh.faces, size)
    return behind_borders(raster, borders, frame_size)


def vertex_pixels(mesh: Drawable, camera: Camera, frame_size: Size, size: Size) -> Floats:
    """Return the vertices' homogeneous positions in a frame that is drawn at `size`."""
    return to_pixels(project(mesh.vertices, camera, frame_size), pixels_from_screen(frame_size, size))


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


@kernel
def _draw_faces(
    vertices: Floats, faces: Ints, width: int, height: int, face: Ints, inverse_depth: Floats
) -> Floats:
    face[:] = BACKDROP
    inverse_depth[:] = 0
    weights, edges = np.zeros((len(faces), 3, 3)), np.empty((3, 3))
    for index in range(len(faces)):
        volume = edge_functions(vertices, faces[index, 0], faces[index, 1], faces[index, 2], edges)
        if not volume > 0:
            continue
        for i in range(3):
            for j in range(3):
                weights[index, i, j] = edges[i, j] / volume
        slope_x = weights[index, 0, 0] + weights[index, 1, 0] + weights[index, 2, 0]
        slope_y = weights[index, 0, 1] + weights[index, 1, 1] + weights[index, 2, 1]
        offset = weights[index, 0, 2] + weights[index, 1, 2] + weights[index, 2, 2]
        top, bottom = face_rows(vertices, faces[index], width, height)
        for y in range(top, bottom):
            left, right = row_span(edges, y, width)
            start, step = np.float32(slope_x * left + (slope_y * y + offset)), np.float32(slope_x)
            at, along = y * width + left, to_float(counting())
            while at < y * width + right:
                inverse_z, before = start + step * along, load(inverse_depth, at)
                nearer = (inverse_z > before) & (along < right - left)
                store(inverse_depth, at, where(nearer, inverse_z, before))
                store(face, at, where(nearer, index, load(face, at)))
                at, along = at + SIMD_WIDTH, along + SIMD_WIDTH
    return weights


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
def row_span(edges: Floats, y: int, width: int) -> tuple[int, int]:
    """Return the pixels of a row inside the edges. Neighbours get the same crossing, so leave no crack."""
    left, right = 0.0, float(width)
    for i in range(3):
        at_zero = edges[i, 1] * y + edges[i, 2]
        if edges[i, 0] > 0:
            left = max(left, np.ceil(-at_zero / edges[i, 0]))
        elif edges[i, 0] < 0:
            right = min(right, np.ceil(-at_zero / edges[i, 0]))
        elif at_zero < 0 or (at_zero == 0 and edges[i, 1] <= 0):
            return 0, 0
    return (int(left), int(right)) if left < right else (0, 0)
