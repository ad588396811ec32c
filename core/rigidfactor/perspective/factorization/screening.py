"""Which tracks enter the factorization: cut where they jump, and no more than a start needs."""

from dataclasses import replace

import numpy as np

from rigidfactor.bundle.kernels import Array
from rigidfactor.bundle.model import Observations

SAMPLES = 64  # of four steps each: enough for half of all steps to be wrong
REFITS = 5
LEAST_STEPS = 16  # fewer fit some pair of cameras, whatever they are
LOSS_SCALE = 3.0  # in median distances
JUMP = 6.0  # in median distances
TRACKS_PER_VIEW = 100  # ample for a start: bundle adjustment then takes all
CELLS = 4  # on a side of the picture, so that the chosen tracks cover it


def cut_at_jumps(seen: Observations, least_jump: float) -> tuple[Observations, Array]:
    """Return the tracks cut wherever a step leaves its epipolar line, and each step's median distance."""
    steps = np.flatnonzero((np.diff(seen.point) == 0) & (np.diff(seen.view) == 1))
    starts = np.diff(seen.point, prepend=-1) != 0
    medians = np.zeros(seen.view.max())
    for view, rows in enumerate(seen[steps].rows_by_view(len(medians))):
        own = steps[rows]
        starts[own + 1], medians[view] = find_jumps(seen.xy[own], seen.xy[own + 1], least_jump)
    return replace(seen, point=np.cumsum(starts) - 1).repeated(2).compacted()[0], medians


def find_jumps(before: Array, after: Array, least_jump: float) -> tuple[Array, float]:
    """Tell which (N, 2) points leave their epipolar lines between two views, and the median distance."""
    if len(before) < LEAST_STEPS:
        return np.zeros(len(before), bool), 0.0
    distances = _epipolar_distances(before, after)
    median = float(np.median(distances))
    return distances > max(JUMP * median, least_jump), median


def _epipolar_distances(before: Array, after: Array) -> Array:
    """Fit an affine pair of cameras by least median, and from there a projective one by reweighting."""
    both = np.hstack([before, after])
    samples = both[np.random.default_rng(0).integers(len(both), size=(SAMPLES, 4))]
    normals = np.linalg.svd(samples[:, 1:] - samples[:, :1])[2][:, 3]
    trials = np.abs(normals @ both.T - (normals * samples[:, 0]).sum(axis=1, keepdims=True))
    distances = trials[np.partition(trials, len(both) // 2)[:, len(both) // 2].argmin()]
    both = (both - both.mean(axis=0)) / (size := both.std(axis=0).max() + 1e-12)
    old, new = (np.column_stack([half, np.ones(len(both))]) for half in np.hsplit(both, 2))
    terms = (new[:, :, None] * old[:, None]).reshape(-1, 9)
    for _ in range(REFITS):
        trust = 1 / (1 + (distances / (LOSS_SCALE * np.median(distances) + 1e-12)) ** 2) ** 2
        fundamental = np.linalg.eigh(terms.T @ (trust[:, None] * terms))[1][:, 0].reshape(3, 3)
        slopes = np.hstack([old @ fundamental[:2].T, new @ fundamental[:, :2]])
        distances = size * np.abs(terms @ fundamental.ravel()) / (np.linalg.norm(slopes, axis=1) + 1e-12)
    return distances


def thinned(seen: Observations) -> Observations:
    """Return the longest tracks of each part of each view."""
    if not len(seen):
        return seen
    low, high = seen.xy.min(axis=0), seen.xy.max(axis=0)
    cell = ((seen.xy - low) / (high - low + 1e-9) * CELLS).astype(int) @ (1, CELLS)
    lengths = np.bincount(seen.point)[seen.point]
    in_cell = _ranks(seen.view * CELLS**2 + cell, -lengths)
    wanted = np.zeros(seen.point[-1] + 1, bool)
    wanted[seen.point[_ranks(seen.view, in_cell) < TRACKS_PER_VIEW]] = True
    return seen[wanted[seen.point]].compacted()[0]


def _ranks(groups: Array, values: Array) -> Array:
    order = np.lexsort((values, groups))
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return ranks
