"""Frames resampled to ideal pinhole cameras, whose principal point is the middle of the image."""

from dataclasses import dataclass

import cv2
import numpy as np

from meshreel.render.mapping import ShotGeometry
from meshreel.scene.camera import Camera, WarpGain, project
from meshreel.scene.video import Size
from meshreel.support.arrays import Floats, Ints, Samples

STEADY_ZOOM = 1.1  # a fixed lens is fitted with focal lengths that wander by a few percent
CROPS = 1.004 ** np.arange(57)  # of the focal length, up to 1.25: beyond that a frame's edge is repeated
EDGE_POINTS = 9  # along each side
MAP_STEP = 8  # pixels between the places where the warp is evaluated: it is a polynomial of low degree


@dataclass(frozen=True)
class Pinholes:
    """A pinhole camera for each frame of a shot, at the frame's own pose."""

    geometry: ShotGeometry
    scale: Floats  # (2,) pixels of the frames that are given, over those of the file's
    size: Size  # even
    focal_px: Floats  # (N, 2)

    def rays(self, frame: int, pixels: Floats) -> Floats:
        """Return where (P, 2) pixels of an image look, in its camera's axes, at a depth of 1."""
        slopes = (pixels - (np.array(self.size) - 1) / 2) / self.focal_px[frame]
        return np.column_stack([slopes, np.ones(len(pixels))])

    def pixels(self, frame: int, points_camera: Floats) -> Floats:
        slopes = points_camera[:, :2] / points_camera[:, 2:]
        return slopes * self.focal_px[frame] + (np.array(self.size) - 1) / 2

    def in_frame(self, frame: int, points_camera: Floats) -> Floats:
        """Return where the file's own frame shows points, through its lens, from the first pixel's corner."""
        cameras, size = self.geometry.cameras, self.geometry.frame_size
        screen = project(points_camera, Camera(np.eye(3, 4), cameras.focal, cameras.warp_gain[frame]), size)
        return screen[:, :2] / screen[:, 2:] * (max(size) / 2) + np.array(size) / 2

    def image(self, frame: int, samples: Samples) -> Samples:
        """Resample a frame's RGB, or its premultiplied RGBA."""
        counts = [side // MAP_STEP + 3 for side in self.size]
        x, y = ((np.arange(count) - 0.5) * MAP_STEP - 0.5 for count in counts)
        grid = np.dstack(np.meshgrid(x, y))
        places = self.in_frame(frame, self.rays(frame, grid.reshape(-1, 2))) * self.scale - 0.5
        places = cv2.resize(places.reshape(grid.shape).astype(np.float32), None, fx=MAP_STEP, fy=MAP_STEP)
        places = places[MAP_STEP:, MAP_STEP:][: self.size.height, : self.size.width]
        return cv2.remap(samples, places, None, cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REPLICATE)  # type: ignore[call-overload]


def fit_pinholes(geometry: ShotGeometry, shown: Size, given: Size, frames: Ints) -> Pinholes:
    """Choose lenses that see only what `frames` show, without the bars that stand on opposite sides.

    The file's frames have the size `shown`, and those that will be resampled the size `given`.
    """
    cameras, borders, middle = geometry.cameras, geometry.borders, np.array(geometry.frame_size) / 2
    scale, low = np.divide(given, shown), np.minimum(borders[:2], borders[2:])
    high = np.minimum(2 * middle - low, shown)
    halves = np.floor((high - middle) * scale + 1e-6)
    size = Size(*(2 * max(int(half), 1) for half in halves))
    across = cameras.focal * (1 + cameras.warp_gain[:, WarpGain.ZOOM]) * middle.max()
    focal_px = np.column_stack([across, across * (1 + cameras.warp_gain[:, WarpGain.STRETCH])]) * scale
    least, typical, most = np.percentile(focal_px[frames], (5, 50, 95), axis=0)
    if most[0] <= STEADY_ZOOM * least[0]:
        focal_px[:] = typical
    along = np.linspace(0, 1, EDGE_POINTS)
    edge = np.array([(a, b) for a in along for b in along if {a, b} & {0, 1}]) * (np.array(size) - 1)

    def is_filled(pinholes: Pinholes, frame: int) -> bool:
        places = pinholes.in_frame(frame, pinholes.rays(frame, edge))
        return bool(np.all((places >= low) & (places <= high)))

    for crop in CROPS:
        pinholes = Pinholes(geometry, scale, size, focal_px * crop)
        frames = np.array([frame for frame in frames if not is_filled(pinholes, frame)], int)
        if not len(frames):
            break
    return pinholes
