"""Which moments of a reel are drawn, and when each shows in the output."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from meshreel.media.timing import MILLISECOND, Timeline, even_timing
from meshreel.scene.reel import Reel
from meshreel.scene.video import Timing
from meshreel.support.errors import InputError


@dataclass(frozen=True)
class Schedule:
    timeline: Timeline  # of the whole reel
    frames: range  # of the reel
    rate: Fraction | None  # at which they are drawn; None draws each frame once

    @property
    def count(self) -> int:
        if self.rate is None:
            return len(self.frames)
        return max(1, round((self._seconds(self.frames.stop) - self._seconds(self.frames.start)) * self.rate))

    @property
    def origin(self) -> Fraction:
        """The time on the reel's clock that becomes zero: an excerpt starts there, and no clip before it."""
        begin = self._seconds(self.frames.start)
        return begin if self.frames.start else min(begin, Fraction(0))

    @property
    def end(self) -> Fraction | None:
        """Where the sound stops on the reel's clock. It may outlast the reel's last frame."""
        return self._seconds(self.frames.stop) if self.frames.stop < len(self.timeline) else None

    def timing(self) -> Timing:
        begin = self._seconds(self.frames.start) - self.origin
        if self.rate is not None:
            return even_timing(self.count, self.rate, begin)
        excerpt = self.timeline.excerpt(self.frames.start, self.frames.stop)
        return replace(excerpt, start=int(begin / excerpt.tick))

    def positions(self) -> Iterator[float]:
        if self.rate is None:
            yield from self.frames
            return
        begin = self._seconds(self.frames.start)
        near = min(MILLISECOND, 1 / self.rate / 4)  # time stamps are no more exact than this
        for index in range(self.count):
            seconds = begin + index / self.rate
            position = self.timeline.position(seconds)
            frame = min(round(position), self.frames.stop - 1)
            yield frame if abs(self._seconds(frame) - seconds) <= near else float(position)

    def _seconds(self, frame: int) -> Fraction:
        return self.timeline.seconds(frame)


def frame_range(reel: Reel, start: int, count: int | None) -> range:
    if start < 0 or (count is not None and count < 1):
        raise ValueError("start must be 0 or more, and frames 1 or more")
    if start >= reel.frame_count:
        raise InputError(f"cannot start at frame {start}: the frames are 0 to {reel.frame_count - 1}")
    return range(start, reel.frame_count)[:count]
