"""A depth map for each reference view, by a plane sweep and semi-global matching."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from meshreel.encoder.common.reconstruction import Reconstruction
from meshreel.encoder.geometry.backdrop import Backdrop, find_backdrop
from meshreel.encoder.geometry.matching import Features, semi_global, swept_costs
from meshreel.encoder.geometry.reference_views import PinholeViews
from meshreel.support.arrays import Floats, Ints
from meshreel.support.threads import parallel_map

PLANES = 64
WIDEST_ANGLE = 0.2  # radians between two rays to a point, past which its look changes too much
LEAST_OVERLAP = 0.7
AGREEMENT_PLANES = 1.5
DOUBTFUL = 0.15  # the weight of a depth that no other map confirms
BACKDROP_DEPTH = -1.0  # as an inverse depth: beyond everything


@dataclass(frozen=True)
class DepthMap:
    pixels_from_world: Floats  # (3, 4)
    inverse_depth: Floats  # (H, W) float32
    weight: Floats  # (H, W) float32
    spacing: float  # the inverse depth that moves a match by about a pixel

    def points(self, x: Floats, y: Floats, inverse_depth: Floats) -> Floats:
        """Return the world points at these pixels and inverse depths."""
        scaled = np.stack([x, y, np.ones_like(x)], axis=-1) / inverse_depth[..., None]
        return (scaled - self.pixels_from_world[:, 3]) @ np.linalg.inv(self.pixels_from_world[:, :3]).T


def depth_maps(
    views: PinholeViews, reconstruction: Reconstruction, reference_frames: Ints, farthest: float
) -> list[DepthMap]:
    """Return a map for each reference view, with no depth beyond `farthest`."""
    sweeper = _Sweeper(views, reconstruction, farthest)
    some = reference_frames[:: len(reference_frames) // 24 + 1]
    backdrop = find_backdrop(list(parallel_map(views.image, some)), views.inside)
    return confirmed(list(parallel_map(lambda frame: sweeper.depth_map(frame, backdrop), reference_frames)))


def confirmed(maps: list[DepthMap]) -> list[DepthMap]:
    """Return the maps with little weight on the depths that no neighbouring map shares."""
    return list(
        parallel_map(
            lambda i: _confirmed(maps[i], maps[max(i - 2, 0) : i] + maps[i + 1 : i + 3]), range(len(maps))
        )
    )


class _Sweeper:
    def __init__(self, views: PinholeViews, reconstruction: Reconstruction, farthest: float) -> None:
        self.views, self.reconstruction, self.farthest = views, reconstruction, farthest
        self.size, self.matrices, self.centres = views.size, views.matrices, views.cameras.centres

    def depth_map(self, frame: int, backdrop: Backdrop | None) -> DepthMap:
        points = self._points_seen(frame)
        inverse_depths = self._planes(frame, points)
        sides = [self._partners(frame, points, inverse_depths, direction) for direction in (-1, 1)]
        images = {other: self.views.image(other) for other in [frame, *sides[0], *sides[1]]}
        features = {other: Features.of(self.matrices[other], image) for other, image in images.items()}
        partners = [[features[other] for other in side] for side in sides]
        plane = semi_global(swept_costs(features[frame], partners, inverse_depths), images[frame])
        step = inverse_depths[1] - inverse_depths[0]
        inverse_depth = (inverse_depths[0] + step * cv2.medianBlur(plane, 3)).astype(np.float32)
        if backdrop:
            others = [image for other, image in images.items() if other != frame]
            tracked = points @ self.matrices[frame].T
            inverse_depth[backdrop.covers(images[frame], others, tracked[:, :2] / tracked[:, 2:])] = (
                BACKDROP_DEPTH
            )
        return DepthMap(self.matrices[frame], inverse_depth, self.views.inside.astype(np.float32), step)

    def _points_seen(self, frame: int) -> Floats:
        """Return the homogeneous points that the nearest key frames saw."""
        key_frames, points = self.reconstruction.observations.T
        keys = np.unique(key_frames)
        nearest = keys[np.argsort(np.abs(keys - frame), kind="stable")[:3]]
        seen = self.reconstruction.points[np.unique(points[np.isin(key_frames, nearest)])]
        seen = np.column_stack([seen, np.ones(len(seen))])
        ahead = seen[seen @ self.matrices[frame, 2] > 0]
        return ahead if len(ahead) else np.append(self.centres[frame] + self.matrices[frame, 2, :3], 1)[None]

    def _planes(self, frame: int, points: Floats) -> Floats:
        """Return the inverse depths to try: those of the tracked points, and room on both sides."""
        low, high = np.percentile(1 / (points @ self.matrices[frame, 2]), [1, 99])
        room = max(0.35 * (high - low), 0.1 * high / self.reconstruction.cameras.focal)
        return np.linspace(max(low - room, 1 / self.farthest), max(high, 2 / self.farthest) + room, PLANES)

    def _partners(self, frame: int, points: Floats, inverse_depths: Floats, direction: int) -> list[int]:
        """Return a far and a half-way frame on one side in time: as far as still matches well."""
        others = np.arange(frame + direction, len(self.centres) if direction > 0 else -1, direction)
        if not len(others):
            return []
        projected = self.matrices[others] @ points[:: len(points) // 100 + 1].T
        x, y = projected[:, 0] / projected[:, 2], projected[:, 1] / projected[:, 2]
        overlap = ((x > 0) & (x < self.size.width) & (y > 0) & (y < self.size.height)).mean(axis=1)
        baseline = np.linalg.norm(self.centres[others] - self.centres[frame], axis=1)
        focal_px = self.reconstruction.cameras.focal * max(self.size) / 2
        depth = np.median(points @ self.matrices[frame, 2])
        longest = min(WIDEST_ANGLE * depth, 1.2 / (focal_px * (inverse_depths[1] - inverse_depths[0])))
        usable = np.logical_and.accumulate((baseline <= longest) & (overlap >= LEAST_OVERLAP * overlap[0]))
        reach = baseline[: max(usable.sum(), 1)]
        return sorted({int(others[reach.argmax()]), int(others[np.argmax(reach >= 0.4 * reach.max())])})


def _confirmed(one: DepthMap, others: list[DepthMap]) -> DepthMap:
    x, y = np.meshgrid(*(np.arange(side, dtype=np.float32) for side in one.weight.shape[::-1]))
    places = cv2.merge([x, y, np.ones_like(x), np.abs(one.inverse_depth)])
    world_from_places = np.linalg.inv(np.vstack([one.pixels_from_world, [0, 0, 0, 1]]))
    agreed = one.inverse_depth == BACKDROP_DEPTH
    for other in others:
        *scaled, ratio = cv2.split(cv2.transform(places, other.pixels_from_world @ world_from_places))
        ratio = np.maximum(ratio, 1e-9)  # of the two depths
        column, row = (np.clip(axis / ratio, -9, 9999) for axis in scaled)
        inverse_depths = places[..., 3] / ratio
        theirs = cv2.remap(other.inverse_depth, column, row, cv2.INTER_NEAREST, borderValue=BACKDROP_DEPTH)
        agreed |= np.abs(theirs - inverse_depths) < AGREEMENT_PLANES * other.spacing
    return replace(one, weight=one.weight * np.where(agreed, 1, DOUBTFUL).astype(np.float32))
