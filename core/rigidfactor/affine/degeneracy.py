"""Tracks that cannot give one rigid model: loosely joined parts, a flat scene, or no change of view."""

import numpy as np

from rigidfactor.affine.drift import soft_modes
from rigidfactor.arrays import Floats
from rigidfactor.errors import DisconnectedError, FlatSceneError, MotionlessSceneError
from rigidfactor.lowrank.entries import KnownEntries, count_unknowns
from rigidfactor.lowrank.fitting import LowRankFit, Solver
from rigidfactor.lowrank.reduced import ReducedSystem, free_tangents
from rigidfactor.lowrank.subspace import subspace_start

# A free hinge is held by the damping alone, at 1e-10 of a row's stiffness.
HINGE_STIFFNESS = 1e-9
# Fitted to pure noise, a third dimension gains up to about two variances for each of its unknowns.
LEAST_DEPTH_GAIN = 3.0
PLANAR = Solver(rank=3, affine=True, max_iterations=30, tolerance=1e-4)
LEAST_FORESHORTENING = 0.01
NOISE_MARGIN = 3.0  # in sigmas


def require_tied(known: KnownEntries, random: np.random.Generator) -> None:
    """Raise if the pattern of known entries lets some cameras move against the rest, whatever the values."""
    pattern = known.with_weights(np.ones(len(known)))
    left = random.standard_normal((known.shape[0], 4))
    right = np.vstack([random.standard_normal((3, known.shape[1])), np.ones(known.shape[1])])
    band = ReducedSystem(pattern).matrix(left, right, True, free_tangents(left))
    stiffness = np.full(left.shape, float(np.bincount(known.rows).max()))
    softest = soft_modes(band, stiffness, gauge=np.kron(left[:, :3], np.eye(4)), count=1)[:, :, 0]
    if 1 / np.sum(stiffness * softest**2) < HINGE_STIFFNESS:
        raise DisconnectedError(
            "the frames fall into parts that are all but unconnected: "
            "they must share four tracks, each seen twice on either side"
        )


def require_depth(known: KnownEntries, solid: LowRankFit, noise: float, random: np.random.Generator) -> None:
    """Raise if points in a plane explain the tracks as well as the fit in three dimensions does."""
    flat = PLANAR.solve(known, subspace_start(known, PLANAR.rank, True, random))
    gain = known.cost(flat.left, flat.right) - known.cost(solid.left, solid.right)
    extra_unknowns = count_unknowns(known.shape, 4, True) - count_unknowns(known.shape, 3, True)
    if gain > LEAST_DEPTH_GAIN * extra_unknowns * noise**2:
        return
    if _keeps_its_shape(flat.left, flat.right, noise):
        raise MotionlessSceneError(
            "the scene is motionless: the picture at most slides, spins or zooms, which shows no depth"
        )
    raise FlatSceneError("the scene is flat: its points lie in one plane, to within the noise")


def _keeps_its_shape(left: Floats, right: Floats, noise: float) -> bool:
    """Return whether the frames of a planar fit are similar figures. A plane that turns is foreshortened."""
    centred = right[:2] - right[:2].mean(axis=1, keepdims=True)
    u, radii, _ = np.linalg.svd(centred / np.sqrt(centred.shape[1]), full_matrices=False)
    views = (left[:, :2] @ (u * radii)).reshape(-1, 2, 2)
    fullest = views[np.argmax(np.abs(np.linalg.det(views)))]
    thickness = np.linalg.svd(fullest, compute_uv=False)[1]
    if thickness <= NOISE_MARGIN * noise:  # the points lie on a line
        return bool(np.abs(views - fullest).max() <= NOISE_MARGIN * noise)
    long, short = np.linalg.svd(views @ np.linalg.inv(fullest), compute_uv=False).T
    allowed = max(LEAST_FORESHORTENING, NOISE_MARGIN * noise / thickness)
    return bool(np.all(long - short <= allowed * long))
