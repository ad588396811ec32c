"""Propose pairs of tracks that may be one point, seen again after a gap.

The cameras say which key frames look at the same surface, and roughly where each old point should show.
Its patch then says exactly where, and the track that lives there is proposed.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from meshreel.encoder.cameras.greys import Greys
from meshreel.encoder.cameras.patches import align_patches, cut_patches, distortions, search_patches, smoothed
from meshreel.encoder.cameras.poses import KeyFrameFit
from meshreel.support.arrays import Floats, Ints
from meshreel.support.threads import parallel_map
from rigidfactor import Bundle, Free, Observations, adjust_bundle

WIDEST_ANGLE = np.radians(45)  # between two views of a patch that can still be matched
LARGEST_SCALE = 2.0
PROBES_PER_VIEW = 50
LEAST_PROMISE = 0.02  # the share of a view's points that should show again, weighted by angle
SAME_VISIT = 0.1  # two views that share this much of their tracks belong to one visit
VISITS = 2  # earlier visits tried for each key frame
NEIGHBOURS = 8
FLATNESS = 0.03  # in screen units: neighbours spread less widely than this say little about a slope
NUDGE = 1e-3
LARGEST_DISTORTION = 2.5
DRIFT_PX = 32  # the most that is searched
LEAST_CORRELATION = 0.8
LEAST_AGREEING = 10  # matches that one pose must explain
AGREEMENT_PX = 2.0
SAME_CORNER_PX = 3.0


@dataclass(frozen=True)
class Proposals:
    """The point of track `old[n]` shows at `xy[n]` in key frame `view[n]`, right beside track `new[n]`."""

    old: Ints
    new: Ints
    view: Ints
    xy: Floats
    correlation: Floats


def propose_pairs(model: KeyFrameFit, greys: Greys) -> Proposals | None:
    """Return at most one earlier track for each later one."""
    starts = model.seen.starts()
    spans = np.zeros((len(model.bundle.points), 2), np.int64)
    spans[model.seen.point[starts[:-1]]] = model.seen.view[np.column_stack([starts[:-1], starts[1:] - 1])]
    found = parallel_map(lambda pair: _match(model, greys, spans, *pair), _view_pairs(model, spans))
    parts = [part for part in found if part]
    if not parts:
        return None
    old, new, view, xy, correlation = (
        np.concatenate(c) for c in zip(*(vars(p).values() for p in parts), strict=True)
    )
    order = np.argsort(-correlation, kind="stable")
    best = order[np.unique(new[order], return_index=True)[1]]
    return Proposals(old[best], new[best], view[best], xy[best], correlation[best])


def _predicted(bundle: Bundle, points: Ints, view: int) -> Floats:
    """Return where a view would see the points: off the screen, if they are behind it."""
    seen = Observations(np.full(len(points), view), points, np.zeros((len(points), 2)))
    return bundle.residuals(seen)


def _view_pairs(model: KeyFrameFit, spans: Ints) -> list[tuple[int, int]]:
    """Return (earlier, later) key frames, where the later should see points lost since the earlier."""
    seen, count = model.seen, len(model.frames)
    visible = sparse.csr_array((np.ones(len(seen)), (seen.view, seen.point)), (count, len(spans)))
    shared = (visible @ visible.T).toarray()
    probes = seen[np.arange(0, len(seen), 1 + len(seen) // (PROBES_PER_VIEW * count))]
    totals = np.maximum(np.bincount(probes.view, minlength=count), 1)
    points, centres = model.bundle.points[probes.point], model.bundle.centres
    then = points[:, :3] - points[:, 3:] * centres[probes.view]
    then_length, reach = np.linalg.norm(then, axis=1), np.abs(seen.xy).max(axis=0)
    pairs = []
    for later in range(count - 1, 0, -1):
        now = points[:, :3] - points[:, 3:] * centres[later]
        now_length = np.linalg.norm(now, axis=1)
        angles = np.arccos(np.clip(np.einsum("si,si->s", then, now) / (then_length * now_length), -1, 1))
        alike = np.abs(np.log(now_length / then_length)) < np.log(LARGEST_SCALE)
        inside = (np.abs(_predicted(model.bundle, probes.point, later)) < reach).all(axis=1)
        worth = np.maximum(1 - angles / WIDEST_ANGLE, 0) * (alike & inside & (spans[probes.point, 1] < later))
        promise = np.bincount(probes.view, worth, count) / totals
        for _ in range(VISITS):
            earlier = int(promise.argmax())
            if promise[earlier] < LEAST_PROMISE:
                break
            pairs.append((earlier, later))
            promise[shared[earlier] >= SAME_VISIT * shared[earlier, earlier]] = 0
    return pairs


def _match(model: KeyFrameFit, greys: Greys, spans: Ints, earlier: int, later: int) -> Proposals | None:
    old, new = (model.seen[model.seen.view == view] for view in (earlier, later))
    guesses, shapes = _predicted(model.bundle, old.point, later), _shapes(model.bundle, old, later)
    wanted = (np.abs(guesses) < np.abs(new.xy).max(axis=0, initial=0)).all(axis=1)
    wanted &= (spans[old.point, 1] < later) & (distortions(shapes) < LARGEST_DISTORTION)
    if wanted.sum() < LEAST_AGREEING:
        return None
    pictures = [smoothed(greys[model.frames[view]]) for view in (earlier, later)]
    again, correlations = _find_again(model, greys, pictures, old[wanted], shapes[wanted], later)
    if len(again) < LEAST_AGREEING:
        return None
    distances, nearest = cKDTree(new.xy).query(again.xy)
    partners = new.point[nearest]
    paired = (distances < SAME_CORNER_PX * greys.pixel) & (spans[partners, 0] > spans[again.point, 1])
    again = again[paired]
    return Proposals(again.point, partners[paired], again.view, again.xy, correlations[paired])


def _shapes(bundle: Bundle, old: Observations, later: int) -> Floats:
    """Return the (N, 2, 2) maps that take the old patches into the later view.

    A patch lies in the plane of its neighbours in space, and faces the old camera where they leave it open.
    """
    if len(old) <= NEIGHBOURS:
        return np.zeros((len(old), 2, 2))
    inverse = np.maximum(bundle.inverse_depths(old), 0)
    place = np.column_stack(
        [old.xy, bundle.focals[old.view] * np.log(inverse + 1e-3 * inverse.max() + 1e-12)]
    )
    nearest = cKDTree(place).query(place, NEIGHBOURS + 1)[1]
    across, rise = old.xy[nearest] - old.xy[:, None], inverse[nearest] - inverse[:, None]
    normal = across.transpose(0, 2, 1) @ across + FLATNESS**2 * np.eye(2)
    slopes = np.linalg.solve(normal, across.transpose(0, 2, 1) @ rise[:, :, None])[:, :, 0]
    corners = []
    for offset in NUDGE * np.eye(3, 2):
        moved = Observations(old.view, np.arange(len(old)), old.xy + offset)
        nudged = replace(bundle, points=bundle.points_at(moved, inverse + slopes @ offset))
        corners.append(_predicted(nudged, np.arange(len(old)), later))
    return np.stack([corners[0] - corners[2], corners[1] - corners[2]], axis=2) / NUDGE


def _find_again(
    model: KeyFrameFit, greys: Greys, pictures: list[Floats], old: Observations, shapes: Floats, later: int
) -> tuple[Observations, Floats]:
    """Return the observations of old points that one pose of the later view explains, and their correlations.

    A wide search at half size finds that pose, which differs from the view's own by the drift.
    """
    pixels, tolerance = greys.to_pixels(old.xy), AGREEMENT_PX * greys.pixel
    patches, bundle = cut_patches(pictures[0], pixels), model.bundle

    def aligned(guesses: Floats) -> tuple[Observations, Floats]:
        warps = np.concatenate([shapes, guesses[:, :, None]], axis=2)
        warps, correlations = align_patches(pictures[1], patches, np.arange(len(old)), warps)
        alike = correlations > LEAST_CORRELATION
        found = Observations(np.full(len(old), later), old.point, greys.to_screen(warps[:, :, 2]))
        return found[alike], correlations[alike]

    sources = np.concatenate([np.linalg.inv(shapes), pixels[:, :, None] / 2], axis=2)
    guesses = greys.to_pixels(_predicted(bundle, old.point, later))
    before, after = (cv2.pyrDown(picture) for picture in pictures)
    again, correlations = aligned(2 * search_patches(before, after, sources, guesses / 2, DRIFT_PX // 2))
    for scale in (3 * tolerance, tolerance / 2):
        if len(again) >= LEAST_AGREEING:
            bundle = adjust_bundle(
                bundle, again, scale, model.free & Free.POSES, iterations=4, tolerance=1e-2
            )
    if np.count_nonzero(bundle.errors(again) < tolerance) < LEAST_AGREEING:
        return again[np.arange(0)], correlations[:0]
    again, correlations = aligned(greys.to_pixels(_predicted(bundle, old.point, later)))
    agree = bundle.errors(again) < tolerance
    return again[agree], correlations[agree]
