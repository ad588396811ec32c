"""Follow corners through a shot.

Optical flow carries each corner to the next frame. Aligning the patch that the corner was born with then
removes the drift, and tells when the corner is hidden or lost.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial import cKDTree

from meshreel.encoder.cameras.greys import Greys
from meshreel.encoder.cameras.patches import (
    RADIUS,
    SIDE,
    align_patches,
    cut_patches,
    distortions,
    smoothed,
    upright_warps,
)
from meshreel.encoder.common import flow
from meshreel.support.arrays import Floats, Ints, Mask, Samples
from meshreel.support.threads import parallel_map
from rigidfactor.bundle.model import Observations
from rigidfactor.perspective.factorization.screening import find_jumps

LEVELS = 3
LOST_BELOW = 0.8  # correlation with the track's patch
# Each fresh patch lets a track slip a little, so one is cut only when the old one is this distorted.
RENEW_DISTORTION = 1.7
LOST_DISTORTION = 2.0
LARGEST_CORRECTION_PX = 2.5  # flow and patch must agree this well
TROUBLE_SURVIVAL = 0.5  # when fewer tracks survive, the step was wide or the picture changed
PROBE_STRIDE = 12  # one track in this many tries whether the last step simply repeats...
STEADY_PX = 0.7  # ...to within this, after a common shift...
STEADY_SHARE = 0.85  # ...which spares the optical flow
# Where tracks stray this far from the last step, after a common shift, the frames are like photographs.
WIDE_PX = 2.0
WIDE_PROBE_STRIDE = 4  # after one wide step, one track in this many tells whether the next is wide too
LEAST_JUMP_PX = 0.75  # from the epipolar line, in such a step
TOP_UP_BELOW = 0.9  # of the count after the last top-up
TOP_UP_PERIOD = 10  # frames
CORNER_QUALITY = 0.004  # of the strongest corner
LEAST_CORNER_STRENGTH = 1.3  # OpenCV's least eigenvalue; sensor noise on a blank wall stays below it
CLOSEST_PX = 4.0
# Of a patch's weaker direction to its stronger, in squared slope. An edge lets a patch slide along it, and
# an outline is no point of the scene.
LEAST_ROUNDNESS = 0.1
SCARCE_SHARE = 0.25  # of the count: on a thin or bare subject, the roundest edges make up this many
LEAST_WRAPPED = 0.15  # of the last frame's tracks
WRAPPED_SHARE = 8  # one in this many frames is tracked again, at most

STILL_PX = 0.15  # steps this short are noise
FIXED_PX = 1.5  # a track that stays within this...
FIXED_RATIO = 8.0  # ...while the scene moves this many times as far is fixed to the screen
MOVING_QUANTILE = 0.75


@dataclass(frozen=True)
class Tracks:
    """Views are frames, and positions are in screen units."""

    seen: Observations
    wrapped: Ints  # (N, 2) a track that reaches the last frame, and the one that it goes on as in the first


def track_corners(greys: Greys, count: int, on_frame: Callable[[int], None]) -> Tracks:
    """Return about `count` tracks a frame."""
    tracker = _Tracker(count)
    numbers, positions, scene_steps = [], [], []
    for frame, (grey, smooth) in enumerate(parallel_map(lambda f: _prepared(greys[f]), range(len(greys)))):
        scene_steps.append(tracker.advance(grey, smooth))
        tracker.top_up(smooth)
        numbers.append(tracker.numbers[tracker.alive])
        positions.append(greys.to_screen(tracker.warps[tracker.alive, :, 2]))
        on_frame(frame + 1)
    born = tracker.born
    again = len(greys) // WRAPPED_SHARE
    for frame, (own, position) in enumerate(_past_the_end(tracker, greys, again, numbers[again])):
        numbers[frame] = np.append(numbers[frame], born + own)
        positions[frame] = np.vstack([positions[frame], position])
    tracks = _gathered(numbers, positions, 2 * born)
    del numbers, positions  # a long shot's tracks are its largest arrays
    tracks = tracks.repeated(min(2, len(greys)))
    tracks = _without_fixed(tracks, np.array(scene_steps), greys.pixel)
    tracks, former = tracks.compacted()
    _, old, new = np.intersect1d(former, former - born, return_indices=True)
    return Tracks(tracks, np.column_stack([old, new]))


def _past_the_end(
    tracker: "_Tracker", greys: Greys, frames: int, early: Ints
) -> Iterator[tuple[Ints, Floats]]:
    """Follow the last frame's tracks on into the first frames, where those look like the next ones.

    That closes a full turn however far the cameras have drifted. `early` tracks have never left.
    """
    least = max(LEAST_WRAPPED * tracker.alive.sum(), 1)
    tracker.alive &= ~np.isin(tracker.numbers, early)
    for frame in range(frames):
        if tracker.alive.sum() < least:
            return
        tracker.advance(*_prepared(greys[frame]))
        if tracker.alive.sum() >= least:
            yield tracker.numbers[tracker.alive], greys.to_screen(tracker.warps[tracker.alive, :, 2])


def _gathered(numbers: list[Ints], positions: list[Floats], track_count: int) -> Observations:
    """Write each frame's observations straight to their sorted rows, where sorting would copy them twice."""
    lengths = np.bincount(np.concatenate(numbers), minlength=track_count)
    next_row, total = np.cumsum(lengths) - lengths, lengths.sum()
    frames, xy = np.empty(total, np.int64), np.empty((total, 2))
    for frame, (own, position) in enumerate(zip(numbers, positions, strict=True)):
        frames[next_row[own]], xy[next_row[own]] = frame, position
        next_row[own] += 1
    return Observations(frames, np.repeat(np.arange(track_count), lengths), xy)


