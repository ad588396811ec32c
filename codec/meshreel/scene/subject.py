"""A shot's subject is the closed pieces of its mesh that face outward. What surrounds it is left open."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from meshreel.scene.model import Drawable
from meshreel.support.arrays import Ints, Mask


def pieces(faces: Ints) -> Ints:
    """Return the number of the piece that each face belongs to."""
    count = int(faces.max(initial=0)) + 1
    joins = coo_array((np.ones(faces.size, bool), (faces.ravel(), faces[:, 0].repeat(3))), (count, count))
    return connected_components(joins, directed=False)[1][faces[:, 0]]


def solid_faces(mesh: Drawable) -> Mask:
    """Return the faces of the pieces that are closed and face outward."""
    piece, corners = pieces(mesh.faces), mesh.vertices[mesh.faces]
    start, end = mesh.faces.astype(np.int64), np.roll(mesh.faces, -1, axis=1).astype(np.int64)
    unpaired = ~np.isin(start << 32 | end, end << 32 | start).all(axis=1)
    volumes = np.bincount(piece, np.linalg.det(corners))
    return ((np.bincount(piece, unpaired) == 0) & (volumes > 0))[piece]
