"""The renderer that the specification defines bit for bit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meshreel.render.inpaint import fill_unseen
from meshreel.render.locate import (
    ROW_FIELDS,
    face_homographies,
    find_runs,
    later_weights,
    locate_row,
    step_runs,
)
from meshreel.render.mapping import BLEND_UNIT, NO_DEPTH_TEST, ShotGeometry
from meshreel.render.postprocess import postprocess
from meshreel.render.raster import Raster, rasterize_mesh
from meshreel.render.resample import (
    SAMPLE_BITS,
    Doubled,
    blank_picture,
    rounded,
    sample_chroma,
    sample_luma,
    stretch,
    without_spill,
)
from meshreel.render.simd import SIMD_WIDTH, Simd, evens, load, store
from meshreel.render.soften import softened
from meshreel.render.textures import PicturesWithTextures, Texture, TextureCache
from meshreel.scene.camera import Camera
from meshreel.scene.model import ViewMapping
from meshreel.scene.reel import ModelShot
from meshreel.scene.video import Picture, Size
from meshreel.support.arrays import Floats, Ints, Samples
from meshreel.support.compiled import inner_kernel, kernel

BLENDED_BITS = SAMPLE_BITS + 8


class Lookup(NamedTuple):
    """All that decides which texels a frame's pixels read."""

    face: Ints
    earlier: Floats  # homographies
    later: Floats
    earlier_nearest: Floats
    later_nearest: Floats
    limits: Ints
    weight: int
    shared: bool  # both pictures are read at the same positions


class GeometryRenderer:
    """Draws a geometry with the given pictures, from any thread."""

    def __init__(self, geometry: ShotGeometry, pictures: Sequence[Picture]) -> None:
        self.geometry = geometry
        self._pictures = pictures
        self._textures = (
            pictures.textures
            if isinstance(pictures, PicturesWithTextures) and pictures.geometry is geometry
            else TextureCache(geometry)
        )

    def prepare(self, picture: int) -> None:
        """Get a picture ready, ahead of the frames that will need it."""
        self._textures.get(self._pictures, picture)

    def draw(self, camera: Camera, time: float, size: Size | None = None) -> Picture:
        """Draw the shot as it is `time` frames from its start, at an even `size`."""
        return postprocess(self.shade(self.rasterize(camera, size), time)[0], camera.warp_gain)

    def rasterize(self, camera: Camera, size: Size | None = None) -> Raster:
        geometry = self.geometry
        return rasterize_mesh(
            geometry.mesh, camera, geometry.frame_size, size or geometry.frame_size, geometry.borders
        )

    def shade(self, raster: Raster, time: float) -> tuple[Picture, Lookup]:
        """Texture a raster, with no post-processing."""
        blend = self.geometry.blend(time)
        earlier, later = (self._textures.get(self._pictures, index) for index in blend[:2])
        return shade(raster, earlier, later, blend.weight, self.geometry, time)


class CpuRenderer(GeometryRenderer):
    """Draws a shot, given its decoded pictures and the even size of its frames."""

    def __init__(self, shot: ModelShot, pictures: Sequence[Picture], frame_size: Size) -> None:
        geometry = (
            pictures.geometry
            if isinstance(pictures, PicturesWithTextures)
            else ShotGeometry.of(shot, frame_size)
        )
        super().__init__(geometry, pictures)


def own_frame(geometry: ShotGeometry, pictures: Sequence[Picture], time: float, size: Size) -> Picture | None:
    """Return a frame of a layered shot if it has a picture of its own. Such a frame is not drawn."""
    number = geometry.blend(time).earlier
    if geometry.picture_frames[number] != time:
        return None
    return postprocess(stretch(pictures[number], size), geometry.cameras.warp_gain[int(time)])


