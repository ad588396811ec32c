"""Propose pairs of tracks that may be one point, from geometry alone.

Drift moves the two ends of a loop apart, often by more than the gap between neighbouring points. But it moves
neighbours alike: so a pair is believed when the points around the one land on tracks around the other.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from rigidfactor.arrays import Floats, Ints
from rigidfactor.bundle.adjustment import Free, adjust_bundle
from rigidfactor.bundle.model import Bundle, Observations
from rigidfactor.perspective.bundle_fit import BundleFit
from rigidfactor.perspective.loops.merging import Proposals
from rigidfactor.perspective.loops.revisits import WIDEST_ANGLE, predicted, revisits, track_spans

LEAST_AGREEING = 10  # pairs that one pose must explain...
CHANCE_MARGIN = 6.0  # ...and so many times those that chance would bring
POSE_SLACK = 6  # more, where the pose was chosen to suit them
AGREEMENT = 3.0  # in units of the loss's scale
NEIGHBOURS = 10
SEEDS = 12  # old points, each of which is tried as every new one
SEED_SLACK = 0.1  # of a neighbour's distance from its seed: the drift also turns and scales
WIDEST_SLACK = 0.05
TRIED_SEEDS = 2
LEAST_VOTES = 4.0
LEAST_GAP = 10  # views, below which drift is small
LEAST_RETURNS = 60  # pairs of views that are searched...
RETURNS_PER_VIEW = 0.25  # ...or this many, on a long path
LARGEST_DRIFT = 0.1  # of the way walked
FARTHEST = 1e3  # in median depths


def propose_by_geometry(fit: BundleFit) -> list[Proposals]:
    """Return, for each two views of one surface, the tracks that fall together in the later view."""
    search = _Search(fit)
    found = (search.match(*pair, drifted=False) for pair in revisits(fit.bundle, fit.seen, search.spans))
    return [part for part in found if part]


def propose_across_drift(fit: BundleFit) -> list[Proposals]:
    """The same for views that are far apart in time, which one change of the later's pose brings together."""
    search = _Search(fit)
    return [part for pair in search.far_returns() if (part := search.match(*pair, drifted=True))]


