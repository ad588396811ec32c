"""Which way is up in a shot, and which faces are only there to close it."""

import numpy as np

from meshreel.scene.camera import Cameras
from meshreel.scene.model import Mesh
from meshreel.support.arrays import Floats, Mask

# How much a level gaze counts beside a level horizon. It decides where the camera hardly turns, and
# counts for more the more the camera rolls, since its horizon then says little.
LEVEL_GAZE_WEIGHT, WEIGHT_PER_ROLL = 0.002, 30
# Vertices crowd on the subject. A stray one lies this many times as far out as that share of them.
STRAY_REACH, CORE_SHARE = 2.5, 0.8


def up_direction(cameras: Cameras) -> Floats:
    """Return the world's up. People tilt a camera freely but hold its x axis level."""
    right, down, forward = cameras.camera_from_world[:, :, :3].transpose(1, 0, 2)
    roll_variance = np.linalg.eigvalsh(right.T @ right)[0] / len(right)
    gaze_weight = LEVEL_GAZE_WEIGHT + WEIGHT_PER_ROLL * roll_variance
    up = np.linalg.eigh(right.T @ right + min(gaze_weight, 1) * forward.T @ forward)[1][:, 0]
    return up if up @ down.sum(axis=0) < 0 else -up


def background_faces(mesh: Mesh) -> Mask:
    """Return the dome, and the stray faces far from the rest, beside which a viewer would show a speck."""
    far = np.linalg.norm(mesh.vertices, axis=1) > (mesh.dome_distance or np.inf)
    model = np.unique(mesh.faces[~far[mesh.faces].any(axis=1)])
    if len(model):
        distances = np.linalg.norm(mesh.vertices - np.median(mesh.vertices[model], axis=0), axis=1)
        far |= distances > STRAY_REACH * np.quantile(distances[model], CORE_SHARE)
    return far[mesh.faces].any(axis=1)
