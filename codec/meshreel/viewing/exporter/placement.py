"""The world that exported files share: y up, the model centred, the first camera on the +z side."""

from dataclasses import dataclass

import numpy as np

from meshreel.render.mapping import ShotGeometry
from meshreel.scene.camera import WarpGain
from meshreel.scene.upright import up_direction
from meshreel.support.arrays import Floats, Mask

OPENGL_FROM_CAMERA = np.diag([1.0, -1.0, -1.0, 1.0])  # glTF's and nerfstudio's cameras look along -z, y up


@dataclass(frozen=True)
class Placement:
    vertices: Floats  # (V, 3)
    world_from_camera: Floats  # (N, 4, 4), x right, y down, z forward
    focal_px: Floats  # (N, 2) along x and y
    radial: Floats  # (N,) OpenCV's k1


def place(geometry: ShotGeometry, background: Mask) -> Placement:
    """Stand the shot upright, centred on all but its `background` faces."""
    cameras, mesh = geometry.cameras, geometry.mesh
    up = up_direction(cameras)
    first_right, _, first_forward = cameras.camera_from_world[0, :, :3]
    right = first_right if abs(first_right @ up) < 0.9 else np.cross(first_forward, up)
    right = right - (right @ up) * up
    right /= np.linalg.norm(right)
    rotation = np.array([right, up, np.cross(right, up)])
    vertices = mesh.vertices @ rotation.T
    model = vertices[mesh.faces[~background].ravel()]
    centre = (model.min(axis=0) + model.max(axis=0)) / 2 if len(model) else np.zeros(3)

    world_from_camera = np.tile(np.eye(4), (len(cameras), 1, 1))
    world_from_camera[:, :3, :3] = rotation @ cameras.camera_from_world[:, :, :3].transpose(0, 2, 1)
    world_from_camera[:, :3, 3] = cameras.centres @ rotation.T - centre
    focal = cameras.focal * (1 + cameras.warp_gain[:, WarpGain.ZOOM])
    focals = np.column_stack([focal, focal * (1 + cameras.warp_gain[:, WarpGain.STRETCH])])
    radial = cameras.warp_gain[:, WarpGain.RADIAL] * focal**2
    return Placement(vertices - centre, world_from_camera, focals * max(geometry.frame_size) / 2, radial)
