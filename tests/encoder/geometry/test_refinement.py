import numpy as np
import pytest
import trimesh
from filmed import SIZE, box, footage, orbit, shoot

from meshreel.encoder.common.view_align import ViewAligner
from meshreel.encoder.geometry.refine import ReferenceViews, measure_agreement, moved_vertices
from meshreel.scene.camera import COLUMNS, POSE_COLUMNS, Cameras, WarpGain
from meshreel.scene.model import Surface
from meshreel.scene.reel import Borders

FOCAL, SWELLING = 2.0, 1.08


def test_refinement_pulls_a_swollen_box_onto_the_filmed_one():
    poses = np.array([orbit(-20 + 8 * k) for k in range(6)])
    frames = footage([shoot(box(), pose, FOCAL) for pose in poses])
    cameras = Cameras(poses, FOCAL, np.zeros((len(poses), len(WarpGain))))
    views = ReferenceViews.of(frames, np.arange(len(poses)), Borders(), SIZE)
    cube = trimesh.creation.box().subdivide().subdivide().subdivide()
    front = (cube.vertices[:, 2] == -0.5) & (np.abs(cube.vertices[:, :2]).max(axis=1) < 0.4)
    surface = Surface(cube.vertices * SWELLING, np.array(cube.faces, np.int32))
    for step in range(6):
        surface = moved_vertices(surface, measure_agreement(views, surface, cameras, 0.4, 200_000, step))
    assert np.abs(surface.vertices[front, 2] + 0.5).mean() < 0.25 * (SWELLING - 1) / 2


@pytest.mark.parametrize("borders", [Borders(), Borders(20, 10, 0, 30)])
def test_a_jolted_camera_is_aligned_to_its_neighbours(borders):
    poses = np.array([orbit(10 + 3 * k) for k in range(3)])
    frames = footage([shoot(box(), pose, FOCAL) for pose in poses])
    jolted = poses.copy()
    jolted[1, :2, 3] += 0.008, -0.006
    cube = trimesh.creation.box()
    surface = Surface(np.array(cube.vertices), np.array(cube.faces, np.int32))
    aligner = ViewAligner(surface, SIZE, borders, 0.02, 10_000, lambda frame: frames[frame].y)
    cameras = Cameras(jolted, FOCAL, np.zeros((3, len(WarpGain))))
    for _ in range(3):
        cameras = aligner.aligned(cameras, [1], np.array([0, 2]), np.arange(COLUMNS) < POSE_COLUMNS, 0)
    middle = cameras.camera_from_world[1, :, 3]
    assert np.abs(middle[:2] / middle[2] - poses[1, :2, 3] / poses[1, 2, 3]).max() * middle[2] < 0.001
    assert np.array_equal(cameras.camera_from_world[::2], poses[::2])
