"""A shot's frames as images from pinhole cameras, and the points of its mesh that those see."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import cv2
import numpy as np
from trimesh.remesh import subdivide

from meshreel.media.alpha import to_rgba
from meshreel.media.pictures import to_rgb
from meshreel.scene.video import Frame, VideoFormat
from meshreel.support.arrays import Floats, Ints, Mask, Samples
from meshreel.support.threads import parallel_map
from meshreel.viewing.exporter.pinholes import Pinholes
from meshreel.viewing.exporter.tracks import Cloud, Observations, seen_points, thinned

MOST_CLOUD_FACES = 40_000


def cloud_points(vertices: Floats, faces: Ints) -> Floats:
    """Return the vertices of the faces, split up to MOST_CLOUD_FACES."""
    while 0 < 4 * len(faces) <= MOST_CLOUD_FACES:
        vertices, faces = subdivide(vertices, faces)[:2]
    return vertices[np.unique(faces)]


@dataclass(frozen=True)
class Survey:
    """Some of a shot's frames, looking at points."""

    pinholes: Pinholes
    frames: Ints  # from the shot's start
    camera_from_world: Floats  # (len(frames), 4, 4)
    points: Floats

    def look(
        self, given: Iterable[Frame], shown: VideoFormat, on_image: Callable[[int, Samples], object]
    ) -> tuple[Mask, Samples]:
        """Return which images see which points, and each point's mean colour in them.

        `on_image` gets each image's index and its RGB or RGBA, on any thread.
        """

        def look_at(numbered: tuple[int, Frame]) -> tuple[Mask, Samples]:
            index, frame = numbered
            image = self._undistorted(index, frame, shown)
            on_image(index, image)
            return seen_points(self.pinholes, self.frames[index], self._in_camera(index, self.points), image)

        seen, sums = np.zeros((len(self.frames), len(self.points)), bool), np.zeros((len(self.points), 3))
        for index, (own, colours) in enumerate(parallel_map(look_at, enumerate(given))):
            seen[index] = own
            sums[own] += colours
        return seen, np.rint(sums / np.maximum(seen.sum(axis=0), 1)[:, None]).astype(np.uint8)

    def tracks(self, seen: Mask, colours: Samples) -> tuple[Cloud, list[Observations]]:
        """Return the points that have a track, and what each image observes of them."""
        seen = thinned(seen)
        tracked = seen.any(axis=0)
        cloud, observations = Cloud(self.points[tracked], colours[tracked]), []
        for index, own in enumerate(map(np.flatnonzero, seen[:, tracked])):
            pixels = self.pinholes.pixels(self.frames[index], self._in_camera(index, cloud.points[own]))
            observations.append(Observations(own, pixels + 0.5))
        return cloud, observations

    def _in_camera(self, index: int, points: Floats) -> Floats:
        pose = self.camera_from_world[index]
        return points @ pose[:3, :3].T + pose[:3, 3]

    def _undistorted(self, index: int, frame: Frame, shown: VideoFormat) -> Samples:
        """Resampling straight colour would draw the black of clear pixels into the edges."""
        if frame.alpha is None:
            return self.pinholes.image(self.frames[index], to_rgb(frame.picture, shown))
        premultiplied = cv2.cvtColor(to_rgba(frame, shown), cv2.COLOR_RGBA2mRGBA)
        image = self.pinholes.image(self.frames[index], premultiplied)
        return cv2.cvtColor(np.minimum(image, image[..., 3:]), cv2.COLOR_mRGBA2RGBA)
