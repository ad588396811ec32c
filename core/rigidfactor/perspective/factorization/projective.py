"""All tracks as one matrix of rank 4, factorized into projective cameras and points.

With (u, v, z) = camera @ point, an observation at (x, y) has the residuals u - x z and v - y z, which are its
error in object space, and z - 1, which keeps the depths from collapsing. All are bilinear, so the points have
a closed form, and variable projection moves the cameras alone. This is a variant of Hong and Zach's pOSE.
Before each step the errors are weighed, and the depths aimed at where they are. That turns the cost into the
robust error in the picture.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import LinAlgError

from rigidfactor.bundle.band import BorderedBand, Layout
from rigidfactor.bundle.kernels import Array, compiled, gram_scratch, inner, subtract_gram
from rigidfactor.bundle.model import Observations

DEPTH_RANGE = (0.3, 3.0)  # that an observation may aim at
LOSS_SCALE = 3.0  # in median errors
TOLERANCE = 0.03
FIRST_DAMPING = 1e-4
DAMPING_RANGE = (1e-10, 1e2)
BLOCK = 12


@dataclass(frozen=True)
class Projective:
    """Cameras and points, up to one 4 by 4 matrix between them."""

    cameras: Array  # (V, 3, 4)
    points: Array  # (P, 4)
    pictured: Array  # (S, 3) camera @ point, for each observation
    cost: float

    def errors(self, seen: Observations) -> Array:
        depths = np.maximum(self.pictured[:, 2:], 1e-6)
        return np.hypot(*(self.pictured[:, :2] / depths - seen.xy).T)


@dataclass(frozen=True)
class _Cost:
    """Each observation's weight on its error in object space and on its depth, and the depth it aims at."""

    seen: Observations
    starts: Array
    terms: Array  # (S, 3)

    def at(self, cameras: Array) -> tuple[Projective, Array]:
        """Return the best points for these cameras, and their whiteners."""
        count, seen, cameras = len(self.starts) - 1, self.seen, np.ascontiguousarray(cameras)
        points, whiteners, pictured = np.zeros((count, 4)), np.zeros((count, 4, 4)), np.zeros((len(seen), 3))
        cost = _solve_points(
            cameras, seen.view, seen.xy, self.terms, self.starts,
            np.zeros((count, 4, 4)), np.zeros((count, 4)), points, whiteners, pictured,
        )  # fmt: skip
        return Projective(cameras, points, pictured, cost), whiteners


def factorize_projective(
    seen: Observations, cameras: Array, least_scale: float, depth_weights: Sequence[float]
) -> Projective:
    """Return the factors, from (V, 3, 4) first `cameras`. Points are numbered from 0 with no gap.

    It takes at most one step for each of the `depth_weights`. `least_scale` bounds that of the robust loss.
    """
    layout = Layout.of(seen, np.arange(len(cameras)))
    cost = _Cost(seen, seen.starts(), np.tile([1.0, depth_weights[0], 1.0], (len(seen), 1)))
    fit, damping = cost.at(cameras)[0], FIRST_DAMPING
    for depth_weight in depth_weights:
        errors, depths = fit.errors(seen), np.clip(fit.pictured[:, 2], *DEPTH_RANGE)
        trust = 1 / (1 + (errors / max(LOSS_SCALE * np.median(errors), least_scale)) ** 2) / depths**2
        cost = replace(cost, terms=np.column_stack([trust, depth_weight * trust, depths]))
        fit, damping, gain = _step(cost, layout, fit.cameras, damping)
        if gain < TOLERANCE and depth_weight == depth_weights[-1]:
            break
    return fit


def _step(cost: _Cost, layout: Layout, cameras: Array, damping: float) -> tuple[Projective, float, float]:
    """Take one Levenberg-Marquardt step. Return the factors, the next damping and the share of cost saved."""
    seen, (fit, whiteners) = cost.seen, cost.at(cameras)
    matrix = BorderedBand(len(cameras), BLOCK, layout.reach, 0)
    slot = layout.slots[seen.view]
    gradient, blocks = np.zeros(BLOCK * len(cameras)), np.zeros((len(cameras), BLOCK, BLOCK))
    _reduce(
        fit.cameras, fit.points, whiteners, fit.pictured, seen.view, seen.xy, cost.terms,
        slot, layout.rows, cost.starts, matrix.entries, matrix.origins, gradient, blocks,
        np.empty((3, 3)), np.empty((3, 4)), *gram_scratch(cost.starts, BLOCK),
    )  # fmt: skip
    # Damping by each camera's own block, not its diagonal, is blind to the projective frame.
    down, across = np.tril_indices(BLOCK)
    corners = BLOCK * np.arange(len(cameras))[:, None]
    blocks = blocks[:, down, across] + 1e-12 * np.einsum("vii->v", blocks)[:, None] * (down == across)
    applied = -1.0
    while damping < DAMPING_RANGE[1]:
        matrix.add(corners + down, corners + across, (damping - applied) * blocks)
        applied = damping
        try:
            step = matrix.solver()(-gradient).reshape(-1, 3, 4)[layout.slots]
        except LinAlgError:
            damping *= 30
            continue
        trial = cost.at(cameras + step)[0]
        if trial.cost < fit.cost:
            return trial, max(damping / 30, DAMPING_RANGE[0]), 1 - trial.cost / fit.cost
        damping *= 30
    return fit, FIRST_DAMPING, 0.0


