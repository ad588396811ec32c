"""Re-appearing features by penalized likelihood: squared error plus alpha for each point.

Near its best position a track's squared error is a quadratic in its point. The price of giving two tracks
one point then has a closed form, so no candidate needs a refit. Nothing here depends on the camera model.
"""

from itertools import count

import numpy as np

from rigidfactor.arguments import index_array, require_not_negative
from rigidfactor.arrays import Floats, Ints
from rigidfactor.errors import InvalidInputError

RIDGE = 1e-12  # relative; lets a track with no parallax have a huge but finite depth variance
HOPELESS = 10.0  # in alphas: a pair this dear is not scored again
BATCH_SHARE = 16  # between two scorings of all pairs, one in this many of the affordable ones is tried
PAIRS_AT_ONCE = 2048  # bounds the memory of scoring


def default_alpha(noise: float, entries: int) -> float:
    """Return the price of a point by Schwarz's criterion, for `entries` known coordinates.

    A true pair costs noise² times a chi-square of three degrees, whose tail beyond this is about
    `entries ** -1.5`: longer videos hold more true pairs, and still lose next to none.
    """
    return float(3 * noise**2 * np.log(entries))


def merge_tracks(
    positions: Floats,
    information: Floats,
    spans: Ints,
    pairs: Ints,
    alpha: float,
    drift: Floats | None = None,
) -> Ints:
    """Return each track's point, numbered in order of first use, after greedy merging.

    Putting track t's point at x adds `d @ information[t] @ d` to the squared error, where
    `d = x - positions[t]`: so `information` is J'J, (tracks, 3, 3). `spans` holds each track's first and
    last frame. Of the proposed (n, 2) `pairs`, the cheapest is merged while it costs less than `alpha`,
    unless that would put one point in a frame twice.

    The cameras are held fixed unless `drift`, (tracks, 3, modes), is given: bending them by z then moves
    `positions[t]` by `drift[t] @ z` and adds `z @ z` to the error.
    """
    require_not_negative("alpha", alpha)
    spans, pairs = index_array(spans, "spans"), index_array(pairs, "pairs")
    costs = PointCosts(positions, information, drift)
    tracks = len(costs.positions)
    if spans.shape != (tracks, 2) or (spans[:, 0] > spans[:, 1]).any():
        raise InvalidInputError("spans must hold each track's first and last frame, as (tracks, 2) integers")
    if not pairs.size:
        return np.arange(tracks)
    if pairs.shape[1:] != (2,) or pairs.max() >= tracks:
        raise InvalidInputError(f"pairs must be (n, 2) track numbers from 0 to {tracks - 1}")
    frames_seen = [(2 << last) - (1 << first) for first, last in spans.tolist()]
    return merge_greedily(costs, frames_seen, pairs, alpha)


