"""A camera path, column by column. Each column brings its own linear predictor."""

from functools import lru_cache

import numpy as np

from meshreel.bitstream.cameras.predictor import (
    HEAD_ROWS,
    MAX_SPREAD_BITS,
    MAX_TAPS,
    MAX_WEIGHT,
    OWN_SOURCES,
    SPREAD_MEMORY,
    WEIGHT_BITS,
    Predictor,
    fit_predictor,
    lend,
    own_sources,
)
from meshreel.bitstream.entropy import FRACTION_BITS, ONE, Coder, Decoder, Encoder
from meshreel.bitstream.limits import MAX_CODE, MAX_MODELLED_FRAMES, ROWS_PER_BYTE, within, within_real
from meshreel.scene.camera import COLUMNS, CameraPath
from meshreel.support.arrays import Ints

FIRST_SPREAD_WEIGHT = 6
SMALL_SPREAD = 400  # below this most codes hit their prediction, and the rest tend to alternate in sign


def write_path(path: CameraPath) -> bytes:
    within("the frame count", len(path.codes), 1, MAX_MODELLED_FRAMES)
    steps, codes = path.steps.astype(np.float32), path.codes.astype(np.int64)
    within("the largest code", int(np.abs(codes).max()), 0, MAX_CODE)
    return _write(path.focal, path.pivot_depth, steps.tobytes(), codes.tobytes())


@lru_cache(maxsize=8)  # rate control sizes one path with many textures
def _write(focal: float, pivot_depth: float, steps: bytes, codes: bytes) -> bytes:
    rows = np.frombuffer(codes, np.int64).reshape(-1, COLUMNS)
    encoder = Encoder()
    _code_path(encoder, CameraPath(focal, pivot_depth, np.frombuffer(steps, np.float32), rows))
    return encoder.finish(len(rows) // ROWS_PER_BYTE)


def read_path(data: bytes, frame_count: int) -> CameraPath:
    decoder = Decoder(data, frame_count // ROWS_PER_BYTE)
    blank = CameraPath(0.0, 0.0, np.zeros(COLUMNS), np.zeros((frame_count, COLUMNS), np.int32))
    return _code_path(decoder, blank)


def _code_path(coder: Coder, given: CameraPath) -> CameraPath:
    focal = within_real("the focal length", coder.real(given.focal), 2.0**-10, 2.0**20)
    pivot_depth = within_real("the pivot's depth", coder.real(given.pivot_depth), -(2.0**40), 2.0**40)
    steps, codes = np.zeros(COLUMNS, np.float32), np.zeros(given.codes.shape, np.int32)
    lent: list[Ints] = []
    used = True
    for column in range(COLUMNS):
        used = coder.flag(("used", used), bool(given.codes[:, column].any()))
        if used:
            steps[column] = within_real("a step", coder.real(given.steps[column]), -(2.0**40), 2.0**40)
            codes[:, column] = _code_column(coder, column, given.codes[:, column], lent)
    return CameraPath(focal, pivot_depth, steps, codes)


def _code_column(coder: Coder, column: int, given: Ints, lent: list[Ints]) -> list[int]:
    """Code one column, and add what it lends to later columns' predictors to `lent`."""
    head = [_checked(coder.signed("head", code)) for code in given[:HEAD_ROWS].tolist()]
    tail = given[HEAD_ROWS:].tolist()
    if not tail or not coder.flag("moves", any(tail)):
        return head + [0] * len(tail)
    fitted = fit_predictor(given, lent) if coder.writing else Predictor()
    predictor = _code_predictor(coder, fitted, len(lent))
    codes, misses = _code_tail(coder, column, tail, predictor, own_sources(head[-1]), lent)
    lent += lend(head + codes, misses)
    return head + codes


def _code_tail(
    coder: Coder, column: int, given: list[int], predictor: Predictor, sources: list[int], lent: list[Ints]
) -> tuple[list[int], list[int]]:
    """Code the predicted rows. Return them, and by how much the predictor missed each."""
    own = [(source, weight) for source, weight in predictor.taps if source < OWN_SOURCES]
    borrowed = np.zeros(len(given), np.int64)
    for source, weight in predictor.taps:
        if source >= OWN_SOURCES:
            borrowed += weight * lent[source - OWN_SOURCES]
    spread = 1 << predictor.spread_bits
    codes, misses = [], []
    miss = last_sign = 0
    for row, (share, code) in enumerate(zip(borrowed.tolist(), given, strict=True)):
        for source, weight in own:
            share += weight * sources[source]
        mean = share * ONE >> WEIGHT_BITS
        centre = (mean + ONE // 2) // ONE
        if spread < SMALL_SPREAD:
            miss = _code_small_miss(coder, code - centre, column, mean, spread, last_sign, min(abs(miss), 2))
        else:
            miss = coder.near("code", code, mean, spread) - centre
        code = _checked(centre + miss)
        if miss:
            miss, last_sign = min(max(miss, -MAX_CODE), MAX_CODE), _sign(miss)
        spread += (abs(miss) * ONE - spread) // min(row + FIRST_SPREAD_WEIGHT, SPREAD_MEMORY)
        sources[1:] = sources[1] + code, code, *sources[2:-1]
        codes.append(code)
        misses.append(miss)
    return codes, misses


def _code_small_miss(
    coder: Coder, miss: int, column: int, mean: int, spread: int, last_sign: int, last_size: int
) -> int:
    centre, fraction = divmod(mean + ONE // 2, ONE)
    half_octave = (spread * spread).bit_length()
    hints = half_octave, column, abs(fraction - ONE // 2) >> 5, last_size, centre == 0
    if not coder.hinted("miss", hints, miss != 0):
        return 0
    above = coder.hinted("above", (fraction >> 5, (column, last_sign), _sign(centre)), miss > 0)
    size = 1 + coder.number(("size", half_octave >> 1), abs(miss) - 1)
    return size if above else -size


def _sign(value: int) -> int:
    return (value > 0) - (value < 0)


def _code_predictor(coder: Coder, given: Predictor, lent_count: int) -> Predictor:
    taps = []
    for index in range(within("the count of taps", coder.number("taps", len(given.taps)), 0, MAX_TAPS)):
        source, weight = given.taps[index] if coder.writing else (0, 0)
        if lent_count and coder.flag("borrowed", source >= OWN_SOURCES):
            source = OWN_SOURCES + coder.uniform(lent_count, source - OWN_SOURCES)
        else:
            source = coder.uniform(OWN_SOURCES, source)
        taps.append((source, within("a weight", coder.signed("weight", weight), -MAX_WEIGHT, MAX_WEIGHT)))
    spread_bits = FRACTION_BITS + coder.signed("spread", given.spread_bits - FRACTION_BITS)
    return Predictor(tuple(taps), within("a first spread", spread_bits, 0, MAX_SPREAD_BITS))


def _checked(code: int) -> int:
    return within("a code", code, -MAX_CODE, MAX_CODE)
