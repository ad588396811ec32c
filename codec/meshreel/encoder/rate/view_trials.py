"""Trial encodes of view pictures. Their quantisers follow from λ, so their log rate is a function of that."""

import ctypes
import math
from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np

from meshreel.encoder.coding.choices import choose_dilation, with_key_pictures
from meshreel.encoder.coding.cost import STEPS, lambda_of_step
from meshreel.encoder.coding.hierarchy import Hierarchy
from meshreel.encoder.coding.layered import LayeredCoder
from meshreel.encoder.coding.residuals import code_residuals, residual_hierarchy
from meshreel.encoder.coding.update import LookAhead, look_ahead
from meshreel.encoder.presets import Preset
from meshreel.encoder.rate.curve import Curve, Range
from meshreel.encoder.rate.goal import Point
from meshreel.encoder.rate.pilot import IDLE_BITS, Forecast, pilot
from meshreel.encoder.rate.steering import BYTES_POWER, Steering
from meshreel.encoder.rate.trials import Coded, Judged, point_of
from meshreel.scene.layered import LayeredPictures
from meshreel.support.arrays import Floats
from meshreel.support.progress import Progress

POWER = 1.0
PLANNED_WITHIN = 2.5  # a look-ahead serves a λ this many times its own
PILOT_PASSES, PILOT_TRUSTED = 3, 1.5  # a pilot speaks for a λ this many times its own
UPDATED_BYTES = 0.8  # after the update step, over those before it
MOST_IMPORTANCE = 100
SPEED_SHARES = (0.85, 0.96)  # of the bits, the largest pictures first, that the slower speeds are for


def _log_rate(rd_lambda: float) -> float:
    return -math.log(rd_lambda) / (1 + POWER)


def _speeds(bits: Floats, preset: Preset) -> list[int]:
    """Spend time where the bytes are."""
    order, before = np.argsort(-bits, kind="stable"), np.empty(len(bits))
    before[order] = (np.cumsum(bits[order]) - bits[order]) / bits.sum()
    return np.take(preset.aom_speeds, np.searchsorted(SPEED_SHARES, before)).tolist()


class _ViewTrialEncode(ABC):
    def __init__(self, judged: Judged, hierarchy: Hierarchy, preset: Preset, progress: Progress) -> None:
        self._judged, self._preset, self._progress = judged, preset, progress
        self._geometry, _, self._pictures = judged.model
        self._guessed = LookAhead.guessed(hierarchy, self._pictures)
        self._planned: tuple[float, LookAhead] | None = None
        self._dilation = 0
        pixels = len(judged.footage) * math.prod(judged.footage.size)
        self._reuse = pixels / (len(hierarchy) * math.prod(self._geometry.picture_size))  # of a texel
        # Past AV1's coarsest step a picture can still go without a frame, until the key pictures reach it.
        coarsest = lambda_of_step(STEPS[-1]) * min(len(hierarchy), MOST_IMPORTANCE)
        self._range = Range(*(_log_rate(end * self._reuse) for end in (coarsest, lambda_of_step(STEPS[0]))))

    @abstractmethod
    def estimate(self, log_rate: float) -> Curve: ...

    @abstractmethod
    def code(self, log_rate: float, size: float | None = None) -> Coded: ...

    def guess(self, rd_lambda: float) -> float:
        return self._range.clip(_log_rate(rd_lambda))

    def _texel_lambda(self, log_rate: float) -> float:
        return math.exp(-self._range.clip(log_rate) * (1 + POWER)) / self._reuse

    def _plan(self, rd_lambda: float) -> LookAhead:
        if not self._planned or abs(math.log(rd_lambda / self._planned[0])) > math.log(PLANNED_WITHIN):
            self._planned = None  # frees its pictures first
            self._planned = rd_lambda, self._looked_ahead(rd_lambda)
        return self._planned[1]

    def _looked_ahead(self, rd_lambda: float) -> LookAhead:
        hierarchy = self._guessed.hierarchy
        return look_ahead(
            self._geometry, self._dilation, self._pictures, hierarchy, rd_lambda, self._progress
        )

    def _curve(self, log_rate: float, point: Point, picture_bytes: float) -> Curve:
        error = min(8 * picture_bytes * self._texel_lambda(log_rate) * self._reuse / POWER, point.error)
        return Curve(self._range.clip(log_rate), point, Point(picture_bytes, error), POWER, self._range)