class PointCosts:
    """The quadratic cost of every point, kept up to date as points are merged."""

    def __init__(self, positions: Floats, information: Floats, drift: Floats | None) -> None:
        self.positions = np.array(positions, dtype=float)
        tracks = len(self.positions)
        self.drift = np.zeros((tracks, 3, 0)) if drift is None else np.array(drift, dtype=float)
        shapes = self.positions.shape, np.shape(information), self.drift.shape[:-1]
        if shapes != ((tracks, 3), (tracks, 3, 3), (tracks, 3)):
            raise InvalidInputError("positions, information and drift must be (T, 3), (T, 3, 3), (T, 3, K)")
        if not all(np.isfinite(array).all() for array in (self.positions, information, self.drift)):
            raise InvalidInputError("positions, information and drift must be finite")
        size = np.trace(information, axis1=1, axis2=2)
        if not (size > 0).all():
            raise InvalidInputError(f"the information of track {np.argmin(size)} is not positive")
        self.covariances = np.linalg.inv(information + RIDGE * size[:, None, None] * np.eye(3))
        # The merges so far have bent the cameras by `bend`, and left them free by `freedom @ z`.
        self.bend = np.zeros(self.drift.shape[2])
        self.freedom = np.eye(self.drift.shape[2])

    @property
    def bends(self) -> bool:
        return bool(len(self.bend))

    def prices(self, pairs: Ints) -> Floats:
        """Return how much the squared error would grow if each pair alone were merged."""
        points, local = np.unique(pairs, return_inverse=True)
        local = local.reshape(pairs.shape)
        positions = self.positions[points] + self.drift[points] @ self.bend
        play = np.tensordot(self.drift[points], self.freedom, axes=1)
        covariances = self.covariances[points]
        prices = np.empty(len(pairs))
        for start in range(0, len(pairs), PAIRS_AT_ONCE):
            part = slice(start, start + PAIRS_AT_ONCE)
            a, b = local[part].T
            gap, slack = (positions[a] - positions[b])[:, :, None], play[a] - play[b]
            spread = covariances[a] + covariances[b] + slack @ slack.mT
            prices[part] = (gap.mT @ np.linalg.solve(spread, gap))[:, 0, 0]
        return prices

    def merge(self, kept: int, dropped: int) -> None:
        """Make `kept` stand for both points."""
        gap = self.positions[kept] - self.positions[dropped]
        drift_gap = self.drift[kept] - self.drift[dropped]
        own_spread = self.covariances[kept] + self.covariances[dropped]
        if self.bends:
            self._bend_cameras(gap, drift_gap, own_spread)
        pull = np.linalg.solve(own_spread, self.covariances[kept]).T
        self.positions[kept] -= pull @ gap
        self.drift[kept] -= pull @ drift_gap
        self.covariances[kept] = pull @ self.covariances[dropped]

    def _bend_cameras(self, gap: Floats, drift_gap: Floats, own_spread: Floats) -> None:
        """Take one step of a square-root Kalman filter, which observes that the gap is zero."""
        variances, axes = np.linalg.eigh(own_spread)
        whiten = axes.T / np.sqrt(np.maximum(variances, RIDGE * variances[-1]))[:, None]
        u, slack, vt = np.linalg.svd(whiten @ drift_gap @ self.freedom, full_matrices=False)
        miss = u.T @ whiten @ (gap + drift_gap @ self.bend)
        directions = self.freedom @ vt.T
        self.bend -= directions @ (slack / (1 + slack**2) * miss)
        self.freedom -= (directions * (1 - 1 / np.sqrt(1 + slack**2))) @ vt


def never_together(pairs: Ints, frames_seen: list[int]) -> Ints:
    return pairs[[not frames_seen[a] & frames_seen[b] for a, b in pairs.tolist()]]


def merge_greedily(costs: PointCosts, frames_seen: list[int], pairs: Ints, alpha: float) -> Ints:
    """Return each track's point. Bit f of `frames_seen[t]` says whether frame f holds track t."""
    frames_seen = list(frames_seen)
    leader = np.arange(len(frames_seen))  # the lowest track of each track's point
    for scoring in count():
        pairs = np.unique(np.sort(leader[pairs], axis=1), axis=0)
        pairs = never_together(pairs, frames_seen)
        prices = costs.prices(pairs)
        affordable = int(np.count_nonzero(prices < alpha))
        if not affordable:
            break
        # Batches start at one pair, because the first merges of a loop change all other prices most.
        size = min(affordable // BATCH_SHARE, scoring**2) if costs.bends else affordable // 2
        batch = np.argsort(prices, kind="stable")[: 1 + size]
        dearest = prices[batch[-1]]
        changed: set[int] = set()
        for pair in pairs[batch]:
            kept, dropped = np.sort(leader[pair])
            if frames_seen[kept] & frames_seen[dropped]:
                continue
            is_stale = bool(changed) if costs.bends else not changed.isdisjoint((kept, dropped))
            if is_stale and costs.prices(np.array([[kept, dropped]]))[0] > dearest:
                continue
            changed.add(kept)
            costs.merge(kept, dropped)
            frames_seen[kept] |= frames_seen[dropped]
            leader[leader == dropped] = kept
        pairs = pairs[prices < HOPELESS * alpha]
    return np.unique(leader, return_inverse=True)[1]
