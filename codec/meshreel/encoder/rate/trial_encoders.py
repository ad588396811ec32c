"""The two ways to code a shot, each with its plans and a draft for any of them."""

from typing import Protocol

import numpy as np

from meshreel.encoder.common.footage import Footage
from meshreel.encoder.geometry.shape import Shape
from meshreel.encoder.presets import Preset
from meshreel.encoder.rate.configurations import Plans
from meshreel.encoder.rate.forecast import Forecast
from meshreel.encoder.rate.trials import AtlasDraft, Draft, Judged, PlainDraft, ViewDraft
from meshreel.encoder.texture.fit import Model, ModelFitter, Plan
from meshreel.support.arrays import Ints


class Drafter(Protocol):
    def starts(self, slope: float) -> list[Plan]: ...

    def neighbours(self, plan: Plan, starved: bool, too_coarse: bool) -> list[Plan]: ...

    def draft(self, plan: Plan, slope: float, final: bool) -> Draft: ...


class PlainDrafter:
    def __init__(self, footage: Footage) -> None:
        self.footage, self.plans = footage, Plans(len(footage), footage.size, None)

    def starts(self, slope: float) -> list[Plan]:
        return [Plan(False, len(self.footage), len(self.footage))]

    def neighbours(self, plan: Plan, starved: bool, too_coarse: bool) -> list[Plan]:
        return self.plans.plain_neighbours(plan, too_coarse)

    def draft(self, plan: Plan, slope: float, final: bool) -> Draft:
        return PlainDraft(self.footage, plan.density)


class ModelDrafter:
    def __init__(self, footage: Footage, shape: Shape, textures: int | None, preset: Preset) -> None:
        self.footage, self.plans = footage, Plans(len(footage), footage.size, textures)
        self._fitter, self._forecast = ModelFitter(footage, shape, preset), Forecast(footage, shape)
        # The same scatter of frames judges every plan, so that their differences are not luck.
        self._judged = np.sort(np.random.default_rng(0).permutation(len(footage))[: preset.judged_frames])

    def starts(self, slope: float) -> list[Plan]:
        views = None if self.plans.textures == 1 else self.plans.first_views(self._forecast.layout(slope))
        return [plan for plan in (views, self.plans.first_atlas()) if plan]

    def neighbours(self, plan: Plan, starved: bool, too_coarse: bool) -> list[Plan]:
        return self.plans.neighbours(plan, starved, too_coarse)

    def draft(self, plan: Plan, slope: float, final: bool) -> Draft:
        view = None if plan.atlas else self._forecast.mapping(self._forecast.layout(slope), slope)
        if final:
            return self._draft(plan, self._fitter.fit(plan, view, slope), np.arange(len(self.footage)))
        return self._draft(plan, self._fitter.sketch(plan, view, slope, self._judged), self._judged)

    def _draft(self, plan: Plan, model: Model, frames: Ints) -> Draft:
        judged = Judged(self.footage, model, frames)
        return AtlasDraft(judged, plan.density) if plan.atlas else ViewDraft(judged, plan.roots)
