"""The pyrender renderer: the cpu renderer's picture, drawn by OpenGL to within rounding."""

import itertools
import weakref
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass
from threading import Lock

import numpy as np

from meshreel.render.gl.link import shared_link
from meshreel.render.gl.messages import AddMesh, AddTexture, Draw, DropTexture
from meshreel.render.mapping import BLEND_UNIT, ShotGeometry
from meshreel.render.postprocess import postprocess
from meshreel.render.raster import rasterize_mesh
from meshreel.render.resample import doubled_planes
from meshreel.render.soften import softened
from meshreel.scene.camera import WARP_REACH, Camera
from meshreel.scene.model import AtlasMapping
from meshreel.scene.reel import Borders, ModelShot
from meshreel.scene.video import Picture, Size
from meshreel.support.errors import MeshreelError

KEPT_TEXTURES = 4  # two in use, and room for threads that are a picture ahead or behind
SOFTWARE_DRIVERS = ("llvmpipe", "softpipe", "swrast", "swiftshader", "software")

_mesh_numbers = itertools.count()


@dataclass(frozen=True)
class OpenGlSupport:
    available: bool
    software: bool
    detail: str  # the driver's name, or why none opens


def probe_opengl() -> OpenGlSupport:
    """Say whether OpenGL draws here. Never raises; the context that it opens is kept for drawing."""
    try:
        driver = shared_link().driver
    except MeshreelError as error:
        return OpenGlSupport(False, False, str(error))
    return OpenGlSupport(True, any(name in driver.lower() for name in SOFTWARE_DRIVERS), driver)


class OpenGlRenderer:
    """Draws a shot, given its decoded pictures and the even size of its frames, from any thread."""

    def __init__(self, shot: ModelShot, pictures: Sequence[Picture], frame_size: Size) -> None:
        self.geometry = ShotGeometry.of(shot, frame_size)
        self._pictures = pictures
        self._atlas = self.geometry.projector(0) if isinstance(shot.mapping, AtlasMapping) else None
        self._textures: OrderedDict[int, None] = OrderedDict()
        self._lock = Lock()
        self._link, self._mesh = shared_link(), next(_mesh_numbers)
        corners = shot.mesh.vertices[shot.mesh.faces].reshape(-1, 3)
        self._link.ask(AddMesh(self._mesh, corners, views=self._atlas is None))
        weakref.finalize(self, self._link.release, self._mesh)

    def prepare(self, picture: int) -> None:
        """Make a picture, ahead of the frames that will need it."""
        self._pictures[picture]

    def draw(self, camera: Camera, time: float, size: Size | None = None) -> Picture:
        """Draw the shot as it is `time` frames from its start, at an even `size`."""
        frame_size, blend = self.geometry.frame_size, self.geometry.blend(time)
        size = size or frame_size
        request = Draw(
            mesh=self._mesh,
            textures=(blend.earlier, blend.later),
            weight=blend.weight / BLEND_UNIT,
            camera=camera,
            half_screen=np.array(frame_size) / max(frame_size),
            warp_reach=WARP_REACH,
            size=size,
            borders=_scaled(self.geometry.borders, frame_size, size),
        )
        with self._lock:
            for index in request.textures:
                self._upload(index)
            picture = self._link.ask(request)
        if (tolerance := self.geometry.outline_tolerance(time)) is not None:
            # Rasterizing again here costs less than reading the depth back.
            raster = rasterize_mesh(self.geometry.mesh, camera, frame_size, size, self.geometry.borders)
            picture = softened(picture, raster.inverse_depth, tolerance)
        return postprocess(picture, camera.warp_gain)

    def _upload(self, index: int) -> None:
        if index not in self._textures:
            projector = self._atlas or self.geometry.projector(index)
            self._link.ask(AddTexture(self._mesh, index, doubled_planes(self._pictures[index]), *projector))
            self._textures[index] = None
            if len(self._textures) > KEPT_TEXTURES:
                self._link.ask(DropTexture(self._mesh, self._textures.popitem(last=False)[0]))
        self._textures.move_to_end(index)


def _scaled(borders: Borders, frame_size: Size, size: Size) -> Borders:
    return Borders(*(bar * size[side % 2] // frame_size[side % 2] for side, bar in enumerate(borders)))
