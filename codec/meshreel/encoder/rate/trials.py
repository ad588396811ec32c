"""A shot with everything settled but its quantiser."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from meshreel.bitstream import shot_bytes
from meshreel.bitstream.cameras.coder import write_path
from meshreel.bitstream.mesh.coder import write_mesh
from meshreel.encoder.common.footage import Footage
from meshreel.encoder.geometry.refine import shrunk
from meshreel.encoder.presets import Preset
from meshreel.encoder.rate.curve import Curve, Range
from meshreel.encoder.rate.goal import Aim, Point
from meshreel.encoder.texture.fit import FittedShot, scaled
from meshreel.media.av1.dav1d import decode_av1
from meshreel.media.av1.svt import MOST_ROWS, encode_av1
from meshreel.media.spool import PictureSpool
from meshreel.render.cpu import GeometryRenderer, own_frame
from meshreel.render.resample import stretch
from meshreel.scene.layered import LayeredPictures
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
FRAMING_BYTES = 50


@dataclass(frozen=True)
class Coded:
    shot: Shot
    curve: Curve


class TrialEncode(Protocol):
    def guess(self, rd_lambda: float) -> float:
        """Return the log rate that suits a λ, as far as can be told without coding."""

    def estimate(self, log_rate: float) -> Curve:
        """Tell quickly about what coding would give."""

    def code(self, log_rate: float, aim: Aim | None = None) -> Coded:
        """`aim` is what the log rate is meant to give, for an encode that can steer."""


def total_error(footage: Footage, frames: Ints, draw: Callable[[int], Picture]) -> float:
    """Return the squared error of the whole shot, judged by `frames`."""
    errors = parallel_map(lambda frame: footage.error(frame, draw(frame)), frames)
    return float(sum(errors)) * len(footage) / len(frames)


def _crf(log_rate: float) -> float:
    return float(np.interp(log_rate, LOG_RATES, CRFS))


def _crf_log_rate(rd_lambda: float) -> float:
    return float(np.interp(-math.log(rd_lambda), -LOG_LAMBDAS, LOG_RATES))


def point_of(shot: Shot, error: float) -> Point:
    return Point(sum(shot_bytes(shot).values()), error)


class _VideoTrialEncode(ABC):
    """Pictures that SVT-AV1 codes as one video."""

    def __init__(self, quick_preset: int, final_preset: int) -> None:
        self._quick_preset, self._final_preset = quick_preset, final_preset

    def estimate(self, log_rate: float) -> Curve:
        return self._coded(CRF_RANGE.clip(log_rate), self._quick_preset).curve

    def code(self, log_rate: float, aim: Aim | None = None) -> Coded:
        """One CRF holds for the whole video, so it cannot be steered: the final pass codes again."""
        return self._coded(CRF_RANGE.clip(log_rate), self._final_preset)

    @abstractmethod
    def _coded(self, log_rate: float, av1_preset: int) -> Coded: ...


class PlainTrialEncode(_VideoTrialEncode):
    POWER = 0.95

    def __init__(self, footage: Footage, density: float, preset: Preset) -> None:
        super().__init__(preset.trial_av1, preset.plain_av1)
        self.footage, self.density = footage, density
        width, height = scaled(footage.size, density)
        self.size = Size(width, min(height, MOST_ROWS))
        some = np.unique(np.linspace(0, len(footage) - 1, 4).astype(int))
        self._floor = total_error(footage, some, lambda frame: stretch(self._picture(frame), footage.size))

    def _picture(self, frame: int) -> Picture:
        return shrunk(self.footage[frame], self.size)

    def guess(self, rd_lambda: float) -> float:
        return _crf_log_rate(rd_lambda * self.density**2)

    def _coded(self, log_rate: float, av1_preset: int) -> Coded:
        video = encode_av1(map(self._picture, range(len(self.footage))), _crf(log_rate), av1_preset)
        errors = parallel_map(
            lambda pair: self.footage.error(pair[0], stretch(pair[1], self.footage.size)),
            enumerate(decode_av1(video)),
        )
        point = point_of(PlainShot(video), float(sum(errors)))
        coded = Point(len(video.data), point.error - self._floor)
        return Coded(PlainShot(video), Curve(log_rate, point, coded, self.POWER, CRF_RANGE))


@dataclass(frozen=True)
class Judged:
    """A model, and the frames that its error is measured on."""

    footage: Footage
    model: FittedShot
    frames: Ints

    def error(self, pictures: Sequence[Picture], stride: int = 1, layered: bool = False) -> float:
        geometry = self.model.geometry
        renderer = GeometryRenderer(geometry, pictures)

        def draw(frame: int) -> Picture:
            own = own_frame(geometry, pictures, frame, self.footage.size) if layered else None
            return own or renderer.draw(geometry.cameras[frame], frame)

        return total_error(self.footage, self.frames[::stride], draw)

    def floor(self, layered: bool = False) -> float:
        """Return the error that is left if the pictures are coded perfectly."""
        return self.error(self.model.pictures, len(self.frames) // FLOOR_FRAMES + 1 | 1, layered)

    @cached_property
    def bytes_without_pictures(self) -> int:
        geometry, path, _ = self.model
        assert isinstance(geometry.mesh, Mesh)
        return len(write_mesh(geometry.mesh).data) + len(write_path(path)) + FRAMING_BYTES

    def shot(self, keys: Av1Video | LayeredPictures, residuals: tuple[Av1Video, ...] = ()) -> ModelShot:
        geometry, path, _ = self.model
        assert isinstance(geometry.mesh, Mesh)
        return ModelShot(
            geometry.mesh, path, geometry.mapping, geometry.borders, geometry.picture_frames, keys, residuals
        )


class AtlasTrialEncode(_VideoTrialEncode):
    """Atlases differ little from one to the next, so SVT-AV1 does best sharing the bytes among them."""

    POWER = 1.25

    def __init__(self, judged: Judged, density: float, preset: Preset) -> None:
        super().__init__(preset.trial_av1, preset.av1)
        self.judged, self.pictures = judged, judged.model.pictures
        self._floor = judged.floor()
        # Roughly how much more a texel's error counts than SVT-AV1 takes it to.
        self._reuse = (len(judged.footage) / len(self.pictures)) ** 0.7 / density**2

    def guess(self, rd_lambda: float) -> float:
        return _crf_log_rate(rd_lambda / self._reuse)

    def _coded(self, log_rate: float, av1_preset: int) -> Coded:
        video = encode_av1(self.pictures, _crf(log_rate), av1_preset)
        shot = self.judged.shot(video)
        point = point_of(shot, self.judged.error(PictureSpool(video.size, decode_av1(video))))
        coded = Point(len(video.data), point.error - self._floor)
        return Coded(shot, Curve(log_rate, point, coded, self.POWER, CRF_RANGE))
