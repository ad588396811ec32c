"""Sparse, robust bundle adjustment: Levenberg-Marquardt on the cameras, with the points eliminated.

Three choices of step keep the cost close to quadratic from a wide lens to an almost affine one. A camera
turns about a pivot among its points. It backs away from that pivot as its focal length grows. A point
moves by inverse distance from the first camera that sees it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Flag, auto

import numpy as np
from scipy.linalg import LinAlgError
from scipy.spatial.transform import Rotation

from rigidfactor.bundle import kernels
from rigidfactor.bundle.band import BorderedBand, Layout
from rigidfactor.bundle.kernels import FOCAL_COLUMN, LENS_TERMS, POINT_COLUMN, Array
from rigidfactor.bundle.model import Bundle, Observations

FOCAL_RANGE = (0.4, 60.0)  # past the upper end a camera is affine for every purpose
FOCAL_STRIDE = 3.0  # the largest factor by which one step changes it
USUAL_FOCAL = 2.0
# Priors, as the departure that costs as much as one residual at the loss's scale. They decide only what
# the observations leave open.
LENS_LEEWAY = np.array([3.0, 0.01, 0.01])  # log focal length, stretch, radial
ZOOM_LEEWAY = 0.004  # the change of log focal length from one view to the next
FIRST_DAMPING = 1e-6
SETTLING_DAMPING = 1e-4
DAMPING_RANGE = (1e-9, 1e3)


class Free(Flag):
    """What an adjustment may change."""

    TURNS = auto()
    SHIFTS = auto()
    POINTS = auto()
    FOCAL = auto()
    STRETCH = auto()
    RADIAL = auto()
    ZOOM = auto()  # a focal length for each view
    POSES = TURNS | SHIFTS
    SCENE = POSES | POINTS


def robust_cost(bundle: Bundle, seen: Observations, scale: float) -> float:
    """Return the Cauchy loss of the residuals, in units of `scale` squared."""
    return float(np.log1p((bundle.errors(seen) / scale) ** 2).sum())


def adjust_bundle(
    bundle: Bundle,
    seen: Observations,
    scale: float,
    free: Free = Free.SCENE,
    *,
    views: Array | None = None,
    iterations: int = 20,
    tolerance: float = 1e-4,
) -> Bundle:
    """Return the bundle that best explains the observations, under a Cauchy loss of the given `scale`.

    Only `views` move (by default, all that see something); the lens can be freed only with all of them.
    Without `Free.SHIFTS`, points keep their distance. The search stops when a step gains less than the
    share `tolerance` of the cost.
    """
    if not len(seen):
        return bundle
    moving = np.flatnonzero(np.bincount(seen.view)) if views is None else np.asarray(views)
    return Problem(seen, scale, free, moving).adjusted(bundle, iterations, tolerance)


def point_information(bundle: Bundle, seen: Observations, bases: Array) -> Array:
    """Return each point's (3, 3) J'J, for coordinates whose (P, 4, 3) `bases` say how they move it."""
    jacobians, sums = np.zeros((len(seen), 2, 12)), np.zeros((len(bases), 3, 4))
    residuals = bundle.linearised(seen, np.zeros(len(bundle.poses)), bases, jacobians)
    kernels.sum_points(jacobians, residuals, np.ones(len(seen)), seen.point, sums)
    return sums[:, :, :3]


@dataclass(frozen=True)
class Linearised:
    bundle: Bundle
    pivots: Array  # (V,) depth about which each view turns
    bases: Array  # (P, 4, 3) the directions in which each point may move
    residuals: Array
    jacobians: Array
    weights: Array


class Problem:
    """The robust cost of some observations, and its descent."""

    def __init__(self, seen: Observations, scale: float, free: Free, moving: Array) -> None:
        seen, self.point_numbers = seen.compacted()
        self.seen, self.scale, self.free, self.moving = seen, scale, free, moving
        self.starts = seen.starts()
        # Fixed points tie no views together. A zoom ties each to the next.
        ties = seen if Free.POINTS in free else replace(seen, point=np.arange(len(seen)))
        self.layout = Layout.of(ties, moving, 1 + (Free.ZOOM in free))
        self.slot, self.places = self.layout.slots[seen.view], self.layout.slots[moving]
        camera = [Free.TURNS in free] * 3 + [Free.SHIFTS in free] * 3 + [True] * (Free.ZOOM in free)
        lens = [Free.FOCAL in free and Free.ZOOM not in free, Free.STRETCH in free, Free.RADIAL in free]
        self.block = len(camera)
        self.held = np.flatnonzero(~np.array(camera * len(moving) + lens))

    def adjusted(self, bundle: Bundle, iterations: int, tolerance: float) -> Bundle:
        best = self.minimise(replace(bundle, points=bundle.points[self.point_numbers]), iterations, tolerance)
        if Free.POINTS not in self.free:
            return replace(best, points=bundle.points)
        points = bundle.points.copy()
        points[self.point_numbers] = best.points
        return replace(best, points=points)

    def minimise(self, bundle: Bundle, iterations: int, tolerance: float) -> Bundle:
        """Descend from a bundle that holds only the points that are seen."""
        cost, damping = self.cost(bundle), FIRST_DAMPING
        for _ in range(iterations):
            linearised = self.linearise(bundle)
            while True:
                trial, trial_cost = self.attempt(linearised, damping, cost)
                if trial_cost <= cost * (1 + 1e-12):
                    break
                damping *= 30
                if damping > DAMPING_RANGE[1]:
                    return bundle
            gain, bundle, cost = cost - trial_cost, trial, trial_cost
            damping = max(damping / 10, DAMPING_RANGE[0])
            if gain <= tolerance * cost:
                break
        return bundle

    def attempt(self, at: Linearised, damping: float, cost: float) -> tuple[Bundle, float]:
        """Return a trial and its cost.

        A long path bends along a curved valley, which a straight step leaves. So a step that fails is
        followed by a stiffer one from where it ended, which falls back into the valley further on.
        """
        trial = self.step(at, damping)
        if trial is None:
            return at.bundle, np.inf
        if (trial_cost := self.cost(trial)) <= cost * (1 + 1e-12):
            return trial, trial_cost
        trial = self.step(self.linearise(trial), max(damping, SETTLING_DAMPING)) or trial
        return trial, self.cost(trial)

    def departures(self, bundle: Bundle) -> tuple[Array, Array]:
        """Return how far the lens and the zoom are from their priors, in leeways."""
        logs = np.log(bundle.focals[self.moving] / USUAL_FOCAL)
        lens = np.array([logs.sum() / max(len(logs), 1), bundle.stretch, bundle.radial])
        return lens / LENS_LEEWAY, np.diff(logs) / ZOOM_LEEWAY * (Free.ZOOM in self.free)

    def cost(self, bundle: Bundle) -> float:
        lens, zoom = self.departures(bundle)
        return robust_cost(bundle, self.seen, self.scale) + lens @ lens + zoom @ zoom

    def linearise(self, bundle: Bundle) -> Linearised:
        seen, pivots, bases = self.seen, np.zeros(len(bundle.poses)), np.zeros((len(bundle.points), 4, 3))
        if Free.POINTS in self.free:
            bundle, bases = _anchored(bundle, seen.view[self.starts[:-1]])
            bases[:, :, 2] *= Free.SHIFTS in self.free
        if Free.SHIFTS in self.free:
            pivots = self.pivots(bundle)
        jacobians = np.zeros((len(seen), 2, 12))
        residuals = bundle.linearised(seen, pivots, bases, jacobians)
        weights = 1 / (self.scale**2 + residuals[:, 0] ** 2 + residuals[:, 1] ** 2)
        return Linearised(bundle, pivots, bases, residuals, jacobians, weights)

    def step(self, at: Linearised, damping: float) -> Bundle | None:
        """Return the bundle after one damped Gauss-Newton step, or None if the system is singular."""
        seen, count = self.seen, len(at.bundle.points)
        matrix, gradient = self.camera_equations(at, damping)
        if Free.POINTS in self.free:
            sums = np.zeros((count, 3, 4))
            kernels.sum_points(at.jacobians, at.residuals, at.weights, seen.point, sums)
            whiteners = _whiteners(sums[:, :, :3], damping)
            pulls = np.einsum("pij,pj->pi", whiteners, sums[:, :, 3])
            kernels.eliminate_points(
                at.jacobians,
                at.weights,
                self.slot,
                self.layout.rows,
                self.starts,
                whiteners,
                pulls,
                self.block,
                matrix.entries,
                matrix.origins,
                gradient,
                np.empty((3, LENS_TERMS)),
                *kernels.gram_scratch(self.starts, self.block),
            )
        steps = self.camera_steps(matrix, gradient, at)
        if steps is None:
            return None
        bundle = _moved(at.bundle, self.moving, steps[self.moving], at.pivots[self.moving])
        if Free.POINTS not in self.free:
            return bundle
        pulls = sums[:, :, 3].copy()
        kernels.pull_points(at.jacobians, at.weights, seen.view, seen.point, steps, pulls)
        moves = np.einsum("pji,pj->pi", whiteners, np.einsum("pij,pj->pi", whiteners, pulls))
        return replace(bundle, points=bundle.points - np.einsum("pki,pi->pk", at.bases, moves))

    def camera_equations(self, at: Linearised, damping: float) -> tuple[BorderedBand, Array]:
        matrix = BorderedBand(len(self.moving), self.block, self.layout.reach, LENS_TERMS)
        gradient = np.zeros(len(matrix.diagonal))
        kernels.add_cameras(
            at.jacobians,
            at.residuals,
            at.weights,
            self.slot,
            self.block,
            matrix.entries,
            matrix.origins,
            gradient,
            np.zeros((len(self.moving), POINT_COLUMN + 1, 12)),
        )
        diagonal = matrix.entries[matrix.diagonal]
        diagonal += damping * diagonal + 1e-6
        lens, zoom = self.departures(at.bundle)
        diagonal[-LENS_TERMS:] += LENS_LEEWAY**-2
        gradient[-LENS_TERMS:] += lens / LENS_LEEWAY
        if Free.ZOOM in self.free:
            rows = self.places * self.block + FOCAL_COLUMN
            for sign, ends in ((-1, rows[:-1]), (1, rows[1:])):
                diagonal[ends] += ZOOM_LEEWAY**-2
                gradient[ends] += sign * zoom / ZOOM_LEEWAY
            matrix.add(rows[1:], rows[:-1], -(ZOOM_LEEWAY**-2))
        matrix.entries[matrix.diagonal] = diagonal
        return matrix, gradient

    def pivots(self, bundle: Bundle) -> Array:
        return _pivots(bundle, self.seen)

    def solver(self, matrix: BorderedBand, at: Linearised) -> Callable[[Array], Array]:
        return matrix.solver()

    def camera_steps(self, matrix: BorderedBand, gradient: Array, at: Linearised) -> Array | None:
        """Solve the reduced system. Each view's row has its turn, shift, focal, stretch and radial step."""
        focals = at.bundle.focals
        matrix.hold(self.held)
        gradient[self.held] = 0
        try:
            solve = self.solver(matrix, at)
        except LinAlgError:
            return None
        solution = solve(-gradient)
        if self.free & (Free.FOCAL | Free.ZOOM):
            # Where the longest focal length would leave its range, stop it there and let the rest adapt.
            longest = int(focals[self.moving].argmax())
            row = (
                self.places[longest] * self.block + FOCAL_COLUMN
                if Free.ZOOM in self.free
                else len(gradient) - LENS_TERMS
            )
            focal = focals[self.moving[longest]]
            allowed = 1 - focal / np.clip([focal / FOCAL_STRIDE, focal * FOCAL_STRIDE], *FOCAL_RANGE)
            if excess := solution[row] - np.clip(solution[row], *allowed):
                response = solve(np.eye(1, len(gradient), row)[0])
                solution -= response * excess / response[row]
        if not np.isfinite(solution).all():
            return None
        steps = np.zeros((len(focals), FOCAL_COLUMN + LENS_TERMS))
        steps[self.moving, : self.block] = solution[:-LENS_TERMS].reshape(-1, self.block)[self.places]
        steps[self.moving, FOCAL_COLUMN:] += solution[-LENS_TERMS:]
        return steps


