"""One closed surface from many depth maps.

The maps vote on a signed distance. It is sampled at points scattered on both sides of what they saw, and
its zero set is cut out of those points' Delaunay tetrahedra. So detail follows the cameras, at any scale
from a toy to the horizon, and the surface is a manifold that encloses them.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.spatial import ConvexHull, Delaunay

from meshreel.encoder.common.delaunay import Tetrahedralization
from meshreel.encoder.common.surface import face_normals, unit, without_crumbs
from meshreel.encoder.geometry.depth import BACKDROP_DEPTH, DepthMap
from meshreel.scene.model import Surface
from meshreel.support.arrays import Floats, Ints, Mask
from meshreel.support.compiled import fast_filling_kernel
from meshreel.support.threads import parallel_map

BAND_PLANES = 2.5  # half the thickness of the band in which a map's vote is graded
HIDDEN_BANDS = 2.0  # behind this, a map has next to no opinion
HIDDEN_VOTE = 0.01
OUTSIDE_VOTE = 0.003  # beyond its edges a map's surface is taken to go on
UNSEEN_IMPORTANCE = 0.01
SHELL_POINTS = 200
OPEN_POINTS = 40
CLEARLY_OPEN = 0.3
BISECTIONS = 3
CLEARING_MARGIN = 0.1  # of the subject's size

# For one, two and three solid corners, listed first in a positive tetrahedron: the edges that each
# triangle's corners lie on.
CUTS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}


@dataclass(frozen=True)
class _Contraction:
    """Draws far space in, so that equal steps in it are equal steps of inverse depth."""

    centre: Floats
    radius: float

    def shrink(self, points: Floats) -> Floats:
        """Return the factor by which each point's distance from the centre is cut."""
        ratio = np.minimum(self.radius / np.linalg.norm(points - self.centre, axis=1), 1)
        return ratio * (2 - ratio)

    def inward(self, points: Floats) -> Floats:
        return (points - self.centre) * self.shrink(points)[:, None]

    def outward(self, points: Floats) -> Floats:
        length = np.maximum(np.linalg.norm(points, axis=1, keepdims=True) / self.radius, 1)
        return self.centre + points / (length * (2 - length))


class Clearing:
    """A subject's room, which its surroundings leave free, and the floor that goes on under it."""

    def __init__(self, subject_vertices: Floats, floor: Floats | None) -> None:
        self._hull, self._floor = Delaunay(subject_vertices[ConvexHull(subject_vertices).vertices]), floor
        self._middle = subject_vertices.mean(axis=0)
        self._band = CLEARING_MARGIN * float(np.linalg.norm(subject_vertices.std(axis=0)))

    def distances(self, points: Floats, elsewhere: Floats) -> Floats:
        within = self._hull.find_simplex(self._middle + (points - self._middle) / (1 + CLEARING_MARGIN)) >= 0
        heights = np.inf if self._floor is None else points @ self._floor[:3] + self._floor[3]
        return np.where(within, np.clip(heights / self._band, -1, 1), elsewhere)


