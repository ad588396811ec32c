"""`factorize`: the simplest rigid model that explains a set of tracks."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from rigidfactor.affine.degeneracy import require_depth, require_tied
from rigidfactor.affine.merging import default_alpha
from rigidfactor.affine.metric import Structure, metric_upgrade
from rigidfactor.affine.reappearance import Arrangement, merge_reappearances
from rigidfactor.affine.rigid import refine_rigid
from rigidfactor.arguments import Seed, generator, require_not_negative
from rigidfactor.arrays import Ints
from rigidfactor.lowrank.entries import (
    KnownEntries,
    Matrix,
    count_unknowns,
    require_determined,
)
from rigidfactor.lowrank.fitting import LowRankFit, Solver, refit_robustly
from rigidfactor.lowrank.reading import Layout, read_tracks
from rigidfactor.lowrank.robust import noise_floor, robust_noise
from rigidfactor.lowrank.subspace import subspace_start

AFFINE = Solver(rank=4, affine=True, max_iterations=200, tolerance=1e-7)


@dataclass(frozen=True)
class RigidModel(Structure):
    """A structure, and how it accounts for the tracks."""

    point_of_track: Ints  # the row of `points` that each column observes
    rms: float  # of the reprojection, over the known entries, unweighted
    noise: float  # the estimated standard deviation of one coordinate
    alpha: float  # the price of a point, in units of squared error


def factorize(
    W: Matrix,
    merge: bool = True,
    *,
    alpha: float | None = None,
    robust: bool = False,
    seed: Seed = 0,
    layout: Layout | None = None,
    missing: float | None = None,
) -> RigidModel:
    """Return shape and motion under scaled orthography, or their mirror image, which fits equally.

    `W` has a column for each track and rows x0, y0, x1, y1 and so on, with NaN for unknown entries; or it
    comes from `track_matrix`. With `merge`, tracks that share no frame become one point wherever that adds
    less than `alpha` to the sum of squared errors. `robust` lowers the weight of observations that fit badly.
    `layout="stacked"` reads all x rows and then all y rows. Entries equal to `missing` are unknown too.
    """
    if alpha is not None:
        require_not_negative("alpha", alpha)
    random, known = generator(seed), read_tracks(W, layout, missing)
    require_determined(known, AFFINE.rank, affine=True)
    require_tied(known, random)
    fit = AFFINE.solve(known, subspace_start(known, AFFINE.rank, True, random))
    if robust:
        sighting = np.unique(known.columns * known.shape[0] + known.rows // 2, return_inverse=True)[1]
        fit, known = refit_robustly(known, AFFINE, fit, sighting)
        noise = robust_noise(known.residuals(fit.left, fit.right), count_unknowns(known.shape, 4, True))
    else:
        noise = _noise_of_typical_track(known, fit)
    noise = max(noise, noise_floor(known.values))
    require_depth(known, fit, noise, random)
    alpha = default_alpha(noise, len(known)) if alpha is None else float(alpha)
    best = Arrangement(
        refine_rigid(known, metric_upgrade(fit.left, fit.right), noise), np.arange(known.shape[1])
    )
    if merge:
        best = merge_reappearances(best, alpha)
    rms = float(np.sqrt(np.mean(best.fit.known.residuals(best.fit.left, best.fit.right) ** 2)))
    structure = vars(best.fit.structure())
    return RigidModel(**structure, point_of_track=best.point_of_track, rms=rms, noise=noise, alpha=alpha)


def _noise_of_typical_track(known: KnownEntries, fit: LowRankFit) -> float:
    """Return the median of the tracks' own estimates. A few bad tracks must not make every merge cheap."""
    errors = np.bincount(known.columns, known.residuals(fit.left, fit.right) ** 2)
    spare = np.bincount(known.columns) - 3
    left_by_cameras = max(len(known) - count_unknowns(known.shape, AFFINE.rank, True), 1) / spare.sum()
    errors, spare = errors[spare > 0], spare[spare > 0]
    variances = errors / (left_by_cameras * chdtri(spare, 0.5))
    return float(np.sqrt(np.quantile(variances, 0.5, weights=spare, method="inverted_cdf")))
