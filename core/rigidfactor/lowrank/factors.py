"""The closed forms that the solvers share: the SVD, and one factor from the other."""

from collections.abc import Iterator

import numpy as np

from rigidfactor.arrays import Floats
from rigidfactor.lowrank.entries import KnownEntries

Factors = tuple[Floats, Floats]  # left (rows, rank) and right (rank, columns)
Iterates = Iterator[Factors]  # a solver yields its estimate after each iteration

# Keeps a singular system solvable, and is too small to move the answer of any other.
RIDGE = 1e-13


def truncated_svd(matrix: Floats, rank: int, affine: bool) -> Factors:
    """Return the best product of that rank for a complete matrix."""
    if affine:
        centre = matrix.mean(axis=1, keepdims=True)
        left, right = truncated_svd(matrix - centre, rank - 1, affine=False)
        return np.hstack([left, centre]), with_ones(right)
    u, singular, vt = np.linalg.svd(matrix, full_matrices=False)
    return u[:, :rank], singular[:rank, None] * vt[:rank]


def with_ones(right: Floats) -> Floats:
    return np.vstack([right, np.ones(right.shape[1])])


def column_grams(known: KnownEntries, basis: Floats) -> Floats:
    """Return, for each column, the normal matrix of the rows of `basis` that it is known in."""
    size = basis.shape[1]
    outer = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), size * size)
    grams = (known.weight_matrix.T @ outer).reshape(known.shape[1], size, size)
    return grams + (RIDGE * grams + np.sqrt(np.finfo(float).tiny)) * np.eye(size)


def solve_right(known: KnownEntries, left: Floats, affine: bool, shrinkage: Floats | float = 0.0) -> Floats:
    """Return the best right factor for `left`: the paper's R-step. `shrinkage` penalizes its squares."""
    basis = left[:, :-1] if affine else left
    moments = known.weighted_values.T @ basis
    if affine:
        moments -= known.weight_matrix.T @ (basis * left[:, -1:])
    grams = column_grams(known, basis) + shrinkage * np.eye(basis.shape[1])
    right = np.linalg.solve(grams, moments[:, :, None])[:, :, 0].T
    return with_ones(right) if affine else right


def solve_left(known: KnownEntries, right: Floats, shrinkage: Floats | float = 0.0) -> Floats:
    """Return the best left factor for `right`: the paper's C-step."""
    return solve_right(known.transposed, right.T, affine=False, shrinkage=shrinkage).T


def orthonormalized(left: Floats, affine: bool) -> Floats:
    """Return a well-conditioned left factor that can make the same products."""
    if not affine:
        return np.linalg.qr(left)[0]
    basis, offset = np.linalg.qr(left[:, :-1])[0], left[:, -1:]
    return np.hstack([basis, offset - basis @ (basis.T @ offset)])
