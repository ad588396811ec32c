"""Checking a file down to its pictures, and making a reel of what is intact."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from meshreel.bitstream import Salvage, read_reel, salvage_reel
from meshreel.bitstream.fields import naming
from meshreel.decoder.stores import checked_pictures
from meshreel.media.sound import open_sound
from meshreel.media.timing import Timeline
from meshreel.scene.reel import ModelShot, Reel, Shot
from meshreel.scene.video import Av1Video, Picture, Size, Timing
from meshreel.support.errors import FormatError
from meshreel.support.threads import parallel_map


def examine(data: bytes) -> Salvage:
    """Return the parts that are intact down to their AV1 pictures, and a line for each that is not."""
    found = salvage_reel(data)
    shots, sound, damage = [], found.sound, list(found.damage)
    for frames, shot in found.shots:
        try:
            deque(_all_pictures(shot, found.format.size.even()), maxlen=0)
            shots.append((frames, shot))
        except FormatError as error:
            damage.append(f"the shot of frames {frames.start} to {frames.stop - 1}: {error}")
    if sound:
        try:
            with open_sound(sound):
                pass
        except FormatError as error:
            sound = None
            damage.append(str(error))
    return replace(found, shots=tuple(shots), sound=sound, damage=tuple(damage))


def _all_pictures(shot: Shot, frame_size: Size) -> Iterator[Picture]:
    if isinstance(shot.pictures, Av1Video):
        for video in (shot.pictures, *(shot.residuals if isinstance(shot, ModelShot) else ())):
            yield from checked_pictures(video)
    elif isinstance(shot, ModelShot):
        from meshreel.decoder.textures import texture_pictures  # loads Numba

        pictures = texture_pictures(shot, frame_size, forwards=True)
        yield from parallel_map(pictures.__getitem__, range(len(pictures)))
    if shot.alpha:
        with naming("alpha"):
            yield from _all_pictures(shot.alpha.shot, frame_size)


def intact_reel(found: Salvage) -> Reel:
    """Join the intact shots. The frame before a gap lasts through it, so the sound stays in sync."""
    if not found.shots:
        raise FormatError(f"no shot is intact: {found.damage[0]}")
    timeline, tick = Timeline(found.timing), found.timing.tick
    ranges = [frames for frames, _ in found.shots]
    next_starts = [frames.start for frames in ranges[1:]] + [ranges[-1].stop]
    durations: list[tuple[int, int]] = []
    for frames, next_start in zip(ranges, next_starts, strict=True):
        durations += timeline.excerpt(frames.start, frames.stop - 1).durations
        durations.append((1, int((timeline.seconds(next_start) - timeline.seconds(frames.stop - 1)) / tick)))
    timing = Timing(tick, int(timeline.seconds(ranges[0].start) / tick), tuple(durations))
    return Reel(found.format, timing, tuple(shot for _, shot in found.shots), found.figures, found.sound)


def read_or_salvage(data: bytes, salvage: bool) -> tuple[Reel, Fraction, tuple[str, ...]]:
    """Return the reel, the mean rate that it was filmed at, and notices of damage."""
    if not salvage:
        reel = read_reel(data)
        return reel, Timeline(reel.timing).mean_rate, ()
    found = examine(data)
    reel = intact_reel(found)
    tally = (f"salvaged {reel.frame_count} of {found.frame_count} frames",) if found.damage else ()
    return reel, Timeline(found.timing).mean_rate, found.damage + tally
