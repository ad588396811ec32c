"""From a shot's shape to a model at one rate: mesh, cameras and uncoded texture pictures."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from meshreel.encoder.common.align import EVERYTHING, GEOMETRIC, FrameFit, aligned, fit_frame
from meshreel.encoder.common.footage import Footage
from meshreel.encoder.common.quantize import quantized_path
from meshreel.encoder.common.view_align import ViewAligner
from meshreel.encoder.geometry.meshing import Mesher
from meshreel.encoder.geometry.reference_views import spread_frames, travel
from meshreel.encoder.geometry.refine import depth_tolerance, shrunk
from meshreel.encoder.geometry.shape import Shape
from meshreel.encoder.geometry.visibility import survey
from meshreel.encoder.presets import Preset
from meshreel.encoder.texture.atlas import lay_out
from meshreel.encoder.texture.charts import cut_charts
from meshreel.encoder.texture.least_squares import solve_pictures
from meshreel.media.pictures import grey_picture
from meshreel.media.spool import PictureSpool
from meshreel.render.cpu import GeometryRenderer
from meshreel.render.mapping import ShotGeometry
from meshreel.scene.camera import COLUMNS, CameraPath, Cameras
from meshreel.scene.model import Surface, ViewMapping
from meshreel.scene.video import Picture, Size
from meshreel.support.arrays import Floats, Ints
from meshreel.support.threads import parallel_map

FRAMES_A_PICTURE = 3
BY_TIME = 0.5  # pictures are spread this much by time, and the rest by travel
PARENT_SPACING, PARENT_TRAVEL = 12, 0.4  # the mesh is made for parents this many frames, or this far, apart
ALIGNED_REACHES = (8, 4, 2, 1)  # frames from a picture to its parents
ALIGNED_TRAVEL = 0.2  # from parents further off, their flaws would pull a camera astray
WARP_STIFFNESS = 1e-3
CAMERA_PRICE = 0.5  # in λ: the error of a parent's camera is its children's too
HESSIAN_FRAMES = 6
OUTLINE_MARGIN = 2


class FittedShot(NamedTuple):
    geometry: ShotGeometry
    path: CameraPath
    pictures: Sequence[Picture]


class Layout(NamedTuple):
    atlas: bool
    pictures: int
    density: float  # texels across a pixel


class ShotFitter:
    def __init__(self, footage: Footage, shape: Shape, preset: Preset) -> None:
        self.footage, self.shape, self.preset = footage, shape, preset
        self._mesher = Mesher(footage, shape, preset)

    def every_frame(self, density: float, rd_lambda: float, final: bool) -> FittedShot:
        """Give each frame a picture of its own, which is that frame."""
        footage, cameras, size = self.footage, self.shape.cameras, scaled(self.footage.size, density)
        spacing = min(PARENT_SPACING * travel(cameras)[-1] / len(footage), PARENT_TRAVEL)
        mesh = self._mesher.mesh(spacing, rd_lambda, self.preset.polish_steps * final)
        pictures = Footage(lambda frame: shrunk(footage[frame], size), size, len(footage))
        frames = np.arange(len(footage), dtype=np.int32)
        geometry = ShotGeometry(mesh, cameras, self._views(), self.shape.borders, frames, size, footage.size)
        surface = Surface(mesh.vertices, mesh.faces)
        aligner = ViewAligner(
            surface,
            footage.size,
            self.shape.borders,
            depth_tolerance(cameras),
            self.preset.aligned_pixels,
            lambda frame: pictures[frame].y,
        )
        fits = aligner.fits(cameras, _some_of(cameras), np.union1d(frames[::2], frames[-1:]))
        for reach in ALIGNED_REACHES if final and not self.preset.true_shape else ():
            if reach * travel(cameras)[-1] / len(footage) < ALIGNED_TRAVEL:
                parents = np.union1d(frames[:: 2 * reach], frames[-1:])
                cameras = aligner.aligned(
                    cameras, frames[reach : -1 : 2 * reach], parents, EVERYTHING, WARP_STIFFNESS
                )
        path = _path_near(cameras, fits, CAMERA_PRICE * rd_lambda, GEOMETRIC)
        return FittedShot(replace(geometry, cameras=path.cameras()), path, pictures)

    def some_frames(self, layout: Layout, rd_lambda: float, judged: Ints | None = None) -> FittedShot:
        """Solve for a few pictures that draw all frames: with `judged`, quickly and for those alone."""
        footage, final = self.footage, judged is None
        geometry, pictures = self._starting_point(layout, rd_lambda, self.preset.polish_steps * final)
        if judged is not None:
            used = max(self.preset.texture_frames // 3, 2 * layout.pictures)
            solve_pictures(
                geometry, footage, pictures, 3 if layout.atlas else 1, used, from_grey=layout.atlas
            )
            renderer = GeometryRenderer(geometry, pictures)
            cameras = aligned(renderer, judged, footage.__getitem__, EVERYTHING, 0.01)
            path = _path_near(cameras, self._frame_fits(renderer, _some_of(cameras)), rd_lambda, EVERYTHING)
            return FittedShot(replace(geometry, cameras=cameras), path, pictures)
        used = max(self.preset.texture_frames, FRAMES_A_PICTURE * layout.pictures)
        if layout.atlas:
            solve_pictures(geometry, footage, pictures, 2, used, from_grey=True)
        for _ in range(self.preset.texture_rounds):
            renderer = GeometryRenderer(geometry, pictures)
            path = quantized_path(self._frame_fits(renderer, range(len(footage))), rd_lambda, EVERYTHING)
            geometry = replace(geometry, cameras=path.cameras())
            solve_pictures(geometry, footage, pictures, 2 if layout.atlas else 1, used)
        return FittedShot(geometry, path, pictures)

    def _views(self) -> ViewMapping:
        return ViewMapping(
            depth_tolerance(self.shape.cameras), OUTLINE_MARGIN, fills_unseen=True, soft_edges=True
        )

    def _frame_fits(self, renderer: GeometryRenderer, frames: Iterable[int]) -> list[FrameFit]:
        def fit(frame: int) -> FrameFit:
            return fit_frame(renderer, renderer.geometry.cameras[frame], frame, self.footage[frame])

        return list(parallel_map(fit, frames))

    def _starting_point(
        self, layout: Layout, rd_lambda: float, polish_steps: int
    ) -> tuple[ShotGeometry, PictureSpool]:
        """Return the layout's geometry, with pictures to start from."""
        footage, cameras, borders = self.footage, self.shape.cameras, self.shape.borders
        frames = spread_frames(cameras, layout.pictures, BY_TIME)
        spacing = travel(cameras)[-1] / max(layout.pictures - 1, 0.5) * (1 if layout.atlas else 2)
        mesh = self._mesher.mesh(spacing, rd_lambda, polish_steps)
        if layout.atlas:
            seen = survey(mesh, cameras, footage.size, borders)
            charts = cut_charts(Surface(mesh.vertices, mesh.faces), cameras, footage.size, seen)
            atlas, size = lay_out(charts, seen, cameras, footage.size, layout.density)
            pictures = PictureSpool(size, [grey_picture(size)] * len(frames))
            return ShotGeometry(mesh, cameras, atlas, borders, frames, size, footage.size), pictures
        size = scaled(footage.size, layout.density)
        pictures = PictureSpool(size, (shrunk(footage[frame], size) for frame in frames))
        return ShotGeometry(mesh, cameras, self._views(), borders, frames, size, footage.size), pictures


def scaled(size: Size, density: float) -> Size:
    return Size(*(max(2 * round(side * density / 2), 2) for side in size))


def _some_of(cameras: Cameras) -> Ints:
    return np.linspace(0, len(cameras) - 1, HESSIAN_FRAMES).astype(int)


def _path_near(cameras: Cameras, some: list[FrameFit], rd_lambda: float, free: Floats) -> CameraPath:
    """Quantise cameras, with the fits of a few frames to tell what each column's error costs."""
    hessian = np.mean([fit.hessian for fit in some], axis=0)
    fits = [FrameFit(cameras[frame], hessian, np.zeros(COLUMNS)) for frame in range(len(cameras))]
    return quantized_path(fits, rd_lambda, free)
