"""How well two frames agree through the mesh, and how moving each vertex would change that."""

from typing import NamedTuple

import numpy as np

from meshreel.support.arrays import Floats, Ints, Samples
from meshreel.support.compiled import fast_kernel, inner_kernel

CHROMA_WEIGHT = 0.5  # twice their share of the samples: colour tells surfaces apart
OUTLIER_ERROR = 16.0


class Pair(NamedTuple):
    """A target frame drawn from a source frame."""

    target: Samples  # (H, W, 3)
    source: Samples
    face: Ints  # the target's raster
    weights: Floats
    homographies: Floats  # from the target's pixels to the source's
    nearest: Floats  # the source's depth test
    epipole: Floats  # (3,) the target's camera centre, in the source's homogeneous pixels
    matrix: Floats  # (3, 4) from the world to the target's pixels
    plane_distances: Floats  # (F,) from the target's camera to each face's plane
    depth_tolerance: float


class Equations(NamedTuple):
    """Gauss-Newton sums. Inside a face, the unknowns are its corners' moves along its normal."""

    face_hessian: Floats  # (F, 3, 3)
    face_pull: Floats  # (F, 3)
    face_parallax: Floats  # (F, 2) pixels sampled, and the sum of their (pixels moved a unit) squared
    edge_hessian: Floats  # (V, 3, 3) from silhouettes
    edge_pull: Floats  # (V, 3)

    @staticmethod
    def empty(faces: int, vertices: int) -> "Equations":
        shapes = (faces, 3, 3), (faces, 3), (faces, 2), (vertices, 3, 3), (vertices, 3)
        return Equations(*map(np.zeros, shapes))


@inner_kernel
def _predict(pair: Pair, x: int, y: int, out: Floats) -> bool:
    """Fill out[0] with the source's colour and out[1] with its change by inverse depth, if it sees the point.

    out[2] gets the inverse depth, and the squared speed in pixels at which the match moves with it.
    """
    h = pair.homographies[pair.face[y, x] + 1]
    w, inverse_depth = h[2, 0] * x + h[2, 1] * y + h[2, 2], h[3, 0] * x + h[3, 1] * y + h[3, 2]
    if not w > 0:
        return False
    u, v = (h[0, 0] * x + h[0, 1] * y + h[0, 2]) / w, (h[1, 0] * x + h[1, 1] * y + h[1, 2]) / w
    if not (0 <= u < pair.source.shape[1] - 1 and 0 <= v < pair.source.shape[0] - 1):
        return False
    i, j = np.uint64(u), np.uint64(v)
    if inverse_depth < pair.nearest[j, i] * w:
        return False
    right, down, one = u - i, v - j, np.uint64(1)
    du, dv = (pair.epipole[0] - u * pair.epipole[2]) / w, (pair.epipole[1] - v * pair.epipole[2]) / w
    for channel in range(3):
        a, b = float(pair.source[j, i, channel]), float(pair.source[j, i + one, channel])
        c, d = float(pair.source[j + one, i, channel]), float(pair.source[j + one, i + one, channel])
        upper, lower = a + (b - a) * right, c + (d - c) * right
        out[0, channel] = upper + (lower - upper) * down
        out[1, channel] = (b - a + (d - c - b + a) * down) * du + (lower - upper) * dv
    out[2, 0], out[2, 1] = inverse_depth, du * du + dv * dv
    return True


