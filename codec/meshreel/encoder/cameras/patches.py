"""Small square patches, and their affine alignment to a picture (inverse compositional Lucas-Kanade).

A warp is a (2, 3) matrix that takes a patch's own coordinates, whose origin is its middle, to pixels.
"""

import cv2
import numpy as np

from meshreel.support.arrays import Floats, Ints, Samples
from meshreel.support.compiled import fast_filling_kernel

RADIUS = 7
SIDE = 2 * RADIUS + 1
SMOOTHING = 0.7  # takes off the aliasing that would pull matches toward whole pixels
ITERATIONS = 8
SETTLED_PX = 0.02
# How firmly a patch keeps the shape that it came with, against the pull of its own contrast. Edges and
# blobs leave some of the shape open, and it would wander.
SHAPE_STIFFNESS = 0.03

_DOWN, _RIGHT = (
    axis.ravel().astype(np.float32) for axis in np.mgrid[-RADIUS : RADIUS + 1, -RADIUS : RADIUS + 1]
)
_WINDOW = np.exp(-(_RIGHT**2 + _DOWN**2) / (2 * (0.7 * RADIUS) ** 2)).astype(np.float32)
_WINDOW /= _WINDOW.sum()


def smoothed(grey: Samples) -> Floats:
    """Return the picture that patches are cut from and aligned to."""
    return cv2.GaussianBlur(grey.astype(np.float32), (5, 5), SMOOTHING)


def upright_warps(centres: Floats) -> Floats:
    warps = np.tile(np.eye(2, 3), (len(centres), 1, 1))
    warps[:, :, 2] = centres
    return warps


