"""Where each block of 2 x 2 pixels lies in a parent picture, by the mesh, and the parent moved so."""

from typing import NamedTuple

import numpy as np

from meshreel.render.mapping import ShotGeometry
from meshreel.render.raster import behind_borders, rasterize, vertex_pixels
from meshreel.render.resample import (
    POSITION_BITS,
    SAMPLE_BITS,
    Doubled,
    blank_picture,
    rounded,
    sample_chroma,
    sample_luma,
    without_spill,
)
from meshreel.render.simd import SIMD_WIDTH, Simd, counting, load, store, where
from meshreel.scene.model import ViewMapping
from meshreel.scene.video import Picture, Size
from meshreel.support.arrays import Floats, Ints, Mask
from meshreel.support.compiled import inner_kernel, kernel, simd_kernel

BLOCK_UNIT = 2 << POSITION_BITS  # a block's side, in the units of a vector
OUTLINE_TOLERANCES = 3  # a step in inverse depth of this many depth tolerances is an outline


class BlockView(NamedTuple):
    """The mesh from one picture's camera, on the grid of its blocks."""

    corners: Floats  # (F, 3, 3) homogeneous block positions
    face: Ints
    weights: Floats  # as a raster's
    leader: Ints  # the flat index of the block that each moves with
    inverse_depth: Floats  # the leader's
    tolerance: float


class Motion(NamedTuple):
    """For each block, its vector to the parent in 64ths of a pixel, and whether the parent sees it."""

    right: Ints
    down: Ints
    seen: Mask


