"""Frame rates, and look-ups in a Timing."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise

from meshreel.scene.video import Timing

DEFAULT_RATE = Fraction(30)
SLOWEST_RATE, FASTEST_RATE = Fraction(1, 1000), Fraction(100_000)
MILLISECOND = Fraction(1, 1000)


def frame_rate(value: Fraction | float | str) -> Fraction:
    """Return 25, 29.97 or "30000/1001" as an exact rate, or raise ValueError."""
    try:
        text = str(value).strip()
        rate = Fraction(text) if "/" in text else Fraction(float(text))
    except (ValueError, ZeroDivisionError, OverflowError):
        raise ValueError(f"{value!r} is no frame rate; write it as 25, 29.97 or 30000/1001") from None
    if not SLOWEST_RATE <= rate <= FASTEST_RATE:
        raise ValueError(f"the frame rate must lie between {float(SLOWEST_RATE)} and {FASTEST_RATE}")
    return rate.limit_denominator(10_000)


def even_timing(frames: int, rate: Fraction, start: Fraction = Fraction(0)) -> Timing:
    tick = common_tick(1 / rate, start)
    return Timing(tick, int(start / tick), ((frames, int(1 / rate / tick)),))


def common_tick(a: Fraction, b: Fraction) -> Fraction:
    """Return the longest time of which both are whole multiples."""
    return Fraction(math.gcd(a.numerator, b.numerator), math.lcm(a.denominator, b.denominator))


def starting_at(timing: Timing, start: int) -> Timing:
    """Move the first frame to `start` ticks, and make the tick as long as that allows."""
    unit = math.gcd(start, *(ticks for _, ticks in timing.durations))
    durations = tuple((frames, ticks // unit) for frames, ticks in timing.durations)
    return Timing(timing.tick * unit, start // unit, durations)


class Timeline:
    """Look-ups in a Timing, in memory that grows with its runs and not its frames."""

    def __init__(self, timing: Timing) -> None:
        self.timing = timing
        self._first_frames, self._first_ticks = [0], [timing.start]
        for frames, ticks in timing.durations:
            self._first_frames.append(self._first_frames[-1] + frames)
            self._first_ticks.append(self._first_ticks[-1] + frames * ticks)

    def __len__(self) -> int:
        return self._first_frames[-1]

    @property
    def duration(self) -> Fraction:
        return self.seconds(len(self)) - self.seconds(0)

    @property
    def is_even(self) -> bool:
        """Tell whether one rate fits, to the nearest frame. Trimming often cuts the last one short."""
        *earlier, (last_frames, last_ticks) = self.timing.durations
        steps = {ticks for _, ticks in earlier}
        is_trimmed = len(steps) == 1 and last_frames == 1 and len(self) > 2 and last_ticks < 1.5 * max(steps)
        return steps <= {last_ticks} or is_trimmed

    @property
    def mean_rate(self) -> Fraction:
        return 1 / (self.seconds(1) - self.seconds(0)) if self.is_even else len(self) / self.duration

    def seconds(self, frame: int) -> Fraction:
        """Return when a frame appears. One past the last frame gives the end of the clip."""
        run = self._run(self._first_frames, frame)
        ticks = self._first_ticks[run] + (frame - self._first_frames[run]) * self.timing.durations[run][1]
        return ticks * self.timing.tick

    def position(self, seconds: Fraction) -> Fraction:
        """Return the frame on show at a time, plus the share of its duration that has passed."""
        ticks = seconds / self.timing.tick
        run = self._run(self._first_ticks, ticks)
        return self._first_frames[run] + (ticks - self._first_ticks[run]) / self.timing.durations[run][1]

    def excerpt(self, start: int, stop: int) -> Timing:
        """Return the timing of some frames, on the same clock."""
        bounds = pairwise(min(max(frame, start), stop) for frame in self._first_frames)
        runs = zip(bounds, self.timing.durations, strict=True)
        durations = tuple((end - begin, ticks) for (begin, end), (_, ticks) in runs if end > begin)
        return Timing(self.timing.tick, int(self.seconds(start) / self.timing.tick), durations)

    def stamps(self) -> Iterator[tuple[int, int]]:
        """Yield each frame's start and duration, in ticks."""
        for first, (frames, ticks) in zip(self._first_ticks, self.timing.durations, strict=False):
            yield from ((first + frame * ticks, ticks) for frame in range(frames))

    @staticmethod
    def _run(firsts: Sequence[int], value: int | Fraction) -> int:
        return min(max(bisect_right(firsts, value) - 1, 0), len(firsts) - 2)
