"""Propose pairs of tracks that may be one point, seen again after a gap.

The cameras say which key frames look at the same surface, and roughly where each old point should show.
Its patch then says exactly where, and the track that lives there is proposed.
"""

from dataclasses import replace

import cv2
import numpy as np
from scipy.spatial import cKDTree

from meshreel.encoder.cameras.greys import Greys
from meshreel.encoder.cameras.patches import align_patches, cut_patches, distortions, search_patches, smoothed
from meshreel.support.arrays import Floats, Ints
from meshreel.support.threads import parallel_map
from rigidfactor.bundle.adjustment import Free, adjust_bundle
from rigidfactor.bundle.model import Bundle, Observations
from rigidfactor.perspective.bundle_fit import BundleFit
from rigidfactor.perspective.loops.merging import Proposals
from rigidfactor.perspective.loops.revisits import predicted, revisits, track_spans

NEIGHBOURS = 8
FLATNESS = 0.03  # in screen units: neighbours spread less widely than this say little about a slope
NUDGE = 1e-3
LARGEST_DISTORTION = 2.5
DRIFT_PX = 32  # the most that is searched
SEARCHED = 120  # points are ample to find a pose
LEAST_CORRELATION = 0.8
LEAST_AGREEING = 10  # matches that one pose must explain
AGREEMENT_PX = 2.0
SAME_CORNER_PX = 3.0


def propose_pairs(model: BundleFit, frames: Ints, greys: Greys) -> list[Proposals]:
    """Return the tracks that look alike, for each two key frames that see one surface."""
    spans = track_spans(model.bundle, model.seen)

    def match(pair: tuple[int, int]) -> Proposals | None:
        return _match(model, greys, frames, spans, *pair)

    return [part for part in parallel_map(match, revisits(model.bundle, model.seen, spans)) if part]


def wrapped_pairs(model: BundleFit, wrapped: Ints) -> Proposals:
    """Return the tracks that were followed from the last frame into the first, which outrank any likeness."""
    first = model.seen[model.seen.starts()[:-1]]
    old, new = wrapped[np.isin(wrapped, first.point).all(axis=1)].T
    at = first[np.searchsorted(first.point, new)]
    return Proposals(old, new, at.view, at.xy, np.ones(len(new)))


def _match(
    model: BundleFit, greys: Greys, frames: Ints, spans: Ints, earlier: int, later: int
) -> Proposals | None:
    old, new = (model.seen[model.seen.view == view] for view in (earlier, later))
    guesses, shapes = predicted(model.bundle, old.point, later), _shapes(model.bundle, old, later)
    wanted = (np.abs(guesses) < np.abs(new.xy).max(axis=0, initial=0)).all(axis=1)
    wanted &= (spans[old.point, 1] < later) & (distortions(shapes) < LARGEST_DISTORTION)
    if wanted.sum() < LEAST_AGREEING:
        return None
    pictures = [smoothed(greys[frames[view]]) for view in (earlier, later)]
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
        corners.append(predicted(nudged, np.arange(len(old)), later))
    return np.stack([corners[0] - corners[2], corners[1] - corners[2]], axis=2) / NUDGE


def _find_again(
    model: BundleFit, greys: Greys, pictures: list[Floats], old: Observations, shapes: Floats, later: int
) -> tuple[Observations, Floats]:
    """Return the observations of old points that one pose of the later view explains, and their correlations.

    A wide search at half size finds that pose, which differs from the view's own by the drift.
    """
    pixels, tolerance = greys.to_pixels(old.xy), AGREEMENT_PX * greys.pixel
    patches, bundle = cut_patches(pictures[0], pixels), model.bundle

    def aligned(rows: Ints, guesses: Floats) -> tuple[Observations, Floats]:
        warps = np.concatenate([shapes[rows], guesses[:, :, None]], axis=2)
        warps, correlations = align_patches(pictures[1], patches, rows, warps)
        alike = correlations > LEAST_CORRELATION
        found = Observations(np.full(len(rows), later), old.point[rows], greys.to_screen(warps[:, :, 2]))
        return found[alike], correlations[alike]

    few = np.arange(0, len(old), 1 + len(old) // SEARCHED)
    sources = np.concatenate([np.linalg.inv(shapes[few]), pixels[few, :, None] / 2], axis=2)
    guesses = greys.to_pixels(predicted(bundle, old.point[few], later))
    before, after = (cv2.pyrDown(picture) for picture in pictures)
    again, correlations = aligned(few, 2 * search_patches(before, after, sources, guesses / 2, DRIFT_PX // 2))
    for scale in (3 * tolerance, tolerance / 2):
        if len(again) >= LEAST_AGREEING:
            bundle = adjust_bundle(
                bundle, again, scale, model.free & Free.POSES, iterations=4, tolerance=1e-2
            )
    if np.count_nonzero(bundle.errors(again) < tolerance) < LEAST_AGREEING:
        return again[np.arange(0)], correlations[:0]
    again, correlations = aligned(np.arange(len(old)), greys.to_pixels(predicted(bundle, old.point, later)))
    agree = bundle.errors(again) < tolerance
    return again[agree], correlations[agree]
