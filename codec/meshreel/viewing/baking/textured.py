"""A mesh with one texture, split at its seams as mesh formats need it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from meshreel.support.arrays import Floats, Ints, Samples
from meshreel.viewing.baking.charts import area_vectors
from meshreel.viewing.baking.unwrap import Layout

CREASE_COSINE = np.cos(np.radians(50))  # normals are not shared across a sharper edge


@dataclass(frozen=True)
class Baked:
    vertices: Floats  # (V, 3), split along the atlas's seams and at sharp edges
    faces: Ints
    normals: Floats  # (V, 3) of unit length
    uv: Floats  # (V, 2) from 0 to 1, with v up as in OBJ and trimesh
    atlas: Samples  # RGB
    screen: Samples  # the RGB layer that is fixed to the screen, of the frames' even size


def split(vertices: Floats, faces: Ints, layout: Layout) -> tuple[Ints, Ints, Floats, Floats]:
    """Part vertices at seams and sharp edges. Return their sources, the faces, the normals and the UV."""
    normals = _corner_normals(vertices, faces)
    keys = np.column_stack([faces.ravel(), layout.chart_of_face.repeat(3), np.rint(1000 * normals)])
    _, firsts, new_faces = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    u, v = ((layout.corners.reshape(-1, 2)[firsts] + 0.5) / layout.size).T
    return faces.ravel()[firsts], new_faces.reshape(-1, 3), normals[firsts], np.column_stack([u, 1 - v])


def _corner_normals(vertices: Floats, faces: Ints) -> Floats:
    areas = area_vectors(vertices[faces]).repeat(3, axis=0)
    directions = areas / (np.linalg.norm(areas, axis=1, keepdims=True) + 1e-300)
    incidence = sparse.csr_array((np.ones(faces.size), (np.arange(faces.size), faces.ravel())))
    one, other = (incidence @ incidence.T).nonzero()
    smooth = ((directions[one] * directions[other]).sum(axis=1) > CREASE_COSINE) | ~directions[one].any(
        axis=1
    )
    sums = sparse.csr_array((smooth.astype(float), (one, other))) @ areas
    sums[~sums.any(axis=1), 1] = 1  # a face of no area still needs a normal
    return sums / np.linalg.norm(sums, axis=1, keepdims=True)
