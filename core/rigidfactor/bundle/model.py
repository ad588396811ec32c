"""Perspective cameras, the points that they see, and where they see them.

A camera looks along +z, with x right and y down. Picture coordinates have their origin at the principal
point, and should be scaled so that the picture reaches about 1 from it.
"""

from dataclasses import dataclass, replace

import numpy as np

from rigidfactor.bundle.kernels import Array, reproject


@dataclass(frozen=True)
class Observations:
    """Point `point[s]` is seen at `xy[s]` in view `view[s]`. Rows are sorted by point, then by view."""

    view: Array  # (S,) int64
    point: Array  # (S,) int64
    xy: Array  # (S, 2) float64

    @staticmethod
    def of(view: Array, point: Array, xy: Array) -> "Observations":
        """Return the observations, sorted."""
        order = np.lexsort((view, point))
        return Observations(
            view[order].astype(np.int64), point[order].astype(np.int64), xy[order].astype(float)
        )

    def __len__(self) -> int:
        return len(self.view)

    def __getitem__(self, rows: Array) -> "Observations":
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Observations(self.view[rows], self.point[rows], self.xy.take(rows, axis=0))

    def starts(self) -> Array:
        """Return the first row of each point that is seen, and then the number of rows."""
        return np.append(np.flatnonzero(np.diff(self.point, prepend=-1)), len(self))

    def rows_by_view(self, view_count: int = 0) -> list[Array]:
        """Return each view's rows, for at least `view_count` views."""
        stops = np.cumsum(np.bincount(self.view, minlength=view_count))
        return np.split(np.argsort(self.view, kind="stable"), stops[:-1])

    def keys(self, view_count: int) -> Array:
        """Return one number for each row, which names its point and view, and sorts as the rows do."""
        return self.point * view_count + self.view

    def compacted(self) -> tuple["Observations", Array]:
        """Return the observations with their points numbered from 0, and each point's former number."""
        first = np.diff(self.point, prepend=-1) != 0
        return replace(self, point=np.cumsum(first) - 1), self.point[first]

    def repeated(self, times: int) -> "Observations":
        """Return the observations of the points that are seen at least so many times."""
        return self[np.bincount(self.point)[self.point] >= times]


