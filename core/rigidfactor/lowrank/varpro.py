"""Damped variable projection: Levenberg-Marquardt on the left factor, with the right one solved exactly."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rigidfactor.arrays import Floats
from rigidfactor.lowrank.entries import KnownEntries
from rigidfactor.lowrank.factors import Iterates, orthonormalized, solve_left, solve_right
from rigidfactor.lowrank.reduced import ReducedSystem, free_tangents

# Damping is relative to the stiffness of each parameter.
FIRST_DAMPING = 1e-3
LEAST_DAMPING = 1e-13
MOST_DAMPING = 1e6
DAMPING_STEP = 10.0
# Relative to the norm of the entries. A third as many steps reach the best optimum less often.
ANNEALING = np.geomspace(1e-1, 1e-5, 300)
# Mild enough to keep the rough shape of a fit, and to move only what its known entries hardly hold.
REHEATING = np.geomspace(3e-3, 1e-5, 60)


class Chart(Protocol):
    """The ways in which a left factor may move. Each group of rows has its own parameters."""

    @property
    def stiffness(self) -> Floats:
        """The rough curvature of the error along each parameter, (groups, size)."""

    def tangents(self, left: Floats) -> Floats:
        """Return the derivative of each row by its group's parameters, (rows, rank, size)."""

    def moved(self, left: Floats, step: Floats) -> Floats:
        """Return the left factor after a step of (groups, size)."""


@dataclass(frozen=True)
class FreeChart:
    """Every entry of the left factor is a parameter."""

    stiffness: Floats
    affine: bool

    def tangents(self, left: Floats) -> Floats:
        return free_tangents(left)

    def moved(self, left: Floats, step: Floats) -> Floats:
        return orthonormalized(left + step, self.affine)


def variable_projection(known: KnownEntries, left: Floats, affine: bool) -> Iterates:
    """Yield ever better factors from an orthonormalized `left`, until no step lowers the error."""
    if affine or known.shape[0] <= known.shape[1]:
        yield from descend(known, left, affine, _free_chart(known, left.shape[1], affine))
        return
    # The work is cubic in the side that is kept, so keep the shorter.
    flipped = orthonormalized(solve_right(known, left, affine).T, affine)
    for flipped_left, flipped_right in variable_projection(known.transposed, flipped, affine):
        yield flipped_right.T, flipped_left.T


def descend(known: KnownEntries, left: Floats, affine: bool, chart: Chart) -> Iterates:
    stiffness = chart.stiffness
    system = ReducedSystem(known, group_size=len(left) // len(stiffness))
    right = solve_right(known, left, affine)
    cost = known.cost(left, right)
    damping = FIRST_DAMPING
    while damping < MOST_DAMPING:
        tangents = chart.tangents(left)
        band = system.matrix(left, right, affine, tangents)
        pull = known.spread(known.weights * known.residuals(left, right)) @ right.T
        downhill = (pull[:, None] @ tangents).reshape(len(stiffness), system.group_size, -1).sum(axis=1)
        while damping < MOST_DAMPING:
            try:
                trial_left = chart.moved(left, band.solver(damping * stiffness)(downhill))
            except np.linalg.LinAlgError:  # rounding left the matrix indefinite
                damping *= DAMPING_STEP
                continue
            trial_right = solve_right(known, trial_left, affine)
            trial_cost = known.cost(trial_left, trial_right)
            if trial_cost < cost:
                left, right, cost = trial_left, trial_right, trial_cost
                damping = max(damping / DAMPING_STEP, LEAST_DAMPING)
                break
            damping *= DAMPING_STEP
        yield left, right


def annealed(known: KnownEntries, left: Floats, affine: bool, penalties: Floats = ANNEALING) -> Floats:
    """Return a left factor after alternation under a fading penalty on the size of the factors.

    Bad minima put huge values in the unknown entries. The penalty keeps the search away from them.
    """
    size = np.sqrt(_mean_square(known, affine) * known.weights.sum())
    penalized = np.arange(left.shape[1]) < left.shape[1] - affine  # offsets go free
    left = np.linalg.qr(left)[0] * penalized * np.sqrt(size)
    for shrinkage in size * penalties:
        left = solve_left(known, solve_right(known, left, affine, shrinkage), shrinkage * penalized)
    return left


def _mean_square(known: KnownEntries, affine: bool) -> float:
    """Return the size of the entries. An affine fit does not depend on each row's origin."""
    values = known.values
    if affine:
        values = values - (np.bincount(known.rows, values) / np.bincount(known.rows))[known.rows]
    return float(np.average(values**2, weights=known.weights)) or 1.0


def _free_chart(known: KnownEntries, rank: int, affine: bool) -> FreeChart:
    height = known.shape[0]
    entries_per_row = known.weights.sum() / height
    stiffness = np.full((height, rank), entries_per_row * _mean_square(known, affine))
    if affine:
        stiffness[:, -1] = entries_per_row / height
    return FreeChart(stiffness, affine)
