"""From a shot's shape to a model at one rate: mesh, cameras and uncoded texture pictures."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from meshreel.encoder.common.align import EVERYTHING, FrameFit, aligned, fit_frame
from meshreel.encoder.common.footage import Footage
from meshreel.encoder.common.quantize import quantized_path
from meshreel.encoder.geometry.meshing import Mesher
from meshreel.encoder.geometry.reference_views import spread_frames, travel
from meshreel.encoder.geometry.refine import shrunk
from meshreel.encoder.geometry.shape import Shape
from meshreel.encoder.geometry.visibility import survey
from meshreel.encoder.presets import Preset
from meshreel.encoder.texture.atlas import lay_out
from meshreel.encoder.texture.charts import cut_charts
from meshreel.encoder.texture.least_squares import grey_picture, solve_pictures
from meshreel.media.spool import PictureSpool
from meshreel.render.cpu import GeometryRenderer
from meshreel.render.mapping import ShotGeometry
from meshreel.scene.camera import COLUMNS, CameraPath
from meshreel.scene.model import Surface, ViewMapping
from meshreel.scene.video import Size
from meshreel.support.arrays import Ints
from meshreel.support.threads import parallel_map

FRAMES_A_PICTURE = 3
BY_TIME = 0.5  # pictures are spread this much by time, and the rest by travel


class FittedShot(NamedTuple):
    geometry: ShotGeometry
    path: CameraPath
    pictures: PictureSpool


@dataclass(frozen=True)
class CodingConfig:
    atlas: bool
    pictures: int
    key_count: int  # pictures that are coded as they are, not as residuals to a prediction
    density: float = 1.0  # texels across a pixel


class ShotFitter:
    def __init__(self, footage: Footage, shape: Shape, preset: Preset) -> None:
        self.footage, self.shape, self.preset = footage, shape, preset
        self._mesher = Mesher(footage, shape, preset)

    def sketch(
        self, config: CodingConfig, view: ViewMapping | None, rd_lambda: float, judged: Ints
    ) -> FittedShot:
        """Return a quick model, good only for comparing configurations on the `judged` frames."""
        geometry, pictures = self._starting_point(config, view, rd_lambda, 0)
        used = max(self.preset.texture_frames // 3, 2 * config.pictures)
        solve_pictures(
            geometry, self.footage, pictures, 3 if config.atlas else 1, used, from_grey=config.atlas
        )
        renderer = GeometryRenderer(geometry, pictures)
        cameras = aligned(renderer, judged, self.footage.__getitem__, EVERYTHING, 0.01)
        middle = len(cameras) // 2
        hessian = fit_frame(renderer, cameras[middle], middle, self.footage[middle]).hessian
        fits = [
            FrameFit(geometry.cameras[frame], hessian, np.zeros(COLUMNS)) for frame in range(len(cameras))
        ]
        return FittedShot(
            replace(geometry, cameras=cameras), quantized_path(fits, rd_lambda, EVERYTHING), pictures
        )

    def fit(self, config: CodingConfig, view: ViewMapping | None, rd_lambda: float) -> FittedShot:
        footage = self.footage
        geometry, pictures = self._starting_point(config, view, rd_lambda, self.preset.polish_steps)
        used = max(self.preset.texture_frames, FRAMES_A_PICTURE * config.pictures)
        if config.atlas:
            solve_pictures(geometry, footage, pictures, 2, used, from_grey=True)
        for _ in range(self.preset.texture_rounds):
            path = quantized_path(
                self._frame_fits(GeometryRenderer(geometry, pictures)), rd_lambda, EVERYTHING
            )
            geometry = replace(geometry, cameras=path.cameras())
            solve_pictures(geometry, footage, pictures, 2 if config.atlas else 1, used)
        return FittedShot(geometry, path, pictures)

    def _frame_fits(self, renderer: GeometryRenderer) -> list[FrameFit]:
        def fit(frame: int) -> FrameFit:
            return fit_frame(renderer, renderer.geometry.cameras[frame], frame, self.footage[frame])

        return list(parallel_map(fit, range(len(self.footage))))

    def _starting_point(
        self, config: CodingConfig, view: ViewMapping | None, rd_lambda: float, polish_steps: int
    ) -> tuple[ShotGeometry, PictureSpool]:
        """Return the configuration's geometry, with pictures to start from."""
        footage, cameras, borders = self.footage, self.shape.cameras, self.shape.borders
        frames = spread_frames(cameras, config.pictures, BY_TIME)
        # The mesh serves every temporal layer, from the key pictures' spacing to the pictures'.
        intervals = (max(config.pictures - 1, 0.5) * max(config.key_count - 1, 0.5)) ** 0.5
        mesh = self._mesher.mesh(travel(cameras)[-1] / intervals, rd_lambda, polish_steps)
        if view is None:
            seen = survey(mesh, cameras, footage.size, borders)
            charts = cut_charts(Surface(mesh.vertices, mesh.faces), cameras, footage.size, seen)
            atlas, size = lay_out(charts, seen, cameras, footage.size, config.density)
            pictures = PictureSpool(size, [grey_picture(size)] * len(frames))
            return ShotGeometry(mesh, cameras, atlas, borders, frames, size, footage.size), pictures
        size = Size(*(max(2 * round(side * config.density / 2), 2) for side in footage.size))
        pictures = PictureSpool(size, (shrunk(footage[frame], size) for frame in frames))
        return ShotGeometry(mesh, cameras, view, borders, frames, size, footage.size), pictures
