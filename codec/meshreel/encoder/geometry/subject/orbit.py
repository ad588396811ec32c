"""Whether the camera circles something, and where that is."""

from dataclasses import dataclass

import numpy as np

from meshreel.encoder.common.surface import unit
from meshreel.scene.camera import Cameras
from meshreel.scene.upright import up_direction
from meshreel.support.arrays import Floats

LEAST_SWEEP = np.radians(150)  # from a shorter arc, outlines leave the far side unbounded
LEAST_AIMED_SHARE = 0.8  # of the frames, that must show the centre
MOST_REACH = 0.75  # of the way to the cameras


@dataclass(frozen=True)
class Orbit:
    centre: Floats  # where the cameras aim
    up: Floats
    reach: float  # nothing further from the centre stays in view


def find_orbit(cameras: Cameras) -> Orbit | None:
    forward, centres = cameras.camera_from_world[:, 2, :3], cameras.centres
    across = np.eye(3) - forward[:, :, None] * forward[:, None]
    centre = np.linalg.lstsq(across.sum(axis=0), np.einsum("nij,nj->i", across, centres), rcond=None)[0]
    seen = cameras.camera_from_world @ np.append(centre, 1)
    aimed = cameras.focal * np.linalg.norm(seen[:, :2], axis=1) < seen[:, 2]
    if aimed.mean() < LEAST_AIMED_SHARE:
        return None
    up = up_direction(cameras)
    east, north = ((centres - centre)[aimed] @ axes_about(up)[:2].T).T
    bearings = np.sort(np.arctan2(north, east))
    if 2 * np.pi - np.diff(bearings, append=bearings[0] + 2 * np.pi).max() < LEAST_SWEEP:
        return None
    return Orbit(centre, up, float(np.median(seen[aimed, 2])) * min(1.3 / cameras.focal, MOST_REACH))


def axes_about(up: Floats) -> Floats:
    """Return the rows of a right-handed frame whose third axis is `up`."""
    east = unit(np.cross(np.eye(3)[np.abs(up).argmin()], up))
    return np.array([east, np.cross(up, east), up])
