"""A shot with everything settled but its quantiser."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from meshreel.bitstream import shot_bytes
from meshreel.encoder.coding.hierarchy import code_layers, lambda_range, prepared
from meshreel.encoder.common.footage import Footage
from meshreel.encoder.geometry.refine import shrunk
from meshreel.encoder.rate.curve import Curve, Range
from meshreel.encoder.rate.goal import Point
from meshreel.encoder.texture.fit import FittedShot
from meshreel.media.av1.dav1d import decode_av1
from meshreel.media.av1.svt import MOST_ROWS, encode_av1
from meshreel.media.spool import PictureSpool
from meshreel.render.cpu import GeometryRenderer
from meshreel.render.resample import stretch
from meshreel.scene.model import Mesh
from meshreel.scene.reel import ModelShot, PlainShot, Shot
from meshreel.scene.video import Av1Video, Picture, Size
from meshreel.support.arrays import Ints
from meshreel.support.threads import parallel_map

# How SVT-AV1's CRF typically sets a plain shot's bytes and λ.
CRFS = [70, 63, 62.75, 58, 50, 40, 28, 10, 1]
LOG_RATES = [0, 0.75, 0.88, 1.55, 2.2, 2.85, 3.6, 4.9, 6.0]
LOG_LAMBDAS = np.log([25000, 5000, 3900, 1100, 350, 110, 35, 3.3, 1])
CRF_RANGE = Range(LOG_RATES[0], LOG_RATES[-1])
FLOOR_FRAMES = 64


@dataclass(frozen=True)
class Coded:
    shot: Shot
    curve: Curve


class TrialEncode(Protocol):
    def guess(self, rd_lambda: float) -> float:
        """Return the log rate that suits a λ, as far as can be told without coding."""

    def code(self, log_rate: float, av1_preset: int) -> Coded: ...


def total_error(footage: Footage, frames: Ints, draw: Callable[[int], Picture]) -> float:
    """Return the squared error of the whole shot, judged by `frames`."""
    errors = parallel_map(lambda frame: footage.error(frame, draw(frame)), frames)
    return float(sum(errors)) * len(footage) / len(frames)


def _crf(log_rate: float) -> float:
    return float(np.interp(log_rate, LOG_RATES, CRFS))


def _crf_log_rate(rd_lambda: float) -> float:
    return float(np.interp(-math.log(rd_lambda), -LOG_LAMBDAS, LOG_RATES))


def _point(shot: Shot, error: float) -> Point:
    return Point(sum(shot_bytes(shot).values()), error)


class PlainTrialEncode:
    POWER = 0.95

    def __init__(self, footage: Footage, density: float) -> None:
        self.footage, self.density = footage, density
        width, height = (max(2 * round(side * density / 2), 2) for side in footage.size)
        self.size = Size(width, min(height, MOST_ROWS))
        some = np.unique(np.linspace(0, len(footage) - 1, 4).astype(int))
        self._floor = total_error(footage, some, lambda frame: stretch(self._picture(frame), footage.size))

    def _picture(self, frame: int) -> Picture:
        return shrunk(self.footage[frame], self.size)

    def guess(self, rd_lambda: float) -> float:
        return _crf_log_rate(rd_lambda * self.density**2)

    def code(self, log_rate: float, av1_preset: int) -> Coded:
        log_rate = CRF_RANGE.clip(log_rate)
        video = encode_av1(map(self._picture, range(len(self.footage))), _crf(log_rate), av1_preset)
        errors = parallel_map(
            lambda pair: self.footage.error(pair[0], stretch(pair[1], self.footage.size)),
            enumerate(decode_av1(video)),
        )
        point = _point(PlainShot(video), float(sum(errors)))
        coded = Point(len(video.data), point.error - self._floor)
        return Coded(PlainShot(video), Curve(log_rate, point, coded, self.POWER, CRF_RANGE))


@dataclass(frozen=True)
class Judged:
    """A model, and the frames that its error is measured on."""

    footage: Footage
    model: FittedShot
    frames: Ints

    def error(self, pictures: Sequence[Picture], stride: int = 1) -> float:
        geometry = self.model.geometry
        renderer = GeometryRenderer(geometry, pictures)
        return total_error(
            self.footage, self.frames[::stride], lambda frame: renderer.draw(geometry.cameras[frame], frame)
        )

    def shot(self, keys: Av1Video, residuals: tuple[Av1Video, ...] = ()) -> ModelShot:
        geometry, path, _ = self.model
        assert isinstance(geometry.mesh, Mesh)
        return ModelShot(
            geometry.mesh, path, geometry.mapping, geometry.borders, geometry.picture_frames, keys, residuals
        )


class AtlasTrialEncode:
    """Atlases differ little from one to the next, so SVT-AV1 does best sharing the bytes among them."""

    POWER = 1.25

    def __init__(self, judged: Judged, density: float) -> None:
        self.judged, self.pictures = judged, judged.model.pictures
        self._floor = judged.error(self.pictures, len(judged.frames) // FLOOR_FRAMES + 1 | 1)
        # Roughly how much more a texel's error counts than SVT-AV1 takes it to.
        self._reuse = (len(judged.footage) / len(self.pictures)) ** 0.7 / density**2

    def guess(self, rd_lambda: float) -> float:
        return _crf_log_rate(rd_lambda / self._reuse)

    def code(self, log_rate: float, av1_preset: int) -> Coded:
        log_rate = CRF_RANGE.clip(log_rate)
        video = encode_av1(self.pictures, _crf(log_rate), av1_preset)
        shot = self.judged.shot(video)
        point = _point(shot, self.judged.error(PictureSpool(video.size, decode_av1(video))))
        coded = Point(len(video.data), point.error - self._floor)
        return Coded(shot, Curve(log_rate, point, coded, self.POWER, CRF_RANGE))


class ViewTrialEncode:
    """Its quantisers follow from λ alone, so its log rate is a function of that."""

    POWER = 1.0
    PREPARED_WITHIN = 0.25  # of log rate

    def __init__(self, judged: Judged, key_count: int) -> None:
        self.judged, self.key_count = judged, key_count
        self._range = Range(*map(self._log_rate, lambda_range(judged.model.geometry, key_count)))
        self._prepared: tuple[float, Sequence[Picture]] = (math.inf, ())

    def _log_rate(self, rd_lambda: float) -> float:
        return -math.log(rd_lambda) / (1 + self.POWER)

    def guess(self, rd_lambda: float) -> float:
        return self._range.clip(self._log_rate(rd_lambda))

    def code(self, log_rate: float, av1_preset: int) -> Coded:
        log_rate = self._range.clip(log_rate)
        (geometry, _, pictures), rd_lambda = self.judged.model, math.exp(-log_rate * (1 + self.POWER))
        if abs(log_rate - self._prepared[0]) > self.PREPARED_WITHIN:
            self._prepared = log_rate, prepared(geometry, pictures, self.key_count, rd_lambda)
        keys, residuals, decoded = code_layers(
            geometry, self._prepared[1], self.key_count, rd_lambda, av1_preset
        )
        shot = self.judged.shot(keys, residuals)
        point = _point(shot, self.judged.error(decoded))
        size = sum(len(video.data) for video in (keys, *residuals))
        coded = Point(size, min(8 * size * rd_lambda / self.POWER, point.error))
        return Coded(shot, Curve(log_rate, point, coded, self.POWER, self._range))
