"""Trial encodes of view pictures. Their quantisers follow from λ, so their log rate is a function of that."""

import ctypes
import math
from abc import ABC, abstractmethod
from functools import cached_property, lru_cache, partial

import numpy as np

from meshreel.encoder.coding.choices import choose_dilation, with_key_pictures
from meshreel.encoder.coding.cost import STEPS, lambda_of_step
from meshreel.encoder.coding.hierarchy import Hierarchy
from meshreel.encoder.coding.layered import Effort, LayeredCoder
from meshreel.encoder.coding.residuals import code_residuals, residual_hierarchy
from meshreel.encoder.coding.update import LookAhead, look_ahead
from meshreel.encoder.presets import Preset
from meshreel.encoder.rate.curve import Curve, Range
from meshreel.encoder.rate.gauges import BYTES_POWER, IDLE_BITS, ByteGauge, ErrorGauge, VmafGauge
from meshreel.encoder.rate.goal import VMAF_CEILING, Aim, ErrorAim, Point, SizeAim, VmafAim
from meshreel.encoder.rate.pilot import Forecast, Pilot
from meshreel.encoder.rate.steering import Setpoint, Steering
from meshreel.encoder.rate.trials import Coded, Judged, point_of
from meshreel.scene.layered import LayeredPictures
from meshreel.support.memory import release_freed_memory
from meshreel.support.progress import Progress

POWER = -1 / BYTES_POWER - 1  # of the bytes, by which the coding error falls
PLANNED_WITHIN = 1.6  # a look-ahead serves a λ this many times its own. At 3 it can cost 10%.
PILOT_PASSES = 4
UPDATED_BYTES, UPDATED_ERROR = 0.9, 0.85  # after the look-ahead, over those without it
SIZE_TOLERANCE, ERROR_TOLERANCE, VMAF_TOLERANCE = 0.02, 0.022, 0.45  # each just inside its goal's room
MOST_IMPORTANCE = 100
SPEED_SHARES = (0.7, 0.97)  # of the bits, the largest pictures first, that the slower speeds are for


def _log_rate(rd_lambda: float) -> float:
    return -math.log(rd_lambda) / (1 + POWER)