class LayeredTrialEncode(_ViewTrialEncode):
    def __init__(self, judged: Judged, library: ctypes.CDLL, preset: Preset, progress: Progress) -> None:
        super().__init__(judged, Hierarchy.along(judged.model.geometry), preset, progress)
        self._library = library
        self._learnt: tuple[LookAhead, float, Floats] | None = None  # a plan's bytes at a λ

    def estimate(self, log_rate: float) -> Curve:
        sizes, error = self._pilot(self._guessed, self._texel_lambda(log_rate))
        size = UPDATED_BYTES * float(sizes.sum())
        floor = Point(self._judged.bytes_without_pictures, self._judged.floor(layered=True))
        return self._curve(log_rate, floor + Point(size, error * self._reuse), size)

    def code(self, log_rate: float, size: float | None = None) -> Coded:
        judged, rd_lambda = self._judged, self._texel_lambda(log_rate)
        plan, room = self._plan(rd_lambda), size and max(size - judged.bytes_without_pictures, 1)
        forecast = np.ones(len(plan.hierarchy))
        if room:
            plan, rd_lambda, forecast = self._aimed(plan, rd_lambda, room)
        speeds = _speeds(plan.bits + IDLE_BITS, self._preset)
        coder = LayeredCoder(self._library, self._geometry, self._dilation, plan, speeds)

        @lru_cache(1)
        def picture_bytes(pictures: LayeredPictures) -> float:
            return point_of(judged.shot(pictures), 0).bytes - judged.bytes_without_pictures

        steering = Steering(coder, np.array(plan.hierarchy.layers), forecast, rd_lambda, self._progress)
        steering.code(room, lambda: picture_bytes(coder.pictures()))
        self._learnt = plan, rd_lambda, steering.learnt
        pictures, error = coder.pictures(), judged.error(coder.decoded, layered=True)
        point = Point(judged.bytes_without_pictures + picture_bytes(pictures), error)
        reached = _log_rate(rd_lambda * self._reuse)
        return Coded(judged.shot(pictures), self._curve(reached, point, picture_bytes(pictures)))

    def _looked_ahead(self, rd_lambda: float) -> LookAhead:
        self._dilation = choose_dilation(self._geometry, self._guessed, rd_lambda)
        footage = self._judged.footage
        return with_key_pictures(
            super()._looked_ahead(rd_lambda), len(footage) / footage.frame_rate, rd_lambda
        )

    def _aimed(self, plan: LookAhead, rd_lambda: float, room: float) -> tuple[LookAhead, float, Floats]:
        """Return the plan and the λ that should fill the room, with each picture's bytes there."""
        for _ in range(PILOT_PASSES):
            if self._learnt and self._learnt[0] is plan:
                _, rd_lambda, sizes = self._learnt
            else:
                sizes = self._pilot(plan, rd_lambda).sizes
            wanted = rd_lambda * (sizes.sum() / room) ** (1 / BYTES_POWER)
            change = self._texel_lambda(_log_rate(wanted * self._reuse)) / rd_lambda
            rd_lambda, sizes = rd_lambda * change, sizes * change**-BYTES_POWER
            if 1 / PILOT_TRUSTED < change < PILOT_TRUSTED:
                break
            plan = self._plan(rd_lambda)
        return plan, rd_lambda, sizes

    def _pilot(self, plan: LookAhead, rd_lambda: float) -> Forecast:
        self._progress("plan", 0, 0)
        return pilot(self._library, self._geometry, self._dilation, plan, self._pictures, rd_lambda)


class ResidualTrialEncode(_ViewTrialEncode):
    def __init__(self, judged: Judged, key_count: int, preset: Preset, progress: Progress) -> None:
        super().__init__(judged, residual_hierarchy(len(judged.model.pictures), key_count), preset, progress)

    def estimate(self, log_rate: float) -> Curve:
        return self._coded(log_rate, self._guessed, self._preset.trial_av1).curve

    def code(self, log_rate: float, size: float | None = None) -> Coded:
        return self._coded(log_rate, self._plan(self._texel_lambda(log_rate)), self._preset.av1)

    def _coded(self, log_rate: float, plan: LookAhead, av1_preset: int) -> Coded:
        keys, residuals, decoded = code_residuals(
            self._geometry, plan, self._texel_lambda(log_rate), av1_preset
        )
        shot, size = self._judged.shot(keys, residuals), sum(len(video.data) for video in (keys, *residuals))
        return Coded(shot, self._curve(log_rate, point_of(shot, self._judged.error(decoded)), size))
