"""Landing on the goal: real encodes at the final settings, moving only the quantisers."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from meshreel.encoder.rate.goal import NOTHING, ErrorGoal, Point, SizeGoal, lambda_for
from meshreel.encoder.rate.trials import Coded, TrialEncode
from meshreel.support.progress import Progress

MOST_PASSES = 9


def total(coded: list[Coded]) -> Point:
    return sum((one.curve.measured for one in coded), NOTHING)


def control_rate(
    trials: list[TrialEncode],
    first: list[Coded],
    goal: SizeGoal | ErrorGoal,
    progress: Progress,
) -> list[Coded]:
    """Return the best coding that the goal allows or, where there is none, the nearest."""
    tried = [first, *islice(_passes(trials, first, goal, progress), MOST_PASSES)]
    allowed = [coded for coded in tried if goal.allows(total(coded))]
    if not allowed:
        return min(tried, key=lambda coded: abs(goal.excess(total(coded))))
    return min(allowed, key=lambda coded: (not goal.settled(total(coded)), goal.loss(total(coded))))


def _passes(
    trials: list[TrialEncode],
    latest: list[Coded],
    goal: SizeGoal | ErrorGoal,
    progress: Progress,
) -> Iterator[list[Coded]]:
    """Yield codings until one settles, or the quantisers can move no further."""
    curves = [one.curve for one in latest]
    rd_lambda = lambda_for(goal, lambda rd_lambda: sum((curve.best(rd_lambda) for curve in curves), NOTHING))
    aimed, offset = np.array([curve.best_log_rate(rd_lambda) for curve in curves]), 0.0
    asked = [curve.log_rate for curve in curves]
    offsets: list[tuple[float, float]] = []  # from the aimed log rate, with the excess that each gave
    if len(latest) == 1:
        offsets.append((asked[0] - aimed[0], goal.excess(total(latest))))
    while not goal.settled(total(latest)):
        wanted = [curve.range.clip(aim + offset) for curve, aim in zip(curves, aimed, strict=True)]
        if wanted == asked:
            return
        progress("code", len(offsets), 0)
        latest = [
            before if old == new else trial.code(new, goal.aim(curve.at(new)))
            for trial, curve, before, old, new in zip(trials, curves, latest, asked, wanted, strict=True)
        ]
        asked = wanted
        yield latest
        offsets.append((offset, goal.excess(total(latest))))
        offset = next_offset(offsets)


def next_offset(offsets: list[tuple[float, float]]) -> float:
    """Take a secant step. Once the aim is bracketed, stay well inside the tightest bracket."""
    brackets = [(under, over) for under in offsets for over in offsets if under[1] < 0 <= over[1]]
    if brackets:
        (low, short), (high, past) = min(brackets, key=lambda ends: abs(ends[0][0] - ends[1][0]))
        margin = min(0.02 * 2 ** len(offsets), 0.5)  # the longer it takes, the less a straight line fits
        return low + (high - low) * float(np.clip(short / (short - past), margin, 1 - margin))
    (x, y), *others = sorted(offsets, key=lambda pair: abs(pair[1]))
    gain = (others[0][1] - y) / (others[0][0] - x) if others and others[0][0] != x else 0.8
    step = -y / float(np.clip(gain, 0.1, 3))
    # Quantisers come in steps, so a move that changed nothing must grow.
    repeats = sum(pair[1] == y for pair in offsets)
    return x + step * repeats