def shade(
    raster: Raster,
    earlier: Texture,
    later: Texture,
    weight: int,
    geometry: ShotGeometry,
    time: float | None = None,
) -> tuple[Picture, Lookup]:
    """Texture a raster with a blend of two textures, which may be one and the same.

    The result is the frame at `time`, or without a time a prediction.
    """
    shared = earlier.projector is later.projector
    first = face_homographies(raster, earlier.projector, geometry.frame_size)
    second = first if shared else face_homographies(raster, later.projector, geometry.frame_size)
    # Only where the two differ does it matter what they see.
    one, other = (NO_DEPTH_TEST if shared else texture.projector.nearest for texture in (earlier, later))
    lookup = Lookup(
        raster.face, first, second, one, other, np.array(geometry.picture_size) - 1, weight, shared
    )
    picture = blank_picture(Size(*raster.face.shape[::-1]))
    fills = time is None and isinstance(geometry.mapping, ViewMapping) and geometry.mapping.fills_unseen
    seen = np.empty(picture.y.shape if fills else (0, 0), np.uint8)
    _shade(lookup, earlier.doubled, later.doubled, earlier is later, picture, seen)
    picture = without_spill(picture)
    if fills:
        fill_unseen(picture, seen[: len(picture.y)])
    if (tolerance := geometry.outline_tolerance(time)) is not None:
        picture = softened(picture, raster.inverse_depth, tolerance)
    return picture, lookup


@kernel
def row_buffers(width: int) -> tuple[Ints, Floats, Ints]:
    """Return the run starts, scratch lines and located pair of rows that `locate_pair` fills."""
    stride = (width // SIMD_WIDTH + 3) * SIMD_WIDTH  # chroma takes two SIMD vectors at a time
    starts = np.empty(width + 1, np.int64)
    return starts, np.zeros((4, stride), np.float32), np.zeros((2, ROW_FIELDS, stride), np.int32)


@inner_kernel
def locate_pair(lookup: Lookup, y: int, starts: Ints, scratch: Floats, rows: Ints) -> None:
    """Locate row `y` in the earlier picture and, unless they share positions, in the later."""
    runs = find_runs(lookup.face, y, starts)
    for side in range(1 if lookup.shared else 2):
        step_runs(lookup.face, y, starts, runs, lookup.later if side else lookup.earlier, scratch)
        nearest = lookup.later_nearest if side else lookup.earlier_nearest
        locate_row(scratch, lookup.face.shape[1], nearest, lookup.limits, rows[side])


@kernel
def _shade(
    lookup: Lookup, earlier: Doubled, later: Doubled, alone: bool, result: Picture, seen: Samples
) -> None:
    """Unless it is empty, `seen` gets 1 where either picture sees the pixel."""
    height, width = lookup.face.shape
    starts, scratch, rows = row_buffers(width)
    first, second = rows[0], rows[0 if lookup.shared else 1]
    down, sees = first.shape[1], 2 * first.shape[1]  # where those fields of a located row start
    for y in range(height):
        locate_pair(lookup, y, starts, scratch, rows)
        for x in range(0, width, SIMD_WIDTH):
            old = sample_luma(earlier.luma, load(first, x), load(first, down + x))
            new = old if alone else sample_luma(later.luma, load(second, x), load(second, down + x))
            share = later_weights(lookup.weight, load(first, sees + x), load(second, sees + x))
            store(result.y, y * width + x, _mixed(old, new, share))
        for x in range(0, width if seen.size else 0, SIMD_WIDTH):
            store(seen, y * width + x, load(first, sees + x) | load(second, sees + x))
        for x in range(0, 0 if y % 2 else width, 2 * SIMD_WIDTH):
            new_u, new_v = old_u, old_v = sample_chroma(
                earlier.chroma, _halved(first, x), _halved(first, down + x)
            )
            if not alone:
                new_u, new_v = sample_chroma(later.chroma, _halved(second, x), _halved(second, down + x))
            share = later_weights(lookup.weight, _halved(first, sees + x), _halved(second, sees + x))
            store(result.u, y * width // 4 + x // 2, _mixed(old_u, new_u, share))
            store(result.v, y * width // 4 + x // 2, _mixed(old_v, new_v, share))


@inner_kernel
def _halved(located: Ints, at: int) -> Simd:
    """A chroma sample reads where the top left of its four pixels does."""
    return evens(load(located, at), load(located, at + SIMD_WIDTH))


@inner_kernel
def _mixed(old: Simd, new: Simd, share: Simd) -> Simd:
    return rounded(old * BLEND_UNIT + (new - old) * share, BLENDED_BITS)
