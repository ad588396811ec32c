"""Putting vertices and cameras on integer steps, each as coarse as one λ allows.

`rd_lambda` is the squared error, summed over the shot, that saving one bit is worth.
"""

import itertools

import numpy as np

from meshreel.encoder.common.align import DAMPING, PIVOT_DEPTH, FrameFit
from meshreel.encoder.common.surface import half_edges
from meshreel.scene.camera import COLUMNS, POSE_COLUMNS, Camera, CameraPath, WarpGain, moved
from meshreel.scene.model import Mesh, Surface
from meshreel.support.arrays import Floats, Ints

# A uniform step s costs s^2 / 12 of error, and halving it costs a bit: they balance at this s^2 / λ.
STEP_SQUARED = 6 / np.log(2)
LATTICE_SPAN = 2**28
NEARBY = np.array(list(itertools.product(range(-2, 3), repeat=3)), float)
EDGE_SHARE = 0.3  # a step beyond this share of a vertex's shortest edge could fold its faces

# Columns are rounded from last to first, and those still to come make up for each rounding.
_LEADING = [3, 4, POSE_COLUMNS + WarpGain.OFFSET_Y, 2, 5, 0, 1]
ORDER = np.array(_LEADING + [c for c in range(COLUMNS) if c not in _LEADING])
# Far coarser than any use, but small enough that a column's effect stays linear.
COARSEST_STEPS = np.array([0.02] * 6 + [0.02] * 10 + [0.1] * 3 + [8.0] * 3 + [0.5] * 3)


def short_float(values: Floats | float) -> Floats:
    """Round down to the floats that a file stores in two bytes."""
    return (np.asarray(values, np.float32).view(np.uint32) & 0xFFFF0000).view(np.float32)


def on_lattice(surface: Surface, stiffness: Floats, rd_lambda: float, dome_distance: float) -> Mesh:
    """Move each vertex to the nearby lattice point that costs least: one close to its faces' planes."""
    vertices, (start, end) = surface.vertices, half_edges(surface.faces).T
    shortest = np.full(len(vertices), np.inf)
    np.minimum.at(shortest, start, np.linalg.norm(vertices[start] - vertices[end], axis=1))
    wanted = np.sqrt(STEP_SQUARED * rd_lambda / np.cbrt(np.maximum(np.linalg.det(stiffness), 1e-200)))
    own = np.log2(np.maximum(np.minimum(wanted, EDGE_SHARE * shortest), 1e-9))
    # Neighbours at one level cost less to code.
    ring = np.bincount(start, own[end], len(vertices)) / np.bincount(start, minlength=len(vertices))
    levels = np.round(np.minimum(0.4 * own + 0.6 * ring, own + 0.7))
    finest = max(levels.min(), np.ceil(np.log2(np.abs(vertices).max() / LATTICE_SPAN)))
    steps = 2.0 ** np.maximum(levels, finest)[:, None, None]
    options = (np.round(vertices[:, None] / steps) + NEARBY) * steps
    moves = options - vertices[:, None]
    best = np.einsum("vni,vni->vn", moves @ stiffness, moves).argmin(axis=1)
    lattice = np.round(options[np.arange(len(best)), best] / 2.0**finest).astype(np.int32)
    return Mesh(lattice, float(2.0**finest), surface.faces, float(short_float(dome_distance)))


def quantized_path(fits: list[FrameFit], rd_lambda: float, free: Floats) -> CameraPath:
    """Return the path that follows the fits, each frame making up for the rounding of the one before."""
    order = ORDER[free[ORDER]]
    typical = np.mean([fit.hessian for fit in fits], axis=0)
    floor = STEP_SQUARED * rd_lambda / COARSEST_STEPS**2 * 0.01
    steps = np.zeros(COLUMNS, np.float32)
    pivots = np.diag(_upper_factor(typical, floor, order))
    steps[order] = short_float(np.minimum(np.sqrt(STEP_SQUARED * rd_lambda) / pivots, COARSEST_STEPS[order]))
    focal, codes = float(np.float32(fits[0].camera.focal)), np.zeros((len(fits), COLUMNS), np.int32)
    pose, warp_gain, guess = np.eye(3, 4), np.zeros(len(WarpGain)), np.zeros(COLUMNS)
    for frame, fit in enumerate(fits):
        upper = _upper_factor(fit.hessian, floor, order)
        wanted = _change_between(Camera(pose, focal, warp_gain), fit.camera)[order]
        wanted += np.linalg.solve(upper.T @ upper, fit.pull[order])
        codes[frame, order] = round_in_turn(
            wanted, upper, steps[order], guess[order], rd_lambda if frame else 0
        )
        change = codes[frame] * steps.astype(float)
        pose, warp_gain = moved(pose, change, PIVOT_DEPTH), warp_gain + change[POSE_COLUMNS:]
        guess[:POSE_COLUMNS] = codes[frame, :POSE_COLUMNS] * (frame > 0)
    return CameraPath(focal, PIVOT_DEPTH, steps * codes.any(axis=0), codes)


def _upper_factor(hessian: Floats, floor: Floats, order: Ints) -> Floats:
    damped = hessian + np.diag(DAMPING * np.diag(hessian) + floor)
    return np.linalg.cholesky(damped[np.ix_(order, order)]).T


def _change_between(start: Camera, end: Camera) -> Floats:
    """Return the columns that take one camera to the other."""
    turn = end.camera_from_world[:, :3] @ start.camera_from_world[:, :3].T
    skew = turn - turn.T
    angles = 2 * np.array([skew[2, 1], skew[0, 2], skew[1, 0]]) / max(1 + np.trace(turn), 1e-3)
    turned = moved(start.camera_from_world, np.concatenate([angles, np.zeros(3)]), PIVOT_DEPTH)
    return np.concatenate(
        [angles, end.camera_from_world[:, 3] - turned[:, 3], end.warp_gain - start.warp_gain]
    )


def round_in_turn(wanted: Floats, upper: Floats, steps: Floats, guess: Floats, rd_lambda: float) -> Ints:
    """Babai's rounding, which leans towards the `guess` that costs fewest bits."""
    codes, misses = np.zeros(len(wanted), int), np.zeros(len(wanted))
    for k in reversed(range(len(wanted))):
        exact = (wanted[k] - upper[k] @ misses / upper[k, k]) / steps[k]
        weight, low = (upper[k, k] * steps[k]) ** 2, int(np.floor(exact))
        codes[k] = min(
            (low, low + 1, int(guess[k])),
            key=lambda code: weight * (code - exact) ** 2 + rd_lambda * _bits(code - guess[k]),
        )
        misses[k] = codes[k] * steps[k] - wanted[k]
    return codes


def _bits(surprise: float) -> float:
    return float(2 * np.log2(1 + abs(surprise)))
