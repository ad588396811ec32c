"""From analysed shots to coded ones that meet the goal."""

import math
from dataclasses import dataclass, replace
from itertools import groupby

from meshreel.encoder.common.footage import Footage
from meshreel.encoder.geometry.shape import Shape
from meshreel.encoder.presets import Preset
from meshreel.encoder.rate.curve import Curve
from meshreel.encoder.rate.final_pass import control_rate, total
from meshreel.encoder.rate.goal import NOTHING, Goal, LambdaGoal, Point, lambda_for, share_of
from meshreel.encoder.rate.methods import model_method, plain_method
from meshreel.encoder.rate.search import ShotSearch, settle
from meshreel.encoder.rate.trials import Coded, TrialEncode
from meshreel.scene.reel import Shot
from meshreel.support.memory import release_freed_memory
from meshreel.support.progress import Progress

# Plain AV1's bytes over the model's, at equal error:
PLAIN_WINS = 0.97  # a model is worth having in itself
CLOSE_CALL = 1.08  # below this a curve may mislead, so plain is landed on the goal before it is refused
HOPELESS = 1.45  # at SVT-AV1's quick settings, which take 1.1 to 1.4 times the bytes of the final ones
PLAIN_IS_SMALLER = "AV1 alone is smaller at this quality; --mode model keeps the model"


@dataclass(frozen=True)
class Part:
    """A run of frames, with its shape or the reason that it is coded plain."""

    footage: Footage
    shape: Shape | None
    reason: str = ""


@dataclass(frozen=True)
class _Choice:
    part: Part
    search: ShotSearch
    trial: TrialEncode | None  # kept only where a size or a PSNR is still to be landed on
    coded: Coded


