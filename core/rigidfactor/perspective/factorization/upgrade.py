"""The metric upgrade: from projective cameras to poses and one focal length.

Noise bends a long projective path by more than any one 4 by 4 matrix can undo. So each stretch of views has
an upgrade of its own, and only the lens is common to all.
"""

from itertools import pairwise

import numpy as np

from rigidfactor.bundle.kernels import Array
from rigidfactor.bundle.model import Bundle
from rigidfactor.perspective.factorization.projective import Projective
from rigidfactor.perspective.factorization.stretches import Stretches

FOCALS = np.geomspace(0.6, 30, 28)
UPPER = np.triu_indices(4)


def upgraded(fit: Projective, stretches: Stretches, focals: Array) -> Bundle:
    """Return the stretches' nearest metric views, under the best of `focals`, and no points."""
    cameras = fit.cameras[stretches.firsts[:, None] + np.arange(stretches.length)]
    cameras /= np.linalg.norm(cameras, axis=(2, 3), keepdims=True)
    axes, misfits = zip(*(_metric_axes(own, focals) for own in cameras), strict=True)
    best = int(np.argmin(np.sqrt(misfits).sum(axis=0)))
    focal = float(focals[best])
    frames = _with_one_hand(cameras, np.array(axes)[:, best], stretches.firsts, focal)
    points = [fit.points[stretches.path_points[seen.point]] for seen in stretches.split()]
    poses = np.concatenate([_posed(*stretch, focal) for stretch in zip(cameras, frames, points, strict=True)])
    return Bundle(poses, np.zeros((0, 4)), np.full(len(poses), focal))


def _metric_axes(cameras: Array, focals: Array) -> tuple[Array, Array]:
    """Return, for each of `focals`, the (4, 3) H that makes `cameras @ H` most nearly rigid, and its misfit.

    H H' is the dual absolute quadric, which each view constrains linearly.
    """
    # Axes in which the cameras are white, so that every direction counts alike.
    _, sizes, axes = np.linalg.svd(cameras.reshape(-1, 4), full_matrices=False)
    change = axes.T / np.maximum(sizes, 1e-9 * sizes[0])
    x, y, z = (cameras @ change).transpose(1, 0, 2)
    size = (_terms(x, x) + _terms(y, y)) / 2
    inverse = 1 / focals[:, None, None]
    fixed = np.vstack([(_terms(x, x) - _terms(y, y)) / 2, _terms(x, y), _terms(x, z), _terms(y, z)])
    lens = (_terms(z, z) - inverse**2 * size) / (2 * inverse)
    normal = fixed.T @ fixed + lens.mT @ lens + 1e-12 * np.eye(len(UPPER[0]))
    quadrics = np.zeros((len(focals), 4, 4))
    quadrics[:, UPPER[0], UPPER[1]] = np.linalg.solve(normal, size.mean(axis=0))
    values, vectors = np.linalg.eigh(quadrics + quadrics.mT)
    frames = change @ (
        vectors[:, :, 1:] * np.sqrt(np.maximum(values[:, None, 1:], 1e-6 * values[:, None, 3:]))
    )
    misfits = [
        _nearest_turns(hand * cameras @ frames[:, None], focals[:, None])[2].mean(axis=1) for hand in (1, -1)
    ]
    return frames, np.minimum(*misfits)


def _terms(a: Array, b: Array) -> Array:
    outer = a[:, :, None] * b[:, None, :]
    return (outer + outer.mT)[:, UPPER[0], UPPER[1]]


def _nearest_turns(rows: Array, focal: Array | float) -> tuple[Array, Array, Array]:
    """Fit `scale * diag(1, 1, 1 / focal) @ turn` to (..., 3, 3) rows. Return turns, scales and misfits."""
    lens = np.stack(np.broadcast_arrays(1.0, 1.0, 1 / np.asarray(focal)), axis=-1)[..., None]
    u, _, vt = np.linalg.svd(lens * rows)
    u[..., 2] *= np.linalg.det(u @ vt)[..., None]
    fitted = lens * (u @ vt)
    sums = [(a * b).sum(axis=(-2, -1)) for a, b in ((rows, fitted), (fitted, fitted), (rows, rows))]
    return u @ vt, sums[0] / sums[1], np.maximum(1 - sums[0] ** 2 / (sums[1] * sums[2]), 0)


def _with_one_hand(cameras: Array, frames: Array, firsts: Array, focal: float) -> Array:
    """Mirror each stretch's axes to agree with the one before, then all of them as perspective says."""
    rows, hands = cameras @ frames[:, None], [1.0]
    rows /= np.linalg.norm(rows, axis=(2, 3), keepdims=True)
    for (old, new), step in zip(pairwise(rows), np.diff(firsts), strict=True):
        hands.append(
            hands[-1] * np.copysign(1, np.linalg.det(np.vstack(old[step:]).T @ np.vstack(new[:-step])))
        )
    signs = np.array(hands)[:, None, None]
    way_out = min((1, -1), key=lambda hand: _nearest_turns(hand * signs[:, None] * rows, focal)[2].sum())
    return way_out * signs * frames


def _posed(cameras: Array, frame: Array, points: Array, focal: float) -> Array:
    """Return a stretch's poses, about an origin among its points."""
    turns, scales, _ = _nearest_turns(cameras @ frame, focal)
    nearness = np.abs(points @ np.linalg.svd(frame)[0][:, 3])
    origin = np.average(points, axis=0, weights=np.minimum(nearness, np.quantile(nearness, 0.8)) + 1e-300)
    shifts = cameras @ origin * (1, 1, focal) / scales[:, None]
    return np.dstack([turns, shifts / np.abs(shifts[:, 2]).mean()])
