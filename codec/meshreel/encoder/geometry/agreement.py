"""How well two frames agree through the mesh, and how moving each vertex would change that."""

from typing import NamedTuple

import numpy as np

from meshreel.render.raster import Raster, loosen
from meshreel.support.arrays import Floats, Ints, Mask, Samples, Scalar
from meshreel.support.compiled import fast_filling_kernel, inner_kernel

CHROMA_WEIGHT = 0.5  # twice their share of the samples: colour tells surfaces apart
OUTLIER_ERROR = 16.0
GRAZING_COSINE = 0.15
PLACE_FIELDS = 6  # x, y, the face, and each of its corners' barycentric weight over the depth


class View(NamedTuple):
    """A frame, and the places where it is compared with others."""

    image: Samples  # (H, W, 3)
    matrix: Floats  # (3, 4) from the world to its pixels
    centre: Floats  # (3,) of its camera
    vertices_px: Floats  # (V, 3) homogeneous
    nearest: Floats  # (H, W) the least inverse depth that it sees
    interiors: Floats  # (N, PLACE_FIELDS)
    silhouettes: Floats  # (2 M, PLACE_FIELDS) neighbours across a jump in depth, the nearer first
    outward: Floats  # (M, 2) the normal of the edge between them


class Faces(NamedTuple):
    corners: Ints  # (F, 3)
    normals: Floats  # (F, 3) unit
    middles: Floats  # (F, 3)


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


