"""Delaunay tetrahedra, by Bowyer and Watson's insertion.

Qhull is ten times as slow, and must start again to add points. Here there is no exact arithmetic: a point
that rounding leaves in doubt is left out, which suits points that only sample a field.
"""

import numpy as np
from scipy.spatial import KDTree

from meshreel.support.arrays import Floats, Ints
from meshreel.support.compiled import filling_kernel, inner_kernel

CORNERS = np.array([[1.0, 1, 1], [1, -1, -1], [-1, -1, 1], [-1, 1, -1]])  # of a positive tetrahedron
ENCLOSURE = 1000  # times the points' reach, so that only the thinnest tetrahedra are missing from their hull
ROOM = 8  # tetrahedra for each point, of which about 6.7 are needed
LONGEST_WALK = 100_000
UNUSED = -1


class Tetrahedralization:
    """Of points that lie within `reach` of the origin."""

    def __init__(self, reach: float) -> None:
        self._points = ENCLOSURE * reach * CORNERS
        self._corners = np.arange(4, dtype=np.int32)[None]
        self._beyond = np.full((1, 4), UNUSED, np.int32)  # the neighbour opposite each corner

    @property
    def tetrahedra(self) -> Ints:
        """(T, 4) numbers of points, in the order that they were added. All volumes are positive."""
        corners = self._corners
        return corners[np.minimum.reduce(list(corners.T)) >= len(CORNERS)].astype(np.int64) - len(CORNERS)

    def add(self, points: Floats) -> None:
        # Rounds of growing size keep the cavities small, and a tree's order within each keeps walks short.
        nearby = KDTree(points).indices
        rounds = np.random.default_rng(0).geometric(0.75, len(points))
        waiting = len(self._points) + nearby[np.argsort(-rounds, kind="stable")]
        self._points = np.vstack([self._points, points])
        while len(waiting):
            more = np.full((ROOM * len(waiting) + len(self._corners) // 8, 4), UNUSED, np.int32)
            self._corners, self._beyond = np.vstack([self._corners, more]), np.vstack([self._beyond, more])
            used = self._corners[:, 0] != UNUSED
            slots = np.append(np.flatnonzero(~used)[::-1], np.flatnonzero(used))
            scratch = np.zeros((2, len(slots)), np.int32)
            free = int(np.count_nonzero(~used))
            done = _insert(self._points, waiting, self._corners, self._beyond, slots, free, *scratch)
            waiting = waiting[done:]


@filling_kernel
def _insert(
    points: Floats,
    order: Ints,
    corners: Ints,
    beyond: Ints,
    slots: Ints,
    free: int,
    cavity: Ints,
    marks: Ints,
) -> int:
    """Insert points while the first `free` of `slots` last, and return how many were dealt with."""
    latest = slots[free]
    for done in range(len(order)):
        point = order[done]
        cavity[0] = _walk(points, point, corners, beyond, latest)
        marks[cavity[0]] = point
        size, walls = _dig(points, point, corners, beyond, cavity, marks)
        if walls > free:
            return done
        if not walls:
            continue
        for dug in range(size):
            old = cavity[dug]
            for i in range(4):
                outer = beyond[old, i]
                if outer != UNUSED and marks[outer] == point:
                    continue
                free -= 1
                latest = beyond[old, i] = slots[free]
                for j in range(4):
                    corners[latest, j] = point if j == i else corners[old, j]
                    if outer != UNUSED and beyond[outer, j] == old:
                        beyond[outer, j] = latest
                beyond[latest, i] = outer
        for dug in range(size):
            old = cavity[dug]
            for i in range(4):
                new = beyond[old, i]
                for j in range(0 if marks[new] == point else 4):
                    if j != i:
                        beyond[new, j] = _around_edge(corners, beyond, marks, old, i, j)
        for dug in range(size):
            old = cavity[dug]
            corners[old, 0], slots[free] = UNUSED, old
            free += 1
    return len(order)


@inner_kernel
def _walk(points: Floats, point: int, corners: Ints, beyond: Ints, at: int) -> int:
    """Return the tetrahedron that holds the point."""
    passed = 0
    for step in range(LONGEST_WALK):
        side = step & 3
        if _volume_with(points, point, corners, at, side) < 0:
            at, passed = beyond[at, side], 0
        elif (passed := passed + 1) == 4:
            break
    return at


@inner_kernel
def _dig(
    points: Floats, point: int, corners: Ints, beyond: Ints, cavity: Ints, marks: Ints
) -> tuple[int, int]:
    """Gather the tetrahedra whose spheres hold the point. Return their count, and their outer faces'.

    The second is 0 unless the point sees every such face from inside.
    """
    size, walls, done = 1, 0, 0
    while done < size:
        old = cavity[done]
        done += 1
        for side in range(4):
            outer = beyond[old, side]
            if outer != UNUSED and marks[outer] == point:
                continue
            if outer != UNUSED and _in_sphere(points, point, corners, outer):
                cavity[size], marks[outer] = outer, point
                size += 1
            elif _volume_with(points, point, corners, old, side) > 0:
                walls += 1
            else:
                return size, 0
    return size, walls


@inner_kernel
def _around_edge(corners: Ints, beyond: Ints, marks: Ints, at: int, wall: int, side: int) -> int:
    """Turn about the edge that two faces share, through the cavity, to the new tetrahedron beyond."""
    point, kept = marks[at], corners[at, wall]
    while marks[beyond[at, side]] == point:
        before, at = at, beyond[at, side]
        fresh = kept
        for j in range(4):
            side = j if corners[at, j] == kept else side
            fresh = corners[at, j] if beyond[at, j] == before else fresh
        kept = fresh
    return beyond[at, side]


Vector = tuple[float, float, float]


@inner_kernel
def _from(points: Floats, origin: int, to: int) -> Vector:
    p, q = np.uint32(origin), np.uint32(to)
    return points[q, 0] - points[p, 0], points[q, 1] - points[p, 1], points[q, 2] - points[p, 2]


@inner_kernel
def _triple(a: Vector, b: Vector, c: Vector) -> float:
    return (
        a[0] * (b[1] * c[2] - b[2] * c[1])
        + a[1] * (b[2] * c[0] - b[0] * c[2])
        + a[2] * (b[0] * c[1] - b[1] * c[0])
    )


@inner_kernel
def _squared(a: Vector) -> float:
    return a[0] * a[0] + a[1] * a[1] + a[2] * a[2]


@inner_kernel
def _volume_with(points: Floats, point: int, corners: Ints, at: int, side: int) -> float:
    """Return six times the volume of a tetrahedron with the point in place of corner `side`."""
    a, b, c = corners[at, side ^ 1], corners[at, side ^ 2], corners[at, side ^ 3]
    return _triple(_from(points, point, a), _from(points, point, b), _from(points, point, c))


@inner_kernel
def _in_sphere(points: Floats, point: int, corners: Ints, at: int) -> bool:
    a, b = _from(points, point, corners[at, 0]), _from(points, point, corners[at, 1])
    c, d = _from(points, point, corners[at, 2]), _from(points, point, corners[at, 3])
    return _squared(a) * _triple(b, c, d) + _squared(c) * _triple(a, b, d) > (
        _squared(b) * _triple(a, c, d) + _squared(d) * _triple(a, b, c)
    )
