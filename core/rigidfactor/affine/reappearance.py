"""The paper's re-arranged matrix: propose pairs of tracks, merge greedily, refit, and repeat.

The error is that of rigid cameras, not of any rank-4 product: affine cameras bend so cheaply that, among
dense short tracks, they shear the scene to make false pairs meet.
"""

from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

from rigidfactor.affine.drift import point_costs
from rigidfactor.affine.merging import merge_greedily, never_together
from rigidfactor.affine.rigid import RigidFit, fit_rigid
from rigidfactor.arrays import Floats, Ints
from rigidfactor.lowrank.entries import KnownEntries

PROPOSALS = 2**16  # shared among the tracks: up to 256 tracks, every pair is proposed
LEAST_NEIGHBOURS = 16
PRICE_STEPS = 1000  # in one alpha, for the matching
LARGEST_ALPHA = 1e200  # stands for infinity, times which all counts of points would be equal
# If a refit shows that the quadratic prices were too hopeful, only cheaper pairs are taken.
ALPHA_SHARES = (1.0, 1 / 4, 1 / 16)


@dataclass(frozen=True)
class Arrangement:
    """A matrix with one column for each point, and its fit."""

    fit: RigidFit
    point_of_track: Ints

    def penalized(self, alpha: float) -> float:
        return self.fit.cost + alpha * self.fit.known.shape[1]

    def merged(self, point_of: Ints) -> "Arrangement":
        """Return the refitted arrangement in which column j has become column `point_of[j]`."""
        shape = self.fit.known.shape[0], int(point_of.max()) + 1
        if shape == self.fit.known.shape:
            return self
        known = replace(self.fit.known, columns=point_of[self.fit.known.columns], shape=shape)
        return Arrangement(fit_rigid(known, self.fit.chart, self.fit.left), point_of[self.point_of_track])


def merge_reappearances(current: Arrangement, alpha: float) -> Arrangement:
    """Merge until no proposed pair lowers the penalized cost. A true refit confirms every round."""
    alpha = min(alpha, LARGEST_ALPHA)
    while (better := _merged_once(current, alpha)) is not None:
        current = better
    return current


def _merged_once(current: Arrangement, alpha: float) -> Arrangement | None:
    known = current.fit.known
    frames_seen = _frames_seen(known)
    pairs = never_together(_near_pairs(current.fit.right[:3].T), frames_seen)
    if not len(pairs):
        return None
    costs = point_costs(current.fit)
    # The cheapest pair can take the partner of two others, so greed is also tried on the best matching.
    proposals = pairs, _best_matching(pairs, costs.prices(pairs), known.row_spans()[:, 0], alpha)
    for share in ALPHA_SHARES:
        groupings = [merge_greedily(deepcopy(costs), frames_seen, some, share * alpha) for some in proposals]
        trials = [current.merged(point_of) for point_of in np.unique(groupings, axis=0)]
        best = min(trials, key=lambda trial: trial.penalized(alpha))
        if best.penalized(alpha) < current.penalized(alpha):
            return best
        if all(trial is current for trial in trials):
            break
    return None


def _best_matching(pairs: Ints, prices: Floats, first_rows: Ints, alpha: float) -> Ints:
    """Return the pairs that together save most, if each track has at most one before it and one after."""
    tracks = len(first_rows)
    pairs, prices = pairs[prices < alpha], prices[prices < alpha]
    earlier, later = np.take_along_axis(pairs, np.argsort(first_rows[pairs], axis=1), axis=1).T
    # Whole numbers, as the solver crawls through near ties; and from one, as a sparse matrix loses zeros.
    steps = np.ceil(PRICE_STEPS * prices / alpha).clip(min=1)
    joined = sparse.coo_array((steps, (earlier, later)), shape=(tracks, tracks))
    options = sparse.hstack([joined, (PRICE_STEPS + 1) * sparse.eye_array(tracks)], format="csr")
    matches = np.stack(min_weight_full_bipartite_matching(options), axis=1).astype(np.intp)
    return matches[matches[:, 1] < tracks]


def _frames_seen(known: KnownEntries) -> list[int]:
    bits = [0] * known.shape[1]
    for row, column in zip(known.rows.tolist(), known.columns.tolist(), strict=True):
        bits[column] |= 1 << (row // 2)
    return bits


def _near_pairs(points: Floats) -> Ints:
    neighbours = min(len(points), max(LEAST_NEIGHBOURS, PROPOSALS // len(points)))
    nearest = KDTree(points).query(points, k=neighbours)[1]
    pairs = np.stack([np.repeat(np.arange(len(points)), neighbours), nearest.ravel()], axis=1)
    return np.unique(np.sort(pairs, axis=1), axis=0)
