"""Which way is up in a shot."""

import numpy as np

from meshreel.scene.camera import Cameras
from meshreel.support.arrays import Floats

# How much a level gaze counts beside a level horizon. It decides where the camera hardly turns, and
# counts for more the more the camera rolls, since its horizon then says little.
LEVEL_GAZE_WEIGHT, WEIGHT_PER_ROLL = 0.002, 30


def up_direction(cameras: Cameras) -> Floats:
    """Return the world's up. People tilt a camera freely but hold its x axis level."""
    right, down, forward = cameras.camera_from_world[:, :, :3].transpose(1, 0, 2)
    roll_variance = np.linalg.eigvalsh(right.T @ right)[0] / len(right)
    gaze_weight = LEVEL_GAZE_WEIGHT + WEIGHT_PER_ROLL * roll_variance
    up = np.linalg.eigh(right.T @ right + min(gaze_weight, 1) * forward.T @ forward)[1][:, 0]
    return up if up @ down.sum(axis=0) < 0 else -up
