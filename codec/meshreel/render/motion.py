"""Where each block of 2 x 2 pixels lies in a parent picture, by the mesh, and the parent moved so."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meshreel.render.dilation import COLUMN_MASK, ROW_SHIFT, dilated
from meshreel.render.mapping import ShotGeometry
from meshreel.render.raster import behind_borders, loosen, rasterize, vertex_pixels
from meshreel.render.resample import MARGIN, POSITION_BITS, Doubled
from meshreel.render.simd import (
    ALL_BLOCKS,
    BLOCK_LANES,
    Simd,
    as_ints,
    as_shorts,
    clamped,
    counting_blocks,
    first_lane,
    floor,
    gather,
    gather_four,
    gather_two,
    high_product,
    load_blocks,
    load_blocks_to_end,
    load_words,
    lowest_bit,
    middle_bytes_swapped,
    prefetch,
    store,
    store_most,
    to_bits,
    to_double,
    to_int,
    weighted_pairs,
    where,
)
from meshreel.scene.model import ViewMapping
from meshreel.scene.video import Picture, Size
from meshreel.support.arrays import Floats, Ints, Mask, Samples
from meshreel.support.compiled import filling_kernel, inner_kernel

PIXEL = 1 << POSITION_BITS
BLOCK_BITS = POSITION_BITS + 1
BLOCK_UNIT = 1 << BLOCK_BITS  # a block's side, in the units of a vector
OUTLINE_TOLERANCES = 3  # a step in inverse depth of this many depth tolerances is an outline


class BlockView(NamedTuple):
    """The mesh from one picture's camera, on the grid of its blocks."""

    vertices: Floats  # (V, 3) homogeneous block positions
    faces: Ints
    weights: Floats  # as a raster's
    leader: Ints  # the block that each moves with; rows are padded
    face: Ints  # the leader's, padded alike
    farthest: Floats  # the least inverse depth of the leaders of four blocks, from each to the lower right
    tolerance: float


class Motion(NamedTuple):
    """For each block, its vector to the parent in 64ths of a pixel, and whether the parent sees it."""

    right: Ints
    down: Ints
    seen: Mask


