"""Flattening a mesh wherever the picture does not mind.

A crease costs its length times its angle, so a sharp edge costs no more than a round one, and a crumple far
more.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg
from scipy.spatial import KDTree

from meshreel.encoder.common.surface import face_neighbours, half_edges, unit
from meshreel.scene.camera import Cameras
from meshreel.scene.model import Surface
from meshreel.scene.video import Size
from meshreel.support.arrays import Floats, Ints

SOFT_ANGLE = 0.1  # radians, below which a crease's cost is rounded off
LONGEST_MOVE = 0.3  # in one step, of a vertex's typical edge
LONGEST_MOVE_PX = 1.5  # or large hidden faces, which nothing holds, would swing into view
STEP_DAMPING = 0.05
NEAREST = 0.1  # where the scene's typical depth is 1


def pixel_scales(surface: Surface, cameras: Cameras, frame_size: Size) -> Floats:
    """Return the pixels that a unit length spans at each vertex, from the nearest camera."""
    distances = KDTree(cameras.centres).query(surface.vertices)[0]
    return cameras.focal * max(frame_size) / 2 / np.maximum(distances, NEAREST)


def faired(
    surface: Surface,
    stiffness: Floats,
    scales: Floats,
    price: float,
    steps: int = 3,
    longest_px: float = LONGEST_MOVE_PX,
) -> Surface:
    """Moving vertex v by d costs d' stiffness[v] d. A crease costs `price` a radian and a pixel."""
    prices = price * scales
    hinges, count = _hinges(surface.faces), len(surface.vertices)
    data = sparse.bsr_array((stiffness, np.arange(count), np.arange(count + 1))).tocsr()
    columns = (3 * hinges[:, :, None] + np.arange(3)).ravel()
    start, end = half_edges(surface.faces).T
    edge_lengths = np.linalg.norm(surface.vertices[start] - surface.vertices[end], axis=1)
    spacing = np.exp(
        np.bincount(start, np.log(edge_lengths + 1e-12), count) / np.bincount(start, minlength=count)
    )
    vertices = surface.vertices.copy()
    for _ in range(steps if len(hinges) else 0):
        angles, lengths, gradients = _bends(vertices[hinges])
        bending = sparse.csr_array(
            (gradients.ravel(), columns, 12 * np.arange(len(hinges) + 1)), (len(hinges), 3 * count)
        )
        weights = prices[hinges[:, :2]].mean(axis=1) * lengths / (2 * np.hypot(angles, SOFT_ANGLE))
        damping = sparse.diags_array(np.repeat(STEP_DAMPING * prices / spacing / SOFT_ANGLE, 3))
        system = (data + damping + bending.T @ sparse.diags_array(weights) @ bending).tocsr()
        pull = data @ (surface.vertices - vertices).ravel() - bending.T @ (weights * angles)
        moves = cg(system, pull, rtol=1e-3, maxiter=30, M=sparse.diags_array(1 / system.diagonal()))[
            0
        ].reshape(-1, 3)
        moves /= np.maximum(
            np.linalg.norm(moves, axis=1) / np.minimum(LONGEST_MOVE * spacing, longest_px / scales), 1
        )[:, None]
        vertices = vertices + moves
    return Surface(vertices, surface.faces)


def _hinges(faces: Ints) -> Ints:
    """Return each inner edge's start and end, the tip of the face on its left, and that of the other."""
    neighbours, edges = face_neighbours(faces).ravel(), half_edges(faces)
    inner = (neighbours >= 0) & (edges[:, 0] < edges[:, 1])
    tips = (
        faces.sum(axis=1)[np.column_stack([np.arange(faces.size) // 3, neighbours])]
        - edges.sum(axis=1)[:, None]
    )
    return np.hstack([edges, tips])[inner]


def _bends(corners: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each hinge's angle, which is positive in a valley, its length, and the angle's gradient."""
    start, end, left, right = corners.transpose(1, 0, 2)
    edge = end - start
    lengths = np.maximum(np.linalg.norm(edge, axis=1), 1e-12)
    areas = np.stack([np.cross(edge, left - start), np.cross(right - start, edge)], axis=1)
    normals = unit(areas)
    sines = np.einsum("ni,ni->n", np.cross(normals[:, 1], normals[:, 0]), edge) / lengths
    angles = np.arctan2(sines, np.einsum("ni,ni->n", normals[:, 0], normals[:, 1]))
    heights = np.maximum(np.linalg.norm(areas, axis=2) / lengths[:, None], 0.02 * lengths[:, None])
    at_tips = normals / heights[:, :, None]
    along = (np.einsum("nki,ni->nk", corners[:, 2:] - start[:, None], edge) / lengths[:, None] ** 2)[
        :, :, None
    ]
    at_ends = np.stack([-((1 - along) * at_tips).sum(axis=1), -(along * at_tips).sum(axis=1)], axis=1)
    return angles, lengths, np.concatenate([at_ends, at_tips], axis=1)
