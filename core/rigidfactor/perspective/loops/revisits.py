"""Which views look at a surface that earlier ones saw and lost."""

import numpy as np
from scipy import sparse

from rigidfactor.arrays import Floats, Ints
from rigidfactor.bundle.model import Bundle, Observations

WIDEST_ANGLE = np.radians(45)  # between two views of a patch that can still be matched
LARGEST_SCALE = 2.0
PROBES_PER_VIEW = 50
LEAST_PROMISE = 0.02  # the share of a view's points that should show again, weighted by angle
SAME_VISIT = 0.1  # two views that share this much of their tracks belong to one visit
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
    shared = (visible @ visible.T).toarray()
    probes = seen[np.arange(0, len(seen), 1 + len(seen) // (PROBES_PER_VIEW * count))]
    totals = np.maximum(np.bincount(probes.view, minlength=count), 1)
    points, centres = bundle.points[probes.point], bundle.centres
    then = points[:, :3] - points[:, 3:] * centres[probes.view]
    then_length, reach = np.linalg.norm(then, axis=1), np.abs(seen.xy).max(axis=0)
    pairs = []
    for later in range(count - 1, 0, -1):
        now = points[:, :3] - points[:, 3:] * centres[later]
        now_length = np.linalg.norm(now, axis=1)
        angles = np.arccos(np.clip(np.einsum("si,si->s", then, now) / (then_length * now_length), -1, 1))
        alike = np.abs(np.log(now_length / then_length)) < np.log(LARGEST_SCALE)
        inside = (np.abs(predicted(bundle, probes.point, later)) < reach).all(axis=1)
        worth = np.maximum(1 - angles / WIDEST_ANGLE, 0) * (alike & inside & (spans[probes.point, 1] < later))
        promise = np.bincount(probes.view, worth, count) / totals
        for _ in range(VISITS):
            earlier = int(promise.argmax())
            if promise[earlier] < LEAST_PROMISE:
                break
            pairs.append((earlier, later))
            promise[shared[earlier] >= SAME_VISIT * shared[earlier, earlier]] = 0
    return pairs
