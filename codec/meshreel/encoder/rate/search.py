"""Finding each shot's configuration: the count, mapping and resolution of its pictures, or plain AV1."""

from dataclasses import dataclass

import numpy as np

from meshreel.encoder.presets import Preset
from meshreel.encoder.rate.curve import Curve
from meshreel.encoder.rate.goal import DEFAULT_QUALITY, NOTHING, Goal, Point, lambda_for, lambda_of_quality
from meshreel.encoder.rate.trial_encoders import TrialEncoder
from meshreel.encoder.rate.trials import TrialEncode
from meshreel.encoder.texture.fit import CodingConfig
from meshreel.support.memory import release_freed_memory
from meshreel.support.progress import Progress

TRUSTED_GROWTH = 0.45  # a curve is measured again before it is believed further away than this
HOPELESS = 1.15  # a kind of configuration that costs this many times the best is not explored
MOST_TRIALS = 60
COARSE_WITHIN = 0.7  # of the coarsest log rate


@dataclass(frozen=True)
class Trial:
    curve: Curve
    rd_lambda: float  # that its mesh and cameras were made for
    bias: float  # how much finer than the trial encode's guess its best log rate proved


class ShotSearch:
    """Climbs from configuration to neighbouring configuration, by quick measurements."""

    def __init__(self, encoder: TrialEncoder, preset: Preset) -> None:
        self.encoder, self.preset = encoder, preset
        self.trials: dict[CodingConfig, Trial] = {}
        self._kept: dict[
            CodingConfig, TrialEncode
        ] = {}  # of the leaders alone, since a trial encode holds all its pictures
        self._spent = 0

    def cost(self, config: CodingConfig, rd_lambda: float) -> float:
        return self.trials[config].curve.cost(rd_lambda)

    def best_config(self, rd_lambda: float) -> CodingConfig:
        return min(self.trials, key=lambda config: self.cost(config, rd_lambda))

    def best_curve(self, rd_lambda: float) -> Curve:
        return self.trials[self.best_config(rd_lambda)].curve

    def best(self, rd_lambda: float) -> Point:
        return self.best_curve(rd_lambda).best(rd_lambda)

    def step(self, rd_lambda: float) -> bool:
        """Make the next measurement that is worth making at this λ, if there is one."""
        config = self._next(rd_lambda) if self._spent < MOST_TRIALS else None
        if config is None:
            return False
        self._spent += 1
        known = self.trials.get(config)
        if known and config in self._kept and not _far(known.rd_lambda, rd_lambda):
            trial, made_for = self._kept[config], known.rd_lambda
        else:
            trial, made_for = self.encoder.trial(config, rd_lambda, False), rd_lambda
        log_rate = (
            known.curve.best_log_rate(rd_lambda)
            if known
            else trial.guess(rd_lambda) + self._bias(config, rd_lambda)
        )
        curve = trial.code(log_rate, self.preset.trial_av1).curve
        self.trials[config] = Trial(curve, made_for, curve.best_log_rate(rd_lambda) - trial.guess(rd_lambda))
        leaders = self._leaders(rd_lambda)
        self._kept = {one: kept for one, kept in (self._kept | {config: trial}).items() if one in leaders}
        return True

    def forget_encodes(self) -> None:
        self._kept = {}

    def _leaders(self, rd_lambda: float) -> list[CodingConfig]:
        """Return the cheapest configuration of each mapping, the cheaper first."""
        ranked = sorted(self.trials, key=lambda config: self.cost(config, rd_lambda))
        return sorted({config.atlas: config for config in reversed(ranked)}.values(), key=ranked.index)

    def _bias(self, config: CodingConfig, rd_lambda: float) -> float:
        relatives = [other for other in self.trials if other.atlas == config.atlas]
        return (
            self.trials[min(relatives, key=lambda one: self.cost(one, rd_lambda))].bias if relatives else 0.0
        )

    def _next(self, rd_lambda: float) -> CodingConfig | None:
        for config in self.encoder.starts(rd_lambda):
            if config not in self.trials:
                return config
        leaders = self._leaders(rd_lambda)
        for leader in leaders:
            if self.cost(leader, rd_lambda) > HOPELESS * self.cost(leaders[0], rd_lambda):
                continue
            curve, best = self.trials[leader].curve, leader == leaders[0]
            log_rate = curve.best_log_rate(rd_lambda)
            if abs(log_rate - curve.log_rate) > TRUSTED_GROWTH * (1 if best else 2):
                return leader
            # At the end of the quantiser's range only another configuration helps, whatever the preset.
            if len(self.trials) < self.preset.trials or (best and log_rate in curve.range):
                starved = curve.measured.error > 2 * curve.coded.error
                too_coarse = log_rate < curve.range.coarsest + COARSE_WITHIN
                for config in self.encoder.neighbours(leader, starved, too_coarse):
                    if config not in self.trials:
                        return config
        return leaders[0] if _far(self.trials[leaders[0]].rd_lambda, rd_lambda) else None


def _far(rd_lambda: float, other: float) -> bool:
    return max(rd_lambda / other, other / rd_lambda) > 4


def settle(
    searches: list[ShotSearch], goal: Goal, progress: Progress, rd_lambda: float | None = None
) -> float:
    """Search until no shot has more to try, and return λ that meets the goal."""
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
