"""Finding each shot's plan: the count, mapping and resolution of its pictures, or plain AV1."""

from dataclasses import dataclass

import numpy as np

from meshreel.encoder.presets import Preset
from meshreel.encoder.rate.curve import Curve
from meshreel.encoder.rate.goal import DEFAULT_QUALITY, NOTHING, Goal, Point, slope_for, slope_of_quality
from meshreel.encoder.rate.trial_encoders import Drafter
from meshreel.encoder.rate.trials import Draft
from meshreel.encoder.texture.fit import Plan
from meshreel.support.memory import release_freed_memory
from meshreel.support.progress import Progress

TRUSTED_GROWTH = 0.45  # a curve is measured again before it is believed further away than this
HOPELESS = 1.15  # a kind of plan that costs this many times the best is not explored
MOST_TRIALS = 60
COARSE_WITHIN = 0.7  # of the coarsest fineness


@dataclass(frozen=True)
class Trial:
    curve: Curve
    slope: float  # that its mesh and cameras were made for
    bias: float  # how much finer than the draft's guess its best fineness proved


class ShotSearch:
    """Climbs from plan to neighbouring plan, by quick measurements."""

    def __init__(self, drafter: Drafter, preset: Preset) -> None:
        self.drafter, self.preset = drafter, preset
        self.trials: dict[Plan, Trial] = {}
        self._drafts: dict[Plan, Draft] = {}  # of the leaders alone, since a draft holds all its pictures
        self._spent = 0

    def cost(self, plan: Plan, slope: float) -> float:
        return self.trials[plan].curve.cost(slope)

    def best_plan(self, slope: float) -> Plan:
        return min(self.trials, key=lambda plan: self.cost(plan, slope))

    def best_curve(self, slope: float) -> Curve:
        return self.trials[self.best_plan(slope)].curve

    def best(self, slope: float) -> Point:
        return self.best_curve(slope).best(slope)

    def step(self, slope: float) -> bool:
        """Make the next measurement that is worth making at this slope, if there is one."""
        plan = self._next(slope) if self._spent < MOST_TRIALS else None
        if plan is None:
            return False
        self._spent += 1
        known = self.trials.get(plan)
        if known and plan in self._drafts and not _far(known.slope, slope):
            draft, made_for = self._drafts[plan], known.slope
        else:
            draft, made_for = self.drafter.draft(plan, slope, False), slope
        fineness = known.curve.best_fineness(slope) if known else draft.guess(slope) + self._bias(plan, slope)
        curve = draft.code(fineness, self.preset.trial_av1).curve
        self.trials[plan] = Trial(curve, made_for, curve.best_fineness(slope) - draft.guess(slope))
        leaders = self._leaders(slope)
        self._drafts = {one: kept for one, kept in (self._drafts | {plan: draft}).items() if one in leaders}
        return True

    def forget_drafts(self) -> None:
        self._drafts = {}

    def _leaders(self, slope: float) -> list[Plan]:
        """Return the cheapest plan of each mapping, the cheaper first."""
        ranked = sorted(self.trials, key=lambda plan: self.cost(plan, slope))
        return sorted({plan.atlas: plan for plan in reversed(ranked)}.values(), key=ranked.index)

    def _bias(self, plan: Plan, slope: float) -> float:
        relatives = [other for other in self.trials if other.atlas == plan.atlas]
        return self.trials[min(relatives, key=lambda one: self.cost(one, slope))].bias if relatives else 0.0

    def _next(self, slope: float) -> Plan | None:
        for plan in self.drafter.starts(slope):
            if plan not in self.trials:
                return plan
        leaders = self._leaders(slope)
        for leader in leaders:
            if self.cost(leader, slope) > HOPELESS * self.cost(leaders[0], slope):
                continue
            curve, best = self.trials[leader].curve, leader == leaders[0]
            fineness = curve.best_fineness(slope)
            if abs(fineness - curve.fineness) > TRUSTED_GROWTH * (1 if best else 2):
                return leader
            # At the end of the quantiser's range only another plan helps, whatever the preset allows.
            if len(self.trials) < self.preset.trials or (best and fineness in curve.range):
                starved = curve.measured.error > 2 * curve.coded.error
                too_coarse = fineness < curve.range.coarsest + COARSE_WITHIN
                for plan in self.drafter.neighbours(leader, starved, too_coarse):
                    if plan not in self.trials:
                        return plan
        return leaders[0] if _far(self.trials[leaders[0]].slope, slope) else None


def _far(slope: float, other: float) -> bool:
    return max(slope / other, other / slope) > 4


def settle(searches: list[ShotSearch], goal: Goal, progress: Progress, slope: float | None = None) -> float:
    """Search until no shot has more to try, and return the slope that meets the goal."""
    slope, steps = slope or getattr(goal, "slope", slope_of_quality(DEFAULT_QUALITY)), 0
    progress("plan", steps, 0)
    while any([search.step(slope) for search in searches]):
        progress("plan", steps := steps + 1, 0)
        release_freed_memory()
        aimed = slope_for(goal, lambda slope: sum((search.best(slope) for search in searches), NOTHING))
        # A curve says little far from where it was measured, so approach in steps.
        slope = float(np.clip(aimed, slope / 8, slope * 8))
    for search in searches:
        search.forget_drafts()
    return slope