@fast_kernel
def add_interiors(pair: Pair, stride: int, phase: int, sums: Equations) -> None:
    """Add every `stride`-th pixel of each row."""
    height, width = pair.face.shape
    out, shares = np.empty((3, 3)), np.empty(3)
    for y in range(height):
        for x in range((phase + y * (int(stride**0.5) + 1)) % stride, width, stride):
            face = pair.face[y, x]
            if face < 0 or not _predict(pair, x, y, out):
                continue
            error = slope = pull = 0.0
            for channel in range(3):
                weight, miss = CHROMA_WEIGHT if channel else 1.0, pair.target[y, x, channel] - out[0, channel]
                error += weight * miss * miss
                slope += weight * out[1, channel] ** 2
                pull += weight * out[1, channel] * miss
            trust = 1 / (1 + error / OUTLIER_ERROR**2)
            rate = out[2, 0] / pair.plane_distances[face]  # inverse depth gained by a unit move outward
            for i in range(3):
                shares[i] = (
                    pair.weights[face, i, 0] * x + pair.weights[face, i, 1] * y + pair.weights[face, i, 2]
                )
                shares[i] *= rate / out[2, 0]
            for i in range(3):
                sums.face_pull[face, i] += stride * trust * pull * shares[i]
                for j in range(3):
                    sums.face_hessian[face, i, j] += stride * trust * slope * shares[i] * shares[j]
            sums.face_parallax[face, 0] += stride
            sums.face_parallax[face, 1] += stride * out[2, 1] * out[2, 0] ** 4


@fast_kernel
def add_silhouettes(pair: Pair, inverse_depth: Floats, faces: Ints, sums: Equations) -> None:
    """Add the pixel pairs that straddle a jump in depth: moving the near face's edge swaps their colours."""
    height, width = pair.face.shape
    near, far, direction = np.empty((3, 3)), np.empty((3, 3)), np.empty(3)
    for y in range(height - 1):
        for x in range(width - 1):
            for down in range(2):
                px, py, qx, qy = x, y, x + 1 - down, y + down
                if pair.face[py, px] == pair.face[qy, qx]:
                    continue
                if inverse_depth[py, px] < inverse_depth[qy, qx]:
                    px, py, qx, qy = qx, qy, px, py
                face, h = pair.face[py, px], pair.homographies[pair.face[qy, qx] + 1]
                behind = max(inverse_depth[qy, qx], h[3, 0] * px + h[3, 1] * py + h[3, 2])
                if face < 0 or behind > inverse_depth[py, px] * (1 - pair.depth_tolerance):
                    continue
                if not (_predict(pair, px, py, near) and _predict(pair, qx, qy, far)):
                    continue
                slope = pull = error = 0.0
                for channel in range(3):
                    weight, contrast = CHROMA_WEIGHT if channel else 1.0, near[0, channel] - far[0, channel]
                    miss = float(pair.target[py, px, channel]) + float(pair.target[qy, qx, channel])
                    miss = (miss - near[0, channel] - far[0, channel]) / 2
                    slope += weight * contrast * contrast / 2
                    pull += weight * contrast * miss
                    error += weight * miss * miss
                trust = 1 / (1 + error / (2 * OUTLIER_ERROR) ** 2)
                w, m = pair.weights[face], pair.matrix
                crossed, least = 0, np.inf
                for i in range(3):
                    inside = (w[i, 0] * qx + w[i, 1] * qy + w[i, 2]) / np.hypot(w[i, 0], w[i, 1])
                    if inside < least:
                        crossed, least = i, inside
                length = np.hypot(w[crossed, 0], w[crossed, 1])
                nx, ny = -w[crossed, 0] / length, -w[crossed, 1] / length
                trust *= max(
                    nx * (qx - px) + ny * (qy - py), 0.0
                )  # the edge length that this pair stands for
                for k in range(3):
                    direction[k] = (nx * (m[0, k] - px * m[2, k]) + ny * (m[1, k] - py * m[2, k])) * near[
                        2, 0
                    ]
                for i in range(3):
                    share, vertex = (
                        trust * (w[i, 0] * px + w[i, 1] * py + w[i, 2]) / near[2, 0],
                        faces[face, i],
                    )
                    for k in range(3):
                        sums.edge_pull[vertex, k] += share * pull * direction[k]
                        for j in range(3):
                            sums.edge_hessian[vertex, k, j] += share * slope * direction[k] * direction[j]
