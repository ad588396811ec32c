"""Where playback stands. It follows the wall clock, so a slow machine drops frames and keeps time."""

import math
import time
from collections.abc import Callable
from fractions import Fraction

from meshreel.media.timing import Timeline


class Transport:
    """Times are seconds on the reel's clock. `jumps` counts the moments at which they were not continuous."""

    def __init__(self, timeline: Timeline, clock: Callable[[], float] = time.monotonic) -> None:
        self._timeline, self._clock = timeline, clock
        self.begin, self.end = float(timeline.seconds(0)), float(timeline.seconds(len(timeline)))
        self.seconds, self.frame, self.frame_count = self.begin, 0, len(timeline)
        self.playing, self.looping, self.jumps = True, True, 0
        self._ticked = clock()

    @property
    def share(self) -> float:
        """How much of the clip lies before the frame on show, such that the last frame fills the bar."""
        last = self._timeline.seconds(self.frame_count - 1) - self._timeline.seconds(0)
        return float((self._timeline.seconds(self.frame) - self._timeline.seconds(0)) / (last or 1))

    def tick(self, held: bool = False) -> None:
        """Let the time since the last call pass, unless playback is paused or `held`."""
        before, self._ticked = self._ticked, self._clock()
        if held or not self.playing:
            return
        seconds = self.seconds + self._ticked - before
        if seconds < self.end:
            self._move(seconds)
        elif self.looping:
            self.seek(self.begin + (seconds - self.begin) % (self.end - self.begin))
        else:
            self.show(self.frame_count - 1)

    def toggle(self) -> None:
        if not self.playing and self.frame == self.frame_count - 1:
            self.seek(self.begin)
        self.playing = not self.playing

    def seek(self, seconds: float) -> None:
        self._move(min(max(seconds, self.begin), self.end))
        self.jumps += 1

    def show(self, frame: int) -> None:
        """Pause on a frame."""
        frame = min(max(frame, 0), self.frame_count - 1)
        self.seek(float(self._timeline.seconds(frame)))
        self.frame, self.playing = frame, False

    def _move(self, seconds: float) -> None:
        frame = math.floor(self._timeline.position(Fraction(seconds)))
        self.seconds, self.frame = seconds, min(max(frame, 0), self.frame_count - 1)