class _Search:
    def __init__(self, fit: BundleFit) -> None:
        bundle, seen = fit.bundle, fit.seen
        self.fit, self.spans, self.tolerance = fit, track_spans(bundle, seen), AGREEMENT * fit.scale
        self.by_view = seen.rows_by_view()
        self.depth = 1 / max(float(np.median(bundle.inverse_depths(seen))), 1e-9)
        self.places = np.zeros((len(self.spans), 3))
        self.places[seen.compacted()[1]] = bundle.positions(seen, FARTHEST * self.depth)

    def far_returns(self) -> list[tuple[int, int]]:
        """Return (earlier, later) views that look one way, and that drift alone may have put apart."""
        centres, axes = self.fit.bundle.centres / self.depth, self.fit.bundle.poses[:, 2, :3]
        path = np.append(0, np.cumsum(np.linalg.norm(np.diff(centres, axis=0), axis=1)))
        born = self.spans[self.fit.seen.point, 0]
        random, pairs = np.random.default_rng(0), []
        for later, rows in enumerate(self.by_view):
            usual_age = later - int(np.median(born[rows]))
            before = max(later - 2 * usual_age - LEAST_GAP, 0)
            walked = path[later] - path[:before]
            apart = np.linalg.norm(centres[:before] - centres[later], axis=1) / (1 + LARGEST_DRIFT * walked)
            turned = np.arccos(np.clip(axes[:before] @ axes[later], -1, 1)) / WIDEST_ANGLE
            # Drift makes the likest pair a poor guide, so the others get their turn by lot.
            near = np.flatnonzero((unlike := np.hypot(apart, turned)) < 1)
            lots = random.exponential(size=len(near)) / (1 - unlike[near]) ** 2
            pairs += [(lots[n], int(near[n]), later) for n in np.argsort(lots)[:LEAST_RETURNS]]
        count = max(LEAST_RETURNS, int(RETURNS_PER_VIEW * len(centres)))
        return [(earlier, later) for _, earlier, later in sorted(pairs)[:count]]

    def match(self, earlier: int, later: int, drifted: bool) -> Proposals | None:
        old, new = (self.fit.seen[self.by_view[view]] for view in (earlier, later))
        old, new = old.point[self.spans[old.point, 1] < later], new[self.spans[new.point, 0] > earlier]
        if min(len(old), len(new)) <= max(LEAST_AGREEING, NEIGHBOURS):
            return None
        whole, tracks = self.fit.bundle, KDTree(new.xy)
        view = replace(
            whole, poses=whole.poses[[later]], points=whole.points[old], focals=whole.focals[[later]]
        )
        trials: Iterable[Ints]
        if drifted:
            seeds = (
                seed
                for places in (self.places[old], self.as_if_alike(old, earlier, new))
                for seed in _seeds(view, places, self.places[new.point], tracks, self.tolerance)
            )
            trials = (self.settled(view, tracks, seed) for seed in seeds)
        else:
            trials = [_nearest(view, tracks, self.tolerance)]
        area = np.prod(np.ptp(new.xy, axis=0) + self.tolerance)
        by_chance = len(old) * len(new) * np.pi * self.tolerance**2 / area
        for partners in trials:
            paired = (partners >= 0) & (self.spans[new.point[partners], 0] > self.spans[old, 1])
            if (count := np.count_nonzero(paired)) >= max(
                LEAST_AGREEING, CHANCE_MARGIN * by_chance
            ) + drifted * POSE_SLACK:
                at = new[partners[paired]]
                return Proposals(old[paired], at.point, at.view, at.xy, np.full(count, float(count)))
        return None

    def as_if_alike(self, old: Ints, earlier: int, new: Observations) -> Floats:
        """Return the old points, turned and scaled as they would be if both views saw them alike."""
        bundle, then = self.fit.bundle, Observations(np.full(len(old), earlier), old, np.zeros((len(old), 2)))
        inverse = [max(np.median(bundle.inverse_depths(seen)), 1e-9) for seen in (then, new)]
        turn = bundle.poses[earlier, :, :3].T @ bundle.poses[new.view[0], :, :3]
        return inverse[0] / inverse[1] * self.places[old] @ turn

    def settled(self, view: Bundle, tracks: KDTree, partners: Ints) -> Ints:
        """Pose the view by a seed's pairs, and pair all points under that pose, ever more tightly."""
        for scales, reach in (((200, 20, 2), 4), ((2,), 2), ((1,), 1)):
            found = np.flatnonzero(partners >= 0)
            seen = Observations(0 * found, found, tracks.data[partners[found]])
            for scale in scales:
                view = adjust_bundle(
                    view, seen, scale * self.tolerance, Free.POSES, iterations=5, tolerance=1e-2
                )
            partners = _nearest(view, tracks, reach * self.tolerance)
        return partners


def _nearest(view: Bundle, tracks: KDTree, reach: float) -> Ints:
    """Return the track that each of the view's points shows at, or -1."""
    distances, rows = tracks.query(
        predicted(view, np.arange(len(view.points)), 0), distance_upper_bound=reach
    )
    alone = np.bincount(rows)[rows] == 1  # or a pose that heaps all points on a few tracks would win
    return np.where(np.isfinite(distances) & alone, rows, -1)


def _seeds(view: Bundle, old: Floats, new: Floats, tracks: KDTree, tolerance: float) -> list[Ints]:
    """Move each of a few old points, with its neighbours, onto every new one. Return the best pairings."""
    seeds = np.arange(0, len(old), 1 + len(old) // SEEDS)
    around = KDTree(old).query(old[seeds], NEIGHBOURS + 1)[1]
    moved = new[:, None, None] + (old[around] - old[seeds, None])  # (new, seed, neighbour, 3)
    points = np.column_stack([moved.reshape(-1, 3), np.ones(moved.size // 3)])
    shown = predicted(replace(view, points=points), np.arange(len(points)), 0)
    shown = shown.reshape(*moved.shape[:3], 2)
    distances, rows = tracks.query(shown, distance_upper_bound=WIDEST_SLACK)
    slack = tolerance + SEED_SLACK * np.linalg.norm(shown - shown[:, :, :1], axis=3)
    votes = np.maximum(1 - (distances / slack) ** 2, 0)
    pairings = []
    for best in np.argsort(-votes.sum(axis=2), axis=None)[:TRIED_SEEDS]:
        at = np.unravel_index(best, votes.shape[:2])
        if votes[at].sum() < LEAST_VOTES:
            break
        partners = np.full(len(old), -1)
        partners[around[at[1]]] = np.where(votes[at] > 0, rows[at], -1)
        pairings.append(partners)
    return pairings
