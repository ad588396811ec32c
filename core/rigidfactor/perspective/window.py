"""From an affine factorization of a few views to perspective cameras.

Affine cameras cannot tell a shape from its mirror image, and perspective ones can: so both are adjusted,
and the cheaper is kept. A flat scene has no factorization of rank 4, so a plane is tried as well.
"""

from dataclasses import replace

import numpy as np

from rigidfactor.affine.metric import Structure, metric_upgrade
from rigidfactor.bundle.adjustment import USUAL_FOCAL, Free, adjust_bundle, robust_cost
from rigidfactor.bundle.kernels import Array
from rigidfactor.bundle.model import Bundle, Observations, is_placed, triangulate
from rigidfactor.errors import FactorizationError
from rigidfactor.lowrank.entries import observe, require_determined, track_matrix
from rigidfactor.lowrank.fitting import Solver
from rigidfactor.lowrank.subspace import subspace_start

LONG_FOCAL = 6.0  # where the affine starts begin, unless the lens is known
DOUBTFUL_FOCAL = 5.0  # from here up, a few views may not tell a scene from its mirror image
COARSE = 4.0  # a first pass at this many times the loss's scale has a wider basin
AFFINE = Solver(rank=4, affine=True, max_iterations=15, tolerance=1e-3)
MIRROR = np.array([1.0, 1.0, -1.0])


def factorize_window(seen: Observations, scale: float, lens: Bundle | None = None) -> Bundle:
    """Return views and points for a short window, whose views and points are all numbered from 0.

    `scale` is that of the robust loss. The lens is taken from `lens`, or else its focal length is found.
    """
    free = Free.SCENE if lens else Free.SCENE | Free.FOCAL

    def refined(start: Bundle) -> Bundle:
        coarse = in_front(adjust_bundle(start, seen, COARSE * scale, free, tolerance=1e-2), seen)
        return in_front(adjust_bundle(coarse, seen, scale, free, tolerance=2e-3), seen)

    def cost(bundle: Bundle) -> float:
        return robust_cost(bundle, seen, scale)

    starts = [*_affine_starts(seen, lens), _flat_start(seen, scale, lens, Free.POSES)]
    best = min(map(refined, starts), key=cost)
    return min(best, refined(mirrored(best, seen)), key=cost)


def fit_turns(seen: Observations, scale: float, lens: Bundle | None = None) -> Bundle:
    """Return views that only turn, and points on the horizon: the model of a pan or a still camera."""
    start = _flat_start(seen, scale, lens, Free.TURNS)
    free = Free.TURNS | Free.POINTS
    return adjust_bundle(start, seen, scale, free if lens else free | Free.FOCAL, tolerance=1e-3)


def mirrored(bundle: Bundle, seen: Observations) -> Bundle:
    """Return the scene turned inside out, which a long lens would show almost the same."""
    inverse = np.median(bundle.inverse_depths(seen))
    if not inverse > 0:
        return bundle
    middle = bundle.poses[len(bundle.poses) // 2].copy()
    middle[2, 3] -= 1 / inverse
    poses = bundle.seen_from(middle, 1.0).poses
    poses[:, :, :3] *= np.outer(MIRROR, MIRROR)
    return triangulate(replace(bundle, poses=poses), seen)


def right_way_out(bundle: Bundle, seen: Observations, scale: float, free: Free) -> Bundle:
    """Try the mirror image once more, on all the views: a long lens gives one window little to go by."""
    if Free.SHIFTS not in free or np.median(bundle.focals) < DOUBTFUL_FOCAL:
        return bundle
    fits = [
        adjust_bundle(start, seen, scale, free, tolerance=1e-3) for start in (bundle, mirrored(bundle, seen))
    ]
    return min(fits, key=lambda fit: robust_cost(fit, seen, scale))


def blank_bundle(views: int, points: int, lens: Bundle | None, focal: float = USUAL_FOCAL) -> Bundle:
    """Return unturned views at the origin and unplaced points, with the lens of `lens` if there is one."""
    blank = Bundle(np.tile(np.eye(3, 4), (views, 1, 1)), np.zeros((points, 4)), np.full(views, focal))
    if lens is None:
        return blank
    return Bundle(
        blank.poses, blank.points, np.full(views, np.median(lens.focals)), lens.stretch, lens.radial
    )


def in_front(bundle: Bundle, seen: Observations) -> Bundle:
    """Negating all shifts and inverse distances changes no picture: choose the sign that a scene can have."""
    if np.median(bundle.inverse_depths(seen)) >= 0:
        return bundle
    flip = np.array([1, 1, 1, -1])
    return replace(bundle, poses=bundle.poses * flip, points=bundle.points * flip)


def _affine_starts(seen: Observations, lens: Bundle | None) -> list[Bundle]:
    try:
        known = observe(track_matrix(seen.view, seen.point, seen.xy))
        require_determined(known, AFFINE.rank, affine=True)
        fit = AFFINE.solve(known, subspace_start(known, AFFINE.rank, True, np.random.default_rng(0)))
        structure = metric_upgrade(fit.left, fit.right)
    except FactorizationError:
        return []
    blank = blank_bundle(len(structure.scales), len(structure.points), lens, LONG_FOCAL)
    return [triangulate(_in_perspective(structure, blank, flip), seen) for flip in (np.ones(3), MIRROR)]


def _in_perspective(structure: Structure, blank: Bundle, flip: Array) -> Bundle:
    """Stand each camera at the distance from which its lens gives the affine camera's scale."""
    shifts = np.column_stack([structure.translations, blank.focals]) / structure.scales[:, None]
    poses = np.concatenate([structure.rotations * np.outer(flip, flip), shifts[:, :, None]], axis=2)
    return replace(blank, poses=poses).seen_from(poses[0], 1 / shifts[0, 2])


def _flat_start(seen: Observations, scale: float, lens: Bundle | None, free: Free) -> Bundle:
    """Pose each view from the one before, with every new point at depth 1, or on the horizon."""
    bundle = blank_bundle(seen.view.max() + 1, seen.point.max() + 1, lens)
    for view in range(len(bundle.poses)):
        own = seen[seen.view == view]
        placed = is_placed(bundle, own)
        if view:
            bundle.poses[view] = bundle.poses[view - 1]
            bundle = adjust_bundle(bundle, own[placed], COARSE**2 * scale, free, tolerance=1e-2)
        bundle.points[own.point[~placed]] = bundle.points_at(own[~placed], float(Free.SHIFTS in free))
    return bundle