def _anchored(bundle: Bundle, anchor_views: Array) -> tuple[Bundle, Array]:
    """Scale each point to a unit ray from its anchor. It may move across that ray, or along it."""
    anchors = bundle.centres[anchor_views]
    rays = bundle.points[:, :3] - bundle.points[:, 3:] * anchors
    lengths = np.maximum(np.sqrt(np.einsum("pi,pi->p", rays, rays)), 1e-12)[:, None]
    bases = np.zeros((len(rays), 4, 3))
    bases[:, :3, :2] = bundle.poses[anchor_views, :2, :3].transpose(0, 2, 1)
    bases[:, :3, 2], bases[:, 3, 2] = anchors, 1
    return replace(bundle, points=bundle.points / lengths), bases


def _pivots(bundle: Bundle, seen: Observations) -> Array:
    """Return each view's harmonic mean depth, which near points decide."""
    inverse = np.maximum(bundle.inverse_depths(seen), 0)
    usual = np.median(inverse[:: 1 + len(inverse) // 500])
    sums = np.bincount(seen.view, np.minimum(inverse, 10 * usual), len(bundle.poses))
    return np.where(sums > 0, np.bincount(seen.view, minlength=len(sums)) / np.maximum(sums, 1e-12), 0)


def _whiteners(hessians: Array, damping: float) -> Array:
    """Return the inverse Cholesky factors of damped (P, 3, 3) Hessians. LAPACK is slow on so many."""
    a, b, c = (hessians[:, i, i] * (1 + damping) + 1e-6 for i in range(3))
    first = 1 / np.sqrt(a)
    l10, l20 = hessians[:, 1, 0] * first, hessians[:, 2, 0] * first
    second = 1 / np.sqrt(b - l10 * l10)
    l21 = (hessians[:, 2, 1] - l20 * l10) * second
    third = 1 / np.sqrt(c - l20 * l20 - l21 * l21)
    inverse = np.zeros(hessians.shape)
    inverse[:, 0, 0], inverse[:, 1, 1], inverse[:, 2, 2] = first, second, third
    inverse[:, 1, 0], inverse[:, 2, 1] = -l10 * first * second, -l21 * second * third
    inverse[:, 2, 0] = (l10 * l21 * second - l20) * first * third
    return inverse


def _moved(bundle: Bundle, views: Array, steps: Array, pivots: Array) -> Bundle:
    if not len(views):
        return bundle
    poses, focals = bundle.poses.copy(), bundle.focals.copy()
    # Perspective is linear in the inverse of the focal length.
    focals[views] = focals[views] / np.maximum(1 - steps[:, FOCAL_COLUMN], 1 / FOCAL_STRIDE)
    poses[views, 2, 3] -= pivots
    poses[views] = Rotation.from_rotvec(steps[:, :3]).as_matrix() @ poses[views]
    poses[views, :, 3] += steps[:, 3:6]
    poses[views, 2, 3] += pivots * focals[views] / bundle.focals[views]
    stretch, radial = steps[0, FOCAL_COLUMN + 1 :]
    return Bundle(poses, bundle.points, focals, bundle.stretch + stretch, bundle.radial + radial)
