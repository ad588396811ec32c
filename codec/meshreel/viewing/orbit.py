"""A free camera that circles a point of the scene."""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from meshreel.render.mapping import ShotGeometry
from meshreel.render.raster import rasterize_mesh
from meshreel.scene.camera import Camera, WarpGain, project
from meshreel.scene.reel import Borders
from meshreel.scene.upright import up_direction
from meshreel.scene.video import Size
from meshreel.support.arrays import Floats

PROBE = Size(48, 48)  # the subject's depth is read from a raster this small
STEEPEST = math.radians(88)  # beyond the pole the picture would turn upside down
NEAREST, FARTHEST = 0.05, 20.0  # as shares of the recorded camera's distance


@dataclass(frozen=True, eq=False)
class Orbit:
    """The camera `start`, moved about `pivot`. Angles are in radians."""

    start: Camera
    pivot: Floats
    up: Floats
    turn: float = 0.0
    rise: float = 0.0
    distance: float = 1.0

    @staticmethod
    def from_frame(geometry: ShotGeometry, frame: int) -> "Orbit":
        """Start at a recorded camera, and pivot on what fills the middle of its picture."""
        camera = geometry.cameras[frame]
        inverse_depth = rasterize_mesh(
            geometry.mesh, camera, geometry.frame_size, PROBE, Borders()
        ).inverse_depth
        middle = inverse_depth[PROBE.height // 3 : -PROBE.height // 3, PROBE.width // 3 : -PROBE.width // 3]
        depth = next((1 / np.median(part[part > 0]) for part in (middle, inverse_depth) if part.any()), 1.0)
        lens = np.zeros(len(WarpGain))  # the rest mends one recorded frame, and means nothing elsewhere
        lens[[WarpGain.ZOOM, WarpGain.STRETCH]] = camera.warp_gain[[WarpGain.ZOOM, WarpGain.STRETCH]]
        pivot = camera.centre + depth * camera.camera_from_world[2, :3]
        return Orbit(replace(camera, warp_gain=lens), pivot, up_direction(geometry.cameras))

    @property
    def elevation(self) -> float:
        """How far the starting camera looks down."""
        return -math.asin(np.clip(self.start.camera_from_world[2, :3] @ self.up, -1, 1))

    def turned(self, turn: float, rise: float) -> "Orbit":
        lowest, highest = min(-STEEPEST - self.elevation, 0), max(STEEPEST - self.elevation, 0)
        return replace(self, turn=self.turn + turn, rise=min(max(self.rise + rise, lowest), highest))

    def zoomed(self, factor: float) -> "Orbit":
        return replace(self, distance=min(max(self.distance / factor, NEAREST), FARTHEST))

    def framing(self, points: Floats, frame_size: Size) -> "Orbit":
        """Step back until the points are in view, with a margin."""
        orbit, limits = self, 0.8 * np.array(frame_size) / max(frame_size)
        while orbit.distance < FARTHEST:
            seen = project(points, orbit.camera(), frame_size)
            if (np.abs(seen[:, :2]) < limits * seen[:, 2:]).all():
                break
            orbit = orbit.zoomed(0.95)
        return orbit

    def camera(self) -> Camera:
        rotation = self.start.camera_from_world[:, :3]
        motion = cv2.Rodrigues(self.turn * self.up)[0] @ cv2.Rodrigues(-self.rise * rotation[0])[0]
        centre = self.pivot + motion @ (self.start.centre - self.pivot) * self.distance
        rotation = rotation @ motion.T
        return replace(self.start, camera_from_world=np.column_stack([rotation, -rotation @ centre]))
