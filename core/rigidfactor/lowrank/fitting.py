"""`low_rank`: the best product of a given rank for the known entries of a matrix."""

from dataclasses import dataclass, replace
from itertools import islice
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rigidfactor.arguments import Seed, generator, real_array, require_not_negative, require_whole
from rigidfactor.arrays import Floats, Ints
from rigidfactor.errors import InvalidInputError
from rigidfactor.lowrank.alternation import expectation_maximization, row_column
from rigidfactor.lowrank.entries import (
    KnownEntries,
    Matrix,
    count_unknowns,
    require_determined,
)
from rigidfactor.lowrank.factors import Factors, Iterates, orthonormalized, solve_right, truncated_svd
from rigidfactor.lowrank.reading import read_matrix
from rigidfactor.lowrank.robust import cauchy_weights, noise_floor, robust_noise
from rigidfactor.lowrank.subspace import subspace_start
from rigidfactor.lowrank.varpro import REHEATING, annealed, variable_projection

Method = Literal["em", "rc", "varpro"]
MAX_ITERATIONS = 1000
TOLERANCE = 1e-9
EXACT = 1e-12  # an error this small, relative to the entries, is rounding
REHEATED_ITERATIONS = 100
LOWER_MINIMUM = 1e-5  # of the error: less is the same minimum, reached again
ROBUST_ROUNDS = 30
ROBUST_ITERATIONS = 3  # per round: the weights are about to change anyway
SETTLED_WEIGHTS = 1e-3  # mean change in a round


@dataclass(frozen=True)
class LowRankFit:
    """`left @ right` approximates the matrix."""

    left: Floats  # (rows, rank)
    right: Floats  # (rank, columns)
    rms: float  # over the known entries, unweighted
    errors: Floats  # the weighted RMS after each iteration
    converged: bool  # False if the iterations ran out first
    weights: sparse.csr_array  # of the known entries, as finally used


@dataclass(frozen=True)
class Solver:
    """A method, what it fits and when it stops."""

    rank: int
    affine: bool
    method: Method = "varpro"
    max_iterations: int = MAX_ITERATIONS
    tolerance: float = TOLERANCE

    def __post_init__(self) -> None:
        if not isinstance(self.method, str) or self.method not in get_args(Method):
            raise InvalidInputError(f"method must be 'em', 'rc' or 'varpro', not {self.method!r}")
        require_whole("rank", self.rank, least=1 + self.affine)
        require_whole("max_iterations", self.max_iterations, least=1)
        require_not_negative("tolerance", self.tolerance)

    def solve(self, known: KnownEntries, left: Floats, guess: Floats | None = None) -> LowRankFit:
        """Iterate from a left factor. EM takes the unknown entries from `guess`, if there is one."""
        (left, right), errors, converged = converge(
            known, self._iterates(known, left, guess), self.max_iterations, self.tolerance
        )
        rms = float(np.sqrt(np.mean(known.residuals(left, right) ** 2)))
        return LowRankFit(left, right, rms, errors, converged, known.weight_matrix)

    def _iterates(self, known: KnownEntries, left: Floats, guess: Floats | None) -> Iterates:
        left = orthonormalized(left, self.affine)
        if self.method == "rc":
            return row_column(known, left, self.affine)
        if self.method == "em":
            estimate = left @ solve_right(known, left, self.affine) if guess is None else guess
            return expectation_maximization(known, estimate, self.rank, self.affine)
        if known.is_complete and np.ptp(known.weights) == 0:
            return iter([truncated_svd(known.dense(), self.rank, self.affine)])
        return variable_projection(known, left, self.affine)


def converge(
    known: KnownEntries, iterates: Iterates, max_iterations: int, tolerance: float
) -> tuple[Factors, Floats, bool]:
    """Run until the error is stable. Return the factors, each iteration's error and whether it was."""
    exact = EXACT * np.abs(known.values).max()
    errors: list[float] = []
    for factors in islice(iterates, max_iterations):
        errors.append(known.rms(*factors))
        stable = len(errors) > 1 and abs(errors[-2] - errors[-1]) <= tolerance * errors[-1]
        if stable or errors[-1] <= exact:
            return factors, np.array(errors), True
    return factors, np.array(errors), len(errors) < max_iterations


