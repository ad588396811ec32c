"""From analysed shots to coded ones that meet the goal."""

from dataclasses import dataclass, replace
from itertools import groupby

from meshreel.encoder.common.footage import Footage
from meshreel.encoder.geometry.shape import Shape
from meshreel.encoder.presets import Preset
from meshreel.encoder.rate.curve import Curve
from meshreel.encoder.rate.final_pass import control_rate, total
from meshreel.encoder.rate.goal import Goal, LambdaGoal, lambda_for, share_of
from meshreel.encoder.rate.search import ShotSearch, settle
from meshreel.encoder.rate.trial_encoders import ModelTrialEncoder, PlainTrialEncoder
from meshreel.encoder.rate.trials import Coded, TrialEncode
from meshreel.scene.reel import Shot
from meshreel.support.memory import release_freed_memory
from meshreel.support.progress import Progress

CLOSE_CALL = 1.2  # within this, a curve may mislead, so plain is landed on the goal before it is refused
PLAIN_IS_SMALLER = "AV1 alone is smaller at this quality"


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
        if not self._met(coded) and may_go_plain and any(choice.part.shape for choice in choices):
            return self.code(
                [Part(part.footage, None, part.reason or PLAIN_IS_SMALLER) for part in parts], False
            )
        for _ in range(4):
            if self._met(coded):
                break
            # The quantisers ran out of range, so the configurations themselves must change.
            assert not isinstance(self.goal, LambdaGoal)
            rd_lambda *= 6 if self.goal.excess(total(coded)) > 0 else 1 / 6
            settle([choice.search for choice in choices], LambdaGoal(rd_lambda), self.progress)
            choices = [self._finish(choice.part, choice.search, rd_lambda) for choice in choices]
            coded = self._landed(choices, self.goal)
        return [(one.shot, choice.part.reason) for one, choice in zip(coded, choices, strict=True)]

    def _search(self, part: Part) -> ShotSearch:
        if part.shape is None:
            return ShotSearch(PlainTrialEncoder(part.footage), self.preset)
        return ShotSearch(
            ModelTrialEncoder(part.footage, part.shape, self.textures, self.preset), self.preset
        )

    def _finish(self, part: Part, search: ShotSearch, rd_lambda: float) -> _Choice:
        self.progress("texture" if part.shape else "code", 0, 0)
        config = search.best_config(rd_lambda) if search.trials else search.encoder.starts(rd_lambda)[0]
        trial = search.encoder.trial(config, rd_lambda, True)
        log_rate = (
            search.best_curve(rd_lambda).best_log_rate(rd_lambda) if search.trials else trial.guess(rd_lambda)
        )
        coded = trial.code(log_rate, self.preset.av1)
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
        if self.preset.trials or not isinstance(self.goal, LambdaGoal):
            settle([search], LambdaGoal(rd_lambda), self.progress)
        return self._finish(part, search, rd_lambda)

    def _cheaper(self, model: _Choice, goal: Goal, rd_lambda: float) -> _Choice:
        """Compare a modelled shot with plain AV1, where each meets the shot's own `goal`."""

        def cost(curve: Curve) -> float:
            return curve.best(lambda_for(goal, curve.best)).cost(rd_lambda)

        part = Part(model.part.footage, None, PLAIN_IS_SMALLER)
        search = self._search(part)
        plain_lambda = settle([search], goal, self.progress, rd_lambda)
        # Trials cannot settle this: their quick AV1 settings can be over 1 dB behind the final ones.
        plain = self._finish(part, search, plain_lambda)
        if cost(plain.coded.curve) < CLOSE_CALL * cost(model.coded.curve):
            plain = replace(plain, coded=self._landed([plain], goal)[0])
        return min(plain, model, key=lambda choice: cost(choice.coded.curve))

    def _landed(self, choices: list[_Choice], goal: Goal) -> list[Coded]:
        coded = [choice.coded for choice in choices]
        if isinstance(goal, LambdaGoal):
            return coded
        trials = [choice.trial for choice in choices if choice.trial]
        return control_rate(trials, coded, goal, self.preset.av1, self.progress)

    def _met(self, coded: list[Coded]) -> bool:
        return isinstance(self.goal, LambdaGoal) or self.goal.allows(total(coded))


def _joined(parts: list[Part]) -> list[Part]:
    """Join each run of plain parts into one."""
    result: list[Part] = []
    for modelled, group in groupby(parts, lambda part: part.shape is not None):
        run = list(group)
        reasons = "; ".join(dict.fromkeys(part.reason for part in run if part.reason))
        whole = run[0].footage.excerpt(0, sum(len(part.footage) for part in run))
        result += run if modelled else [Part(whole, None, reasons)]
    return result
