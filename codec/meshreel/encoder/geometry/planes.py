"""Floors, walls and tables. Depth maps wander where these are bare or glossy, and are put back on them."""

from dataclasses import replace

import cv2
import numpy as np

from meshreel.encoder.common.surface import unit
from meshreel.encoder.geometry.depth import DepthMap, confirmed
from meshreel.encoder.geometry.matching import Features, mismatch
from meshreel.encoder.geometry.reference_views import PinholeViews
from meshreel.support.arrays import Floats, Ints, Mask
from meshreel.support.threads import parallel_map

POINTS, TRIALS, MOST_PLANES = 20_000, 300, 8
LEAST_SHARE = 0.025  # of the points, on one plane
THICKNESS, FIT_THICKNESS = 1.0, 0.6  # in a map's spacings
ALONG = 0.9  # the cosine within which a triple lies along a plane
NEARBY = 0.1  # of a map's longer side
LEAST_SUPPORT = 0.2  # of the pixels nearby, that must lie on the plane already
WINDOW_SHARE = 0.025
MARGIN, MARGIN_BEHIND = 1.0, 4.0  # by which a plane may match worse. A reflection seems to lie behind it.


def on_planes(maps: list[DepthMap], views: PinholeViews, frames: Ints) -> list[DepthMap]:
    """Return the maps of `frames` with each pixel on a large plane nearby, if that fits about as well."""
    planes = find_planes(maps)

    def snapped(index: int) -> DepthMap:
        around = [frames[other] for other in (index - 1, index + 1) if 0 <= other < len(frames)]
        own, *others = (Features.of(views.matrices[f], views.image(f)) for f in (frames[index], *around))
        return _snapped(maps[index], planes, own, others)

    return confirmed(list(parallel_map(snapped, range(len(maps))))) if planes and len(maps) > 1 else maps


def find_planes(maps: list[DepthMap]) -> list[Floats]:
    """Return (4,) planes, the largest first, by RANSAC on triples of points that lie close in one map."""
    random, triples, slack = np.random.default_rng(0), [], []
    for one in maps:
        shape = np.array(one.weight.shape)
        places = random.random((POINTS // len(maps), 1, 2)) * shape
        places = places + random.uniform(-NEARBY, NEARBY, (len(places), 3, 2)) * shape.max()
        y, x = np.moveaxis(places.clip(0, shape - 1).astype(int), 2, 0)
        sure = ((one.weight[y, x] == 1) & (one.inverse_depth[y, x] > 0)).all(axis=1)
        y, x = y[sure], x[sure]
        triples.append(one.points(x, y, one.inverse_depth[y, x]))
        slack.append(FIT_THICKNESS * one.spacing / one.inverse_depth[y[:, 0], x[:, 0]] ** 2)
    corners, slacks = np.concatenate(triples), np.concatenate(slack)
    fewest, planes = max(LEAST_SHARE * len(corners), 50), list[Floats]()
    while len(planes) < MOST_PLANES and len(corners) > fewest:
        own_normals = unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
        points, tried = corners[:, 0], random.integers(len(corners), size=TRIALS)
        normals = own_normals[tried]
        on = np.abs(points @ normals.T - (points[tried] * normals).sum(axis=1)) < slacks[:, None]
        # A plane through clutter meets many points, but they do not lie along it.
        on &= np.abs(own_normals @ normals.T) > ALONG
        on = on[:, on.sum(axis=0).argmax()]
        for _ in range(3 if on.sum() > 3 else 0):
            middle = points[on].mean(axis=0)
            normal = np.linalg.eigh(np.cov(points[on].T))[1][:, 0]
            near = np.abs((points - middle) @ normal) < slacks
            on = near & (np.abs(own_normals @ normal) > ALONG)
            if on.sum() < 4:
                break
        if on.sum() < fewest / 2:
            break
        planes.append(np.append(normal, -normal @ middle))
        corners, slacks = corners[~near], slacks[~near]
    return planes


def _snapped(one: DepthMap, planes: list[Floats], own: Features, others: list[Features]) -> DepthMap:
    x, y = np.meshgrid(*(np.arange(side, dtype=np.float32) for side in one.weight.shape[::-1]))
    world_from_pixels = np.linalg.inv(np.vstack([one.pixels_from_world, [0, 0, 0, 1]]))
    side = max(one.weight.shape)

    def cost(inverse_depth: Floats) -> Floats:
        costs = []
        for matrix, samples in others:
            seen = cv2.transform(
                cv2.merge([x, y, np.ones_like(x), inverse_depth]), matrix @ world_from_pixels
            )
            places = (seen[..., :2] / np.maximum(seen[..., 2:], 1e-6)).clip(-9, 9999)
            warped = cv2.remap(samples, places[..., 0], places[..., 1], cv2.INTER_LINEAR)
            costs.append(_blurred(mismatch(warped, own.samples), WINDOW_SHARE * side))
        return np.minimum(costs[0], costs[-1])

    before, result, best = cost(one.inverse_depth), one.inverse_depth.copy(), np.zeros_like(x)
    for plane in planes:
        a, b, c, d = plane @ world_from_pixels
        level = (-(a * x + b * y + c) / d).astype(np.float32)
        on = (np.abs(one.inverse_depth - level) < THICKNESS * one.spacing) & (one.weight == 1)
        support = _blurred(on, 2 * NEARBY * side)
        if support.max() < LEAST_SUPPORT:
            continue
        margin = np.where(one.inverse_depth < level, MARGIN_BEHIND, MARGIN) * np.minimum(2 * support, 1)
        gain = np.where((support > LEAST_SUPPORT) & (level > 0), before + margin - cost(level), 0)
        better = (gain > best) & (one.inverse_depth > 0)
        result[better], best[better] = level[better], gain[better]
    return replace(one, inverse_depth=result, weight=(one.weight > 0).astype(np.float32))


def _blurred(values: Floats | Mask, width: float) -> Floats:
    return cv2.blur(values.astype(np.float32), (int(width) | 1,) * 2)
