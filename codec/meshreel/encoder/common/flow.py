"""Where points of one picture went in another, to about a pixel."""

import cv2
import numpy as np
from scipy.spatial import cKDTree

from meshreel.support.arrays import Floats, Samples

WINDOW = (16, 16)  # OpenCV's inner loop takes eight pixels at a time
CRITERIA = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.05)
NEIGHBOURS = 7
DESCRIPTORS = 1000
DENSE_MARGIN = 48  # pixels around the points
LOWE_RATIO = 0.85
LEAST_MATCHES = 12
MATCH_TOLERANCE_PX = 8.0  # loose, because a homography ignores parallax


def follow(before: Samples, after: Samples, points: Floats, guesses: Floats, levels: int) -> Floats:
    """Return where (N, 2) points went, by pyramidal Lucas-Kanade from the guesses."""
    found, _, _ = cv2.calcOpticalFlowPyrLK(
        before,
        after,
        points.astype(np.float32),
        guesses.astype(np.float32),
        winSize=WINDOW,
        maxLevel=levels,
        criteria=CRITERIA,
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
        minEigThreshold=1e-6,
    )
    return np.nan_to_num(found.astype(float))


def follow_dense(before: Samples, after: Samples, points: Floats) -> Floats:
    """Return where points went, by a smooth field. A point alone can slip by a pattern's period."""
    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    whole = np.clip(points.round().astype(int), 0, np.array(after.shape[::-1]) - 1)
    low, high = np.maximum(whole.min(axis=0) - DENSE_MARGIN, 0), whole.max(axis=0) + DENSE_MARGIN
    parts = [np.ascontiguousarray(picture[low[1] : high[1], low[0] : high[0]]) for picture in (before, after)]
    if min(parts[0].shape) < DENSE_MARGIN:  # OpenCV's pyramid needs the room
        return follow(before, after, points, points, 2)
    columns, rows = (whole - low).T
    field = search.calc(parts[0], parts[1], np.empty(0))
    return follow(before, after, points, points + field[rows, columns], 0)


def neighbours_motion(known: Floats, motions: Floats, points: Floats) -> Floats:
    """Return, for each of `points`, the median motion of the `known` points nearest to it."""
    count = min(NEIGHBOURS, len(known))
    _, nearest = cKDTree(known).query(points, list(range(1, count + 1)))
    return np.sort(motions[nearest], axis=1)[:, count // 2]


def matched_homography(before: Samples, after: Samples) -> Floats | None:
    """Return the homography that most descriptor matches agree on, however wide the step."""
    detector = cv2.ORB.create(DESCRIPTORS, nlevels=4, edgeThreshold=16, fastThreshold=7)
    (corners, marks), (later_corners, later_marks) = (
        detector.detectAndCompute(p, None) for p in (before, after)
    )
    if min(len(corners), len(later_corners)) < LEAST_MATCHES:
        return None
    ranked = cv2.BFMatcher(cv2.NORM_HAMMING).knnMatch(marks, later_marks, k=2)
    matches = [best for best, second in ranked if best.distance < LOWE_RATIO * second.distance]
    if len(matches) < LEAST_MATCHES:
        return None
    sources = np.array([corners[match.queryIdx].pt for match in matches])
    targets = np.array([later_corners[match.trainIdx].pt for match in matches])
    homography, agree = cv2.findHomography(sources, targets, cv2.RANSAC, MATCH_TOLERANCE_PX)
    return homography if homography is not None and agree.sum() >= LEAST_MATCHES else None


def mapped(homography: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Return where a homography takes (N, 2) points, and its (N, 2, 2) derivative at each."""
    lifted = points @ homography[:, :2].T + homography[:, 2]
    depths = np.where(np.abs(lifted[:, 2:]) > 1e-9, lifted[:, 2:], 1e-9)
    targets = lifted[:, :2] / depths
    return targets, (homography[:2, :2] - targets[:, :, None] * homography[2, :2]) / depths[:, :, None]


def follow_warped(
    before: Samples, after: Samples, points: Floats, guesses: Floats, homography: Floats, levels: int
) -> Floats:
    """Follow points once `before` is warped to look like `after`."""
    warped = cv2.warpPerspective(before, homography, after.shape[::-1], borderMode=cv2.BORDER_REPLICATE)
    return follow(warped, after, mapped(homography, points)[0], guesses, levels)
