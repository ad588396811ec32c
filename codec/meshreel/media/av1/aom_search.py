"""Finding a libaom that takes our references."""

import ctypes
import ctypes.util
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import cv2
import numpy as np

from meshreel.media.av1 import aom_library
from meshreel.media.av1.aom import FASTEST, AomEncoder
from meshreel.media.av1.dav1d import InjectingDecoder
from meshreel.media.pictures import from_samples, sample_count
from meshreel.scene.video import Size
from meshreel.support.errors import MeshreelError

VARIABLE = "MESHREEL_LIBAOM"
NO_LIBAOM = (
    "no usable libaom, so models are coded less compactly: install libaom 3.8 or later "
    f"(`conda install -c conda-forge aom`), or set {VARIABLE} to its file"
)
TRIAL_SIZE, TRIAL_QUANTISER = Size(36, 20), 30


def find_libaom() -> ctypes.CDLL | None:
    """Return the first library that passes a trial: the one that the variable names, or any at hand."""
    named = os.environ.get(VARIABLE)
    return next(filter(None, map(_if_usable, [named] if named else _candidates())), None)


def _candidates() -> Iterator[str]:
    opencv, prefix = Path(cv2.__file__).parent, Path(sys.prefix)
    for folder, pattern in (
        (opencv.parent, "opencv*.libs/libaom*"),  # Linux wheels
        (opencv, ".dylibs/libaom*"),  # macOS wheels
        (prefix, "lib/libaom.*[!a]"),  # conda
        (prefix, "Library/bin/aom.dll"),
    ):
        yield from sorted(map(str, folder.glob(pattern)))
    if system := ctypes.util.find_library("aom"):
        yield system


@cache
def _if_usable(path: str) -> ctypes.CDLL | None:
    with suppress(OSError, AttributeError, MeshreelError):
        library = aom_library.load(path)
        if _agrees_with_dav1d(library):
            return library
    return None


def _agrees_with_dav1d(library: ctypes.CDLL) -> bool:
    """Code noise from itself, which is cheap only if the reference is taken, and decode that."""
    noise = np.random.default_rng(0).integers(0, 256, (3, sample_count(TRIAL_SIZE)), np.uint8)
    first, *others = (from_samples(samples, TRIAL_SIZE) for samples in noise)
    key = AomEncoder(library, TRIAL_SIZE).code_key(first, TRIAL_QUANTISER, FASTEST).frame
    encoder, lineage = AomEncoder(library, TRIAL_SIZE), []
    for generation, picture in enumerate(others):
        references = picture, first, first
        frame, expected = encoder.code(picture, references, generation, TRIAL_QUANTISER, FASTEST)
        lineage.append(frame)
        decoded = InjectingDecoder(TRIAL_SIZE, encoder.sequence_header, key).decode(lineage, references)
        if 4 * len(frame.tiles) > len(key.tiles) or not all(map(np.array_equal, decoded, expected)):
            return False
    return True