def fuse(
    maps: list[DepthMap], centres: Floats, farthest: float, samples: int, clearing: Clearing | None
) -> tuple[Surface, Floats]:
    """Return the surface around the cameras at `centres`, and how much each face's place matters."""
    middle = centres.mean(axis=0)
    space = _Contraction(middle, 1.5 * max(1.0, np.linalg.norm(centres - middle, axis=1).max()))
    random = np.random.default_rng(0)
    shell = unit(random.normal(size=(SHELL_POINTS, 3))) * farthest
    cameras = centres[:: len(centres) // 200 + 1]
    cameras = cameras + random.normal(size=cameras.shape) * 1e-4
    near_surfaces = _scatter(maps, space, farthest, samples, random)
    # Before a backdrop there is no dome: the world ends a little way beyond the subject.
    on_stage = any((one.inverse_depth == BACKDROP_DEPTH).any() for one in maps)
    field = _Field(maps, _box_around(near_surfaces) if on_stage else None, clearing)
    points = np.concatenate(
        [middle + 3 * shell, cameras, middle + 0.7 * shell[::2], _in_the_open(maps, random), near_surfaces]
    )
    distances = field(points)[0]
    distances[: len(shell)] = 1 if on_stage else -1
    distances[len(shell) : len(shell) + len(cameras)] = 1
    points = space.inward(points)
    cells = Tetrahedralization(2 * space.radius)
    cells.add(points)
    missed, values = _missed_points(points, cells.tetrahedra, distances < 0, field, space)
    cells.add(missed)
    points, distances = np.concatenate([points, missed]), np.concatenate([distances, values])
    edges, faces = _cut_tetrahedra(cells.tetrahedra, distances < 0)
    vertices = space.outward(_crossings(points[edges], distances[edges], field, space))
    surface = without_crumbs(Surface(vertices, faces))
    areas = np.linalg.norm(face_normals(surface), axis=1) / 2
    return surface, areas * field(surface.vertices)[1][surface.faces].min(axis=1)


def _scatter(
    maps: list[DepthMap], space: _Contraction, farthest: float, samples: int, random: np.random.Generator
) -> Floats:
    """Return pairs of points that straddle about `samples` places on the surfaces."""
    on, before, behind, footprints = [], [], [], []
    for one in maps:
        width = one.inverse_depth.shape[1]
        chance = np.where(one.inverse_depth == BACKDROP_DEPTH, 0, one.weight).ravel()
        picked = np.flatnonzero(random.random(chance.size) * chance.sum() < chance * 8 * samples / len(maps))
        y, x = np.array(np.divmod(picked, width)) + random.uniform(-0.5, 0.5, (2, len(picked)))
        inverse_z = one.inverse_depth.ravel()[picked].astype(float)
        offset = BAND_PLANES * one.spacing * random.uniform(0.4, 1, len(picked))
        on.append(one.points(x, y, inverse_z))
        before.append(one.points(x, y, inverse_z + offset))
        behind.append(one.points(x, y, np.maximum(inverse_z - offset, 0.5 / farthest)))
        footprints.append(np.linalg.norm(one.points(x + 1, y, inverse_z) - on[-1], axis=1))
    places = np.concatenate(on)
    kept = _thinned(space.inward(places), np.concatenate(footprints) * space.shrink(places), samples)
    return np.concatenate([np.concatenate(before)[kept], np.concatenate(behind)[kept]])


def _in_the_open(maps: list[DepthMap], random: np.random.Generator) -> Floats:
    """Return a few points before each camera, which keep long tetrahedra from bridging the open."""
    points = []
    for one in maps:
        x, y = random.uniform(-0.2, 1.2, (2, OPEN_POINTS)) * np.array(one.inverse_depth.shape)[::-1, None]
        points.append(
            one.points(x, y, np.abs(one.inverse_depth).max() / random.uniform(0.05, 1.5, OPEN_POINTS))
        )
    return np.concatenate(points)


def _box_around(points: Floats) -> Floats:
    low, high = np.percentile(points, [0.5, 99.5], axis=0) if len(points) else np.zeros((2, 3))
    return np.stack([low, high]) + 0.15 * (high - low) * [[-1], [1]]


def _missed_points(
    points: Floats, tetrahedra: Ints, solid: Mask, field: "_Field", space: _Contraction
) -> tuple[Floats, Floats]:
    """Return the middles of solid edges that cross open space, as between a vase and the wall behind."""
    keys = []
    for a, b in combinations(np.ascontiguousarray(tetrahedra.T), 2):
        keys.append((np.minimum(a, b) * len(points) + np.maximum(a, b))[solid[a] & solid[b]])
    edges = np.sort(np.concatenate(keys))
    first, second = np.divmod(edges[np.diff(edges, prepend=-1) > 0], len(points))
    share = np.random.default_rng(0).uniform(0.4, 0.6, (len(first), 1))
    middles = points[first] + share * (points[second] - points[first])
    middles += np.random.default_rng(1).normal(size=middles.shape) * 1e-7  # three in a line upset Delaunay
    values = field(space.outward(middles))[0]
    missed = values > CLEARLY_OPEN
    return middles[missed], values[missed]


def _thinned(points: Floats, footprints: Floats, count: int) -> Ints:
    """Keep one point a cell, with cells the same number of pixels wide and as small as `count` allows."""
    kept, pixels = np.arange(len(points)), 1.5
    while len(kept) > count:
        level = np.round(2 * np.log2(footprints * pixels)).astype(np.int64)
        cells = np.floor(points / 2 ** (level[:, None] / 2)).astype(np.int64)
        kept = np.unique(cells @ np.array([1 << 44, 1 << 26, 1 << 8]) + level, return_index=True)[1]
        pixels *= max((len(kept) / count) ** 0.5, 1.1)
    return kept


class _Field:
    """Gives the signed distance at points, positive in the open, and the importance of a surface there."""

    def __init__(self, maps: list[DepthMap], box: Floats | None, clearing: Clearing | None) -> None:
        self.box, self.clearing = box, clearing
        self.matrices = np.stack([one.pixels_from_world for one in maps])
        self.samples = np.stack([np.dstack([one.inverse_depth, one.weight]) for one in maps])
        self.bands = BAND_PLANES * np.array([one.spacing for one in maps])

    def __call__(self, points: Floats) -> Floats:
        def voted(part: Floats) -> Floats:
            sums = np.zeros((3, len(part)))
            _vote(np.ascontiguousarray(part), self.matrices, self.samples, self.bands, sums)
            return np.stack([sums[0] / (sums[2] + 1e-30), sums[1]])

        result = np.hstack(list(parallel_map(voted, np.array_split(points, len(points) // 5000 + 1))))
        if self.clearing:
            result[0] = self.clearing.distances(points, result[0])
        if self.box is not None:
            result[0, ((points < self.box[0]) | (points > self.box[1])).any(axis=1)] = 1
        return result


@fast_filling_kernel
def _vote(points: Floats, matrices: Floats, samples: Floats, bands: Floats, sums: Floats) -> None:
    """Add to the rows of `sums`: weighted distances, importances and weights."""
    height, width = samples.shape[1:3]
    for view in range(len(matrices)):
        m, band = matrices[view], bands[view]
        for i in range(len(points)):
            px, py, pz = points[i, 0], points[i, 1], points[i, 2]
            depth = m[2, 0] * px + m[2, 1] * py + m[2, 2] * pz + m[2, 3]
            inverse_z = 1 / max(abs(depth), 1e-3)
            x = (m[0, 0] * px + m[0, 1] * py + m[0, 2] * pz + m[0, 3]) * inverse_z
            y = (m[1, 0] * px + m[1, 1] * py + m[1, 2] * pz + m[1, 3]) * inverse_z
            if depth <= 0 or not (-width < x < 2 * width and -height < y < 2 * height):
                continue
            column, row = int(min(max(x + 0.5, 0), width - 1)), int(min(max(y + 0.5, 0), height - 1))
            surface, weight = samples[view, row, column, 0], samples[view, row, column, 1]
            gap = (inverse_z - surface) / band if surface > 0 else np.inf
            precision = inverse_z * inverse_z / band
            if not (-1 < x < width and -1 < y < height):
                weight = OUTSIDE_VOTE
            if gap < -HIDDEN_BANDS:
                weight *= HIDDEN_VOTE
            sums[0, i] += weight * precision * min(max(gap, -1.0), 1.0)
            sums[2, i] += weight * precision
            sums[1, i] += (
                precision
                * precision
                * inverse_z
                * inverse_z
                * (weight if abs(gap) < 1 else UNSEEN_IMPORTANCE)
            )


def _cut_tetrahedra(tetrahedra: Ints, solid: Mask) -> tuple[Ints, Ints]:
    """Return the (solid, open) edges that the surface crosses, and its faces as triples of those."""
    counts = sum(solid[corner].view(np.uint8) for corner in tetrahedra.T)
    triangles = []
    for count, cuts in CUTS.items():
        cut = tetrahedra[counts == count]
        order = np.argsort(~solid[cut], axis=1, kind="stable")
        cut = np.take_along_axis(cut, order, axis=1)
        mirrored = np.logical_xor.reduce([a > b for a, b in combinations(order.T, 2)])
        for pairs in cuts:
            keys = np.stack([cut[:, a] * len(solid) + cut[:, b] for a, b in pairs], axis=1)
            triangles.append(np.where(mirrored[:, None], keys[:, ::-1], keys))
    edges, faces = np.unique(np.concatenate(triangles), return_inverse=True)
    return np.stack(np.divmod(edges, len(solid)), axis=1), faces.reshape(-1, 3).astype(np.int32)


def _crossings(ends: Floats, distances: Floats, field: _Field, space: _Contraction) -> Floats:
    """Return where the field changes sign between (E, 2, 3) solid and open ends."""
    each = np.arange(len(ends))
    for _ in range(BISECTIONS):
        middles = ends.mean(axis=1)
        values = field(space.outward(middles))[0]
        side = (values >= 0).astype(int)
        ends[each, side], distances[each, side] = middles, values
    share = np.clip(distances[:, :1] / (distances[:, :1] - distances[:, 1:]), 0.05, 0.95)
    return ends[:, 0] + share * (ends[:, 1] - ends[:, 0])
