"""The cameras' normal equations, once the points are eliminated.

Two views interact only if they share a point. Along a path that makes the matrix a band, so time and memory
grow linearly with the path's length. The terms that all views share are a few full rows below the band.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve, cho_solve_banded, cholesky_banded
from scipy.linalg.blas import dsbmv
from scipy.sparse.csgraph import reverse_cuthill_mckee

from rigidfactor.arrays import Floats, Ints
from rigidfactor.bundle.model import Observations

REORDER_FROM = 48  # views in the band's width: a narrower one is not worth the search


@dataclass(frozen=True)
class Layout:
    """Where each moving view's block stands in the band."""

    slots: Ints  # of each view, or -1 for one that stays
    reach: int  # the most slots from one of a point's views to another, both counted
    rows: Ints  # the observations, by point and then by slot

    @staticmethod
    def of(seen: Observations, moving: Ints, least_reach: int = 1) -> "Layout":
        """Keep the order of time, unless the path closes a loop and another order is narrower."""
        slots = np.full(max(seen.view.max(), moving.max(initial=0)) + 1, -1)
        slots[moving] = np.arange(len(moving))
        in_time = Layout(slots, max(_reach(seen, slots), least_reach), np.arange(len(seen)))
        if in_time.reach < REORDER_FROM:
            return in_time
        own = seen[slots[seen.view] >= 0]
        visible = sparse.csr_array((np.ones(len(own), np.float32), (slots[own.view], own.point)))
        visible.resize(len(moving), visible.shape[1])
        links = visible @ visible.T + sparse.eye_array(len(moving), k=1) + sparse.eye_array(len(moving), k=-1)
        place = np.argsort(reverse_cuthill_mckee(sparse.csr_array(links), symmetric_mode=True))
        slots = np.where(slots < 0, -1, place[slots])
        reach = max(_reach(seen, slots), int(np.abs(np.diff(place)).max()) + 1)
        if 4 * reach > 3 * in_time.reach:  # too small a gain for splitting a point's run of columns
            return in_time
        return Layout(slots, reach, np.lexsort((slots[seen.view], seen.point)))


def _reach(seen: Observations, slots: Ints) -> int:
    slot, starts = slots[seen.view], seen.starts()[:-1]
    lowest = np.minimum.reduceat(np.where(slot < 0, len(slots), slot), starts)
    return int((np.maximum.reduceat(slot, starts) - lowest).max(initial=0)) + 1


class BorderedBand:
    """The lower triangle of a symmetric matrix. Entry (i, j) is `entries[origins[i] + j]`."""

    def __init__(self, blocks: int, block: int, reach: int, shared: int) -> None:
        self.size, width = blocks * block, min(reach, max(blocks, 1)) * block
        whole = self.size + shared
        self.entries = np.zeros(self.size * width + shared * whole)
        self.origins = np.append(
            (np.arange(self.size) + 1) * (width - 1), self.size * width + whole * np.arange(shared)
        )
        self.diagonal = self.origins + np.arange(whole)  # as indices into `entries`
        self._band = self.entries[: self.size * width].reshape(self.size, width)
        self._border = self.entries[self.size * width :].reshape(shared, whole)

    def add(self, rows: Ints, columns: Ints, values: Floats | float) -> None:
        """Add to entries, each of which is named once and on either side of the diagonal."""
        self.entries[self.origins[np.maximum(rows, columns)] + np.minimum(rows, columns)] += values

    def hold(self, held: Ints) -> None:
        """Give these unknowns the rows and columns of the identity."""
        free = np.ones(len(self.diagonal))
        free[held] = 0
        if self.size and not free[: self.size].all():
            width = self._band.shape[1]
            padded = np.append(np.zeros(width - 1), free[: self.size])
            self._band *= free[: self.size, None] * np.lib.stride_tricks.sliding_window_view(padded, width)
        self._border *= free[self.size :, None] * free
        self.entries[self.diagonal[held]] = 1

    def times(self, columns: Floats) -> Floats:
        """Return the product with a matrix."""
        own, shared = columns[: self.size], columns[self.size :]
        side = self._border[:, : self.size]
        top = np.column_stack([dsbmv(self._band.shape[1] - 1, 1.0, self._band.T, column) for column in own.T])
        return np.vstack([top + side.T @ shared, side @ own + self._corner() @ shared])

    def solver(self) -> Callable[[Floats], Floats]:
        """Factorize. Raises `LinAlgError` if the matrix is not positive definite."""
        side = self._border[:, : self.size]
        factor = (cholesky_banded(self._band.T, check_finite=False), False) if self.size else None

        def within(target: Floats) -> Floats:
            return cho_solve_banded(factor, target, check_finite=False) if factor else target

        if not len(side):
            return within
        response = within(side.T)
        corner = cho_factor(self._corner() - side @ response, check_finite=False)

        def solve(target: Floats) -> Floats:
            own = within(target[: self.size])
            shared = cho_solve(corner, target[self.size :] - side @ own, check_finite=False)
            return np.concatenate([own - response @ shared, shared])

        return solve

    def _corner(self) -> Floats:
        lower = self._border[:, self.size :]
        return lower + np.tril(lower, -1).T
