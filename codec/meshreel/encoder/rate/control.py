"""From analysed shots to coded ones that meet the goal."""

from dataclasses import dataclass, replace
from itertools import groupby

from meshreel.encoder.common.footage import Footage
from meshreel.encoder.geometry.shape import Shape
from meshreel.encoder.presets import Preset
from meshreel.encoder.rate.curve import Curve
from meshreel.encoder.rate.final_pass import total, trim
from meshreel.encoder.rate.goal import Goal, SlopeGoal, share_of, slope_for
from meshreel.encoder.rate.search import ShotSearch, settle
from meshreel.encoder.rate.trial_encoders import ModelDrafter, PlainDrafter
from meshreel.encoder.rate.trials import Coded, Draft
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
    draft: Draft | None  # kept only where a size or a PSNR is still to be landed on
    coded: Coded


class RateControl:
    def __init__(self, goal: Goal, preset: Preset, textures: int | None, progress: Progress) -> None:
        self.goal, self.preset, self.textures, self.progress = goal, preset, textures, progress

    def code(self, parts: list[Part], may_go_plain: bool) -> list[tuple[Shot, str]]:
        """Return the shots, each with its reason. The goal is missed only where nothing meets it."""
        parts = _joined(parts)
        if isinstance(self.goal, SlopeGoal):  # then no shot depends on another
            slope = self.goal.slope
            choices = [self._coded_at(part, slope) for part in parts]
        else:
            searches = [self._search(part) for part in parts]
            slope = settle(searches, self.goal, self.progress)
            choices = [self._finish(*pair, slope) for pair in zip(parts, searches, strict=True)]
        if may_go_plain and any(part.shape for part in parts):
            choices = self._plain_where_smaller(choices, slope)
        coded = self._trimmed(choices, self.goal)
        if not self._met(coded) and may_go_plain and any(choice.part.shape for choice in choices):
            return self.code(
                [Part(part.footage, None, part.reason or PLAIN_IS_SMALLER) for part in parts], False
            )
        for _ in range(4):
            if self._met(coded):
                break
            # The quantisers ran out of range, so the plans themselves must change.
            assert not isinstance(self.goal, SlopeGoal)
            slope *= 6 if self.goal.excess(total(coded)) > 0 else 1 / 6
            settle([choice.search for choice in choices], SlopeGoal(slope), self.progress)
            choices = [self._finish(choice.part, choice.search, slope) for choice in choices]
            coded = self._trimmed(choices, self.goal)
        return [(one.shot, choice.part.reason) for one, choice in zip(coded, choices, strict=True)]

    def _search(self, part: Part) -> ShotSearch:
        if part.shape is None:
            return ShotSearch(PlainDrafter(part.footage), self.preset)
        return ShotSearch(ModelDrafter(part.footage, part.shape, self.textures, self.preset), self.preset)

    def _finish(self, part: Part, search: ShotSearch, slope: float) -> _Choice:
        self.progress("texture" if part.shape else "code", 0, 0)
        plan = search.best_plan(slope) if search.trials else search.drafter.starts(slope)[0]
        draft = search.drafter.draft(plan, slope, True)
        fineness = search.best_curve(slope).best_fineness(slope) if search.trials else draft.guess(slope)
        coded = draft.code(fineness, self.preset.av1)
        release_freed_memory()
        return _Choice(part, search, None if isinstance(self.goal, SlopeGoal) else draft, coded)

    def _plain_where_smaller(self, choices: list[_Choice], slope: float) -> list[_Choice]:
        # A model's curve flatters it at finer quantisers, where noise takes the bytes. So land it first.
        landed = self._trimmed(choices, self.goal)
        choices = [replace(choice, coded=coded) for choice, coded in zip(choices, landed, strict=True)]
        whole = total(landed)
        choices = [
            self._cheaper(one, share_of(self.goal, one.coded.curve.measured, whole), slope)
            if one.part.shape
            else one
            for one in choices
        ]
        # One AV1 stream over neighbouring plain shots saves their key frames and headers.
        known = {(choice.part.footage.start, len(choice.part.footage)): choice for choice in choices}
        return [
            known.get((part.footage.start, len(part.footage))) or self._coded_at(part, slope)
            for part in _joined([choice.part for choice in choices])
        ]

    def _coded_at(self, part: Part, slope: float) -> _Choice:
        search = self._search(part)
        if self.preset.trials or not isinstance(self.goal, SlopeGoal):
            settle([search], SlopeGoal(slope), self.progress)
        return self._finish(part, search, slope)

    def _cheaper(self, model: _Choice, goal: Goal, slope: float) -> _Choice:
        """Compare a modelled shot with plain AV1, where each meets the shot's own `goal`."""

        def cost(curve: Curve) -> float:
            return curve.best(slope_for(goal, curve.best)).cost(slope)

        part = Part(model.part.footage, None, PLAIN_IS_SMALLER)
        search = self._search(part)
        plain_slope = settle([search], goal, self.progress, slope)
        # Trials cannot settle this: their quick AV1 settings can be over 1 dB behind the final ones.
        plain = self._finish(part, search, plain_slope)
        if cost(plain.coded.curve) < CLOSE_CALL * cost(model.coded.curve):
            plain = replace(plain, coded=self._trimmed([plain], goal)[0])
        return min(plain, model, key=lambda choice: cost(choice.coded.curve))

    def _trimmed(self, choices: list[_Choice], goal: Goal) -> list[Coded]:
        coded = [choice.coded for choice in choices]
        if isinstance(goal, SlopeGoal):
            return coded
        drafts = [choice.draft for choice in choices if choice.draft]
        return trim(drafts, coded, goal, self.preset.av1, self.progress)

    def _met(self, coded: list[Coded]) -> bool:
        return isinstance(self.goal, SlopeGoal) or self.goal.allows(total(coded))


def _joined(parts: list[Part]) -> list[Part]:
    """Join each run of plain parts into one."""
    result: list[Part] = []
    for modelled, group in groupby(parts, lambda part: part.shape is not None):
        run = list(group)
        reasons = "; ".join(dict.fromkeys(part.reason for part in run if part.reason))
        whole = run[0].footage.excerpt(0, sum(len(part.footage) for part in run))
        result += run if modelled else [Part(whole, None, reasons)]
    return result
