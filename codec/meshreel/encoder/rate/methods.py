"""How a shot is coded: plain, or by its model with an atlas, with layered views, or with residuals."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from meshreel.bitstream.limits import MAX_TEXELS
from meshreel.encoder.coding.forecast import Counts, forecast_counts
from meshreel.encoder.common.footage import Footage
from meshreel.encoder.geometry.reference_views import travel
from meshreel.encoder.geometry.shape import Shape
from meshreel.encoder.presets import Preset
from meshreel.encoder.rate.alpha_trials import (
    TransparentTrialEncode,
    choose_planes,
    on_the_same_mesh,
    plain_trial,
)
from meshreel.encoder.rate.trials import AtlasTrialEncode, Judged, PlainTrialEncode, TrialEncode
from meshreel.encoder.rate.view_trials import LayeredTrialEncode, ResidualTrialEncode
from meshreel.encoder.texture.fit import Layout, ShotFitter, scaled
from meshreel.media.av1.aom_search import find_libaom
from meshreel.media.av1.svt import MOST_ROWS
from meshreel.support.progress import Progress

DENSITIES = (0.03, 0.06, 0.12, 0.2, 0.3, 0.42, 0.56, 0.75, 1.0)  # texels across a pixel
ATLAS_DENSITIES = (*DENSITIES, 1.3)
ATLAS_TRAVEL = 0.7  # views that lie further apart than this leave much unseen
MOST_ATLAS_TEXELS = 64e6  # in all pictures, counting three frames' worth for each


class Method(NamedTuple):
    trial: Callable[[float, float, bool], TrialEncode]  # takes a density, a λ, and whether it is final
    densities: tuple[float, ...] = DENSITIES
    atlas: bool = False


def plain_method(footage: Footage, preset: Preset) -> Method:
    if planes := choose_planes(footage, preset):
        return Method(lambda density, rd_lambda, _: plain_trial(planes, density, rd_lambda, preset))
    return Method(lambda density, *_: PlainTrialEncode(footage, density, preset))


def model_method(
    footage: Footage, shape: Shape, textures: int | None, preset: Preset, progress: Progress
) -> Method:
    if planes := choose_planes(footage, preset):
        footage = planes.colour
    fitter, pixels, library = ShotFitter(footage, shape, preset), math.prod(footage.size), find_libaom()
    count = min(textures or len(footage), len(footage))
    far_apart = (
        travel(shape.cameras)[-1] > ATLAS_TRAVEL * (count - 1) and 3 * count * pixels < MOST_ATLAS_TEXELS
    )
    atlas = count == 1 or (count < len(footage) and far_apart)
    # The same scatter of frames judges every density, so that their differences are not luck.
    scatter = np.sort(np.random.default_rng(0).permutation(len(footage))[: preset.judged_frames])

    def fitted(pictures: int, density: float, rd_lambda: float, final: bool) -> Judged:
        if pictures == len(footage) and not atlas:
            model = fitter.every_frame(density, rd_lambda, final)
        else:
            model = fitter.some_frames(
                Layout(atlas, pictures, density), rd_lambda, None if final else scatter
            )
        return Judged(footage, model, np.arange(len(footage)) if final else scatter)

    def counts(plane: Footage, rd_lambda: float) -> Counts:
        return Counts(len(plane), 1) if library else forecast_counts(plane, shape, rd_lambda)

    def of_views(judged: Judged, keys: int) -> TrialEncode:
        if library:
            return LayeredTrialEncode(judged, library, preset, progress)
        return ResidualTrialEncode(judged, min(keys, len(judged.model.pictures)), preset, progress)

    def trial(density: float, rd_lambda: float, final: bool) -> TrialEncode:
        pictures, keys = Counts(count, count) if atlas else counts(footage, rd_lambda)
        judged = fitted(count if textures else pictures, density, rd_lambda, final)
        colour = AtlasTrialEncode(judged, density, preset) if atlas else of_views(judged, keys)
        if not planes:
            return colour
        # Alpha has views of its own, however few the textures: no fixed texture could hold an outline.
        size = scaled(footage.size, min(density, 1, 1 if library else MOST_ROWS / footage.size.height))
        pictures, keys = counts(planes.alpha, rd_lambda / planes.alpha_weight)
        pictures = pictures if library else min(pictures, MAX_TEXELS // math.prod(size))
        alpha = of_views(on_the_same_mesh(judged, planes.alpha, pictures, size), keys)
        return TransparentTrialEncode(planes, colour, alpha, rd_lambda)

    if atlas:
        return Method(trial, ATLAS_DENSITIES, atlas=True)
    if library:
        return Method(trial)
    fitting = (
        d for d in DENSITIES if count * pixels * d**2 < MAX_TEXELS and footage.size.height * d <= MOST_ROWS
    )
    return Method(trial, tuple(fitting))
