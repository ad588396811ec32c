"""Finding, by quick estimates, the λ that meets the goal and the density of each shot's pictures."""

from dataclasses import dataclass

import numpy as np

from meshreel.encoder.rate.curve import Curve
from meshreel.encoder.rate.goal import DEFAULT_QUALITY, NOTHING, Goal, Point, lambda_for, lambda_of_quality
from meshreel.encoder.rate.methods import Method
from meshreel.encoder.rate.trials import TrialEncode
from meshreel.support.memory import release_freed_memory
from meshreel.support.progress import Progress

TRUSTED_GROWTH = 0.55  # a curve is measured again before it is believed further away than this
TRUSTED_LAMBDA = 4  # times the λ that a mesh was made for
MOST_TRIALS = 40
FULL_DENSITY_LAMBDA = 4000  # below this only an atlas may be better off smaller


@dataclass(frozen=True)
class _Trial:
    curve: Curve
    rd_lambda: float  # that its mesh and cameras were made for
    bias: float  # how much finer than the trial encode's guess its best log rate proved
    move: float  # of log rate, from the estimate before
    trusted: float  # how far from this estimate its curve is believed


class ShotSearch:
    """Climbs from density to neighbouring density."""

    def __init__(self, method: Method) -> None:
        self.method = method
        self.trials: dict[float, _Trial] = {}
        self._kept: dict[float, TrialEncode] = {}  # the leader's alone, since it holds all its pictures
        self._spent = 0

    def may_shrink(self, rd_lambda: float) -> bool:
        return self.method.atlas or rd_lambda > FULL_DENSITY_LAMBDA

    def best_density(self, rd_lambda: float) -> float:
        first = max(density for density in self.method.densities if density <= 1)
        return min(self.trials, key=lambda density: self.trials[density].curve.cost(rd_lambda), default=first)

    def best_curve(self, rd_lambda: float) -> Curve:
        return self.trials[self.best_density(rd_lambda)].curve

    def best(self, rd_lambda: float) -> Point:
        return self.best_curve(rd_lambda).best(rd_lambda)

    def step(self, rd_lambda: float) -> bool:
        """Make the next estimate that is worth making at this λ, if there is one."""
        density = self._next(rd_lambda) if self._spent < MOST_TRIALS else None
        if density is None:
            return False
        self._spent += 1
        known, leader = self.trials.get(density), self.trials.get(self.best_density(rd_lambda))
        if known and density in self._kept and not _far(known.rd_lambda, rd_lambda):
            trial, made_for = self._kept[density], known.rd_lambda
        else:
            trial, made_for = self.method.trial(density, rd_lambda, False), rd_lambda
        guess = trial.guess(rd_lambda)
        log_rate, move, trusted = guess + (leader.bias if leader else 0), 0.0, TRUSTED_GROWTH
        if known:
            move, trusted = known.curve.best_log_rate(rd_lambda) - known.curve.log_rate, known.trusted
            if move * known.move < 0:  # the true curve is steeper, and full steps would swing to and fro
                move, trusted = move / 2, 1.5 * trusted
            log_rate = known.curve.log_rate + move
        curve = trial.estimate(log_rate)
        self.trials[density] = _Trial(curve, made_for, curve.best_log_rate(rd_lambda) - guess, move, trusted)
        if density == self.best_density(rd_lambda):
            self._kept = {density: trial}
        return True

    def forget_encodes(self) -> None:
        self._kept = {}

    def _next(self, rd_lambda: float) -> float | None:
        leader, ladder = self.best_density(rd_lambda), self.method.densities
        if not self.trials:
            return leader
        curve = self.trials[leader].curve
        log_rate, place = curve.best_log_rate(rd_lambda), ladder.index(leader)
        if abs(log_rate - curve.log_rate) > self.trials[leader].trusted:
            return leader
        may_shrink = place > 0 and self.may_shrink(rd_lambda)
        for density in ladder[place - may_shrink : place + 2]:
            if density not in self.trials:
                return density
        return leader if _far(self.trials[leader].rd_lambda, rd_lambda) else None


def _far(rd_lambda: float, other: float) -> bool:
    return max(rd_lambda / other, other / rd_lambda) > TRUSTED_LAMBDA


def settle(
    searches: list[ShotSearch], goal: Goal, progress: Progress, rd_lambda: float | None = None
) -> float:
    """Search until no shot has more to try, and return the λ that meets the goal."""
    rd_lambda, steps = rd_lambda or getattr(goal, "rd_lambda", lambda_of_quality(DEFAULT_QUALITY)), 0
    progress("plan", steps, 0)
    while any([search.step(rd_lambda) for search in searches]):
        progress("plan", steps := steps + 1, 0)
        release_freed_memory()
        aimed = lambda_for(
            goal, lambda rd_lambda: sum((search.best(rd_lambda) for search in searches), NOTHING)
        )
        # A curve says little far from where it was measured, so approach in steps.
        rd_lambda = float(np.clip(aimed, rd_lambda / 8, rd_lambda * 8))
    for search in searches:
        search.forget_encodes()
    return rd_lambda
