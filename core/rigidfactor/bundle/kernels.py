"""The compiled loops of bundle adjustment. `adjustment.py` says what they mean."""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# Columns of an observation's Jacobian: turn (3), shift (3), focal, stretch, radial, point (3).
FOCAL_COLUMN = 6
POINT_COLUMN = 9
LENS_TERMS = 3
BEHIND = 1.0  # the residual of a point behind its camera: far past any inlier's, but finite

# No kernel makes an array. Without Numba's runtime, and the wrappers that go unused, they compile far sooner.
_OPTIONS: Any = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)
inner = numba.njit(**_OPTIONS | {"no_cpython_wrapper": True})  # for kernels alone to call


@compiled
def reproject(
    poses: Array, lenses: Array, points: Array, view: Array, point: Array, xy: Array,
    bases: Array, pivots: Array, jacobians: Array, residuals: Array,
) -> None:  # fmt: skip
    for s in range(len(view)):
        v, p = view[s], point[s]
        a, b, c, w = points[p, 0], points[p, 1], points[p, 2], points[p, 3]
        right = poses[v, 0, 0] * a + poses[v, 0, 1] * b + poses[v, 0, 2] * c + poses[v, 0, 3] * w
        down = poses[v, 1, 0] * a + poses[v, 1, 1] * b + poses[v, 1, 2] * c + poses[v, 1, 3] * w
        depth = poses[v, 2, 0] * a + poses[v, 2, 1] * b + poses[v, 2, 2] * c + poses[v, 2, 3] * w
        if not depth > 1e-9:
            residuals[s, 0] = residuals[s, 1] = BEHIND
            continue
        aspect, radial = 1 + lenses[v, 1], lenses[v, 2]
        scale_x = lenses[v, 0] / depth
        scale_y = scale_x * aspect
        x, y = scale_x * right, scale_y * down
        radius2 = x * x + y * y
        bulge = 1 + radial * radius2
        residuals[s, 0], residuals[s, 1] = x * bulge - xy[s, 0], y * bulge - xy[s, 1]
        if len(jacobians) == 0:
            continue
        beyond = depth - pivots[v] * w
        for axis in range(2):
            own = y if axis else x
            by_x = 2 * radial * own * x + (0.0 if axis else bulge)
            by_y = 2 * radial * own * y + (bulge if axis else 0.0)
            by_right, by_down, by_depth = by_x * scale_x, by_y * scale_y, -(by_x * x + by_y * y) / depth
            jacobians[s, axis, 0] = by_depth * down - by_down * beyond
            jacobians[s, axis, 1] = by_right * beyond - by_depth * right
            jacobians[s, axis, 2] = by_down * right - by_right * down
            jacobians[s, axis, 3] = by_right * w
            jacobians[s, axis, 4] = by_down * w
            jacobians[s, axis, 5] = by_depth * w
            jacobians[s, axis, 6] = -by_depth * beyond
            jacobians[s, axis, 7] = by_y * y / aspect
            jacobians[s, axis, 8] = own * radius2
            for k in range(4):
                by_world = by_right * poses[v, 0, k] + by_down * poses[v, 1, k] + by_depth * poses[v, 2, k]
                for j in range(3):
                    jacobians[s, axis, POINT_COLUMN + j] += by_world * bases[p, k, j]


@compiled
def add_cameras(
    jacobians: Array, residuals: Array, weights: Array, slot: Array, block: int,
    entries: Array, origins: Array, gradient: Array, sums: Array,
) -> None:  # fmt: skip
    """Add the cameras' and the lens's own terms to the lower triangle of the normal equations.

    They are gathered in `sums`, which comes as (cameras, POINT_COLUMN + 1, 12) zeros.
    """
    lens = len(gradient) - LENS_TERMS
    for s in range(len(slot)):
        if slot[s] >= 0:
            for i in range(POINT_COLUMN + 1):
                first = weights[s] * (jacobians[s, 0, i] if i < POINT_COLUMN else residuals[s, 0])
                second = weights[s] * (jacobians[s, 1, i] if i < POINT_COLUMN else residuals[s, 1])
                for j in range(12):
                    sums[slot[s], i, j] += first * jacobians[s, 0, j] + second * jacobians[s, 1, j]
    for camera in range(len(sums)):
        for i in range(block + LENS_TERMS):
            row = camera * block + i if i < block else lens + i - block
            source = i if i < block else FOCAL_COLUMN + i - block
            gradient[row] += sums[camera, POINT_COLUMN, source]
            for j in range(i + 1):
                if j < block:
                    entries[origins[row] + camera * block + j] += sums[camera, source, j]
                else:
                    entries[origins[row] + lens + j - block] += sums[camera, source, FOCAL_COLUMN + j - block]


