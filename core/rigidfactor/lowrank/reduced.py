"""The Gauss-Newton matrix of the left factor, once the right factor is eliminated.

Two rows interact only if some column is known in both. In a video that makes the matrix a band, so time
and memory grow linearly with the number of frames.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse.csgraph import reverse_cuthill_mckee

from rigidfactor.arrays import Floats, Ints
from rigidfactor.lowrank.entries import KnownEntries
from rigidfactor.lowrank.factors import column_grams

BATCH_COLUMNS = 64  # enough for BLAS to run at speed, few enough to cover much the same rows


@dataclass(frozen=True)
class Batch:
    """Columns that are eliminated together, as one dense block."""

    entries: Ints
    groups: Ints  # of each entry, within the block
    columns: Ints
    members: Ints  # where the block's groups stand in the band, in rising order

    @property
    def reach(self) -> int:
        return int(self.members[-1] - self.members[0]) + 1


@dataclass(frozen=True)
class Band:
    """A symmetric matrix over the parameters of all groups of rows."""

    diagonals: Floats  # LAPACK's lower band form
    order: Ints  # of the groups

    def solver(self, damping: Floats) -> Callable[[Floats], Floats]:
        """Return a function that solves (matrix + diag(damping)) x = b, for b of (groups, size, ...)."""
        damped = self.diagonals.copy(order="F")
        damped[0] += damping[self.order].ravel()
        lower = cholesky_banded(damped, lower=True, overwrite_ab=True, check_finite=False)

        def solve(target: Floats) -> Floats:
            ordered = target[self.order].reshape(damping.size, -1)
            ordered = cho_solve_banded((lower, True), ordered, check_finite=False)
            return ordered.reshape(target.shape)[np.argsort(self.order)]

        return solve


class ReducedSystem:
    """Lays out the band once for a pattern of known entries, and fills it for any factors.

    Rows that share parameters, as the two of a rigid camera do, are taken in groups of `group_size`.
    """

    def __init__(self, known: KnownEntries, group_size: int = 1) -> None:
        self.known = known
        self.group_size = group_size
        grouped = replace(
            known, rows=known.rows // group_size, shape=(known.shape[0] // group_size, known.shape[1])
        )
        layouts = [(order, _batches(grouped, order)) for order in _row_orders(grouped)]
        self.order, self.batches = min(layouts, key=lambda layout: _band_height(layout[1]))

    def matrix(self, left: Floats, right: Floats, affine: bool, tangents: Floats) -> Band:
        """Return Kaufman's approximation, which is the Schur complement of the joint problem.

        `tangents`, (rows, rank, size), is the derivative of each row of `left` by its group's parameters.
        """
        known, groups, size = self.known, len(self.order), tangents.shape[2]
        square, diagonals = _band_storage(groups * size, _band_height(self.batches) * size)
        index = np.arange(groups * size).reshape(groups, size)
        row_blocks = tangents.mT @ column_grams(known.transposed, right.T) @ tangents
        group_blocks = row_blocks.reshape(groups, self.group_size, size, size).sum(axis=1)
        square[index[:, :, None], index[:, None, :]] = group_blocks[self.order]
        whitened = self._whitened(left[:, : left.shape[1] - affine])
        for batch in self.batches:
            rows, columns = known.rows[batch.entries], known.columns[batch.entries]
            slopes = np.einsum("krs,kr->ks", tangents[rows], right.T[columns])
            block = np.zeros((self.group_size, len(batch.members), size, BATCH_COLUMNS, whitened.shape[1]))
            block[rows % self.group_size, batch.groups, :, batch.columns] = (
                slopes[:, :, None] * whitened[batch.entries, None]
            )
            flat = block.sum(axis=0).reshape(len(batch.members) * size, -1)
            _subtract(square, index[batch.members].ravel(), flat @ flat.T)
        return Band(diagonals, self.order)

    def _whitened(self, basis: Floats) -> Floats:
        """Return each entry's weighted row of `basis`, in axes that make its column's normal matrix I."""
        known = self.known
        whiteners = np.linalg.inv(np.linalg.cholesky(column_grams(known, basis)))
        return np.einsum("kab,kb->ka", whiteners[known.columns], known.weights[:, None] * basis[known.rows])


def free_tangents(left: Floats) -> Floats:
    """Return the tangents of a left factor whose parameters are simply its entries."""
    height, rank = left.shape
    return np.broadcast_to(np.eye(rank), (height, rank, rank))


def _subtract(square: Floats, places: Ints, block: Floats) -> None:
    span = slice(places[0], places[-1] + 1)
    if span.stop - span.start == len(places):  # several times faster than indexing
        square[span, span] -= block
    else:
        square[np.ix_(places, places)] -= block


def _band_storage(size: int, width: int) -> tuple[Floats, Floats]:
    """Return two views of one zeroed band: a square, valid inside the band only, and LAPACK's form."""
    storage = np.zeros((size, 2 * width))
    step = storage.itemsize
    square = as_strided(storage.ravel()[width:], (size, size), ((2 * width - 1) * step, step))
    return square, storage[:, width:].T


def _row_orders(known: KnownEntries) -> list[Ints]:
    """Return the given order, and one that keeps the band narrow when the video closes a loop."""
    height = known.shape[0]
    pattern = known.spread(np.ones(len(known)))
    graph = sparse.block_array([[None, pattern], [pattern.T, None]], format="csr")
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    return [np.arange(height), order[order < height]]


def _batches(known: KnownEntries, row_order: Ints) -> list[Batch]:
    rows = np.argsort(row_order)[known.rows]
    spans = replace(known, rows=rows).row_spans()
    place = np.argsort(np.argsort(spans.sum(axis=1), kind="stable"))[known.columns]
    by_place = np.argsort(place, kind="stable")
    cuts = np.searchsorted(place[by_place], np.arange(BATCH_COLUMNS, known.shape[1], BATCH_COLUMNS))
    batches = []
    for entries in np.split(by_place, cuts):
        members, groups = np.unique(rows[entries], return_inverse=True)
        batches.append(Batch(entries, groups, place[entries] % BATCH_COLUMNS, members))
    return batches


def _band_height(batches: list[Batch]) -> int:
    return max(batch.reach for batch in batches)