@inner
def _metric(xy: Array, terms: Array, s: int, metric: Array) -> None:
    """Fill in the (3, 3) matrix that weighs the gap from (u, v, z) to (x, y, 1) times the aimed depth."""
    x, y, weight = xy[s, 0], xy[s, 1], terms[s, 0]
    metric[0, 0] = metric[1, 1] = weight
    metric[0, 1] = metric[1, 0] = 0.0
    metric[0, 2] = metric[2, 0] = -weight * x
    metric[1, 2] = metric[2, 1] = -weight * y
    metric[2, 2] = weight * (x * x + y * y) + terms[s, 1]


@inner
def _whiten(normal: Array, whitener: Array) -> None:
    """Fill in the inverse of a small matrix's Cholesky factor, which overwrites the matrix."""
    for i in range(4):
        least = 1e-12 * normal[i, i] + 1e-300
        for j in range(i + 1):
            rest = normal[i, j]
            for k in range(j):
                rest -= normal[i, k] * normal[j, k]
            normal[i, j] = np.sqrt(rest if rest > least else least) if i == j else rest / normal[j, j]
        for j in range(i + 1):
            rest = 1.0 if i == j else 0.0
            for k in range(j, i):
                rest -= normal[i, k] * whitener[k, j]
            whitener[i, j] = rest / normal[i, i]


@compiled
def _solve_points(
    cameras: Array, view: Array, xy: Array, terms: Array, starts: Array,
    normals: Array, moments: Array, points: Array, whiteners: Array, pictured: Array,
) -> float:  # fmt: skip
    """Fill the last five arrays, which come as zeros, and return the cost."""
    cost = 0.0
    for p in range(len(points)):
        normal, moment = normals[p], moments[p]
        for s in range(starts[p], starts[p + 1]):
            v, x, y = view[s], xy[s, 0], xy[s, 1]
            for i in range(4):
                depth = cameras[v, 2, i]
                right, down = cameras[v, 0, i] - x * depth, cameras[v, 1, i] - y * depth
                moment[i] += terms[s, 1] * terms[s, 2] * depth
                for j in range(i + 1):
                    z = cameras[v, 2, j]
                    in_space = right * (cameras[v, 0, j] - x * z) + down * (cameras[v, 1, j] - y * z)
                    normal[i, j] += terms[s, 0] * in_space + terms[s, 1] * depth * z
        _whiten(normal, whiteners[p])
        for i in range(4):
            white = 0.0
            for j in range(4):
                white += whiteners[p, i, j] * moment[j]
            for j in range(4):
                points[p, j] += whiteners[p, i, j] * white
        for s in range(starts[p], starts[p + 1]):
            for i in range(3):
                for j in range(4):
                    pictured[s, i] += cameras[view[s], i, j] * points[p, j]
            z = pictured[s, 2]
            right, down, off = pictured[s, 0] - xy[s, 0] * z, pictured[s, 1] - xy[s, 1] * z, z - terms[s, 2]
            cost += terms[s, 0] * (right * right + down * down) + terms[s, 1] * off * off
    return cost


@compiled
def _reduce(
    cameras: Array, points: Array, whiteners: Array, pictured: Array, view: Array, xy: Array, terms: Array,
    slot: Array, order: Array, starts: Array, entries: Array, origins: Array, gradient: Array, blocks: Array,
    metric: Array, white: Array, coupling: Array, rows: Array, run_starts: Array,
) -> None:  # fmt: skip
    """Subtract the points' Schur complements. Add to the gradient, and the cameras' own (12, 12) blocks."""
    for p in range(len(points)):
        used = 0
        for row in range(starts[p], starts[p + 1]):
            s = order[row]
            _metric(xy, terms, s, metric)
            for i in range(3):
                for k in range(4):
                    white[i, k] = 0.0
                    for j in range(k + 1):
                        white[i, k] += cameras[view[s], i, j] * whiteners[p, k, j]
            for i in range(3):
                pull = -terms[s, 1] * terms[s, 2] if i == 2 else 0.0
                for j in range(3):
                    pull += metric[i, j] * pictured[s, j]
                for a in range(4):
                    rows[used] = BLOCK * slot[s] + 4 * i + a
                    gradient[rows[used]] += pull * points[p, a]
                    for k in range(4):
                        weighed = metric[i, 0] * white[0, k] + metric[i, 1] * white[1, k]
                        coupling[k, used] = (weighed + metric[i, 2] * white[2, k]) * points[p, a]
                    for j in range(i + 1):
                        for b in range(4):
                            blocks[slot[s], 4 * i + a, 4 * j + b] += (
                                metric[i, j] * points[p, a] * points[p, b]
                            )
                    used += 1
        subtract_gram(coupling, rows, np.int64(used), run_starts, entries, origins)