def block_view(geometry: ShotGeometry, picture: int, dilation: int) -> BlockView:
    assert isinstance(geometry.mapping, ViewMapping)
    mesh, camera = geometry.mesh, geometry.cameras[geometry.picture_frames[picture]]
    grid, tolerance = Size(*(side // 2 for side in geometry.picture_size)), geometry.mapping.depth_tolerance
    vertices = vertex_pixels(mesh, camera, geometry.frame_size, grid)
    raster = behind_borders(rasterize(vertices, mesh.faces, grid), geometry.borders, geometry.frame_size)
    leader, face, farthest = dilated(raster, dilation, 1 + OUTLINE_TOLERANCES * tolerance)
    loosen(farthest, np.float32(1))
    faces = np.require(mesh.faces, np.int32, ["C", "W"])
    return BlockView(vertices, faces, raster.weights, leader, face, farthest, tolerance)


def motion_to(parent: BlockView, view: BlockView) -> Motion:
    return motions_to([parent], view)[0]


def motions_to(parents: Sequence[BlockView], view: BlockView) -> list[Motion]:
    """Return the motion to each of one or two parents. Two share a third of the work."""
    shape = len(parents), *view.farthest.shape
    rights, downs, seen = np.empty(shape, np.int32), np.empty(shape, np.int32), np.empty(shape, np.bool_)
    vertices, farthest = (
        np.hstack([one.vertices for one in parents]),
        (parents[0].farthest, parents[-1].farthest),
    )
    points = np.zeros((1 + vertices.shape[1], shape[2] + 2 * BLOCK_LANES))
    own = view.faces, view.weights, view.leader, view.face, 1.0 - view.tolerance
    _find_motion(*own, vertices, farthest, points, rights, downs, seen)
    return list(map(Motion, rights, downs, seen))


@filling_kernel
def _find_motion(
    faces: Ints,
    weights: Floats,
    leader: Ints,
    face: Ints,
    share: float,
    vertices: Floats,
    farthest: tuple[Floats, Floats],
    points: Floats,
    rights: Ints,
    downs: Ints,
    seen: Mask,
) -> None:
    """A block is seen while its inverse depth is a `share` of the farthest that the parent has there."""
    count, height, width = seen.shape
    stride = points.shape[1]
    for y in range(height):
        _points_in_parents(faces, weights, leader, face, vertices, y, points)
        for parent in range(count):
            behind, row = farthest[parent], (parent * height + y) * width
            for x in range(0, width, BLOCK_LANES):
                block, at = y * face.shape[1] + x, (1 + 3 * parent) * stride + x
                followed, shown = load_blocks(leader, block), load_blocks(face, block)
                right = down = shown * 0
                sees = where(shown < 0, 1, 0)  # the backdrop and the borders stay where they are
                if to_bits(shown >= 0):
                    depth = load_blocks(points, at + 2 * stride)
                    moves = where((depth > 0) & (shown >= 0), -1, 0)
                    right = moves & _vector(load_blocks(points, at) / depth, followed & COLUMN_MASK, width)
                    down = moves & _vector(
                        load_blocks(points, at + stride) / depth, followed >> ROW_SHIFT, height
                    )
                    u, v = (counting_blocks() + x << BLOCK_BITS) + right, (y << BLOCK_BITS) + down
                    least = to_double(_farthest(behind, u, v)) * share * depth
                    sees = sees | moves & where(load_blocks(points, x) >= least, 1, 0)
                store_most(rights, row + x, right, width - x)
                store_most(downs, row + x, down, width - x)
                store_most(seen, row + x, sees, width - x)


@inner_kernel
def _points_in_parents(
    faces: Ints, weights: Floats, leader: Ints, face: Ints, vertices: Floats, y: int, points: Floats
) -> None:
    """Fill `points` with a row's inverse depths, then each parent's homogeneous positions times those.

    Each step does the blocks that share a face with its first, and spills into those of the next step.
    """
    start, stride, x = y * face.shape[1], points.shape[1], 0
    while x < face.shape[1] - BLOCK_LANES:
        shown, followed = load_blocks(face, start + x), load_blocks(leader, start + x)
        if first_lane(shown) >= 0:
            index = np.uint32(first_lane(shown))
            column, row = to_double(followed & COLUMN_MASK), to_double(followed >> ROW_SHIFT)
            a = weights[index, 0, 0] * column + weights[index, 0, 1] * row + weights[index, 0, 2]
            b = weights[index, 1, 0] * column + weights[index, 1, 1] * row + weights[index, 1, 2]
            c = weights[index, 2, 0] * column + weights[index, 2, 1] * row + weights[index, 2, 2]
            i, j, k = np.uint32(faces[index, 0]), np.uint32(faces[index, 1]), np.uint32(faces[index, 2])
            store(points, x, a + b + c)
            for axis in range(6):  # a fixed count, so that it is unrolled
                if axis < 3 or vertices.shape[1] > 3:
                    point = a * vertices[i, axis] + b * vertices[j, axis] + c * vertices[k, axis]
                    store(points, (1 + axis) * stride + x, point)
        x += lowest_bit(~to_bits(shown == first_lane(shown)))


@inner_kernel
def _vector(place: Simd, origin: Simd, most: int) -> Simd:
    return to_int(floor(clamped(place - to_double(origin), -most, most) * BLOCK_UNIT + 0.5))


@inner_kernel
def _farthest(farthest: Floats, u: Simd, v: Simd) -> Simd:
    """Return the least of the four values around each position, or infinity outside the picture."""
    height, width = farthest.shape
    column, row = u + BLOCK_UNIT // 2 >> BLOCK_BITS, v + BLOCK_UNIT // 2 >> BLOCK_BITS
    inside = (column | row | width - 1 - column | height - 1 - row) >= 0
    at = clamped(v >> BLOCK_BITS, 0, height - 1) * width + clamped(u >> BLOCK_BITS, 0, width - 1)
    if to_bits(at == counting_blocks() + first_lane(at)) == ALL_BLOCKS:
        return where(inside, load_blocks(farthest, first_lane(at)), np.inf)
    return where(inside, gather(farthest, at), np.inf)


def moved(parent: Doubled, motion: Motion) -> Picture:
    rows, columns = motion.seen.shape
    picture = Picture(np.empty((2 * rows, 2 * columns), np.uint8), *np.empty((2, rows, columns), np.uint8))
    _move(*parent, motion.right, motion.down, *picture)
    return picture


@filling_kernel
def _move(
    luma: Samples, chroma: Samples, rights: Ints, downs: Ints, y: Samples, u: Samples, v: Samples
) -> None:
    rows, columns = rights.shape
    last_across, last_down = (2 * columns - 1) * PIXEL, (2 * rows - 1) * PIXEL
    for row in range(rows):
        for x in range(0, columns, BLOCK_LANES):
            block, left = row * columns + x, columns - x
            across = (counting_blocks() + x << BLOCK_BITS) + load_blocks_to_end(rights, block)
            down = (row << BLOCK_BITS) + load_blocks_to_end(downs, block)
            across, down = clamped(across, -PIXEL, last_across), clamped(down, -PIXEL, last_down)
            upper, lower = _luma_blocks(luma, across, down)
            both = _chroma_blocks(chroma, where(across < 0, 0, across), where(down < 0, 0, down))
            store_most(y, 2 * (block + row * columns), upper, 2 * left)
            store_most(y, 2 * (block + row * columns + columns), lower, 2 * left)
            store_most(u, block, both, left)
            store_most(v, block, both >> 16, left)


@inner_kernel
def _luma_blocks(luma: Samples, across: Simd, down: Simd) -> tuple[Simd, Simd]:
    """Return two rows of pixels. A block's four lie alike between the doubled samples, and read 4 x 4."""
    step = luma.shape[1]
    at = ((down >> 5) + MARGIN) * step + (across >> 5) + MARGIN
    if _in_line(at):
        start = first_lane(at)
        a, b = load_words(luma, start), load_words(luma, start + step)
        c, d = load_words(luma, start + 2 * step), load_words(luma, start + 3 * step)
    else:
        a, b, c, d = gather_four(luma, at, step)
    for ahead in range(4, 8):
        prefetch(luma, at + ahead * step)
    return _bilinear(a, b, across, down), _bilinear(c, d, across, down)


@inner_kernel
def _chroma_blocks(chroma: Samples, across: Simd, down: Simd) -> Simd:
    """Return U in the low half of each lane, and V in the high."""
    step = chroma.shape[1]
    at = (down >> 6) * step + (across >> 6 << 1)
    if _in_line(at):
        a, b = load_words(chroma, first_lane(at)), load_words(chroma, first_lane(at) + step)
    else:
        a, b = gather_two(chroma, at, step)
    for ahead in range(2, 4):
        prefetch(chroma, at + ahead * step)
    return as_ints(_bilinear(middle_bytes_swapped(a), middle_bytes_swapped(b), across >> 1, down >> 1))


@inner_kernel
def _in_line(at: Simd) -> bool:
    """Where the motion is nearly uniform, the blocks' samples follow one another and need no gather."""
    return to_bits(at == 4 * counting_blocks() + first_lane(at)) == ALL_BLOCKS


@inner_kernel
def _bilinear(upper: Simd, lower: Simd, across: Simd, down: Simd) -> Simd:
    """Interpolate each two bytes and the two below them, at positions in 32nds. Return rounded int16."""
    weights = (across & 31) * 0x00FF00FF + 0x00200020  # bytes of 32 - n and n, twice
    first, second = weighted_pairs(upper, weights), weighted_pairs(lower, weights)
    # As `32 * first + (second - first) * n + 512 >> 10`, which would not fit.
    return first + high_product(second - first << 1, as_shorts((down & 31) * 0x04000400)) + 16 >> 5