def cut_patches(picture: Floats, centres: Floats) -> Floats:
    """Return (N, 7, SIDE * SIDE) patches, ready to align.

    Row 0 is the windowed patch at unit contrast. The other six turn a picture's samples, at unit contrast
    too, into a step of the warp.
    """
    reach = np.arange(-RADIUS - 1, RADIUS + 2, dtype=np.float32)
    patches = np.empty((len(centres), 7, SIDE * SIDE), np.float32)
    if not len(centres):
        return patches
    x = centres[:, 0, None].astype(np.float32) + np.tile(reach, len(reach))
    y = centres[:, 1, None].astype(np.float32) + np.repeat(reach, len(reach))
    wide = cv2.remap(picture, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    wide = wide.reshape(-1, SIDE + 2, SIDE + 2)
    values = wide[:, 1:-1, 1:-1].reshape(len(wide), -1)
    values = values - (values @ _WINDOW)[:, None]
    contrast = np.sqrt(values**2 @ _WINDOW)[:, None] + np.float32(1e-3)
    values /= contrast
    by_x = (wide[:, 1:-1, 2:] - wide[:, 1:-1, :-2]).reshape(len(wide), -1) / (2 * contrast)
    by_y = (wide[:, 2:, 1:-1] - wide[:, :-2, 1:-1]).reshape(len(wide), -1) / (2 * contrast)
    slopes = np.stack([by_x * _RIGHT, by_x * _DOWN, by_x, by_y * _RIGHT, by_y * _DOWN, by_y], axis=1)
    patches[:, 0] = values * _WINDOW
    # Brightness and contrast are free, so the steps must be blind to both.
    slopes -= (slopes @ _WINDOW)[:, :, None]
    slopes -= (slopes @ patches[:, 0, :, None]) * values[:, None]
    weighted = slopes * _WINDOW
    hessians = weighted @ slopes.transpose(0, 2, 1)
    sharpness = hessians[:, 2, 2] + hessians[:, 5, 5]
    stiffness = SHAPE_STIFFNESS * RADIUS * np.array([1, 1, 0, 1, 1, 0], np.float32)
    np.einsum("nii->ni", hessians)[:] += sharpness[:, None] * stiffness + np.float32(1e-5)
    patches[:, 1:] = np.linalg.inv(hessians) @ weighted
    return patches


def align_patches(picture: Floats, patches: Floats, which: Ints, warps: Floats) -> tuple[Floats, Floats]:
    """Return the refined warps of `patches[which]`, and their correlations: -1 off the picture."""
    warps, which = warps.copy(), np.ascontiguousarray(which)
    correlations = np.full(len(which), -1.0)
    corners, (across, along, samples) = (
        np.empty(SIDE * SIDE, np.uint32),
        np.empty((3, SIDE * SIDE), np.float32),
    )
    _align(
        picture.ravel(), picture.shape[1], patches, which, warps, _RIGHT, _DOWN, _WINDOW,
        corners, across, along, samples, np.empty(7), correlations,
    )  # fmt: skip
    return warps, correlations


def search_patches(before: Floats, after: Floats, warps: Floats, guesses: Floats, reach: int) -> Floats:
    """Return the whole pixel, within `reach` of each guess, where a warped patch of `before` fits best."""
    x, y = (warps.astype(np.float32) @ np.stack([_RIGHT, _DOWN, np.ones_like(_DOWN)])).transpose(1, 0, 2)
    values = cv2.remap(before, x.copy(), y.copy(), cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    templates = ((values - (values @ _WINDOW)[:, None]) * _WINDOW).reshape(-1, SIDE, SIDE)
    margin = reach + RADIUS
    padded = cv2.copyMakeBorder(after, margin, margin, margin, margin, cv2.BORDER_REPLICATE)
    profile = _WINDOW.reshape(SIDE, SIDE).sum(axis=0)
    mean, square = (cv2.sepFilter2D(p, -1, profile, profile) for p in (padded, padded * padded))
    gains = 1 / np.sqrt(np.maximum(square - mean * mean, 0) + 1)
    corners = np.clip(guesses.round(), 0, np.array(after.shape[::-1]) - 1).astype(np.int64)
    best = np.zeros((len(corners), 2), np.int64)
    _search(padded, gains, templates, corners, np.empty(2 * reach, np.float32), best)
    return corners + best - float(reach)


def distortions(warps: Floats) -> Floats:
    """Return the factor by which each warp stretches or shrinks its patch most."""
    (a, b), (c, d) = warps[:, 0, :2].T, warps[:, 1, :2].T
    similar, skew = np.hypot(a + d, c - b) / 2, np.hypot(a - d, c + b) / 2
    return np.maximum(similar + skew, 1 / np.maximum(similar - skew, 1e-6))


@fast_filling_kernel
def _align(
    flat: Floats,
    width: int,
    patches: Floats,
    which: Ints,
    warps: Floats,
    right: Floats,
    down: Floats,
    window: Floats,
    corners: Ints,
    across: Floats,
    along: Floats,
    samples: Floats,
    step: Floats,
    correlations: Floats,
) -> None:
    height, one, stride = len(flat) // width, np.uint32(1), np.uint32(width)
    for n in range(len(which)):
        patch = which[n]
        for _ in range(ITERATIONS):
            a, b, x = np.float32(warps[n, 0, 0]), np.float32(warps[n, 0, 1]), np.float32(warps[n, 0, 2])
            c, d, y = np.float32(warps[n, 1, 0]), np.float32(warps[n, 1, 1]), np.float32(warps[n, 1, 2])
            reach_x, reach_y = RADIUS * (abs(a) + abs(b)) + 0.01, RADIUS * (abs(c) + abs(d)) + 0.01
            if not (reach_x < x < width - 1 - reach_x and reach_y < y < height - 1 - reach_y):
                correlations[n] = -1.0
                break
            for i in range(len(window)):
                u, v = a * right[i] + b * down[i] + x, c * right[i] + d * down[i] + y
                column, row = np.int32(u), np.int32(v)
                corners[i], across[i], along[i] = (
                    row * width + column,
                    u - np.float32(column),
                    v - np.float32(row),
                )
            for i in range(len(window)):
                at = corners[i]
                top = flat[at] + across[i] * (flat[at + one] - flat[at])
                bottom = flat[at + stride] + across[i] * (flat[at + stride + one] - flat[at + stride])
                samples[i] = top + along[i] * (bottom - top)
            mean = variance = np.float32(0)
            for i in range(len(window)):
                mean += window[i] * samples[i]
            for i in range(len(window)):
                samples[i] -= mean
                variance += window[i] * samples[i] * samples[i]
            for k in range(7):
                total = np.float32(0)
                for i in range(len(window)):
                    total += patches[patch, k, i] * samples[i]
                step[k] = total / (np.sqrt(variance) + 1e-3)
            correlations[n] = step[0]
            for k in range(2):
                p, q = warps[n, k, 0], warps[n, k, 1]
                for j in range(3):
                    warps[n, k, j] -= p * step[1 + j] + q * step[4 + j]
            if abs(step[3]) + abs(step[6]) < SETTLED_PX:
                break


@fast_filling_kernel
def _search(
    padded: Floats, gains: Floats, templates: Floats, corners: Ints, sums: Floats, best: Ints
) -> None:
    span = len(sums)
    for n in range(len(corners)):
        left, top, highest = corners[n, 0], corners[n, 1], -np.inf
        for down in range(span):
            for column in range(span):
                sums[column] = 0
            for j in range(SIDE):
                for right in range(np.uint64(span)):
                    total = np.float32(0)
                    for i in range(SIDE):
                        total += templates[n, j, i] * padded[top + down + j, np.uint64(left + i) + right]
                    sums[right] += total
            for column in range(span):
                score = sums[column] * gains[top + down + RADIUS, left + column + RADIUS]
                if score > highest:
                    highest, best[n, 0], best[n, 1] = score, column, down