@dataclass(frozen=True)
class Bundle:
    """Views and points. With (x, y) = focal * (X / Z, (1 + stretch) * Y / Z) in a camera's own frame,
    a point is seen at (x, y) * (1 + radial * (x * x + y * y)).
    """

    poses: Array  # (V, 3, 4) camera from world
    points: Array  # (P, 4) homogeneous, so that the horizon is no special case
    focals: Array  # (V,)
    stretch: float = 0.0
    radial: float = 0.0

    @property
    def centres(self) -> Array:
        return -np.einsum("vji,vj->vi", self.poses[:, :, :3], self.poses[:, :, 3])

    @property
    def lenses(self) -> Array:
        """(V, 3) rows of focal length, stretch and radial distortion."""
        lenses = np.empty((len(self.focals), 3))
        lenses[:, 0], lenses[:, 1], lenses[:, 2] = self.focals, self.stretch, self.radial
        return lenses

    def residuals(self, seen: Observations) -> Array:
        """Return (S, 2) projections less observations. A point behind its camera is off by (1, 1)."""
        nothing = np.empty((0, 0, 0))
        return self.linearised(seen, np.empty(0), nothing, nothing)

    def linearised(self, seen: Observations, pivots: Array, bases: Array, jacobians: Array) -> Array:
        """Return the residuals, and add their derivatives to `jacobians` (S, 2, 12) unless it is empty."""
        residuals = np.empty((len(seen), 2))
        # Numba compiles again for each layout of an array.
        given = map(
            np.ascontiguousarray,
            (self.poses, self.lenses, self.points, seen.view, seen.point, seen.xy, bases),
        )
        reproject(*given, pivots, jacobians, residuals)
        return residuals

    def errors(self, seen: Observations) -> Array:
        residuals = self.residuals(seen)
        return np.sqrt(residuals[:, 0] ** 2 + residuals[:, 1] ** 2)

    def inverse_depths(self, seen: Observations) -> Array:
        points = self.points.take(seen.point, axis=0)
        depths = np.einsum("sk,sk->s", self.poses[:, 2].take(seen.view, axis=0), points)
        return points[:, 3] / np.maximum(depths, 1e-12)

    def rays(self, seen: Observations) -> Array:
        """Return the (S, 3) unit directions, in the world, in which the observations lie."""
        xy = seen.xy
        for _ in range(3):
            xy = seen.xy / np.maximum(1 + self.radial * (xy[:, :1] ** 2 + xy[:, 1:] ** 2), 0.5)
        own = np.column_stack([xy[:, 0], xy[:, 1] / (1 + self.stretch), self.focals[seen.view]])
        rays = np.einsum("sji,sj->si", self.poses[:, :, :3].take(seen.view, axis=0), own)
        return rays / np.sqrt(np.einsum("si,si->s", rays, rays))[:, None]

    def points_at(self, seen: Observations, inverse_depth: float | Array) -> Array:
        """Return the (S, 4) points that lie on the observations' rays, at these inverse depths."""
        rays = self.rays(seen)
        inverse = (inverse_depth * np.einsum("si,si->s", rays, self.poses[seen.view, 2, :3]))[:, None]
        return np.hstack([rays + inverse * self.centres[seen.view], inverse])

    def positions(self, seen: Observations, farthest: float) -> Array:
        """Return the seen points in 3-D, none more than `farthest` from the first view that sees it."""
        first = seen[seen.starts()[:-1]]
        anchors, points = self.centres[first.view], self.points[first.point]
        rays = points[:, :3] - points[:, 3:] * anchors
        least_inverse = np.linalg.norm(rays, axis=1, keepdims=True) / farthest
        return anchors + rays / np.maximum(points[:, 3:], least_inverse)

    def seen_from(self, pose: Array, scale: float) -> "Bundle":
        """Return the same scene in the frame of a camera at `pose`, with lengths multiplied by `scale`."""
        change = np.vstack([scale * pose, [0, 0, 0, 1]])
        return replace(self, poses=scale * self.poses @ np.linalg.inv(change), points=self.points @ change.T)


def is_placed(bundle: Bundle, seen: Observations) -> Array:
    """Tell which observations' points have a position yet: those without one are all zeros."""
    return np.count_nonzero(bundle.points[seen.point], axis=1) > 0


def triangulate(bundle: Bundle, seen: Observations) -> Bundle:
    """Return the bundle with each seen point placed on its first ray, where the others pass nearest."""
    starts = seen.starts()
    first = np.repeat(starts[:-1], np.diff(starts))
    rays, centres = bundle.rays(seen), bundle.centres[seen.view]
    turn, baseline = np.cross(rays, rays[first]), np.cross(rays, centres[first] - centres)
    agreement = np.add.reduceat(np.einsum("si,si->s", turn, baseline), starts[:-1])
    leverage = np.add.reduceat(np.einsum("si,si->s", baseline, baseline), starts[:-1])
    inverse_distance = np.maximum(-agreement / np.maximum(leverage, 1e-18), 0.0)[:, None]
    points = bundle.points.copy()
    points[seen.point[starts[:-1]]] = np.hstack(
        [rays[starts[:-1]] + inverse_distance * centres[starts[:-1]], inverse_distance]
    )
    return replace(bundle, points=points)


def triangulate_robustly(bundle: Bundle, seen: Observations, scale: float) -> Bundle:
    """Place each seen point by its whole track or by either half, whichever the Cauchy loss prefers."""
    starts = seen.starts()
    lengths = np.repeat(np.diff(starts), np.diff(starts))
    along = np.arange(len(seen)) - np.repeat(starts[:-1], np.diff(starts))
    trials = [triangulate(bundle, seen)]
    for half in (along < (lengths + 1) // 2, along >= lengths // 2):
        if (half := half & (lengths > 2)).any():
            trials.append(triangulate(trials[0], seen[half]))
    losses = [np.log1p((trial.errors(seen) / scale) ** 2) for trial in trials]
    best = np.argmin([np.bincount(seen.point, loss, len(bundle.points)) for loss in losses], axis=0)
    return replace(bundle, points=np.choose(best[:, None], [trial.points for trial in trials]))
