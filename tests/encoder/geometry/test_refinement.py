import numpy as np
import trimesh
from filmed import SIZE, box, footage, orbit, shoot

from meshreel.encoder.geometry.refine import ReferenceViews, measure_agreement, moved_vertices
from meshreel.scene.camera import Cameras, WarpGain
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
