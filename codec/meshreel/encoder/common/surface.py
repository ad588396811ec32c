"""Operations on a mesh while it is still being shaped, before its vertices are put on a lattice."""

import math

import numpy as np

from meshreel.scene.model import Surface
from meshreel.scene.subject import pieces
from meshreel.support.arrays import Floats, Ints, Mask

CRUMB_SHARE = 0.002  # of all faces: a smaller piece is noise


def face_normals(surface: Surface) -> Floats:
    """Return outward normals, each as long as twice its face's area."""
    a, b, c = (surface.vertices[corner] for corner in surface.faces.T)
    return np.cross(b - a, c - a)


def unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def half_edges(faces: Ints) -> Ints:
    """Return (3 F, 2) directed edges; row 3 f + i leaves corner i of face f."""
    return np.stack([faces, np.roll(faces, -1, axis=1)], axis=2).reshape(-1, 2)


def face_neighbours(faces: Ints) -> Ints:
    """Return the (F, 3) faces across each face's edges, or -1 at a boundary."""
    start, end = half_edges(faces).astype(np.int64).T
    keys, opposite = start << 32 | end, end << 32 | start
    order = np.argsort(keys)
    found = order[np.minimum(np.searchsorted(keys[order], opposite), len(keys) - 1)]
    return np.where(keys[found] == opposite, found // 3, -1).reshape(-1, 3)


def sum_by(index: Ints, values: Floats, count: int) -> Floats:
    """Return the sums of the rows of `values` that share an index."""
    columns = values.reshape(len(index), math.prod(values.shape[1:])).T
    return np.stack([np.bincount(index, column, count) for column in columns], axis=1).reshape(
        count, *values.shape[1:]
    )


def with_faces(surface: Surface, kept: Mask) -> tuple[Surface, Ints]:
    """Return the surface with only these faces, and which vertices remain."""
    used, faces = np.unique(surface.faces[kept], return_inverse=True)
    return Surface(surface.vertices[used], faces.reshape(-1, 3).astype(np.int32)), used


def without_crumbs(surface: Surface) -> Surface:
    piece = pieces(surface.faces)
    return with_faces(surface, np.bincount(piece)[piece] > CRUMB_SHARE * len(piece))[0]


def joined(first: Surface, second: Surface) -> Surface:
    faces = np.vstack([first.faces, second.faces + len(first.vertices)])
    return Surface(np.vstack([first.vertices, second.vertices]), faces)