def _speeds(plan: LookAhead, preset: Preset) -> list[int]:
    """Spend time where the bytes are. A key picture takes long at any speed, and gains less from more."""
    bits = plan.bits + IDLE_BITS
    order, before = np.argsort(-bits, kind="stable"), np.empty(len(bits))
    before[order] = (np.cumsum(bits[order]) - bits[order]) / bits.sum()
    classes = np.searchsorted(SPEED_SHARES, before)
    classes[plan.hierarchy.keys] = 1
    return np.take(preset.aom_speeds, classes).tolist()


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
    def code(self, log_rate: float, aim: Aim | None = None) -> Coded: ...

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
        self._learnt: tuple[LookAhead, Forecast] | None = None
        self._picture_bytes = lru_cache(1)(partial(_picture_bytes, judged))
        self._bytes = ByteGauge(len(self._pictures), self._picture_bytes)
        self._errors = ErrorGauge(self._pictures)

    def estimate(self, log_rate: float) -> Curve:
        pilot = self._pilot(self._guessed, self._texel_lambda(log_rate))
        size = UPDATED_BYTES * float(pilot.readings(self._bytes).sum())
        error = UPDATED_ERROR * self._reuse * float(pilot.readings(self._errors).sum())
        floor = Point(self._judged.bytes_without_pictures, self._floor)
        return self._curve(log_rate, floor + Point(size, error), size)

    def code(self, log_rate: float, aim: Aim | None = None) -> Coded:
        judged, rd_lambda = self._judged, self._texel_lambda(log_rate)
        if setpoint := aim and self._setpoint(aim):
            plan, forecast = self._aimed(rd_lambda, setpoint)
            coder, rd_lambda = self._coder(plan), forecast.rd_lambda
            steering = Steering(coder, setpoint, forecast, self._progress)
            steering.code()
            self._learnt = plan, steering.learnt
        else:
            coder = self._coder(self._plan(rd_lambda))
            coder.code(coder.trunk + coder.branches, rd_lambda, self._progress)
        pictures = coder.pictures()
        size, error = self._picture_bytes(pictures), judged.error(coder.decoded, layered=True)
        point = Point(judged.bytes_without_pictures + size, error)
        return Coded(judged.shot(pictures), self._curve(_log_rate(rd_lambda * self._reuse), point, size))

    @cached_property
    def _floor(self) -> float:
        return 0 if self._is_footage else self._judged.floor(layered=True)

    @property
    def _is_footage(self) -> bool:
        """Whether the pictures are the frames themselves."""
        footage = self._judged.footage
        return len(self._pictures) == len(footage) and self._geometry.picture_size == footage.size

    def _setpoint(self, aim: Aim) -> Setpoint | None:
        footage = self._judged.footage
        match aim:
            case SizeAim(size):
                room = max(size - self._judged.bytes_without_pictures, 1)
                return Setpoint(self._bytes, room, SIZE_TOLERANCE * room)
            case ErrorAim(error) if self._is_footage:
                return Setpoint(self._errors, max(error, 1), ERROR_TOLERANCE * error)
            case VmafAim(vmaf, stride) if len(self._pictures) == len(footage) >= stride:
                return Setpoint(VmafGauge(footage, aim), VMAF_CEILING - vmaf, VMAF_TOLERANCE)
        return None

    def _coder(self, plan: LookAhead) -> LayeredCoder:
        release_freed_memory()
        effort = Effort(_speeds(plan, self._preset), self._preset.least_gain_bpp)
        return LayeredCoder(self._library, self._geometry, self._dilation, plan, effort)

    def _looked_ahead(self, rd_lambda: float) -> LookAhead:
        self._dilation = choose_dilation(self._geometry, self._guessed, rd_lambda)
        footage = self._judged.footage
        return with_key_pictures(
            super()._looked_ahead(rd_lambda), len(footage) / footage.frame_rate, rd_lambda
        )

    def _aimed(self, rd_lambda: float, setpoint: Setpoint) -> tuple[LookAhead, Forecast]:
        """Return a plan, and a forecast at the λ that should meet the setpoint."""
        gauge = setpoint.gauge
        # No search goes before a VMAF, so its λ may be too far off to spend a look-ahead on.
        plan = self._guessed if isinstance(gauge, VmafGauge) and not self._planned else self._plan(rd_lambda)
        for passes_left in reversed(range(PILOT_PASSES)):
            if self._learnt and self._learnt[0] is plan:
                forecast = self._learnt[1]
            else:
                forecast = self._pilot(plan, rd_lambda).forecast(gauge, self._bytes, self._errors)
            change = math.log(setpoint.value / (gauge.weights @ forecast.readings)) / forecast.power
            rd_lambda = self._texel_lambda(_log_rate(forecast.rd_lambda * self._reuse) - change / (1 + POWER))
            # A forecast holds for its own plan, so the last plan stays.
            if not passes_left or self._plan(rd_lambda) is plan:
                break
            plan = self._plan(rd_lambda)
        return plan, forecast.at(rd_lambda)

    def _pilot(self, plan: LookAhead, rd_lambda: float) -> Pilot:
        self._progress("plan", 0, 0)
        return Pilot(self._library, self._geometry, self._dilation, plan, rd_lambda)


def _picture_bytes(judged: Judged, pictures: LayeredPictures) -> float:
    return point_of(judged.shot(pictures), 0).bytes - judged.bytes_without_pictures


class ResidualTrialEncode(_ViewTrialEncode):
    def __init__(self, judged: Judged, key_count: int, preset: Preset, progress: Progress) -> None:
        super().__init__(judged, residual_hierarchy(len(judged.model.pictures), key_count), preset, progress)

    def estimate(self, log_rate: float) -> Curve:
        return self._coded(log_rate, self._guessed, self._preset.trial_av1).curve

    def code(self, log_rate: float, aim: Aim | None = None) -> Coded:
        return self._coded(log_rate, self._plan(self._texel_lambda(log_rate)), self._preset.av1)

    def _coded(self, log_rate: float, plan: LookAhead, av1_preset: int) -> Coded:
        keys, residuals, decoded = code_residuals(
            self._geometry, plan, self._texel_lambda(log_rate), av1_preset
        )
        shot, size = self._judged.shot(keys, residuals), sum(len(video.data) for video in (keys, *residuals))
        return Coded(shot, self._curve(log_rate, point_of(shot, self._judged.error(decoded)), size))
