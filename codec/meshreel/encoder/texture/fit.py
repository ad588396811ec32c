"""From a shot's shape to a model at one rate: mesh, cameras and uncoded texture pictures."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from meshreel.encoder.common.align import EVERYTHING, FrameFit, aligned, fit_frame
from meshreel.encoder.common.footage import Footage
from meshreel.encoder.common.quantize import quantized_path
from meshreel.encoder.common.surface import Surface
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
from meshreel.render.cpu import StageRenderer
from meshreel.render.mapping import Stage
from meshreel.scene.camera import COLUMNS, CameraPath
from meshreel.scene.model import ViewMapping
from meshreel.scene.video import Size
from meshreel.support.arrays import Ints
from meshreel.support.threads import parallel_map

FRAMES_A_PICTURE = 3
BY_TIME = 0.5  # pictures are spread this much by time, and the rest by travel


class Model(NamedTuple):
    stage: Stage
    path: CameraPath
    pictures: PictureSpool


@dataclass(frozen=True)
class Plan:
    atlas: bool
    pictures: int
    roots: int  # pictures that are coded as they are, not as corrections to a prediction
    density: float = 1.0  # texels across a pixel


class ModelFitter:
    def __init__(self, footage: Footage, shape: Shape, preset: Preset) -> None:
        self.footage, self.shape, self.preset = footage, shape, preset
        self._mesher = Mesher(footage, shape, preset)

    def sketch(self, plan: Plan, view: ViewMapping | None, slope: float, judged: Ints) -> Model:
        """Return a quick model, good for comparing plans on the `judged` frames and for nothing else."""
        stage, pictures = self._staged(plan, view, slope, 0)
        used = max(self.preset.texture_frames // 3, 2 * plan.pictures)
        solve_pictures(stage, self.footage, pictures, 3 if plan.atlas else 1, used, from_grey=plan.atlas)
        renderer = StageRenderer(stage, pictures)
        cameras = aligned(renderer, judged, self.footage.__getitem__, EVERYTHING, 0.01)
        middle = len(cameras) // 2
        hessian = fit_frame(renderer, cameras[middle], middle, self.footage[middle]).hessian
        fits = [FrameFit(stage.cameras[frame], hessian, np.zeros(COLUMNS)) for frame in range(len(cameras))]
        return Model(replace(stage, cameras=cameras), quantized_path(fits, slope, EVERYTHING), pictures)

    def fit(self, plan: Plan, view: ViewMapping | None, slope: float) -> Model:
        footage = self.footage
        stage, pictures = self._staged(plan, view, slope, self.preset.polish_steps)
        used = max(self.preset.texture_frames, FRAMES_A_PICTURE * plan.pictures)
        if plan.atlas:
            solve_pictures(stage, footage, pictures, 2, used, from_grey=True)
        for _ in range(self.preset.texture_rounds):
            path = quantized_path(self._frame_fits(StageRenderer(stage, pictures)), slope, EVERYTHING)
            stage = replace(stage, cameras=path.cameras())
            solve_pictures(stage, footage, pictures, 2 if plan.atlas else 1, used)
        return Model(stage, path, pictures)

    def _frame_fits(self, renderer: StageRenderer) -> list[FrameFit]:
        def fit(frame: int) -> FrameFit:
            return fit_frame(renderer, renderer.stage.cameras[frame], frame, self.footage[frame])

        return list(parallel_map(fit, range(len(self.footage))))

    def _staged(
        self, plan: Plan, view: ViewMapping | None, slope: float, polish_steps: int
    ) -> tuple[Stage, PictureSpool]:
        """Return the plan's stage, with pictures to start from."""
        footage, cameras, borders = self.footage, self.shape.cameras, self.shape.borders
        frames = spread_frames(cameras, plan.pictures, BY_TIME)
        # The mesh serves every level, from the roots' spacing to the pictures'.
        intervals = (max(plan.pictures - 1, 0.5) * max(plan.roots - 1, 0.5)) ** 0.5
        mesh = self._mesher.mesh(travel(cameras)[-1] / intervals, slope, polish_steps)
        if view is None:
            seen = survey(mesh, cameras, footage.size, borders)
            charts = cut_charts(Surface(mesh.vertices, mesh.faces), cameras, footage.size, seen)
            atlas, size = lay_out(charts, seen, cameras, footage.size, plan.density)
            pictures = PictureSpool(size, [grey_picture(size)] * len(frames))
            return Stage(mesh, cameras, atlas, borders, frames, size, footage.size), pictures
        size = Size(*(max(2 * round(side * plan.density / 2), 2) for side in footage.size))
        pictures = PictureSpool(size, (shrunk(footage[frame], size) for frame in frames))
        return Stage(mesh, cameras, view, borders, frames, size, footage.size), pictures
