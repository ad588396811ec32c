"""The two ways to code a shot, each with its configurations and a trial encode for any of them."""

from typing import Protocol

import numpy as np

from meshreel.encoder.common.footage import Footage
from meshreel.encoder.geometry.shape import Shape
from meshreel.encoder.presets import Preset
from meshreel.encoder.rate.configurations import ConfigSpace
from meshreel.encoder.rate.forecast import Forecast
from meshreel.encoder.rate.trials import (
    AtlasTrialEncode,
    Judged,
    PlainTrialEncode,
    TrialEncode,
    ViewTrialEncode,
)
from meshreel.encoder.texture.fit import CodingConfig, FittedShot, ShotFitter
from meshreel.support.arrays import Ints


class TrialEncoder(Protocol):
    def starts(self, rd_lambda: float) -> list[CodingConfig]: ...

    def neighbours(self, config: CodingConfig, starved: bool, too_coarse: bool) -> list[CodingConfig]: ...

    def trial(self, config: CodingConfig, rd_lambda: float, final: bool) -> TrialEncode: ...


class PlainTrialEncoder:
    def __init__(self, footage: Footage) -> None:
        self.footage, self.configs = footage, ConfigSpace(len(footage), footage.size, None)

    def starts(self, rd_lambda: float) -> list[CodingConfig]:
        return [CodingConfig(False, len(self.footage), len(self.footage))]

    def neighbours(self, config: CodingConfig, starved: bool, too_coarse: bool) -> list[CodingConfig]:
        return self.configs.plain_neighbours(config, too_coarse)

    def trial(self, config: CodingConfig, rd_lambda: float, final: bool) -> TrialEncode:
        return PlainTrialEncode(self.footage, config.density)


class ModelTrialEncoder:
    def __init__(self, footage: Footage, shape: Shape, textures: int | None, preset: Preset) -> None:
        self.footage, self.configs = footage, ConfigSpace(len(footage), footage.size, textures)
        self._fitter, self._forecast = ShotFitter(footage, shape, preset), Forecast(footage, shape)
        # The same scatter of frames judges every configuration, so that their differences are not luck.
        self._judged = np.sort(np.random.default_rng(0).permutation(len(footage))[: preset.judged_frames])

    def starts(self, rd_lambda: float) -> list[CodingConfig]:
        views = (
            None if self.configs.textures == 1 else self.configs.first_views(self._forecast.layout(rd_lambda))
        )
        return [config for config in (views, self.configs.first_atlas()) if config]

    def neighbours(self, config: CodingConfig, starved: bool, too_coarse: bool) -> list[CodingConfig]:
        return self.configs.neighbours(config, starved, too_coarse)

    def trial(self, config: CodingConfig, rd_lambda: float, final: bool) -> TrialEncode:
        view = None if config.atlas else self._forecast.mapping(self._forecast.layout(rd_lambda), rd_lambda)
        if final:
            return self._trial(
                config, self._fitter.fit(config, view, rd_lambda), np.arange(len(self.footage))
            )
        return self._trial(config, self._fitter.sketch(config, view, rd_lambda, self._judged), self._judged)

    def _trial(self, config: CodingConfig, model: FittedShot, frames: Ints) -> TrialEncode:
        judged = Judged(self.footage, model, frames)
        return (
            AtlasTrialEncode(judged, config.density)
            if config.atlas
            else ViewTrialEncode(judged, config.key_count)
        )
