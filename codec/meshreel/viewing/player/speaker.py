"""Plays the sound track in step with the picture, decoding only a little ahead."""

import itertools
from collections.abc import Iterator
from contextlib import suppress

import av
import numpy as np
import pygame
from av.container import InputContainer

from meshreel.support.arrays import Ints
from meshreel.viewing.player.transport import Transport

RATE, CHANNELS, DEVICE_SAMPLES = 48_000, 2, 512
BLOCK_SAMPLES = RATE // 4
RUN_UP_SECONDS = 0.2  # codecs need some packets before their output is right
MOST_DRIFT_SECONDS = 0.1  # between the sound card's clock and the wall's, before the sound is cued again


class Speaker:
    """Raises `pygame.error` where no sound device opens."""

    def __init__(self, track: InputContainer) -> None:
        pygame.mixer.init(RATE, -16, CHANNELS, DEVICE_SAMPLES, allowedchanges=0)
        self._track, self._channel = track, pygame.mixer.Channel(0)
        self._blocks: Iterator[Ints] | None = None
        self._jumps, self._queued_seconds = 0, 0.0

    def follow(self, transport: Transport, audible: bool) -> None:
        """Call this many times a second."""
        wants_more = self._channel.get_queue() is None  # so the block last queued has just begun
        drifted = wants_more and abs(transport.seconds - self._queued_seconds) > MOST_DRIFT_SECONDS
        if self._blocks is not None and (drifted or not audible or transport.jumps != self._jumps):
            self._channel.stop()
            self._blocks = None
        if not audible:
            return
        if self._blocks is None:
            self._blocks = sound_blocks(self._track, transport.seconds)
            self._jumps, self._queued_seconds, wants_more = transport.jumps, transport.seconds, True
            self._channel.play(pygame.mixer.Sound(buffer=next(self._blocks).tobytes()))
        if wants_more:
            self._channel.queue(pygame.mixer.Sound(buffer=next(self._blocks).tobytes()))
            self._queued_seconds += BLOCK_SAMPLES / RATE


def sound_blocks(track: InputContainer, seconds: float) -> Iterator[Ints]:
    """Yield (BLOCK_SAMPLES, CHANNELS) blocks from a time on, for ever: silent where the track has nothing."""
    pieces = _pieces(track, seconds)
    piece = next(pieces, None)
    for first in itertools.count(round(seconds * RATE), BLOCK_SAMPLES):
        block = np.zeros((BLOCK_SAMPLES, CHANNELS), np.int16)
        while piece is not None and piece[0] < first + BLOCK_SAMPLES:
            offset, samples = piece[0] - first, piece[1]
            inside = samples[max(-offset, 0) : BLOCK_SAMPLES - offset]
            block[max(offset, 0) :][: len(inside)] = inside
            if offset + len(samples) > BLOCK_SAMPLES:
                break
            piece = next(pieces, None)
        yield block


def _pieces(track: InputContainer, seconds: float) -> Iterator[tuple[int, Ints]]:
    """Yield decoded samples with the index of the first, up to the track's end or its first damage."""
    resampler = av.AudioResampler("s16", "stereo", RATE)
    expected = None
    with suppress(av.FFmpegError, ValueError):
        track.seek(int(max(seconds - RUN_UP_SECONDS, -RUN_UP_SECONDS) * av.time_base))
        for decoded in itertools.chain(track.decode(audio=0), [None]):
            for frame in resampler.resample(decoded):
                first = round((frame.time or 0) * RATE)
                if expected is not None and abs(first - expected) < RATE // 100:
                    first = expected  # coarse time stamps would otherwise click
                yield first, frame.to_ndarray().reshape(-1, CHANNELS)
                expected = first + frame.samples