def places_of(raster: Raster, tolerance: float, stride: int, phase: int) -> tuple[Floats, ...]:
    """Return a view's `nearest`, `interiors` at every `stride`-th pixel, `silhouettes` and `outward`.

    The first takes the place of the raster's inverse depths.
    """
    face, inverse_depth, weights = raster
    interiors = np.empty((len(face) * (face.shape[1] // stride + 1), PLACE_FIELDS), np.float32)
    interiors = interiors[: _list_interiors(face, weights, stride, phase, interiors)]
    marks = np.zeros(face.shape, bool)
    _mark_jumps(inverse_depth, np.float32(1 - tolerance), marks)
    jumps = np.flatnonzero(marks)
    silhouettes, outward = np.empty((4 * len(jumps), PLACE_FIELDS), np.float32), np.empty((2 * len(jumps), 2))
    count = _list_silhouettes(face, inverse_depth, weights, jumps, tolerance, silhouettes, outward)
    loosen(inverse_depth, np.float32(1 - tolerance))
    return inverse_depth, interiors, silhouettes[: 2 * count], outward[:count]


def add_pair(target: View, source: View, faces: Faces, stride: int, sums: Equations) -> None:
    """Add the error of drawing `target` from `source`."""
    epipole = source.matrix @ np.append(target.centre, 1)
    _add_interiors(target, source, faces, epipole, stride, sums)
    _add_silhouettes(target, source, faces.corners, sums)


@inner_kernel
def _weight_at(weights: Floats, face: int, corner: int, x: int, y: int) -> float:
    if face < 0:
        return 0.0
    return weights[face, corner, 0] * x + weights[face, corner, 1] * y + weights[face, corner, 2]


@inner_kernel
def _put_place(places: Floats, row: int, weights: Floats, face: int, x: int, y: int) -> None:
    places[row, 0], places[row, 1], places[row, 2] = x, y, face
    for corner in range(3):
        places[row, 3 + corner] = _weight_at(weights, face, corner, x, y)


@fast_filling_kernel
def _list_interiors(face: Ints, weights: Floats, stride: int, phase: int, places: Floats) -> int:
    count, slant = 0, int(np.sqrt(stride)) + 1
    for y in range(face.shape[0]):
        for x in range((phase + y * slant) % stride, face.shape[1], stride):
            if face[y, x] >= 0:
                _put_place(places, count, weights, face[y, x], x, y)
                count += 1
    return count


@fast_filling_kernel
def _mark_jumps(inverse_depth: Floats, share: Scalar, marks: Mask) -> None:
    for y in range(len(marks) - 1):
        for x in range(marks.shape[1] - 1):
            here, beside, below = inverse_depth[y, x], inverse_depth[y, x + 1], inverse_depth[y + 1, x]
            farther = (beside < here * share) | (below < here * share)
            marks[y, x] = farther | (here < beside * share) | (here < below * share)


@fast_filling_kernel
def _list_silhouettes(
    face: Ints,
    inverse_depth: Floats,
    weights: Floats,
    jumps: Ints,
    tolerance: float,
    places: Floats,
    outward: Floats,
) -> int:
    """Look to the right of and below each pixel in `jumps`."""
    width, count = face.shape[1], 0
    for pixel in jumps:
        y, x = pixel // width, pixel % width
        for down in range(2):
            px, py, qx, qy = x, y, x + 1 - down, y + down
            if inverse_depth[py, px] < inverse_depth[qy, qx]:
                px, py, qx, qy = qx, qy, px, py
            near, far, behind = face[py, px], face[qy, qx], 0.0
            for corner in range(3):
                behind += _weight_at(weights, far, corner, px, py)
            limit = inverse_depth[py, px] * (1 - tolerance)
            if near < 0 or behind > limit or inverse_depth[qy, qx] > limit:
                continue
            least = np.inf
            for corner in range(3):
                by_x, by_y = weights[near, corner, 0], weights[near, corner, 1]
                length = np.sqrt(by_x * by_x + by_y * by_y)
                inside = _weight_at(weights, near, corner, qx, qy) / length
                if inside < least:
                    least, outward[count, 0], outward[count, 1] = inside, -by_x / length, -by_y / length
            _put_place(places, 2 * count, weights, near, px, py)
            _put_place(places, 2 * count + 1, weights, far, qx, qy)
            count += least < np.inf
    return count


@inner_kernel
def _match(
    places: Floats, row: int, corners: Ints, vertices_px: Floats, nearest: Floats
) -> tuple[float, float, float]:
    """Return where the source shows a place, and its depth there over its depth here: 0 if it is unseen."""
    u, v, w, inverse_depth = float(places[row, 0]), float(places[row, 1]), 1.0, 0.0  # as for the backdrop
    if places[row, 2] >= 0:
        u = v = w = 0.0
        for corner in range(3):
            share, vertex = places[row, 3 + corner], np.uint32(corners[np.uint32(places[row, 2]), corner])
            u += share * vertices_px[vertex, 0]
            v += share * vertices_px[vertex, 1]
            w += share * vertices_px[vertex, 2]
            inverse_depth += share
        u, v = u / w, v / w
    if not (w > 0 and 0 <= u < nearest.shape[1] - 1 and 0 <= v < nearest.shape[0] - 1):
        return u, v, 0.0
    return u, v, w if inverse_depth >= nearest[np.uint32(v), np.uint32(u)] * w else 0.0


@inner_kernel
def _colour(image: Samples, u: float, v: float, channel: int) -> tuple[float, float, float]:
    """Return a channel's value between pixels, and its two slopes."""
    i, j, next_i, next_j = np.uint32(u), np.uint32(v), np.uint32(u + 1), np.uint32(v + 1)
    a, b = float(image[j, i, channel]), float(image[j, next_i, channel])
    c, d = float(image[next_j, i, channel]), float(image[next_j, next_i, channel])
    upper, lower = a + (b - a) * (u - i), c + (d - c) * (u - i)
    return upper + (lower - upper) * (v - j), b - a + (d - c - b + a) * (v - j), lower - upper


@fast_filling_kernel
def _add_interiors(
    target: View, source: View, faces: Faces, epipole: Floats, stride: int, sums: Equations
) -> None:
    places = target.interiors
    for row in range(len(places)):
        u, v, w = _match(places, row, faces.corners, source.vertices_px, source.nearest)
        if not w:
            continue
        x, y, face = np.uint32(places[row, 0]), np.uint32(places[row, 1]), np.uint32(places[row, 2])
        du, dv = (epipole[0] - u * epipole[2]) / w, (epipole[1] - v * epipole[2]) / w  # by inverse depth
        error = slope = pull = height = distance = inverse_depth = 0.0
        for channel in range(3):
            value, by_u, by_v = _colour(source.image, u, v, channel)
            weight, miss = CHROMA_WEIGHT if channel else 1.0, target.image[y, x, channel] - value
            change = by_u * du + by_v * dv
            error += weight * miss * miss
            slope += weight * change * change
            pull += weight * change * miss
        for axis in range(3):
            ray = target.centre[axis] - faces.middles[face, axis]
            height += ray * faces.normals[face, axis]
            distance += ray * ray
            inverse_depth += places[row, 3 + axis]
        trust = stride / (1 + error / (OUTLIER_ERROR * OUTLIER_ERROR))
        # A unit move of a corner outward gains its weight, times this, in inverse depth.
        rate = 1 / max(height, GRAZING_COSINE * np.sqrt(distance))
        for i in range(3):
            share = trust * rate * places[row, 3 + i]
            sums.face_pull[face, i] += share * pull
            for j in range(3):
                sums.face_hessian[face, i, j] += share * slope * rate * places[row, 3 + j]
        squared = inverse_depth * inverse_depth
        sums.face_parallax[face, 0] += stride
        sums.face_parallax[face, 1] += stride * (du * du + dv * dv) * squared * squared


@fast_filling_kernel
def _add_silhouettes(target: View, source: View, corners: Ints, sums: Equations) -> None:
    """Moving the near face's edge swaps the colours of the two pixels that straddle it."""
    places, m = target.silhouettes, target.matrix
    for pair in range(len(target.outward)):
        near, far = 2 * pair, 2 * pair + 1
        near_u, near_v, near_w = _match(places, near, corners, source.vertices_px, source.nearest)
        far_u, far_v, far_w = _match(places, far, corners, source.vertices_px, source.nearest)
        if not near_w * far_w:
            continue
        px, py, qx, qy = int(places[near, 0]), int(places[near, 1]), int(places[far, 0]), int(places[far, 1])
        slope = pull = error = 0.0
        for channel in range(3):
            front = _colour(source.image, near_u, near_v, channel)[0]
            back = _colour(source.image, far_u, far_v, channel)[0]
            weight, contrast = CHROMA_WEIGHT if channel else 1.0, front - back
            miss = (target.image[py, px, channel] - front + (target.image[qy, qx, channel] - back)) / 2
            slope += weight * contrast * contrast / 2
            pull += weight * contrast * miss
            error += weight * miss * miss
        nx, ny = target.outward[pair, 0], target.outward[pair, 1]
        length = max(nx * (qx - px) + ny * (qy - py), 0.0)  # of the edge that this pair stands for
        trust = length / (1 + error / (4 * OUTLIER_ERROR * OUTLIER_ERROR))
        inverse_depth, along = places[near, 3] + places[near, 4] + places[near, 5], nx * px + ny * py
        for corner in range(3):
            share, vertex = trust * places[near, 3 + corner], corners[int(places[near, 2]), corner]
            for i in range(3):
                weighted = share * (nx * m[0, i] + ny * m[1, i] - along * m[2, i])
                sums.edge_pull[vertex, i] += weighted * pull
                for j in range(3):
                    direction = (nx * m[0, j] + ny * m[1, j] - along * m[2, j]) * inverse_depth
                    sums.edge_hessian[vertex, i, j] += weighted * slope * direction