@compiled
def sum_points(jacobians: Array, residuals: Array, weights: Array, point: Array, sums: Array) -> None:
    """Add to each point's (3, 4) normal equations: the Hessian, then the gradient."""
    for s in range(len(point)):
        for axis in range(2):
            for i in range(3):
                weighted = weights[s] * jacobians[s, axis, POINT_COLUMN + i]
                for j in range(3):
                    sums[point[s], i, j] += weighted * jacobians[s, axis, POINT_COLUMN + j]
                sums[point[s], i, 3] += weighted * residuals[s, axis]


@compiled
def eliminate_points(
    jacobians: Array, weights: Array, slot: Array, order: Array, starts: Array, whiteners: Array,
    pulls: Array, block: int, entries: Array, origins: Array, gradient: Array,
    shared: Array, coupling: Array, rows: Array, run_starts: Array,
) -> None:  # fmt: skip
    """Subtract each point's Schur complement from the lower triangle of the normal equations."""
    lens = len(gradient) - LENS_TERMS
    for p in range(len(starts) - 1):
        used = 0
        for k in range(3):
            for j in range(LENS_TERMS):
                shared[k, j] = 0.0
        for row in range(starts[p], starts[p + 1]):
            s = order[row]
            if slot[s] < 0:
                continue
            for k in range(3):
                first = second = 0.0
                for j in range(3):
                    first += weights[s] * whiteners[p, k, j] * jacobians[s, 0, POINT_COLUMN + j]
                    second += weights[s] * whiteners[p, k, j] * jacobians[s, 1, POINT_COLUMN + j]
                for j in range(block):
                    coupling[k, used + j] = first * jacobians[s, 0, j] + second * jacobians[s, 1, j]
                for j in range(LENS_TERMS):
                    column = FOCAL_COLUMN + j
                    shared[k, j] += first * jacobians[s, 0, column] + second * jacobians[s, 1, column]
            for j in range(block):
                rows[used + j] = slot[s] * block + j
            used += block
        for j in range(LENS_TERMS):
            rows[used] = lens + j
            for k in range(3):
                coupling[k, used] = shared[k, j]
            used += 1
        for i in range(used):
            for k in range(3):
                gradient[rows[i]] -= coupling[k, i] * pulls[p, k]
        subtract_gram(coupling, rows, np.int64(used), run_starts, entries, origins)


def gram_scratch(starts: Array, block: int) -> tuple[Array, Array, Array]:
    """Return `coupling`, `rows` and `run_starts`, with room for the longest track."""
    room = block * int(np.diff(starts).max(initial=0)) + LENS_TERMS
    return np.zeros((4, room)), np.empty(room, np.int64), np.empty(room + 1, np.int64)


@inner
def subtract_gram(
    coupling: Array, rows: Array, count: Any, run_starts: Array, entries: Array, origins: Array
) -> None:
    """Subtract the products of `coupling`'s columns, four long, at the rising `rows` of a lower triangle.

    A track's consecutive views are one run of columns, which makes the inner loop a plain vector update.
    """
    runs = 0
    for i in range(count):
        if i == 0 or rows[i] != rows[i - 1] + 1:
            run_starts[runs] = i
            runs += 1
        run_starts[runs] = i + 1
        a, b, c, d = coupling[0, i], coupling[1, i], coupling[2, i], coupling[3, i]
        for run in range(runs):
            # Unsigned indices spare the test for negative ones, which would stop vectorising.
            source, target = np.uint64(run_starts[run]), np.uint64(origins[rows[i]] + rows[run_starts[run]])
            for n in range(np.uint64(run_starts[run + 1] - run_starts[run])):
                m = source + n
                entries[target + n] -= (
                    a * coupling[0, m] + b * coupling[1, m] + c * coupling[2, m] + d * coupling[3, m]
                )


@compiled
def pull_points(
    jacobians: Array, weights: Array, view: Array, point: Array, steps: Array, pulls: Array
) -> None:
    """Add what the cameras' (V, 9) steps add to each point's gradient."""
    for s in range(len(view)):
        for axis in range(2):
            change = 0.0
            for j in range(POINT_COLUMN):
                change += jacobians[s, axis, j] * steps[view[s], j]
            for j in range(3):
                pulls[point[s], j] += weights[s] * change * jacobians[s, axis, POINT_COLUMN + j]
