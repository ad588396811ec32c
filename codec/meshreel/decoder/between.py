"""Cameras for moments that were never filmed."""

import math

import numpy as np

from meshreel.scene.camera import Camera, Cameras
from meshreel.support.arrays import Floats

CUBIC_FRAMES = 4


def camera_at(cameras: Cameras, time: float) -> Camera:
    """Return the camera `time` frames from the shot's start.

    A cubic through the nearest poses moves every point of the scene along a cubic, which follows a turn
    of ten degrees a frame to a few parts in 100,000. After the last frame the motion carries straight on.
    """
    frame, last = math.floor(time), len(cameras) - 1
    if time == frame or last == 0:
        return cameras[frame]
    pose = _polynomial(cameras.camera_from_world, time, CUBIC_FRAMES if frame < last else 2)
    return Camera(pose, cameras.focal, _polynomial(cameras.warp_gain, min(time, last), 2))


def _polynomial(rows: Floats, time: float, count: int) -> Floats:
    """Evaluate Lagrange's polynomial through the `count` rows nearest to `time`."""
    count = min(count, len(rows))
    first = min(max(math.floor(time) - (count - 1) // 2, 0), len(rows) - count)
    knots = range(first, first + count)
    result = np.zeros_like(rows[0])
    for knot in knots:
        result += rows[knot] * math.prod((time - other) / (knot - other) for other in knots if other != knot)
    return result
