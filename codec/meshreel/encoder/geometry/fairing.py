"""Flattening a mesh wherever the picture does not mind.

A crease costs its length times its angle, so a sharp edge costs no more than a round one, and a crumple far
more.
"""

import numpy as np
from scipy.spatial import KDTree

from meshreel.encoder.common.springs import Springs, balanced_moves
from meshreel.encoder.common.surface import face_neighbours, half_edges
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
    start, end = half_edges(surface.faces).T
    edge_lengths = np.linalg.norm(surface.vertices[start] - surface.vertices[end], axis=1)
    spacing = np.exp(
        np.bincount(start, np.log(edge_lengths + 1e-12), count) / np.bincount(start, minlength=count)
    )
    damped = stiffness + (STEP_DAMPING * prices / spacing / SOFT_ANGLE)[:, None, None] * np.eye(3)
    hinge_prices, vertices = (prices[hinges[:, 0]] + prices[hinges[:, 1]]) / 2, surface.vertices.copy()
    for _ in range(steps if len(hinges) else 0):
        angles, lengths, gradients = _bends(vertices.T[:, hinges.T])
        firmness = np.sqrt(hinge_prices * lengths / (2 * np.hypot(angles, SOFT_ANGLE)))
        springs = Springs.of(hinges, (gradients * firmness).T)
        pull = np.einsum("vij,vj->vi", stiffness, surface.vertices - vertices)
        moves = balanced_moves(damped, springs, firmness * angles, pull, 1e-3, 30)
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
    """Return each hinge's angle, which is positive in a valley, its length, and the angle's gradient.

    `corners` and the gradient are (3 axes, 4 corners, hinges), so that NumPy works along long rows.
    """
    corners = np.ascontiguousarray(corners)
    edge, arms = corners[:, 1:2] - corners[:, :1], corners[:, 2:] - corners[:, :1]
    lengths = np.maximum(np.sqrt(np.square(edge[:, 0]).sum(axis=0)), 1e-12)
    areas = _cross(edge, arms) * [[1], [-1]]
    sizes = np.sqrt(np.square(areas).sum(axis=0))
    normals = areas / np.maximum(sizes, 1e-300)
    sines = (_cross(normals[:, 1], normals[:, 0]) * edge[:, 0]).sum(axis=0) / lengths
    angles = np.arctan2(sines, (normals[:, 0] * normals[:, 1]).sum(axis=0))
    at_tips = normals / np.maximum(sizes / lengths, 0.02 * lengths)
    at_end = -((arms * edge).sum(axis=0) / lengths**2 * at_tips).sum(axis=1, keepdims=True)
    return angles, lengths, np.hstack([-at_tips.sum(axis=1, keepdims=True) - at_end, at_end, at_tips])


def _cross(a: Floats, b: Floats) -> Floats:
    return np.stack([a[i] * b[j] - a[j] * b[i] for i, j in ((1, 2), (2, 0), (0, 1))])
