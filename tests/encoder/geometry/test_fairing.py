import numpy as np
import trimesh
from scipy.linalg import block_diag
from turntable import surface

from meshreel.encoder.common.springs import Springs, balanced_moves
from meshreel.encoder.geometry.fairing import faired

CUBE = trimesh.creation.box().subdivide().subdivide().subdivide()


def crumpled_and_faired(stiffness):
    vertices = CUBE.vertices + np.random.default_rng(0).normal(0, 0.015, CUBE.vertices.shape)
    crumpled, count = surface(CUBE)._replace(vertices=vertices), len(vertices)
    return crumpled, faired(
        crumpled, np.tile(stiffness * np.eye(3), (count, 1, 1)), np.full(count, 100.0), 0.01, 10
    )


def test_a_crumpled_cube_gets_flat_sides_and_keeps_its_edges():
    before, after = (
        np.degrees(trimesh.Trimesh(*one).face_adjacency_angles) for one in crumpled_and_faired(100)
    )
    edges = CUBE.face_adjacency_angles > 1
    assert before[~edges].mean() > 10
    assert after[~edges].mean() < 3
    assert after[edges].mean() > 80


def test_a_crumple_that_the_picture_holds_stays():
    crumpled, result = crumpled_and_faired(1e6)
    assert np.abs(result.vertices - crumpled.vertices).max() < 1e-3


def test_springs_balance_as_their_dense_system_does():
    random = np.random.default_rng(0)
    vertices = np.array([random.permutation(6)[:3] for _ in range(9)])
    directions, stretches, pull = (random.normal(size=shape) for shape in ((9, 3, 3), 9, (6, 3)))
    stiffness = np.eye(3) * random.uniform(1, 2, (6, 1, 1))
    rows = np.zeros((9, 6, 3))
    rows[np.arange(9)[:, None], vertices] = directions
    rows = rows.reshape(9, -1)
    exact = np.linalg.solve(block_diag(*stiffness) + rows.T @ rows, pull.ravel() - rows.T @ stretches)
    springs = Springs.of(vertices[:4], directions[:4]).joined(Springs.of(vertices[4:], directions[4:]))
    assert np.allclose(balanced_moves(stiffness, springs, stretches, pull, 1e-12, 100).ravel(), exact)
