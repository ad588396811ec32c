"""Close loops: make one point of the tracks that the penalized likelihood finds to be one."""

from dataclasses import dataclass, replace

import numpy as np

from meshreel.encoder.cameras.poses import KeyFrameFit, refitted_points
from meshreel.encoder.cameras.revisits import Proposals
from meshreel.support.arrays import Floats, Ints
from rigidfactor import Bundle, Observations, adjust_bundle, default_alpha, merge_tracks, point_information

BENDING_SCALES = (8.0, 2.0)  # times the loss's own: wide enough at first to feel the drift


@dataclass(frozen=True)
class Closure:
    merged: KeyFrameFit
    apart: KeyFrameFit  # the same cameras, with a point for each track as it was followed
    merged_tracks: int


def close_loops(model: KeyFrameFit, proposals: Proposals, pixel: float, iterations: int) -> Closure:
    """Merge the proposed tracks that are one point, and adjust the cameras to that.

    Drift would make every true pair look dear, so the cameras first bend to the proposals as a whole,
    under the robust loss. Each pair is then priced alone, by the error that it adds.
    """
    unit = _at_unit_distance(model.bundle, model.seen)
    slides = _slides(unit, model.seen, proposals)
    offsets = replace(unit, points=unit.points + slides).residuals(model.seen) - unit.residuals(model.seen)
    slid = replace(model.seen, xy=model.seen.xy + offsets)
    bundle = refitted_points(_bent(model, slid, proposals), slid, model)
    point = _decide(bundle, slid, proposals)
    merged_tracks = int(np.count_nonzero(point != np.arange(len(point))))
    if not merged_tracks:
        return Closure(model, model, 0)
    seen = _renumbered(slid, point)
    merged = replace(model, bundle=refitted_points(bundle, seen, model)).refined(seen, pixel, iterations)
    unit = _at_unit_distance(replace(merged.bundle, points=merged.bundle.points[point]), model.seen)
    kept = np.isin(point[slid.point] * len(model.frames) + slid.view, merged.seen.keys(len(model.frames)))
    apart = replace(merged, bundle=replace(unit, points=unit.points - slides), seen=model.seen[kept])
    return Closure(merged, apart, merged_tracks)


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


def _bent(model: KeyFrameFit, seen: Observations, proposals: Proposals) -> Bundle:
    point = np.arange(len(model.bundle.points))
    for old, new in zip(proposals.old, proposals.new, strict=True):
        point[new] = point[old]
    bundle, trial = model.bundle, _renumbered(seen, point)
    for factor in BENDING_SCALES:
        bundle = adjust_bundle(bundle, trial, factor * model.scale, model.free, iterations=4, tolerance=3e-3)
    return replace(bundle, points=bundle.points[point])


def _renumbered(seen: Observations, point: Ints) -> Observations:
    """Give each track its point. Where two tracks of one point share a view, the first speaks."""
    seen = Observations.of(seen.view, point[seen.point], seen.xy)
    return seen[(np.diff(seen.point, prepend=-1) != 0) | (np.diff(seen.view, prepend=-1) != 0)]


def _decide(bundle: Bundle, seen: Observations, proposals: Proposals) -> Ints:
    """Return, for each track, the first track of its point."""
    tracks, pairs = np.unique(np.column_stack([proposals.old, proposals.new]), return_inverse=True)
    own = seen[np.isin(seen.point, tracks)].compacted()[0]
    starts = own.starts()
    spans = own.view[np.column_stack([starts[:-1], starts[1:] - 1])]
    positions, bases = _chart(bundle.points[tracks], bundle.centres)
    information = point_information(replace(bundle, points=bundle.points[tracks]), own, bases)
    noise = float(np.sqrt(np.mean(bundle.residuals(seen) ** 2)))
    groups = merge_tracks(
        positions, information, spans, pairs.reshape(-1, 2), default_alpha(noise, 2 * len(seen))
    )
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
