"""The metric upgrade: from affine cameras to rotations, under scaled orthography."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from rigidfactor.arrays import Floats
from rigidfactor.errors import InvalidInputError, TooFewObservationsError
from rigidfactor.lowrank.entries import LEAST_FRAMES

LEAST_EIGENVALUE = 1e-3  # of the linear estimate, relative to its largest: noise can make one negative
UPPER = np.triu_indices(3)


@dataclass(frozen=True)
class Structure:
    """Point p appears in frame f at `scales[f] * rotations[f, :2] @ points[p] + translations[f]`."""

    points: Floats  # (points, 3), centred, in the axes of frame 0
    rotations: Floats  # (frames, 3, 3), camera from world
    translations: Floats  # (frames, 2)
    scales: Floats  # (frames,), with a mean of one

    @property
    def motion(self) -> Floats:
        """The left factor, (2 * frames, 4)."""
        axes = self.scales[:, None, None] * self.rotations[:, :2]
        return np.concatenate([axes, self.translations[:, :, None]], axis=2).reshape(-1, 4)

    def project(self) -> Floats:
        """Return every point in every frame, as (2 * frames, points)."""
        return self.motion[:, :3] @ self.points.T + self.motion[:, 3:]


def metric_upgrade(left: Floats, right: Floats) -> Structure:
    """Return the rigid shape and motion nearest to an affine fit of rank 4, or their mirror image."""
    if left.ndim != 2 or right.ndim != 2 or left.shape[1] != 4 or len(right) != 4 or len(left) % 2:
        raise InvalidInputError("the factors must have shapes (2 * frames, 4) and (4, points)")
    if not np.allclose(right[3], 1):
        raise InvalidInputError("the last row of the right factor must be one: fit with affine=True")
    if len(left) < 2 * LEAST_FRAMES:
        raise TooFewObservationsError(f"too few observations: depth needs {LEAST_FRAMES} frames")
    basis, triangle = np.linalg.qr(left[:, :3])
    axes = basis.reshape(-1, 2, 3)
    correction = _refined_correction(axes, _linear_correction(axes))
    rotations, scales = nearest_rotations(axes @ correction)
    points = np.linalg.solve(correction, triangle @ right[:3]).T
    return in_standard_axes(Structure(points, rotations, left[:, 3].reshape(-1, 2), scales))


def in_standard_axes(structure: Structure) -> Structure:
    """Return the same pictures from centred points, an unturned frame 0 and a mean scale of one."""
    centre, first, unit = structure.points.mean(axis=0), structure.rotations[0], structure.scales.mean()
    translations = structure.translations + (structure.motion[:, :3] @ centre).reshape(-1, 2)
    points = unit * (structure.points - centre) @ first.T
    return Structure(points, structure.rotations @ first.T, translations, structure.scales / unit)


def _linear_correction(axes: Floats) -> Floats:
    """Solve for the symmetric Q Q' under which each frame's two axes are square and equally long."""
    x, y = axes[:, 0], axes[:, 1]
    xx, yy, xy = _bilinear_terms(x, x), _bilinear_terms(y, y), _bilinear_terms(x, y)
    conditions = np.vstack([xx - yy, 2 * xy])
    size = (xx + yy).mean(axis=0)
    system = np.block([[conditions.T @ conditions, size[:, None]], [size, 0]])
    gram = np.zeros((3, 3))
    gram[UPPER] = np.linalg.lstsq(system, 2 * np.eye(7)[6])[0][:6]
    eigenvalues, vectors = np.linalg.eigh(gram + gram.T)
    if eigenvalues[0] <= 0:
        eigenvalues = np.maximum(eigenvalues, LEAST_EIGENVALUE * eigenvalues[-1])
    return vectors * np.sqrt(eigenvalues)


def _bilinear_terms(a: Floats, b: Floats) -> Floats:
    outer = a[:, :, None] * b[:, None, :]
    return (outer + outer.transpose(0, 2, 1))[:, UPPER[0], UPPER[1]]


def _refined_correction(axes: Floats, correction: Floats) -> Floats:
    """Give every frame an equal say: the linear estimate favours those of large scale."""

    def distortion(upper: Floats) -> Floats:
        change = np.zeros((3, 3))
        change[UPPER] = upper
        x, y = (axes @ correction @ change).transpose(1, 0, 2)
        xx, yy, xy = (x * x).sum(axis=1), (y * y).sum(axis=1), (x * y).sum(axis=1)
        size = xx + yy + np.finfo(float).tiny
        return np.concatenate([(xx - yy) / size, 2 * xy / size, [size.mean() - 2]])

    change = np.zeros((3, 3))
    change[UPPER] = least_squares(distortion, np.eye(3)[UPPER], max_nfev=10).x
    return correction @ change


def nearest_rotations(axes: Floats) -> tuple[Floats, Floats]:
    u, singular, vt = np.linalg.svd(axes, full_matrices=False)
    rows = u @ vt
    return np.concatenate([rows, np.cross(rows[:, :1], rows[:, 1:])], axis=1), singular.mean(axis=1)