def _prepared(grey: Samples) -> tuple[Samples, Floats]:
    return grey, smoothed(grey)


def _without_fixed(tracks: Observations, scene_steps_px: Floats, pixel: float) -> Observations:
    """Drop the tracks of logos and backdrops. If nothing moves, nothing is dropped."""
    if not len(tracks):
        return tracks
    starts = tracks.starts()
    first, last = starts[:-1], starts[1:] - 1
    extent = (np.maximum.reduceat(tracks.xy, first) - np.minimum.reduceat(tracks.xy, first)).max(
        axis=1
    ) / pixel
    travelled = np.cumsum(np.maximum(scene_steps_px - STILL_PX, 0))
    travel = travelled[tracks.view[last]] - travelled[tracks.view[first]]
    fixed = (extent < FIXED_PX) & (travel > FIXED_RATIO * np.maximum(extent, FIXED_PX / 3))
    return tracks[~np.repeat(fixed, np.diff(starts))]


@dataclass(frozen=True)
class _Attempt:
    warps: Floats
    correlations: Floats
    found: Mask


class _Tracker:
    """The live tracks, in a fixed number of slots."""

    def __init__(self, count: int) -> None:
        self.alive = np.zeros(count, bool)
        self.numbers = np.zeros(count, np.int64)
        self.warps = np.zeros((count, 2, 3))
        self.velocities = np.zeros((count, 2))
        self.patches = np.zeros((count, 7, SIDE * SIDE), np.float32)
        self.before = np.zeros((0, 0), np.uint8)
        self.is_wide = False
        self.born = self.after_top_up = self.since_top_up = 0

    def advance(self, grey: Samples, smooth: Floats) -> float:
        """Move the tracks into the next frame, and return how many pixels the scene moved."""
        slots = np.flatnonzero(self.alive)
        if len(slots):
            points = self.warps[slots, :, 2]
            attempt = self._align(smooth, slots, self._guesses(grey, smooth, slots))
            if attempt.found.mean() < TROUBLE_SURVIVAL:
                self._rescue(grey, smooth, slots, attempt)
            self._follow_neighbours(smooth, slots, attempt)
            if self.is_wide:
                ends = attempt.warps[attempt.found, :, 2]
                attempt.found[attempt.found] = ~find_jumps(points[attempt.found], ends, LEAST_JUMP_PX)[0]
            self.alive[slots] = attempt.found
            self.warps[slots] = attempt.warps
            self.velocities[slots] = attempt.warps[:, :, 2] - points
            self._cut(smooth, slots[attempt.found & (distortions(attempt.warps) > RENEW_DISTORTION)])
        self.before = grey
        steps = np.sort(np.hypot(*self.velocities[self.alive].T))
        return float(steps[int(MOVING_QUANTILE * len(steps))]) if len(steps) else 0.0

    def _guesses(self, grey: Samples, smooth: Floats, slots: Ints) -> Floats:
        points = self.warps[slots, :, 2]
        guesses = points + self.velocities[slots]
        probe = self._align(smooth, slots[::PROBE_STRIDE], guesses[::PROBE_STRIDE])
        misses = probe.warps[:, :, 2] - guesses[::PROBE_STRIDE]
        shift = np.sort(misses, axis=0)[len(misses) // 2]
        if np.mean(probe.found & (np.hypot(*(misses - shift).T) < STEADY_PX)) > STEADY_SHARE:
            self.is_wide = False
            return guesses + shift
        for stride in (WIDE_PROBE_STRIDE, 1) if self.is_wide else (1,):
            followed = flow.follow(self.before, grey, points[::stride], guesses[::stride], LEVELS)
            surprises = followed - guesses[::stride]
            self.is_wide = bool(np.median(np.hypot(*(surprises - np.median(surprises, axis=0)).T)) > WIDE_PX)
            if self.is_wide:
                return flow.follow_dense(self.before, grey, points)
        return followed

    def _rescue(self, grey: Samples, smooth: Floats, slots: Ints, attempt: _Attempt) -> None:
        """Let descriptors find the step, and give the lost tracks patches from the frame before."""
        lost = np.flatnonzero(~attempt.found)
        points = self.warps[slots[lost], :, 2]
        self._cut(smoothed(self.before), slots[lost])
        second = self._align(smooth, slots[lost], flow.follow(self.before, grey, points, points, LEVELS))
        homography = flow.matched_homography(self.before, grey)
        if homography is not None:
            guesses, shapes = flow.mapped(homography, points)
            guesses = flow.follow_warped(self.before, grey, points, guesses, homography, LEVELS - 1)
            third = self._align(smooth, slots[lost], guesses, shapes)
            _adopt(second, np.arange(len(lost)), third, third.correlations > second.correlations)
        _adopt(attempt, lost, second, second.found)

    def _follow_neighbours(self, smooth: Floats, slots: Ints, attempt: _Attempt) -> None:
        """Retry the lost tracks: coarse levels mislead flow beside an outline, and neighbours know better."""
        lost, points = np.flatnonzero(~attempt.found), self.warps[slots, :, 2]
        if len(lost) and attempt.found.any():
            motions = (attempt.warps[:, :, 2] - points)[attempt.found]
            guesses = points[lost] + flow.neighbours_motion(points[attempt.found], motions, points[lost])
            second = self._align(smooth, slots[lost], guesses)
            _adopt(attempt, lost, second, second.found)

    def _align(self, smooth: Floats, slots: Ints, guesses: Floats, shapes: Floats | None = None) -> _Attempt:
        warps = self.warps[slots]
        warps[:, :, 2] = guesses
        if shapes is not None:
            warps[:, :, :2] = shapes @ warps[:, :, :2]
        warps, correlations = align_patches(smooth, self.patches, slots, warps)
        near = np.hypot(*(warps[:, :, 2] - guesses).T) < LARGEST_CORRECTION_PX
        found = near & (correlations > LOST_BELOW) & (distortions(warps) < LOST_DISTORTION)
        return _Attempt(warps, np.where(found, correlations, -1), found)

    def _cut(self, smooth: Floats, slots: Ints) -> None:
        if not len(slots):
            return
        self.warps[slots] = upright_warps(self.warps[slots, :, 2])
        self.patches[slots] = cut_patches(smooth, self.warps[slots, :, 2])

    def top_up(self, smooth: Floats) -> None:
        """Start tracks at corners that no live track is near."""
        self.since_top_up += 1
        living = self.alive.sum()
        due = self.since_top_up >= TOP_UP_PERIOD and living < TOP_UP_BELOW * len(self.alive)
        if living > TOP_UP_BELOW * self.after_top_up and not due:
            return
        points = self.warps[self.alive, :, 2]
        corners = _new_corners(smooth, points, len(self.alive))
        slots = np.flatnonzero(~self.alive)[: len(corners)]
        moving = living and len(corners)
        self.velocities[slots] = (
            flow.neighbours_motion(points, self.velocities[self.alive], corners) if moving else 0
        )
        self.warps[slots, :, 2] = corners
        self._cut(smooth, slots)
        self.numbers[slots] = self.born + np.arange(len(slots))
        self.alive[slots] = True
        self.born += len(slots)
        self.after_top_up, self.since_top_up = living + len(slots), 0


def _adopt(attempt: _Attempt, rows: Ints, second: _Attempt, better: Mask) -> None:
    rows = rows[better]
    attempt.warps[rows], attempt.correlations[rows] = second.warps[better], second.correlations[better]
    attempt.found[rows] = second.found[better]


def _roundness(smooth: Floats, corners: Ints) -> Floats:
    by_x, by_y = cv2.Sobel(smooth, -1, 1, 0, ksize=1), cv2.Sobel(smooth, -1, 0, 1, ksize=1)
    xx, yy, xy = (
        cv2.blur(a * b, (SIDE - 2, SIDE - 2))[corners[:, 1], corners[:, 0]]
        for a, b in ((by_x, by_x), (by_y, by_y), (by_x, by_y))
    )
    uneven = np.hypot(xx - yy, 2 * xy)
    return (xx + yy - uneven) / (xx + yy + uneven + 1e-6)


def _new_corners(smooth: Floats, taken: Floats, count: int) -> Floats:
    """Return corners that bring `taken` up to `count`: the best of each free cell, on ever finer grids."""
    strength = cv2.cornerMinEigenVal(smooth, 5)
    floor = max(LEAST_CORNER_STRENGTH, CORNER_QUALITY * float(strength.max()))
    peaks = (strength >= cv2.dilate(strength, np.ones((5, 5), np.uint8))) & (strength > floor)
    rows, columns = np.divmod(np.flatnonzero(peaks), smooth.shape[1])
    margin = RADIUS + 2
    corners = np.column_stack([columns, rows])[np.argsort(-strength[rows, columns], kind="stable")]
    corners = corners[((corners >= margin) & (corners < np.array(smooth.shape[::-1]) - margin)).all(axis=1)]
    if len(taken) and len(corners):
        corners = corners[cKDTree(taken).query(corners, distance_upper_bound=CLOSEST_PX)[0] > CLOSEST_PX]
    roundness = _roundness(smooth, corners)
    needed = np.argsort(np.argsort(-roundness, kind="stable")) < SCARCE_SHARE * count - len(taken)
    corners = corners[(roundness > LEAST_ROUNDNESS) | needed]
    chosen, cell = taken, 2 * np.sqrt(smooth.size / count)
    while len(chosen) < count and len(corners) and cell > CLOSEST_PX:
        cells, full = ((points // cell).astype(int) @ (1, 1 << 16) for points in (corners, chosen))
        best = np.sort(np.unique(cells, return_index=True)[1])
        best = best[~np.isin(cells[best], full)][: count - len(chosen)]
        chosen, corners = np.vstack([chosen, corners[best]]), np.delete(corners, best, axis=0)
        cell /= 1.5
    return chosen[len(taken) :]
