"""Re-appearing features: make one point of the tracks that the penalized likelihood finds to be one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rigidfactor.affine.merging import default_alpha, merge_tracks
from rigidfactor.arrays import Floats, Ints
from rigidfactor.bundle.adjustment import adjust_bundle, point_information, robust_cost
from rigidfactor.bundle.model import Bundle, Observations
from rigidfactor.perspective.bundle_fit import BundleFit
from rigidfactor.perspective.loops.revisits import track_spans

BENDING_SCALES = (8.0, 2.0, 1.0)  # times the loss's own: wide enough at first to feel the drift
BENDING_STEP = 4.0  # between the wider scales that a larger drift needs
BENDING_ITERATIONS = 12
DRIFT_QUANTILES = (0.95, 0.5, 0.0)


@dataclass(frozen=True)
class Proposals:
    """The point of track `old[n]` shows at `xy[n]` in `view[n]`, at or beside the later track `new[n]`."""

    old: Ints
    new: Ints
    view: Ints
    xy: Floats
    merit: Floats  # of several proposals for one new track, the highest is heard

    @staticmethod
    def best_of(parts: "list[Proposals]") -> "Proposals":
        """Return one proposal for each new track, in the order of their numbers."""
        columns = [
            np.concatenate(column) for column in zip(*(vars(part).values() for part in parts), strict=True)
        ]
        whole = Proposals(*columns)
        order = np.argsort(-whole.merit, kind="stable")
        best = order[np.unique(whole.new[order], return_index=True)[1]]
        return Proposals(*(column[best] for column in columns))


@dataclass(frozen=True)
class Closure:
    merged: BundleFit
    followed: Observations  # the tracks as they came
    point_of_track: Ints  # the first track of each track's point
    slides: Floats  # (P, 4) from each track's own point to that one

    @staticmethod
    def unmerged(model: BundleFit) -> "Closure":
        points = model.bundle.points
        return Closure(model, model.candidates, np.arange(len(points)), np.zeros_like(points))

    @property
    def merged_tracks(self) -> int:
        return int(np.count_nonzero(self.point_of_track != np.arange(len(self.point_of_track))))

    def apart(self) -> BundleFit:
        """Return the same cameras, with a point for each track as it was followed."""
        bundle, seen, views = self.merged.bundle, self.followed, len(self.merged.bundle.poses)
        seen = seen[
            np.isin(self.point_of_track[seen.point] * views + seen.view, self.merged.seen.keys(views))
        ]
        unit = _at_unit_distance(replace(bundle, points=bundle.points[self.point_of_track]), seen)
        return replace(self.merged, bundle=replace(unit, points=unit.points - self.slides), seen=seen)


def close_loops(model: BundleFit, proposed: list[Proposals], pixel: float, iterations: int) -> Closure:
    """Merge the proposed tracks that are one point, and solve the re-arranged matrix again.

    Drift would make every true pair look dear, so the cameras first bend to the proposals as a whole,
    under the robust loss. Each pair is then priced alone, by the error that it adds. Last, the points
    that were saved must pay for the bend too.
    """
    if not any(len(part.new) for part in proposed):
        return Closure.unmerged(model)
    proposals = Proposals.best_of(proposed)
    unit = _at_unit_distance(model.bundle, model.seen)
    slides = _slides(unit, model.seen, proposals)
    slid, all_slid = (_slid(unit, slides, seen) for seen in (model.seen, model.candidates))
    if_all_true = np.arange(len(slides))
    for old, new in zip(proposals.old, proposals.new, strict=True):
        if_all_true[new] = if_all_true[old]
    alpha = default_alpha(float(np.sqrt(np.mean(model.bundle.residuals(model.seen) ** 2))), 2 * len(slid))
    unmerged_cost = robust_cost(model.bundle, model.seen, model.scale)
    for bundle in bends(model, slid, if_all_true):
        bundle = model.with_points_refitted(bundle, slid)
        point = _decide(bundle, slid, proposals, alpha)
        seen, candidates = _renumbered(slid, point), _renumbered(all_slid, point)
        bundle = model.with_points_refitted(bundle, seen)
        added = (robust_cost(bundle, seen, model.scale) - unmerged_cost) * model.scale**2
        if added < alpha * (saved := np.count_nonzero(point != np.arange(len(point)))) and saved:
            bundle = model.with_points_refitted(bundle, candidates[~np.isin(candidates.point, seen.point)])
            merged = replace(model, bundle=bundle).refined(candidates, pixel, iterations)
            return Closure(merged, model.candidates, point, slides)
    return Closure.unmerged(model)


def _at_unit_distance(bundle: Bundle, seen: Observations) -> Bundle:
    """Scale each homogeneous point to a unit ray from the first view that sees it."""
    first, points = seen[seen.starts()[:-1]], bundle.points.copy()
    rays = points[first.point, :3] - points[first.point, 3:] * bundle.centres[first.view]
    points[first.point] /= np.linalg.norm(rays, axis=1, keepdims=True)
    return replace(bundle, points=points)


def _slides(bundle: Bundle, seen: Observations, proposals: Proposals) -> Floats:
    """Return what moves each new track's point onto the old one's corner: none is found twice in one spot."""
    targets, views = Observations(proposals.view, proposals.new, proposals.xy), len(bundle.poses)
    own = seen[np.searchsorted(seen.keys(views), targets.keys(views))]
    points = bundle.points[proposals.new]
    lengths = np.linalg.norm(points[:, :3] - points[:, 3:] * bundle.centres[proposals.view], axis=1)
    slides = np.zeros_like(bundle.points)
    slides[proposals.new, :3] = (bundle.rays(targets) - bundle.rays(own)) * lengths[:, None]
    for old, new in zip(proposals.old, proposals.new, strict=True):  # in order of birth, so chains add up
        slides[new] += slides[old]
    return slides


def _slid(bundle: Bundle, slides: Floats, seen: Observations) -> Observations:
    offsets = replace(bundle, points=bundle.points + slides).residuals(seen) - bundle.residuals(seen)
    return replace(seen, xy=seen.xy + offsets)


def bends(model: BundleFit, seen: Observations, point_of_track: Ints) -> Iterator[Bundle]:
    """Yield the bundle adjusted to tracks that share points, under a loss that starts as wide as the drift.

    A few false pairs look like a great drift, and can wreck the path. So narrower starts follow.
    """
    moved, joined = seen[point_of_track[seen.point] != seen.point], _renumbered(seen, point_of_track)
    gaps = model.bundle.errors(replace(moved, point=point_of_track[moved.point]))
    reach = 2 * np.quantile(gaps, DRIFT_QUANTILES) / (BENDING_SCALES[0] * model.scale)
    for wider in np.unique(np.emath.logn(BENDING_STEP, np.maximum(reach, 1)).astype(int))[::-1]:
        bundle = model.bundle
        for factor in (*BENDING_SCALES[0] * BENDING_STEP ** np.arange(wider, 0, -1), *BENDING_SCALES):
            scale = factor * model.scale
            bundle = adjust_bundle(
                bundle, joined, scale, model.free, iterations=BENDING_ITERATIONS, tolerance=1e-2
            )
        yield replace(bundle, points=bundle.points[point_of_track])


def _renumbered(seen: Observations, point: Ints) -> Observations:
    """Give each track its point. Where two tracks of one point share a view, the first speaks."""
    seen = Observations.of(seen.view, point[seen.point], seen.xy)
    return seen[(np.diff(seen.point, prepend=-1) != 0) | (np.diff(seen.view, prepend=-1) != 0)]


def _decide(bundle: Bundle, seen: Observations, proposals: Proposals, alpha: float) -> Ints:
    """Return, for each track, the first track of its point."""
    tracks, pairs = np.unique(np.column_stack([proposals.old, proposals.new]), return_inverse=True)
    own = seen[np.isin(seen.point, tracks)].compacted()[0]
    proposed = replace(bundle, points=bundle.points[tracks])
    spans = track_spans(proposed, own)
    positions, bases = _chart(proposed.points, bundle.centres)
    information = point_information(proposed, own, bases)
    groups = merge_tracks(positions, information, spans, pairs.reshape(-1, 2), alpha)
    point = np.arange(len(bundle.points))
    point[tracks] = tracks[np.unique(groups, return_index=True)[1]][groups]
    return point


def _chart(points: Floats, centres: Floats) -> tuple[Floats, Floats]:
    """Return 3-D coordinates for homogeneous points, and the (P, 4, 3) derivative of each point by them.

    Space is drawn into a ball around the cameras, so that the horizon is at a finite place and the price
    of a distant pair, or of a pan's, stays nearly quadratic.
    """
    middle = centres.mean(axis=0)
    radius = max(float(np.linalg.norm(centres - middle, axis=1).max()), 1e-3)
    unit = np.column_stack([points[:, :3] - points[:, 3:] * middle, points[:, 3] * radius])
    length = np.linalg.norm(unit, axis=1, keepdims=True)
    positions = unit[:, :3] / (length + unit[:, 3:])  # stereographic
    # The point of position q is (2 q, 1 - q q), times this.
    size = (length + unit[:, 3:])[:, :, None] / 2
    by_w = -2 * positions[:, None] / radius
    return positions, size * np.concatenate([2 * np.eye(3) + middle[:, None] * by_w, by_w], axis=1)
