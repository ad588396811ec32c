"""A long path as short stretches that overlap by half, each with views and points of its own.

A change of lens bends a whole path, which an adjustment follows only in small steps. Stretches that are free
of each other do not mind, so the lens is found on them, and they are then laid end to end.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rigidfactor.bundle.kernels import Array
from rigidfactor.bundle.model import Bundle, Observations

LEAST_LENGTH = 10  # views
LENGTH_IN_TRACKS = 2.0  # in lengths of a usual track


@dataclass(frozen=True)
class Stretches:
    """View `n * length + k` of `seen` is view `firsts[n] + k` of the path."""

    firsts: Array
    length: int
    seen: Observations
    path_points: Array  # the path's number for each point of `seen`

    @staticmethod
    def of(path: Observations) -> "Stretches":
        count, points = int(path.view.max()) + 1, int(path.point[-1]) + 1
        usual_track = np.median(np.bincount(path.point)[path.point])
        length = int(min(max(LEAST_LENGTH, LENGTH_IN_TRACKS * usual_track), count))
        firsts = np.linspace(0, count - length, 1 + -(-2 * (count - length) // length)).round().astype(int)
        order = np.argsort(path.view, kind="stable")
        rows = [
            np.sort(order[slice(*ends)])
            for ends in np.searchsorted(path.view[order], firsts[:, None] + (0, length))
        ]
        stretch, own = (
            np.repeat(np.arange(len(rows)), [len(part) for part in rows]),
            path[np.concatenate(rows)],
        )
        views = stretch * length + own.view - firsts[stretch]
        seen, numbers = Observations(views, stretch * points + own.point, own.xy).repeated(2).compacted()
        return Stretches(firsts, length, seen, numbers % points)

    def split(self) -> list[Observations]:
        """Return each stretch's observations."""
        stops = np.searchsorted(self.seen.view // self.length, np.arange(len(self.firsts) + 1))
        return [self.seen[np.arange(start, stop)] for start, stop in pairwise(stops)]

    def chained(self, bundle: Bundle) -> Bundle:
        """Return the path's views. Two stretches meet in pose and depth, at the middle of their overlap."""
        own = bundle.poses.reshape(-1, self.length, 3, 4)
        poses, scale = np.empty((self.firsts[-1] + self.length, 3, 4)), 1.0
        poses[: self.length] = own[0]
        for before, (old, new) in enumerate(pairwise(self.split())):
            first, next_first = self.firsts[before : before + 2]
            meeting = (next_first + first + self.length) // 2
            old = old[old.view == before * self.length + meeting - first]
            new = new[new.view == (before + 1) * self.length + meeting - next_first]
            scale *= self._depth_ratio(bundle, old, new)
            rest = own[before + 1, meeting - next_first :]
            onward = replace(bundle, poses=rest, points=np.zeros((0, 4))).seen_from(rest[0], scale).poses
            poses[meeting : meeting + len(rest)] = onward @ np.vstack([poses[meeting], (0, 0, 0, 1)])
        return replace(bundle, poses=poses, focals=np.full(len(poses), bundle.focals[0]))

    def _depth_ratio(self, bundle: Bundle, old: Observations, new: Observations) -> float:
        """Return the factor that takes the new depths to the old. Near points count most."""
        _, old_rows, new_rows = np.intersect1d(
            self.path_points[old.point], self.path_points[new.point], True, True
        )
        before, after = bundle.inverse_depths(old[old_rows]), bundle.inverse_depths(new[new_rows])
        nearness = np.minimum(before, after)
        chosen = nearness > max(np.median(nearness), 0) if len(nearness) else nearness > 0
        return float(np.median(after[chosen] / before[chosen])) if chosen.any() else 1.0