def low_rank(
    W: Matrix,
    rank: int,
    method: Method = "varpro",
    affine: bool = False,
    start: str | ArrayLike = "subspace",
    seed: Seed = 0,
    *,
    weights: Matrix | None = None,
    robust: bool = False,
    max_iterations: int = MAX_ITERATIONS,
    tolerance: float = TOLERANCE,
    missing: float | None = None,
) -> LowRankFit:
    """Fit `left @ right` to the known entries of `W`, by least squares.

    `W` has NaN for unknown entries, or is a SciPy sparse matrix that stores the known ones. `method` is
    "em", "rc" or "varpro". `affine` fixes the last row of `right` at one. `start` is "subspace", "random"
    or a full matrix. `weights`, shaped as `W`, multiply the squared errors; `robust` also lowers the
    weights of entries that fit badly. Iteration stops once the error changes by less than `tolerance`
    of itself. Entries equal to `missing` are unknown too.
    """
    solver = Solver(rank, bool(affine), method, max_iterations, tolerance)
    random, known = generator(seed), read_matrix(W, missing, weights)
    require_determined(known, rank, solver.affine)
    if isinstance(start, str):
        fit = solver.solve(known, _named_start(known, solver, start, random))
        if start == "subspace" and method == "varpro" and not known.is_complete:
            fit = _reheated(known, solver, fit)
    else:
        guess = real_array(start, "start")
        if guess.shape != known.shape or not np.isfinite(guess).all():
            raise InvalidInputError(f"start must be a finite matrix of shape {known.shape}")
        fit = solver.solve(known, truncated_svd(guess, rank, solver.affine)[0], guess)
    return refit_robustly(known, solver, fit, np.arange(len(known)))[0] if robust else fit


def _reheated(known: KnownEntries, solver: Solver, fit: LowRankFit) -> LowRankFit:
    """Anneal a fit mildly and descend again, for as long as that finds a lower minimum."""
    solver = replace(solver, max_iterations=min(solver.max_iterations, REHEATED_ITERATIONS))
    while fit.converged and fit.errors[-1] > EXACT * np.abs(known.values).max():
        trial = solver.solve(known, annealed(known, fit.left, solver.affine, REHEATING))
        if not (trial.converged and trial.errors[-1] < (1 - LOWER_MINIMUM) * fit.errors[-1]):
            break
        fit = trial
    return fit


def _named_start(known: KnownEntries, solver: Solver, start: str, random: np.random.Generator) -> Floats:
    if start == "subspace":
        return subspace_start(known, solver.rank, solver.affine, random)
    if start == "random":
        left = random.standard_normal((known.shape[0], solver.rank))
        return annealed(known, left, solver.affine) if solver.method == "varpro" else left
    raise InvalidInputError(f"start must be 'subspace', 'random' or a full matrix, not {start!r}")


def refit_robustly(
    known: KnownEntries, solver: Solver, fit: LowRankFit, sighting: Ints
) -> tuple[LowRankFit, KnownEntries]:
    """Reweight and refit until the weights settle. Entries of one `sighting` are trusted alike."""
    unknowns = count_unknowns(known.shape, solver.rank, solver.affine)
    brief = replace(solver, max_iterations=min(ROBUST_ITERATIONS, solver.max_iterations))
    trust = np.ones(len(known))
    errors = [fit.errors]
    for _ in range(ROBUST_ROUNDS):
        residuals = known.residuals(fit.left, fit.right) * np.sqrt(known.weights)
        noise = max(robust_noise(residuals, unknowns), noise_floor(known.values))
        mean_squares = np.bincount(sighting, residuals**2) / np.bincount(sighting)
        before, trust = trust, cauchy_weights(mean_squares[sighting], noise)
        reweighted = known.with_weights(known.weights * trust)
        fit = brief.solve(reweighted, fit.left)
        errors.append(fit.errors)
        settled = bool(np.abs(trust - before).mean() < SETTLED_WEIGHTS)
        if settled:
            break
    return replace(fit, errors=np.concatenate(errors), converged=settled), reweighted
