"""The known entries of a matrix: the one form that every solver reads, and its checks."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rigidfactor.arguments import index_array, real_array
from rigidfactor.arrays import Floats, Ints
from rigidfactor.errors import (
    DisconnectedError,
    InfiniteEntryError,
    InvalidInputError,
    TooFewObservationsError,
)

Matrix = Any  # an array with NaN for unknown entries, or a SciPy sparse matrix that stores the known ones
SIZE_LIMIT = 1e50  # the solvers form fourth powers of the entries
LEAST_FRAMES = 3  # two orthographic views leave depth and turn traded against each other


def track_matrix(frames: ArrayLike, tracks: ArrayLike, positions: ArrayLike) -> sparse.coo_array:
    """Return the sparse matrix in which track `tracks[k]` is at `positions[k]` in frame `frames[k]`."""
    frame, track = (index_array(index, "frames and tracks") for index in (frames, tracks))
    xy = real_array(positions, "positions")
    if frame.ndim != 1 or track.shape != frame.shape or xy.shape != (len(frame), 2):
        raise InvalidInputError("frames, tracks and positions must have shapes (K,), (K,) and (K, 2)")
    if not len(frame):
        raise TooFewObservationsError("there are no observations")
    rows = 2 * frame[:, None] + np.arange(2)
    return sparse.coo_array((xy.ravel(), (rows.ravel(), np.repeat(track, 2))))


@dataclass(frozen=True)
class KnownEntries:
    """Entry (rows[k], columns[k]) is values[k], and its squared error counts weights[k] times."""

    rows: Ints
    columns: Ints
    values: Floats
    weights: Floats
    shape: tuple[int, int]

    def __len__(self) -> int:
        return len(self.values)

    @property
    def is_complete(self) -> bool:
        return len(self) == self.shape[0] * self.shape[1]

    @cached_property
    def transposed(self) -> "KnownEntries":
        return KnownEntries(self.columns, self.rows, self.values, self.weights, self.shape[::-1])

    @cached_property
    def weight_matrix(self) -> sparse.csr_array:
        return self.spread(self.weights)

    @cached_property
    def weighted_values(self) -> sparse.csr_array:
        return self.spread(self.weights * self.values)

    def spread(self, per_entry: Floats) -> sparse.csr_array:
        """Return a sparse matrix that holds one number at each known entry."""
        return sparse.csr_array((per_entry, (self.rows, self.columns)), shape=self.shape)

    def dense(self) -> Floats:
        matrix = np.full(self.shape, np.nan)
        matrix[self.rows, self.columns] = self.values
        return matrix

    def residuals(self, left: Floats, right: Floats) -> Floats:
        return self.values - np.einsum("kr,kr->k", left.take(self.rows, 0), right.T.take(self.columns, 0))

    def cost(self, left: Floats, right: Floats) -> float:
        """Return the weighted sum of squared residuals."""
        return float(self.weights @ self.residuals(left, right) ** 2)

    def rms(self, left: Floats, right: Floats) -> float:
        return float(np.sqrt(self.cost(left, right) / self.weights.sum()))

    def row_spans(self) -> Ints:
        """Return the first and last known row of each column, as (columns, 2)."""
        first, last = np.full(self.shape[1], self.shape[0]), np.full(self.shape[1], -1)
        np.minimum.at(first, self.columns, self.rows)
        np.maximum.at(last, self.columns, self.rows)
        return np.stack([first, last], axis=1)

    def with_weights(self, weights: Floats) -> "KnownEntries":
        return replace(self, weights=weights)


def observe(matrix: Matrix) -> KnownEntries:
    """Return the known entries of a dense or sparse matrix, column by column, with unit weights."""
    if not sparse.issparse(matrix):
        matrix = real_array(matrix, "the matrix")
    if matrix.ndim != 2:
        raise InvalidInputError(f"the matrix must have two axes, not shape {matrix.shape}")
    if sparse.issparse(matrix):
        rows, columns, values = _stored_entries(matrix)
    else:
        columns, rows = np.nonzero(~np.isnan(matrix.T))
        values = matrix[rows, columns]
    for entry in np.flatnonzero(np.isinf(values))[:1]:
        raise InfiniteEntryError(
            f"entry ({rows[entry]}, {columns[entry]}) is infinite: mark unknown entries with NaN"
        )
    largest = np.abs(values).max(initial=0)
    if largest and not 1 / SIZE_LIMIT <= largest <= SIZE_LIMIT:
        raise InvalidInputError(f"entries of size {largest:.0e} are out of range: scale the matrix")
    return KnownEntries(rows, columns, values, np.ones(len(values)), matrix.shape)


def _stored_entries(matrix: Matrix) -> tuple[Ints, Ints, Floats]:
    stored = matrix.tocoo()
    values = real_array(stored.data, "the matrix")
    order = np.lexsort((stored.row, stored.col))
    order = order[~np.isnan(values[order])]
    rows, columns = stored.row[order].astype(np.intp), stored.col[order].astype(np.intp)
    # SciPy would add the two up, which is never what two observations mean.
    for entry in np.flatnonzero((np.diff(rows) == 0) & (np.diff(columns) == 0))[:1]:
        raise InvalidInputError(f"entry ({rows[entry]}, {columns[entry]}) is given twice")
    return rows, columns, values[order]


def weighted(known: KnownEntries, weights: Matrix) -> KnownEntries:
    """Return `known` with its weights read from a matrix. An entry of weight zero becomes unknown."""
    table = sparse.csr_array(weights) if sparse.issparse(weights) else real_array(weights, "weights")
    if table.shape != known.shape:
        raise InvalidInputError(f"weights must have the matrix's shape {known.shape}, not {table.shape}")
    chosen = real_array(table[known.rows, known.columns], "weights") if len(known) else known.weights
    if not (np.isfinite(chosen) & (chosen >= 0)).all():
        raise InvalidInputError("the weights of known entries must be finite and not negative")
    kept = chosen > 0
    return KnownEntries(known.rows[kept], known.columns[kept], known.values[kept], chosen[kept], known.shape)


def count_unknowns(shape: tuple[int, int], rank: int, affine: bool) -> int:
    """Return the degrees of freedom of a product of that rank."""
    free = rank - affine
    return rank * shape[0] + free * shape[1] - rank * free


def require_frames(known: KnownEntries) -> None:
    """Raise unless the rows are the x and y of enough frames to show depth."""
    height = known.shape[0]
    if height % 2:
        raise InvalidInputError(f"the matrix needs an x row and a y row for each frame, not {height} rows")
    if height < 2 * LEAST_FRAMES:
        raise TooFewObservationsError(
            f"too few observations: depth needs {LEAST_FRAMES} frames, and there are {height // 2}"
        )


def require_determined(known: KnownEntries, rank: int, affine: bool) -> None:
    """Raise unless the pattern of known entries can fix a product of that rank."""
    height, width = known.shape
    if not len(known):
        raise TooFewObservationsError("the matrix has no known entry")
    if rank > min(height, width):
        raise TooFewObservationsError(
            f"too few observations: a {height} by {width} matrix has no rank {rank}"
        )
    for name, index, size, needed in (
        ("column", known.columns, width, rank - affine),
        ("row", known.rows, height, rank),
    ):
        counts = np.bincount(index, minlength=size)
        short = np.flatnonzero(counts < needed)
        if len(short):
            raise TooFewObservationsError(
                f"too few observations: {name} {short[0]} has {counts[short[0]]} known entries and needs "
                f"{needed} ({len(short)} of {size} {name}s fall short)"
            )
    _require_connected(known)
    unknowns = count_unknowns(known.shape, rank, affine)
    if len(known) < unknowns:
        raise TooFewObservationsError(
            f"too few observations: {len(known)} known entries cannot fix {unknowns} unknowns"
        )


def _require_connected(known: KnownEntries) -> None:
    height, width = known.shape
    links = sparse.coo_array(
        (np.ones(len(known)), (known.rows, height + known.columns)), shape=(height + width,) * 2
    )
    parts, part_of = connected_components(links, directed=False)
    if part_of[:height].any():
        raise DisconnectedError(
            f"the known entries fall into {parts} unconnected parts: "
            f"no chain of columns links row 0 to row {np.flatnonzero(part_of)[0]}"
        )
