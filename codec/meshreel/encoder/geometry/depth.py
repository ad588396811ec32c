"""A depth map for each reference view, by a plane sweep and semi-global matching."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from meshreel.encoder.common.footage import Footage
from meshreel.encoder.common.reconstruction import Reconstruction
from meshreel.encoder.geometry.backdrop import Backdrop, find_backdrop
from meshreel.encoder.geometry.reference_views import interleaved, pinhole
from meshreel.render.raster import pixels_from_screen
from meshreel.scene.camera import WarpGain
from meshreel.scene.reel import Borders
from meshreel.scene.video import Size
from meshreel.support.arrays import Floats, Ints, Mask, Samples
from meshreel.support.compiled import inner_kernel, kernel
from meshreel.support.threads import parallel_map

PLANES = 64
WIDEST_ANGLE = 0.2  # radians between two rays to a point, past which its look changes too much
LEAST_OVERLAP = 0.7
CHANNEL_WEIGHTS = np.array([[0.5, 1.0, 1.0, 1.0]])  # Y, U, V and fine detail
WORST_COST = 40
SLANT_PENALTY, JUMP_PENALTY = 10, 140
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
    footage: Footage,
    reconstruction: Reconstruction,
    reference_frames: Ints,
    borders: Borders,
    size: Size,
    farthest: float,
) -> list[DepthMap]:
    """Return a map of `size` for each reference view, with no depth beyond `farthest`."""
    sweeper = _Sweeper(footage, reconstruction, borders, size, farthest)
    backdrop = find_backdrop(
        [sweeper.image(frame) for frame in reference_frames[:: len(reference_frames) // 24 + 1]],
        sweeper.inside,
    )
    maps = list(parallel_map(lambda frame: sweeper.depth_map(frame, backdrop), reference_frames))
    return [_confirmed(one, maps[max(i - 2, 0) : i] + maps[i + 1 : i + 3]) for i, one in enumerate(maps)]


class _Sweeper:
    def __init__(
        self, footage: Footage, reconstruction: Reconstruction, borders: Borders, size: Size, farthest: float
    ) -> None:
        self.footage, self.reconstruction, self.size, self.farthest = footage, reconstruction, size, farthest
        cameras = reconstruction.cameras
        self.matrices = np.stack([pinhole(cameras[f], footage.size, size) for f in range(len(cameras))])
        self.centres = cameras.centres
        left, top, right, bottom = (-(-bar * size.width // footage.size.width) for bar in borders)
        self.inside: Mask = np.zeros(size[::-1], bool)
        self.inside[top : size.height - bottom, left : size.width - right] = True

    def image(self, frame: int) -> Samples:
        """Return the frame as a pinhole would have seen it."""
        scale_x, scale_y, centre_x, centre_y = pixels_from_screen(self.footage.size, self.size)
        y, x = np.indices(self.size[::-1]) - np.array([centre_y, centre_x])[:, None, None]
        radial = self.reconstruction.cameras.warp_gain[frame, WarpGain.RADIAL]
        stretch = 1 + radial * ((x / scale_x) ** 2 + (y / scale_y) ** 2)
        maps = np.dstack([x * stretch + centre_x, y * stretch + centre_y]).astype(np.float32)
        image = interleaved(self.footage[frame], self.size)
        return cv2.remap(image, maps[..., 0], maps[..., 1], cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)

    def depth_map(self, frame: int, backdrop: Backdrop | None) -> DepthMap:
        points = self._points_seen(frame)
        inverse_depths = self._planes(frame, points)
        sides = [self._partners(frame, points, inverse_depths, direction) for direction in (-1, 1)]
        images = {other: self.image(other) for other in [frame, *sides[0], *sides[1]]}
        features = {other: _features(image) for other, image in images.items()}
        costs = [self._costs(frame, side, features, inverse_depths) for side in sides if side]
        # A point hidden on one side is usually in view on the other.
        best, worst = np.minimum(costs[0], costs[-1]), np.maximum(costs[0], costs[-1])
        best += np.minimum(worst - best, WORST_COST // 2) >> 1
        plane = _semi_global(np.ascontiguousarray(np.moveaxis(best, 0, 2)), images[frame])
        step = inverse_depths[1] - inverse_depths[0]
        inverse_depth = (inverse_depths[0] + step * cv2.medianBlur(plane, 3)).astype(np.float32)
        if backdrop:
            others = [image for other, image in images.items() if other != frame]
            tracked = points @ self.matrices[frame].T
            inverse_depth[backdrop.covers(images[frame], others, tracked[:, :2] / tracked[:, 2:])] = (
                BACKDROP_DEPTH
            )
        return DepthMap(self.matrices[frame], inverse_depth, self.inside.astype(np.float32), step)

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

    def _costs(
        self, frame: int, partners: list[int], features: dict[int, Samples], inverse_depths: Floats
    ) -> Samples:
        """Return (PLANES, H, W) matching costs, summed as over two partners."""
        costs = np.zeros((PLANES, *self.size[::-1]), np.uint8)
        for other in partners:
            at_infinity = self.matrices[other, :, :3] @ np.linalg.inv(self.matrices[frame, :, :3])
            epipole = self.matrices[other] @ np.append(self.centres[frame], 1)
            for cost, inverse_depth in zip(costs, inverse_depths, strict=True):
                homography = at_infinity + np.outer(epipole * inverse_depth, [0, 0, 1])
                flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
                warped = cv2.warpPerspective(
                    features[other], homography, self.size, None, flags, cv2.BORDER_REPLICATE
                )
                difference = cv2.transform(cv2.absdiff(warped, features[frame]), CHANNEL_WEIGHTS)
                cv2.add(cost, cv2.threshold(difference, WORST_COST, 0, cv2.THRESH_TRUNC)[1], cost)
        return np.stack([cv2.blur(cost, (3, 3)) for cost in costs]) * np.uint8(2 // len(partners))


def _features(image: Samples) -> Samples:
    """Add a channel of fine detail, which exposure changes leave alone."""
    luma = np.ascontiguousarray(image[..., 0])
    return np.dstack([image, cv2.addWeighted(luma, 2, cv2.GaussianBlur(luma, (0, 0), 2), -2, 128)])


def _confirmed(one: DepthMap, others: list[DepthMap]) -> DepthMap:
    height, width = one.inverse_depth.shape
    y, x = np.indices((height, width), dtype=float)
    points = one.points(x, y, np.abs(one.inverse_depth))
    agreed = one.inverse_depth == BACKDROP_DEPTH
    for other in others:
        projected = points @ other.pixels_from_world[:, :3].T + other.pixels_from_world[:, 3]
        inverse_depths = 1 / np.maximum(projected[..., 2], 1e-9)
        column, row = (
            np.clip(projected[..., axis] * inverse_depths, -9, 9999).astype(np.float32) for axis in (0, 1)
        )
        theirs = cv2.remap(other.inverse_depth, column, row, cv2.INTER_NEAREST, borderValue=BACKDROP_DEPTH)
        agreed |= np.abs(theirs - inverse_depths) < AGREEMENT_PLANES * other.spacing
    return replace(one, weight=one.weight * np.where(agreed, 1, DOUBTFUL).astype(np.float32))


@kernel
def _semi_global(costs: Samples, image: Samples) -> Floats:
    """Return each pixel's best plane, with its fraction, after smoothing costs along four directions."""
    height, width, planes = costs.shape
    total = np.zeros(costs.shape, np.int16)
    paths = np.empty((2, width + 1, planes + 2), np.int16)  # one for each column, and one along the row
    for step in (1, -1):
        paths[:] = 0
        paths[:, :, 0] = paths[:, :, -1] = 9999
        for row in range(height):
            y = row if step > 0 else height - 1 - row
            for column in range(width):
                x = column if step > 0 else width - 1 - column
                here = np.int32(image[y, x, 0])
                above = abs(here - image[y - step if row else y, x, 0])
                beside = abs(here - image[y, x - step if column else x, 0])
                _extend(paths[row % 2, x], paths[1 - row % 2, x], costs[y, x], above, total[y, x])
                _extend(
                    paths[column % 2, width], paths[1 - column % 2, width], costs[y, x], beside, total[y, x]
                )
            paths[:, width, 1:-1] = 0
    best = np.empty((height, width), np.float32)
    for y in range(height):
        for x in range(width):
            sums = total[y, x]
            k = 0
            for plane in range(planes):
                if sums[plane] < sums[k]:
                    k = plane
            best[y, x] = k
            if 0 < k < planes - 1:
                best[y, x] += (sums[k - 1] - sums[k + 1]) / (
                    2 * max(sums[k - 1] + sums[k + 1] - 2 * sums[k], 1)
                )
    return best


@inner_kernel
def _extend(before: Ints, after: Ints, costs: Samples, contrast: int, total: Ints) -> None:
    """Take a path one pixel on. Depth jumps more readily where the picture has an edge."""
    least = before[0]
    for k in range(len(before)):
        least = min(least, before[k])
    jump = np.int16(least + max(JUMP_PENALTY * 10 // (10 + contrast), 3 * SLANT_PENALTY))
    for k in range(len(costs)):
        slant = np.int16(min(before[k], before[k + 2]) + SLANT_PENALTY)
        cost = np.int16(costs[k] + min(min(before[k + 1], slant), jump) - least)
        after[k + 1] = cost
        total[k] += cost