class RateControl:
    def __init__(self, goal: Goal, preset: Preset, textures: int | None, progress: Progress) -> None:
        self.goal, self.preset, self.textures, self.progress = goal, preset, textures, progress

    def code(self, parts: list[Part], may_go_plain: bool) -> list[tuple[Shot, str]]:
        """Return the shots, each with its reason. The goal is missed only where nothing meets it."""
        parts = _joined(parts)
        if isinstance(self.goal, LambdaGoal):  # then no shot depends on another
            rd_lambda = self.goal.rd_lambda
            choices = [self._coded_at(part, rd_lambda) for part in parts]
        else:
            searches = [self._search(part) for part in parts]
            rd_lambda = settle(searches, self.goal, self.progress)
            choices = [self._finish(*pair, rd_lambda) for pair in zip(parts, searches, strict=True)]
        if may_go_plain and any(part.shape for part in parts):
            choices = self._plain_where_smaller(choices, rd_lambda)
        coded = self._landed(choices, self.goal)
        for _ in range(4):
            if self._met(coded):
                break
            # The quantisers ran out of range, so the densities themselves must change.
            assert not isinstance(self.goal, LambdaGoal)
            rd_lambda *= 6 if self.goal.excess(total(coded)) > 0 else 1 / 6
            settle([choice.search for choice in choices], LambdaGoal(rd_lambda), self.progress)
            choices = [self._finish(choice.part, choice.search, rd_lambda) for choice in choices]
            coded = self._landed(choices, self.goal)
        if not self._met(coded) and may_go_plain and any(choice.part.shape for choice in choices):
            return self.code(
                [Part(part.footage, None, part.reason or PLAIN_IS_SMALLER) for part in parts], False
            )
        return [(one.shot, choice.part.reason) for one, choice in zip(coded, choices, strict=True)]

    def _search(self, part: Part) -> ShotSearch:
        if part.shape is None:
            return ShotSearch(plain_method(part.footage, self.preset))
        return ShotSearch(model_method(part.footage, part.shape, self.textures, self.preset, self.progress))

    def _finish(self, part: Part, search: ShotSearch, rd_lambda: float) -> _Choice:
        self.progress("texture" if part.shape else "code", 0, 0)
        trial = search.method.trial(search.best_density(rd_lambda), rd_lambda, True)
        if search.trials:
            curve = search.best_curve(rd_lambda)
            log_rate = curve.best_log_rate(rd_lambda)
            coded = trial.code(log_rate, self.goal.aim(curve.at(log_rate)))
        else:
            coded = trial.code(trial.guess(rd_lambda), self.goal.aim(NOTHING))
        release_freed_memory()
        return _Choice(part, search, None if isinstance(self.goal, LambdaGoal) else trial, coded)

    def _plain_where_smaller(self, choices: list[_Choice], rd_lambda: float) -> list[_Choice]:
        # A model's curve flatters it at finer quantisers, where noise takes the bytes. So land it first.
        landed = self._landed(choices, self.goal)
        choices = [replace(choice, coded=coded) for choice, coded in zip(choices, landed, strict=True)]
        whole = total(landed)
        choices = [
            self._cheaper(one, share_of(self.goal, one.coded.curve.measured, whole), rd_lambda)
            if one.part.shape
            else one
            for one in choices
        ]
        # One AV1 stream over neighbouring plain shots saves their key frames and headers.
        known = {(choice.part.footage.start, len(choice.part.footage)): choice for choice in choices}
        return [
            known.get((part.footage.start, len(part.footage))) or self._coded_at(part, rd_lambda)
            for part in _joined([choice.part for choice in choices])
        ]

    def _coded_at(self, part: Part, rd_lambda: float) -> _Choice:
        search = self._search(part)
        if search.may_shrink(rd_lambda) or not isinstance(self.goal, LambdaGoal):
            settle([search], LambdaGoal(rd_lambda), self.progress)
        return self._finish(part, search, rd_lambda)

    def _cheaper(self, model: _Choice, goal: Goal, rd_lambda: float) -> _Choice:
        """Compare a modelled shot with plain AV1, where each meets the shot's own `goal`."""

        def ratio(plain: Curve) -> float:
            return bytes_ratio(plain, model.coded.curve, goal)

        part = Part(model.part.footage, None, PLAIN_IS_SMALLER)
        # The rival is coded at an ordinary effort. Only one that wins is worth a plain shot's.
        search = ShotSearch(plain_method(part.footage, replace(self.preset, plain_av1=self.preset.av1)))
        # At the model's own λ, plain comes near the model's error, so one estimate may settle it.
        if not search.may_shrink(own_lambda := model.coded.curve.own_lambda):
            self.progress("plan", 0, 0)
            search.step(own_lambda)
            if _is_hopeless(search.best_curve(own_lambda), model.coded.curve.measured):
                return model
        plain_lambda = settle([search], goal, self.progress, rd_lambda)
        if _is_hopeless(search.best_curve(plain_lambda), model.coded.curve.measured):
            return model
        plain = self._finish(part, search, plain_lambda)
        if ratio(plain.coded.curve) < CLOSE_CALL:
            plain = replace(plain, coded=self._landed([plain], goal)[0])
        if ratio(plain.coded.curve) >= PLAIN_WINS:
            return model
        search.method = plain_method(part.footage, self.preset)
        return plain if self.preset.plain_av1 == self.preset.av1 else self._finish(part, search, plain_lambda)

    def _landed(self, choices: list[_Choice], goal: Goal) -> list[Coded]:
        coded = [choice.coded for choice in choices]
        if isinstance(goal, LambdaGoal):
            return coded
        trials = [choice.trial for choice in choices if choice.trial]
        return control_rate(trials, coded, goal, self.progress)

    def _met(self, coded: list[Coded]) -> bool:
        return isinstance(self.goal, LambdaGoal) or self.goal.allows(total(coded))


def bytes_ratio(one: Curve, other: Curve, goal: Goal) -> float:
    """Return the bytes of one coding over another's at equal error, where each meets the goal."""
    rd_lambda = lambda_for(goal, other.best)
    point, base = one.best(lambda_for(goal, one.best)), other.best(rd_lambda)
    return math.exp(min((point.cost(rd_lambda) - base.cost(rd_lambda)) / (8 * rd_lambda * base.bytes), 10))


def _is_hopeless(plain: Curve, model: Point) -> bool:
    return plain.bytes_at_error(model.error) > HOPELESS * model.bytes


def _joined(parts: list[Part]) -> list[Part]:
    """Join each run of plain parts into one."""
    result: list[Part] = []
    for modelled, group in groupby(parts, lambda part: part.shape is not None):
        run = list(group)
        reasons = "; ".join(dict.fromkeys(part.reason for part in run if part.reason))
        whole = run[0].footage.excerpt(0, sum(len(part.footage) for part in run))
        result += run if modelled else [Part(whole, None, reasons)]
    return result
