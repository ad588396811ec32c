"""The paper's two solvers, as written: Expectation-Maximization and Row-Column."""

from rigidfactor.arrays import Floats
from rigidfactor.lowrank.entries import KnownEntries
from rigidfactor.lowrank.factors import Iterates, solve_left, solve_right, truncated_svd


def expectation_maximization(known: KnownEntries, estimate: Floats, rank: int, affine: bool) -> Iterates:
    """Fill the unknown entries from the estimate (E), then take the best product by SVD (M)."""
    # A known entry of lesser weight is only that much known. With unit weights this is the paper's mask.
    trust = known.weights / known.weights.max()
    entries = known.rows, known.columns
    while True:
        filled = estimate.copy()
        filled[entries] = trust * known.values + (1 - trust) * estimate[entries]
        left, right = truncated_svd(filled, rank, affine)
        yield left, right
        estimate = left @ right


def row_column(known: KnownEntries, left: Floats, affine: bool) -> Iterates:
    """Solve for the row space (R), then for the column space (C), each by least squares."""
    while True:
        right = solve_right(known, left, affine)
        left = solve_left(known, right)
        yield left, right
