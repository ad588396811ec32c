"""Pictures to AV1, through SVT-AV1."""

import itertools
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from meshreel.bitstream.av1.obu import (
    TEMPORAL_DELIMITER,
    coded_size,
)
from meshreel.scene.video import Av1Video, Picture
from meshreel.support.errors import InputError
from meshreel.support.threads import thread_count

CRF_STEP = 0.25
LEVELS = 6
# Quantiser indices from a CRF down to the next finer one, where that is more than 1.
CRF_GAPS = {63.0: 8, 62.75: 2, 62.5: 2, 62.25: 2}
EVEN_LEVELS = 3
KEY_FRAME_LEAD = 4  # SVT-AV1 has cliffs between some quantisers: the pictures should not all fall at once
MOST_ROWS = 8704
# Past this many pixels SVT-AV1 has no slower preset, and its usual queue of pictures would fill the memory.
LARGE_PIXELS, SLOWEST_LARGE_PRESET = 21_012_480, 5
SHORT_QUEUE = "lp=1:lookahead=0:hierarchical-levels=3"
OWN_THREADS = Path("/proc/self/task")

os.environ.setdefault("SVT_LOG", "0")  # or it prints a banner for every encode


def encode_av1(pictures: Iterable[Picture], crf: float, preset: int) -> Av1Video:
    """Code a video with a single key frame, tuned for PSNR. SVT-AV1 shares the bytes among its pictures.

    `crf` is any number from 1 to 70. Some of SVT-AV1's own steps are too wide to land on a size.
    """
    coarser = math.ceil(crf / CRF_STEP - 1e-6) * CRF_STEP
    parameters = f"crf={coarser:g}"
    if offset := -int((coarser - crf) / CRF_STEP * CRF_GAPS.get(coarser, 1)):
        offsets = ",".join([str(offset)] * LEVELS)
        parameters += (
            f":use-fixed-qindex-offsets=2:key-frame-qindex-offset={offset}:qindex-offsets=[{offsets}]"
        )
    return _encode(pictures, preset, parameters)


def encode_av1_evenly(pictures: Iterable[Picture], qindex: int, preset: int) -> Av1Video:
    """Code pictures that matter equally at one quantiser, from 1 to 255, and unfiltered."""
    qp = min(max(qindex // 4, 1), 61)  # the index is four times the QP only up to here
    key_qindex = max(qindex - KEY_FRAME_LEAD, 1)
    offsets = ",".join([str(qindex - 4 * qp)] * (EVEN_LEVELS + 1))
    return _encode(
        pictures,
        preset,
        f"qp={qp}:rc=0:aq-mode=0:enable-tf=0:hierarchical-levels={EVEN_LEVELS}:use-fixed-qindex-offsets=1"
        f":qindex-offsets=[{offsets}]:key-frame-qindex-offset={key_qindex - 4 * qp}",
    )


def _encode(pictures: Iterable[Picture], preset: int, rate_parameters: str) -> Av1Video:
    stream = iter(pictures)
    first = next(stream)
    if first.size.height > MOST_ROWS:
        raise InputError(f"SVT-AV1 codes at most {MOST_ROWS} rows; pass a smaller --max-size")
    encoder = av.CodecContext.create("libsvtav1", "w")
    assert isinstance(encoder, av.VideoCodecContext)
    encoder.width, encoder.height = coded_size(first.size)
    encoder.pix_fmt, encoder.time_base, encoder.framerate = "yuv420p", Fraction(1, 30), Fraction(30)
    parameters = f"tune=1:keyint=-1:lp={min(thread_count(), 6)}:{rate_parameters}"
    if encoder.width * encoder.height > LARGE_PIXELS:
        preset, parameters = max(preset, SLOWEST_LARGE_PRESET), f"{parameters}:{SHORT_QUEUE}"
    encoder.options = {"preset": str(preset), "svtav1-params": parameters}
    with ordinary_priority():
        encoder.open()
    packets, count = [], 0
    for count, picture in enumerate(itertools.chain([first], stream), start=1):
        frame = _to_frame(picture)
        frame.pts = count - 1
        packets += encoder.encode(frame)
    packets += encoder.encode(None)
    data = b"".join(bytes(packet).removeprefix(TEMPORAL_DELIMITER) for packet in packets)
    return Av1Video(first.size, count, data)


@contextmanager
def ordinary_priority() -> Iterator[None]:
    """Undo the real-time priority that SVT-AV1 takes as root, which freezes the rest of the machine."""
    if not (hasattr(os, "sched_getscheduler") and OWN_THREADS.is_dir()):
        yield
        return
    policy, priority = os.sched_getscheduler(0), os.sched_getparam(0)
    try:
        yield
    finally:
        for thread in OWN_THREADS.iterdir():
            with suppress(OSError):  # it may have ended
                if os.sched_getscheduler(int(thread.name)) == os.SCHED_FIFO != policy:
                    os.sched_setscheduler(int(thread.name), policy, priority)


def _to_frame(picture: Picture) -> av.VideoFrame:
    width, height = coded_size(picture.size)
    planes = [
        np.pad(plane, ((0, height // step - plane.shape[0]), (0, width // step - plane.shape[1])), "edge")
        for plane, step in zip(picture, (1, 2, 2), strict=True)
    ]
    samples = np.concatenate([plane.ravel() for plane in planes]).reshape(-1, width)
    return av.VideoFrame.from_ndarray(samples, "yuv420p")
