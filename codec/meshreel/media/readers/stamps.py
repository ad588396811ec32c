"""Time stamps, with the flaws that recorders leave in them, to a compact Timing."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import accumulate, groupby, pairwise

import numpy as np

from meshreel.media.timing import MILLISECOND, common_tick, even_timing, starting_at
from meshreel.scene.video import Timing
from meshreel.support.arrays import Ints

# Matroska rounds to milliseconds, so an even rate arrives with this much jitter. Outputs may round once more.
JITTER_SECONDS = 0.000501
LENGTH_SLACK_SECONDS = 0.002  # QuickTime's edit lists count in 600ths of a second
FINEST_TICK = Fraction(1, 2**31 - 1)  # FFmpeg's time bases are 32-bit fractions
MOST_REORDERING = 16  # frames that a block codec may hold back
PRIMING_SECONDS = Fraction(1, 10)  # sound that leads the picture by no more is its codec warming up


def timing_from_stamps(
    stamps: Sequence[int | None], lengths: Sequence[int], tick: Fraction, likely_rates: Iterable[Fraction]
) -> Timing | None:
    """Describe frames that show at `stamps` for `lengths`, in ticks. None means they make no timeline."""
    if stamps[0] is None:
        return None
    latest = accumulate((stamp or stamps[0] for stamp in stamps), max)
    known = np.array([fill if stamp is None else stamp for stamp, fill in zip(stamps, latest, strict=True)])
    # Files remuxed from AVI carry the right stamps on the wrong frames.
    order = np.argsort(known, kind="stable")
    times = known[order]
    if np.abs(order - np.arange(len(order))).max() > MOST_REORDERING:
        return None
    last = lengths[-1] * tick
    is_known = last > MILLISECOND  # less is a muxer's stand-in for no length at all
    # Where a file holds no lengths, FFmpeg gives all frames one guess.
    is_own = is_known and (len(lengths) == 1 or len(set(lengths)) > 1)
    if np.any(np.diff(times) == 0):
        if int(times[-1] - times[0]) * tick < len(times) * MILLISECOND:
            return None
        times, finer = _spread(times)
        tick /= finer
    start, elapsed = int(times[0]) * tick, (times - times[0]) * float(tick)
    for rate in likely_rates:
        if np.abs(elapsed - np.arange(len(times)) / float(rate)).max() <= JITTER_SECONDS:
            timing = _even_but_last(len(times), rate, start, last if is_own else None)
            if timing.tick.denominator <= FINEST_TICK.denominator:
                return timing
    last_ticks = int(last / tick) if is_known else int(times[-1] - times[-2]) if len(times) > 1 else 1
    return _uneven_timing([*times.tolist(), int(times[-1]) + last_ticks], tick)


def from_the_start(timing: Timing, sound_start: Fraction | None) -> tuple[Timing, Fraction]:
    """Drop the empty time before picture and sound. Also return the old time of the new zero."""
    picture_start = timing.start * timing.tick
    if sound_start is not None and sound_start <= 0 <= picture_start:
        return timing, Fraction(0)
    lead = 0 if sound_start is None else picture_start - sound_start
    start = math.ceil(lead / timing.tick) if lead > PRIMING_SECONDS else 0
    return starting_at(timing, start), (timing.start - start) * timing.tick


def _spread(times: Ints) -> tuple[Ints, int]:
    """Part the frames that share a stamp. Return the times in a finer tick, and how much finer it is."""
    distinct, firsts, counts = np.unique(times, return_index=True, return_counts=True)
    finer = 1 if np.all(np.diff(distinct) >= counts[:-1]) and counts[-1] == 1 else int(counts.max())
    room = np.diff(distinct) * finer / counts[:-1]
    usual = np.median(room)
    steps = np.append(np.minimum(room, usual), usual)  # a pause after them is no reason to slow them
    places = np.arange(len(times)) - firsts.repeat(counts)
    return times * finer + np.floor(places * steps.repeat(counts)).astype(np.int64), finer


def _even_but_last(frames: int, rate: Fraction, start: Fraction, last: Fraction | None) -> Timing:
    if last is None or abs(last - 1 / rate) <= LENGTH_SLACK_SECONDS:
        return even_timing(frames, rate, start)
    tick = common_tick(common_tick(1 / rate, start), last)
    runs = ((frames - 1, int(1 / rate / tick)), (1, int(last / tick)))
    return Timing(tick, int(start / tick), runs if frames > 1 else runs[1:])


def _uneven_timing(edges: list[int], tick: Fraction) -> Timing:
    unit = math.gcd(*edges)
    edges, tick = [edge // unit for edge in edges], tick * unit
    # Finer stamps than a millisecond are noise, and would cost bytes on every frame.
    rounded = [round(edge * tick / MILLISECOND) for edge in edges]
    if tick < MILLISECOND and len(set(rounded)) == len(rounded):
        edges, tick = rounded, MILLISECOND
    runs = groupby(end - begin for begin, end in pairwise(edges))
    return Timing(tick, edges[0], tuple((len(list(run)), ticks) for ticks, run in runs))
