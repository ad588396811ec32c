import numpy as np
import trimesh
from turntable import surface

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
