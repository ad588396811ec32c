"""The start from the paper's appendix: SVDs of complete blocks, joined over the rows that they share."""

import numpy as np

from rigidfactor.arrays import Floats, Ints, Mask
from rigidfactor.lowrank.entries import KnownEntries
from rigidfactor.lowrank.factors import truncated_svd


def subspace_start(known: KnownEntries, rank: int, affine: bool, random: np.random.Generator) -> Floats:
    """Return a guess of the left factor. Rows that no complete block reaches are drawn at random."""
    values = known.spread(known.values)
    pattern = known.spread(np.ones(len(known), dtype=np.int32))
    by_column = pattern.T.tocsr()
    left = np.zeros((known.shape[0], rank))
    placed = np.zeros(known.shape[0], dtype=bool)
    stuck = np.zeros_like(placed)
    while not (placed | stuck).all():
        support = pattern @ ((pattern.T @ placed) >= min(rank - affine, placed.sum()))
        row = int(np.argmax(np.where(placed | stuck, -1, support)))
        its_columns = pattern.indices[pattern.indptr[row] : pattern.indptr[row + 1]]
        rows, columns = _complete_block(by_column[its_columns].toarray().T > 0, row, placed, rank, affine)
        if not len(rows):
            stuck[row] = True
            continue
        block = truncated_svd(values[rows][:, its_columns[columns]].toarray(), rank, affine)[0]
        shared = placed[rows]
        if shared.any():
            block = _in_common_axes(block, shared, left[rows[shared]], affine)
        left[rows[~shared]] = block[~shared]
        placed[rows] = True
    spread = np.sqrt(np.mean(left[placed] ** 2, axis=0)) if placed.any() else 1.0
    left[~placed] = spread * random.standard_normal((np.count_nonzero(~placed), rank))
    return left


def _complete_block(seen: Mask, row: int, placed: Mask, rank: int, affine: bool) -> tuple[Ints, Ints]:
    """Return the rows and columns of a large complete block of `seen` that holds `row`, or no rows.

    Unless it is the first, the block has enough placed rows to be joined to them.
    """
    free = rank - affine
    overlap = seen.sum(axis=1, dtype=float)
    overlap[row] = np.inf
    order = np.argsort(-overlap, kind="stable")[: np.count_nonzero(overlap >= rank)]
    if placed.any():
        # The rows that the join needs go first, before others use up the common columns.
        leading = (order == row) | (placed[order] & (np.cumsum(placed[order]) <= free))
        order = np.concatenate([order[leading], order[~leading]])
    common = np.logical_and.accumulate(seen[order], axis=0)
    anchors = np.cumsum(placed[order]) if placed.any() else np.arange(1, len(order) + 1)
    # Noise averages out over the rows and columns that a block has beyond the bare minimum.
    spare_rows = np.maximum(anchors - free + 1, 0)
    spare_columns = np.maximum(common.sum(axis=1) - rank + 1, 0)
    merit = spare_rows * spare_columns * (np.cumsum(order == row) > 0)
    columns = np.flatnonzero(common[np.argmax(merit)])
    return np.flatnonzero(seen[:, columns].all(axis=1) & merit.any()), columns


def _in_common_axes(block: Floats, shared: Mask, target: Floats, affine: bool) -> Floats:
    """Return `block` times the paper's N, which takes its shared rows nearest to `target`."""
    basis = block[:, : block.shape[1] - affine]
    offset = np.zeros_like(block)
    if affine:
        offset[:, -1] = block[:, -1]
    return offset + basis @ np.linalg.lstsq(basis[shared], target - offset[shared])[0]
