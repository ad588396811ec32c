"""How much of a job is left, from the stage that it reports and the shares that its stages usually take."""

from collections.abc import Sequence
from typing import NamedTuple

LEAST_EVIDENCE = 0.03  # of the job, before a pace is trusted
LEAST_LEFT = 0.1  # of the time that a phase has taken, where that is more than was foretold


class Phase(NamedTuple):
    """Stages that may alternate. `share` is of the job's time, and `counted` the stage that counts it all."""

    stages: tuple[str, ...]
    share: float
    counted: str | None = None


class TimeLeft:
    """A phase that is skipped costs nothing, and one that comes again is paid again. A stage that two
    phases name belongs to the next of them.

    Without `phases`, and in a stage that none names, the forecast is of that stage alone.
    """

    def __init__(self, phases: Sequence[Phase] = ()) -> None:
        self._phases = phases
        self._phase: Phase | None = None
        self._entered = 0.0
        self._part: float | None = None  # of the phase, by its own count
        self._counted_at = 0.0
        self._past_share = self._past_seconds = 0.0

    @property
    def is_of_whole_job(self) -> bool:
        return self._phase in self._phases

    def report(self, stage: str, done: int, total: int, now: float) -> None:
        place = self._phases.index(self._phase) if self._phase in self._phases else 0
        onward = (*self._phases[place:], *self._phases[:place])
        phase = next((one for one in onward if stage in one.stages), Phase((stage,), 1, stage))
        if phase != self._phase:
            if self._phase and self.is_of_whole_job:
                self._past_share += self._phase.share
                self._past_seconds += now - self._entered
            self._phase, self._entered, self._part = phase, now, None
        if stage == phase.counted and total:
            self._part, self._counted_at = min(done / total, 1), now

    def seconds_left(self, now: float) -> float | None:
        """Return None while too little is done to tell."""
        if self._phase is None:
            return None
        share, spent = self._phase.share, now - self._entered
        later, past_share, past_seconds = 0.0, 0.0, 0.0
        if self.is_of_whole_job:
            later = sum(one.share for one in self._phases[self._phases.index(self._phase) + 1 :])
            past_share, past_seconds = self._past_share, self._past_seconds
        part = self._part or 0
        counted = self._counted_at - self._entered if part else 0
        if (
            past_share >= LEAST_EVIDENCE
        ):  # a phase's first steps may be slow, so its own pace takes over later
            rest = (1 - part) * (counted + (1 - part) * share * past_seconds / past_share)
        elif part >= LEAST_EVIDENCE:
            rest = (1 - part) * counted / part
        else:
            return None
        whole = max(counted + rest, spent + (1 - part) * spent * LEAST_LEFT)
        pace = (past_seconds + spent) / (past_share + share * (spent / whole if whole else 1))
        return whole - spent + later * pace
