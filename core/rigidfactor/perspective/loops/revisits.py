"""Which views look at a surface that earlier ones saw and lost."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from rigidfactor.arrays import Floats, Ints
from rigidfactor.bundle.model import Bundle, Observations

WIDEST_ANGLE = np.radians(45)  # between two views of a patch that can still be matched
LARGEST_SCALE = 2.0
PROBES_PER_VIEW = 50
LEAST_PROMISE = 0.02  # the share of a view's points that should show again, weighted by angle
SAME_VISIT = 0.1  # two views that share this much of their tracks belong to one visit
NEAREST_VIEWS = 160  # that each view is held against, so that time grows only as the count of views
VISITS = 2  # earlier visits tried for each key frame


def track_spans(bundle: Bundle, seen: Observations) -> Ints:
    """Return each point's first and last view, as (P, 2)."""
    starts, spans = seen.starts(), np.zeros((len(bundle.points), 2), np.int64)
    spans[seen.point[starts[:-1]]] = seen.view[np.column_stack([starts[:-1], starts[1:] - 1])]
    return spans


def predicted(bundle: Bundle, points: Ints, view: int) -> Floats:
    """Return where a view would see the points: off the screen, if they are behind it."""
    seen = Observations(np.full(len(points), view), points, np.zeros((len(points), 2)))
    return bundle.residuals(seen)


def revisits(bundle: Bundle, seen: Observations, spans: Ints) -> list[tuple[int, int]]:
    """Return (earlier, later) views, where the later should see points lost since the earlier."""
    count = len(bundle.poses)
    visible = sparse.csr_array((np.ones(len(seen)), (seen.view, seen.point)), (count, len(spans)))
    shared = sparse.csr_array(visible @ visible.T)
    probes = seen[np.arange(0, len(seen), 1 + len(seen) // (PROBES_PER_VIEW * count))]
    rows_of_view = probes.rows_by_view(count)
    totals = np.maximum(np.bincount(probes.view, minlength=count), 1)
    centres, reach = bundle.centres, np.abs(seen.xy).max(axis=0)
    inverse_depth = max(float(np.median(bundle.inverse_depths(probes))), 0)
    places = np.hstack([centres * inverse_depth, bundle.poses[:, 2, :3]])
    nearest = KDTree(places).query(places, range(1, min(NEAREST_VIEWS, count) + 1))[1]
    pairs = []
    for later in range(count - 1, 0, -1):
        lost = probes[np.concatenate([rows_of_view[view] for view in nearest[later]])]
        lost = lost[spans[lost.point, 1] < later]
        points = bundle.points[lost.point]
        then = points[:, :3] - points[:, 3:] * centres[lost.view]
        now = points[:, :3] - points[:, 3:] * centres[later]
        then_length, now_length = np.linalg.norm(then, axis=1), np.linalg.norm(now, axis=1)
        angles = np.arccos(np.clip(np.einsum("si,si->s", then, now) / (then_length * now_length), -1, 1))
        alike = np.abs(np.log(now_length / then_length)) < np.log(LARGEST_SCALE)
        inside = (np.abs(predicted(bundle, lost.point, later)) < reach).all(axis=1)
        worth = np.maximum(1 - angles / WIDEST_ANGLE, 0) * (alike & inside)
        promise = np.bincount(lost.view, worth, count) / totals
        for _ in range(VISITS):
            earlier = int(promise.argmax())
            if promise[earlier] < LEAST_PROMISE:
                break
            pairs.append((earlier, later))
            tracks = shared[[earlier]].toarray()[0]
            promise[tracks >= SAME_VISIT * tracks[earlier]] = 0
    return pairs
