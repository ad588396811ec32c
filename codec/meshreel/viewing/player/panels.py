"""The pictures that the window shows."""

from bisect import bisect_right
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import accumulate
from threading import Lock
from typing import TYPE_CHECKING

import cv2
import numpy as np

from meshreel.decoder.drawing import Decoder
from meshreel.decoder.textures import texture_pictures
from meshreel.media.pictures import to_rgb
from meshreel.metrics.reference import Reference
from meshreel.render.cpu import CpuRenderer
from meshreel.render.raster import BACKDROP, Raster, rasterize_mesh
from meshreel.scene.camera import Camera
from meshreel.scene.reel import Borders, ModelShot, Reel
from meshreel.scene.video import Picture, Size, VideoFormat
from meshreel.support.arrays import Samples
from meshreel.support.colours import BLACK, Colour
from meshreel.viewing.orbit import Orbit
from meshreel.viewing.sketch import VOID, draw_baked, draw_path, draw_wireframe

if TYPE_CHECKING:
    from meshreel.viewing.baking.textured import Baked


@dataclass(frozen=True)
class Wish:
    """All that decides the pictures."""

    frame: int
    size: Size  # of each, even
    orbit: Orbit | None = None
    wireframe: bool = False
    path: bool = False
    baked: bool = False  # the model's full texture is ready


class ShotViewer:
    """A modelled shot, opened to be looked at."""

    def __init__(self, shot: ModelShot, start: int, video_format: VideoFormat) -> None:
        self.start, self._format = start, video_format
        frame_size = video_format.size.even()
        self.renderer = CpuRenderer(shot, texture_pictures(shot, frame_size), frame_size)
        self._baking: Future[Baked] | None = None

    @property
    def baked(self) -> bool:
        return self._baking is not None and self._baking.done()

    def orbit_from(self, frame: int) -> Orbit:
        """Leave a recorded camera. A frame's pictures cover only one side, so a full texture is baked."""
        if self._baking is None and len(self.renderer.geometry.mesh.faces):
            self._baking = ThreadPoolExecutor(1).submit(self._bake)
        return Orbit.from_frame(self.renderer.geometry, frame - self.start)

    def free_view(self, camera: Camera, frame: int, size: Size) -> tuple[Samples, Raster]:
        geometry = self.renderer.geometry
        if self._baking is not None and self._baking.done():
            return draw_baked(self._baking.result(), camera, geometry.frame_size, size)
        raster = rasterize_mesh(geometry.mesh, camera, geometry.frame_size, size, Borders())
        rgb = to_rgb(self.renderer.shade(raster, frame - self.start)[0], self._format)
        rgb[raster.face == BACKDROP] = VOID
        return rgb, raster

    def _bake(self) -> "Baked":
        from meshreel.viewing.bake import bake  # loads SciPy, which playback does without

        mesh = self.renderer.geometry.mesh
        return bake(self.renderer, self._format, mesh.vertices, np.ones(len(mesh.faces), bool))


class Panels:
    """Draws the decoded frame, after the source's if there is one."""

    def __init__(self, reel: Reel, reference: Reference | None, matte: Colour = BLACK) -> None:
        self._reel, self._reference, self._decoder = reel, reference, Decoder(reel, matte=matte)
        self._starts = [0, *accumulate(shot.frame_count for shot in reel.shots)]
        self._model: ShotViewer | None = None
        self._lock = Lock()
        self.count = 1 if reference is None else 2

    def frames_of_shot(self, frame: int) -> range:
        shot = bisect_right(self._starts, frame) - 1
        return range(self._starts[shot], self._starts[shot + 1])

    def is_modelled(self, frame: int) -> bool:
        return isinstance(self._reel.shots[bisect_right(self._starts, frame) - 1], ModelShot)

    def model_at(self, frame: int) -> ShotViewer | None:
        index = bisect_right(self._starts, frame) - 1
        shot = self._reel.shots[index]
        if not isinstance(shot, ModelShot):
            return None
        with self._lock:
            if self._model is None or self._model.start != self._starts[index]:
                self._model = ShotViewer(shot, self._starts[index], self._reel.format)
            return self._model

    def draw(self, wish: Wish) -> list[Samples]:
        source = [self._fitted(self._reference.read(wish.frame), wish.size)] if self._reference else []
        return [*source, self._decoded(wish)]

    def _decoded(self, wish: Wish) -> Samples:
        model = self.model_at(wish.frame) if wish.orbit or wish.wireframe or wish.path else None
        if model is None:
            return self._fitted(self._decoder.picture(wish.frame), wish.size)
        geometry, frame = model.renderer.geometry, wish.frame - model.start
        camera = wish.orbit.camera() if wish.orbit else geometry.cameras[frame]
        if wish.orbit:
            rgb, raster = model.free_view(camera, wish.frame, wish.size)
        else:
            rgb = self._fitted(self._decoder.picture(wish.frame), wish.size)
            raster = model.renderer.rasterize(camera, wish.size)
        if wish.wireframe:
            draw_wireframe(rgb, raster)
        if wish.path:
            draw_path(rgb, geometry, camera, frame)
        return rgb

    def _fitted(self, picture: Picture, size: Size) -> Samples:
        rgb = to_rgb(picture, self._reel.format)
        while rgb.shape[1] >= 2 * size.width and rgb.shape[0] >= 2 * size.height:
            rgb = cv2.resize(
                rgb, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA
            )  # quick, and no aliasing
        return cv2.resize(rgb, size)
