"""Blocks beside an outline follow a leader on the nearer surface.

A mesh misses outlines by some pixels. A halo that follows the near thing costs less than a cut through it.
"""

import numpy as np

from meshreel.render.raster import Raster
from meshreel.render.simd import (
    ALL_BLOCKS,
    BLOCK_LANES,
    Simd,
    clamped,
    counting_blocks,
    gather,
    load_blocks,
    load_blocks_to_end,
    store,
    store_most,
    to_bits,
    to_double,
    where,
)
from meshreel.support.arrays import Floats, Ints
from meshreel.support.compiled import filling_kernel, inner_kernel

ROW_SHIFT = 16  # a leader is its row, shifted by this, plus its column
COLUMN_MASK = (1 << ROW_SHIFT) - 1
ROUNDED_DOWN = 1 - 2.0**-20  # keeps a factor below itself when it is made a float32


def dilated(raster: Raster, reach: int, step: float) -> tuple[Ints, Ints, Floats]:
    """Return each block's leader, and that one's face and inverse depth. The raster is used up.

    A block follows any that is a `step` nearer within `reach`: along its row, and then along its column.
    Rows of leaders and faces end in BLOCK_LANES more, which mean nothing.
    """
    height, width = raster.face.shape
    leader, face = np.empty((2, height, width + BLOCK_LANES), np.int32)
    shape = 2 * reach + 2, width + 2 * reach + BLOCK_LANES
    rows = np.zeros(shape, np.int32), np.zeros(shape, np.float32)
    _dilate(raster.face, raster.inverse_depth, reach, step, *rows, leader, face)
    return leader, face, raster.inverse_depth


@filling_kernel
def _dilate(
    own_face: Ints,
    inverse_depth: Floats,
    reach: int,
    step: float,
    leaders: Ints,
    depths: Floats,
    leader: Ints,
    face: Ints,
) -> None:
    """`leaders` and `depths` hold the latest rows that are done across, and last the next one as it is."""
    height, width = own_face.shape
    kept, stride = 2 * reach + 1, depths.shape[1]
    fresh = kept * stride + reach
    for y in range(height + reach):
        if y < height:
            for x in range(0, width, BLOCK_LANES):
                store_most(depths, fresh + x, load_blocks_to_end(inverse_depth, y * width + x), width - x)
            done = y % kept * stride
            for x in range(0, width, BLOCK_LANES):
                own = counting_blocks() + (x + (y << ROW_SHIFT))
                followed, nearest = own, load_blocks(depths, fresh + x)
                for turn in range(2 * reach):
                    shift = _shift(turn)
                    other = load_blocks(depths, fresh + x + shift)
                    followed, nearest = _follow(followed, nearest, own + shift, other, step)
                store(leaders, done + x, followed)
                store(depths, done + x, nearest)
        row = y - reach
        middle = row % kept
        for x in range(0, 0 if row < 0 else width, BLOCK_LANES):
            at = middle * stride + x
            followed, nearest = load_blocks(leaders, at), load_blocks(depths, at)
            for turn in range(2 * reach):
                shift = _shift(turn)
                if 0 <= row + shift < height:
                    at = middle + shift
                    at = (at + kept * ((at < 0) - (at >= kept))) * stride + x
                    followed, nearest = _follow(
                        followed, nearest, load_blocks(leaders, at), load_blocks(depths, at), step
                    )
            at, own = row * width + x, counting_blocks() + (x + (row << ROW_SHIFT))
            faces = load_blocks_to_end(own_face, at)
            if to_bits(followed == own) != ALL_BLOCKS:
                places = (followed >> ROW_SHIFT) * width + (followed & COLUMN_MASK)
                faces = gather(own_face, clamped(places, 0, height * width - 1))
            store(leader, row * leader.shape[1] + x, followed)
            store(face, row * leader.shape[1] + x, faces)
            store_most(inverse_depth, at, nearest, width - x)


@inner_kernel
def _shift(turn: int) -> int:
    """Return -1, 1, -2, 2 and so on."""
    return ((turn >> 1) + 1) * (2 * (turn & 1) - 1)


@inner_kernel
def _follow(leader: Simd, nearest: Simd, other_leader: Simd, other: Simd, step: float) -> tuple[Simd, Simd]:
    if not to_bits((other >= nearest * (step * ROUNDED_DOWN)) & (other > nearest)):  # as nearly everywhere
        return leader, nearest
    nearer = (to_double(other) > to_double(nearest) * step) & (other < np.inf)
    return where(nearer, other_leader, leader), where(nearer, other, nearest)
