"""Recordings joined end to end, as MPEG streams can be, put on one clock."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise
from statistics import median_low
from typing import BinaryIO, NamedTuple, cast

import av
from av.container import InputContainer
from av.format import Flags

from meshreel.media.containers import as_fraction, demuxed, open_container

LONGEST_PAUSE_SECONDS = 10  # FFmpeg's own rule: a longer one is a new clock
LONGEST_PAUSE_FRAMES = 10  # unless the frames are that slow
SEAM_SECONDS = 1


class Part(NamedTuple):
    """One recording's video: its first and last packets' places in the file, and its own clock's span."""

    first_byte: int
    last_byte: int
    start: Fraction
    end: Fraction


class _Stamp(NamedTuple):
    byte: int
    decoded: int
    shown: int


class Joins:
    def __init__(self, parts: Sequence[Part] = (), *, is_partial: bool = False) -> None:
        self.is_partial = is_partial  # another video stream lies wholly before or after this one
        self.count = max(len(parts) - 1, 0)
        self._parts, self._shifts = parts, [Fraction(0)]
        for before, after in pairwise(parts):
            self._shifts.append(self._shifts[-1] + before.end - after.start)

    def mended(self, packets: Iterable[av.Packet]) -> Iterator[av.Packet]:
        """Move each packet's stamps as its recording's video moves, which keeps the sound in step."""
        latest: dict[int, tuple[int, Fraction]] = {}  # each stream's part and time
        for packet in packets:
            if self.count and packet.pts is not None:
                tick, stream = as_fraction(packet.time_base), packet.stream.index
                if packet.pos is not None:  # one that was cut from a larger packet has no place of its own
                    seconds = packet.pts * tick
                    latest[stream] = self._part_at(packet.pos, seconds, latest.get(stream)), seconds
                part = latest[stream][0] if stream in latest else 0
                # A transport stream's packet counter jumps at a join too, which FFmpeg takes for a loss.
                if part < self.count and self._parts[part].end - packet.pts * tick < SEAM_SECONDS:
                    packet.is_corrupt = False
                shift = round(self._shifts[part] / tick)
                packet.pts += shift
                packet.dts = None if packet.dts is None else packet.dts + shift
            yield packet

    def _part_at(self, byte: int, seconds: Fraction, latest: tuple[int, Fraction] | None) -> int:
        index = max(bisect_right(self._parts, byte, key=lambda part: part.first_byte) - 1, 0)
        if index == self.count or byte <= self._parts[index].last_byte:
            return index
        # Sound between two videos may belong to either. It changes sides where its own clock jumps.
        if latest and latest[0] >= index:
            return latest[0] if 0 <= seconds - latest[1] <= LONGEST_PAUSE_SECONDS else index + 1
        before, after = self._parts[index : index + 2]
        return index + (abs(seconds - after.start) < abs(seconds - before.end))


def find_joins(file: BinaryIO, index: int) -> Joins:
    """Find where the clock of the video stream `index` jumps, in the formats that allow it to."""
    with open_container(file) as container:
        if not container.format.flags & cast(int, Flags.ts_discont.value):
            return Joins()
        tick, videos = as_fraction(container.streams[index].time_base), _video_stamps(container)
    stamps = videos.pop(index, [])
    steps = [after.decoded - before.decoded for before, after in pairwise(stamps)]
    usual = median_low([step for step in steps if step > 0] or [0])
    if not usual:
        return Joins()
    longest = max(int(LONGEST_PAUSE_SECONDS / tick), LONGEST_PAUSE_FRAMES * usual)
    cuts = [0, *(place for place, step in enumerate(steps, 1) if not 0 <= step <= longest), len(stamps)]
    apart = (other[0].byte > stamps[-1].byte or other[-1].byte < stamps[0].byte for other in videos.values())
    return Joins(
        [_part(stamps[begin:end], usual, tick) for begin, end in pairwise(cuts)], is_partial=any(apart)
    )


def _video_stamps(container: InputContainer) -> dict[int, list[_Stamp]]:
    videos: dict[int, list[_Stamp]] = {}
    with suppress(av.FFmpegError):
        for packet in demuxed(container, *container.streams.video):
            if packet.pts is not None and packet.dts is not None:
                stamps = videos.setdefault(packet.stream.index, [])
                byte = packet.pos if packet.pos is not None else stamps[-1].byte if stamps else 0
                stamps.append(_Stamp(byte, packet.dts, packet.pts))
    return videos


def _part(stamps: list[_Stamp], usual_step: int, tick: Fraction) -> Part:
    shown = sorted(stamp.shown for stamp in stamps)
    step = median_low([b - a for a, b in pairwise(shown) if b > a] or [usual_step])
    return Part(stamps[0].byte, stamps[-1].byte, shown[0] * tick, (shown[-1] + step) * tick)