def block_view(geometry: ShotGeometry, picture: int, dilation: int) -> BlockView:
    """A mesh misses outlines by some pixels. A halo that follows the near thing costs less than a cut."""
    assert isinstance(geometry.mapping, ViewMapping)
    mesh, camera = geometry.mesh, geometry.cameras[geometry.picture_frames[picture]]
    grid = Size(*(side // 2 for side in geometry.picture_size))
    vertices = vertex_pixels(mesh, camera, geometry.frame_size, grid)
    raster = behind_borders(rasterize(vertices, mesh.faces, grid), geometry.borders, geometry.frame_size)
    leader, tolerance = (
        np.arange(raster.face.size, dtype=np.int32).reshape(raster.face.shape),
        geometry.mapping.depth_tolerance,
    )
    inverse_depth = raster.inverse_depth
    for down in (0, 1) if dilation else ():
        leader, inverse_depth = _dilated(
            leader, inverse_depth, dilation, down, 1 + OUTLINE_TOLERANCES * tolerance
        )
    return BlockView(vertices[mesh.faces], raster.face, raster.weights, leader, inverse_depth, tolerance)


@kernel
def _dilated(leader: Ints, inverse_depth: Floats, reach: int, down: int, step: float) -> tuple[Ints, Floats]:
    """Let each block follow any that is a `step` nearer, within `reach` along its row or its column."""
    height, width = leader.shape
    new_leader, nearest = leader.copy(), inverse_depth.copy()
    for y in range(height):
        for offset in range(2, 2 * reach + 2):
            shift = offset // 2 * (1 if offset % 2 else -1)
            row, across = y + shift * down, shift * (1 - down)
            if 0 <= row < height and abs(across) < width:
                own, other = slice(max(-across, 0), width - max(across, 0)), slice(max(across, 0), width)
                _follow(
                    new_leader[y, own], nearest[y, own], leader[row, other], inverse_depth[row, other], step
                )
    return new_leader, nearest


@inner_kernel
def _follow(leader: Ints, nearest: Floats, other_leader: Ints, other: Floats, step: float) -> None:
    for x in range(len(leader)):
        if other[x] > nearest[x] * step and other[x] < np.inf:
            leader[x], nearest[x] = other_leader[x], other[x]


def motion_to(parent: BlockView, view: BlockView) -> Motion:
    shape = view.face.shape
    motion = Motion(np.zeros(shape, np.int32), np.zeros(shape, np.int32), np.zeros(shape, np.bool_))
    _find_motion(view, parent, motion)
    return motion


@kernel
def _find_motion(view: BlockView, parent: BlockView, motion: Motion) -> None:
    height, width = view.face.shape
    for y in range(height):
        for x in range(width):
            row, column = y, x
            if view.leader[y, x] != y * width + x:
                row, column = divmod(view.leader[y, x], width)
            face = view.face[row, column]
            if face < 0:  # the backdrop and the borders stay where they are
                motion.seen[y, x] = True
                continue
            u, v, depth, inverse_depth = _point_in_parent(view.weights, parent.corners, face, column, row)
            if not depth > 0:
                continue
            right, down = _vector(u / depth - column, width), _vector(v / depth - row, height)
            motion.right[y, x], motion.down[y, x] = right, down
            farthest = _farthest(parent.inverse_depth, x * BLOCK_UNIT + right, y * BLOCK_UNIT + down)
            motion.seen[y, x] = inverse_depth >= farthest * (1 - view.tolerance) * depth


@inner_kernel
def _point_in_parent(
    weights: Floats, corners: Floats, face: int, x: int, y: int
) -> tuple[float, float, float, float]:
    """Return the homogeneous position over the depth in this picture, and the inverse of that depth."""
    u = v = depth = inverse_depth = 0.0
    at = np.uint32(face)
    for corner in range(3):
        weight = weights[at, corner, 0] * x + weights[at, corner, 1] * y + weights[at, corner, 2]
        u, v = u + weight * corners[at, corner, 0], v + weight * corners[at, corner, 1]
        depth, inverse_depth = depth + weight * corners[at, corner, 2], inverse_depth + weight
    return u, v, depth, inverse_depth


@inner_kernel
def _vector(blocks: float, most: int) -> int:
    blocks = blocks if blocks > -most else -most  # which catches NaN too
    return int(np.floor(min(blocks, most) * BLOCK_UNIT + 0.5))


@inner_kernel
def _farthest(inverse_depth: Floats, u: int, v: int) -> float:
    """Return the least of the four values around a position, or infinity outside the picture."""
    height, width = inverse_depth.shape
    if not (0 <= u + BLOCK_UNIT // 2 < width * BLOCK_UNIT and 0 <= v + BLOCK_UNIT // 2 < height * BLOCK_UNIT):
        return np.inf
    left, top = np.uint32(max(u, 0) // BLOCK_UNIT), np.uint32(max(v, 0) // BLOCK_UNIT)
    right, bottom = np.uint32(min(left + 1, width - 1)), np.uint32(min(top + 1, height - 1))
    upper = min(inverse_depth[top, left], inverse_depth[top, right])
    return min(upper, min(inverse_depth[bottom, left], inverse_depth[bottom, right]))


def moved(parent: Doubled, motion: Motion) -> Picture:
    height, width = motion.seen.shape
    picture = blank_picture(Size(2 * width, 2 * height))
    _move(parent, motion, picture)
    return without_spill(picture)


@kernel
def _move(parent: Doubled, motion: Motion, result: Picture) -> None:
    rows, columns = motion.seen.shape
    width, stride = 2 * columns, 2 * columns + SIMD_WIDTH
    last_u, last_v = width - 1 << POSITION_BITS, 2 * rows - 1 << POSITION_BITS
    vectors = np.zeros((4, stride), np.int32)  # right and down for each block, then for each pixel
    for row in range(rows):
        for x in range(columns):
            vectors[0, x] = vectors[2, 2 * x] = vectors[2, 2 * x + 1] = motion.right[row, x]
            vectors[1, x] = vectors[3, 2 * x] = vectors[3, 2 * x + 1] = motion.down[row, x]
        for y in range(2 * row, 2 * row + 2):
            for x in range(0, width, SIMD_WIDTH):
                u = _within((counting() + x << POSITION_BITS) + load(vectors, 2 * stride + x), last_u)
                v = _within((y << POSITION_BITS) + load(vectors, 3 * stride + x), last_v)
                store(result.y, y * width + x, rounded(sample_luma(parent.luma, u, v), SAMPLE_BITS))
        for x in range(0, columns, SIMD_WIDTH):
            u = _within((counting() + x) * BLOCK_UNIT + load(vectors, x), last_u)
            v = _within(row * BLOCK_UNIT + load(vectors, stride + x), last_v)
            blue, red = sample_chroma(parent.chroma, u, v)
            store(result.u, row * columns + x, rounded(blue, SAMPLE_BITS))
            store(result.v, row * columns + x, rounded(red, SAMPLE_BITS))


@simd_kernel
def _within(position: Simd, last: int) -> Simd:
    return where(position < 0, 0, where(position > last, last, position))
