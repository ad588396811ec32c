"""Where the faces lie in a texture picture, and which pictures a frame blends."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from meshreel.render.raster import behind_borders, loosen, pixels_from_screen, rasterize, vertex_pixels
from meshreel.scene.camera import Camera, Cameras, project
from meshreel.scene.model import CHART_UNIT, AtlasMapping, Drawable, Mapping, ViewMapping
from meshreel.scene.reel import Borders, ModelShot
from meshreel.scene.video import Size
from meshreel.support.arrays import Floats, Ints

BLEND_UNIT = 256
MARGIN_TOLERANCES = 3  # a surface casts a margin only on what lies this many depth tolerances behind it
NO_DEPTH_TEST = np.zeros((0, 0), np.float32)


class Projector(NamedTuple):
    """How one picture lies on the mesh."""

    corners: Floats  # (F, 3, 3) homogeneous texel positions (u w, v w, w) of each face's corners
    backdrop: Floats  # (2, 3) takes a screen position (x, y, 1) to a texel
    nearest: Floats  # (h, w) float32: the least inverse depth that the picture sees at each texel


class Blend(NamedTuple):
    earlier: int
    later: int
    weight: int  # of the later picture, out of BLEND_UNIT


def blend_weight(time: float, earlier: int, later: int) -> int:
    return int((time - earlier) / (later - earlier) * BLEND_UNIT + 0.5)


@dataclass(frozen=True)
class ShotGeometry:
    """A modelled shot but for its pictures' samples."""

    mesh: Drawable
    cameras: Cameras
    mapping: Mapping
    borders: Borders
    picture_frames: Ints
    picture_size: Size
    frame_size: Size

    @staticmethod
    def of(shot: ModelShot, frame_size: Size) -> "ShotGeometry":
        cameras, size = shot.path.cameras(), shot.pictures.size
        return ShotGeometry(
            shot.mesh, cameras, shot.mapping, shot.borders, shot.picture_frames, size, frame_size
        )

    def blend(self, time: float) -> Blend:
        """Return the pictures on either side of `time`. One that stands alone is named twice."""
        frames = self.picture_frames
        later = int(np.searchsorted(frames, time, side="right"))
        if later in (0, len(frames)):
            return Blend(max(later - 1, 0), max(later - 1, 0), 0)
        if time == frames[later - 1]:
            return Blend(later - 1, later - 1, 0)
        return Blend(later - 1, later, blend_weight(time, int(frames[later - 1]), int(frames[later])))

    def outline_tolerance(self, time: float | None = None) -> float | None:
        """Return the depth tolerance if outlines are softened in the frame at `time`, or in a prediction.

        At its own frame a picture brings its own outlines, which are soft already.
        """
        if not (isinstance(self.mapping, ViewMapping) and self.mapping.soft_edges):
            return None
        return self.mapping.depth_tolerance if time is None or time not in self.picture_frames else None

    def projector(self, picture: int) -> Projector:
        if isinstance(self.mapping, AtlasMapping):
            return self._atlas_projector(self.mapping)
        return self._view_projector(self.mapping, self.cameras[self.picture_frames[picture]])

    def _atlas_projector(self, atlas: AtlasMapping) -> Projector:
        vertices = self.mesh.vertices
        corners = np.empty((len(self.mesh.faces), 3, 3))
        by_chart = np.argsort(atlas.chart_of_face, kind="stable")
        ends = np.cumsum(np.bincount(atlas.chart_of_face, minlength=len(atlas.chart_frames)))
        for chart, members in enumerate(np.split(by_chart, ends[:-1])[: len(ends)]):
            points = vertices[self.mesh.faces[members].ravel()]
            x, y, depth = project(points, self.cameras[atlas.chart_frames[chart]], self.frame_size).T
            u, v = (
                a * x + b * y + c * depth for a, b, c in self._texels_from_screen(atlas.placements[chart])
            )
            corners[members] = np.stack([u, v, depth], axis=1).reshape(-1, 3, 3)
        return Projector(corners, self._texels_from_screen(atlas.backdrop), NO_DEPTH_TEST)

    def _texels_from_screen(self, placement: Ints) -> Floats:
        scale = max(self.frame_size) / 2 / CHART_UNIT
        return placement.reshape(2, 3) * np.array([scale, scale, 1.0])

    def _view_projector(self, view: ViewMapping, camera: Camera) -> Projector:
        size = self.picture_size
        scale_x, scale_y, centre_x, centre_y = pixels_from_screen(self.frame_size, size)
        texels = vertex_pixels(self.mesh, camera, self.frame_size, size)
        raster = behind_borders(rasterize(texels, self.mesh.faces, size), self.borders, self.frame_size)
        nearest = raster.inverse_depth
        loosen(nearest, np.float32(1 - view.depth_tolerance))
        if view.margin and (share := 1 - MARGIN_TOLERANCES * view.depth_tolerance) > 0:
            square = np.ones((2 * view.margin + 1,) * 2, np.uint8)
            around = cv2.dilate(nearest, square, borderType=cv2.BORDER_REPLICATE)
            np.maximum(nearest, np.multiply(around, np.float32(share), out=around), out=nearest)
        backdrop = np.array([[scale_x, 0, centre_x], [0, scale_y, centre_y]])
        return Projector(texels[self.mesh.faces], backdrop, nearest)
