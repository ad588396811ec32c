"""A shot with everything settled but its quantiser."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from meshreel.bitstream import shot_bytes
from meshreel.encoder.coding.hierarchy import code_levels, prepared, slope_range
from meshreel.encoder.common.footage import Footage
from meshreel.encoder.geometry.refine import shrunk
from meshreel.encoder.rate.curve import Curve, Range
from meshreel.encoder.rate.goal import Point
from meshreel.encoder.texture.fit import Model
from meshreel.media.av1.dav1d import decode_av1
from meshreel.media.av1.svt import encode_av1
from meshreel.media.spool import PictureSpool
from meshreel.render.cpu import StageRenderer
from meshreel.render.resample import stretch
from meshreel.scene.reel import ModelShot, PlainShot, Shot
from meshreel.scene.video import Av1Video, Picture, Size
from meshreel.support.arrays import Ints
from meshreel.support.threads import parallel_map

# How SVT-AV1's CRF typically sets a plain shot's bytes and slope.
CRFS = [70, 63, 62.75, 58, 50, 40, 28, 10, 1]
FINENESS = [0, 0.75, 0.88, 1.55, 2.2, 2.85, 3.6, 4.9, 6.0]
LOG_SLOPES = np.log([25000, 5000, 3900, 1100, 350, 110, 35, 3.3, 1])
CRF_RANGE = Range(FINENESS[0], FINENESS[-1])
FLOOR_FRAMES = 64


@dataclass(frozen=True)
class Coded:
    shot: Shot
    curve: Curve


class Draft(Protocol):
    def guess(self, slope: float) -> float:
        """Return the fineness that suits a slope, as far as can be told without coding."""

    def code(self, fineness: float, av1_preset: int) -> Coded: ...


def total_error(footage: Footage, frames: Ints, draw: Callable[[int], Picture]) -> float:
    """Return the squared error of the whole shot, judged by `frames`."""
    errors = parallel_map(lambda frame: footage.error(frame, draw(frame)), frames)
    return float(sum(errors)) * len(footage) / len(frames)


def _crf(fineness: float) -> float:
    return float(np.interp(fineness, FINENESS, CRFS))


def _crf_fineness(slope: float) -> float:
    return float(np.interp(-math.log(slope), -LOG_SLOPES, FINENESS))


def _point(shot: Shot, error: float) -> Point:
    return Point(sum(shot_bytes(shot).values()), error)


class PlainDraft:
    POWER = 0.95

    def __init__(self, footage: Footage, density: float) -> None:
        self.footage, self.density = footage, density
        self.size = Size(*(max(2 * round(side * density / 2), 2) for side in footage.size))
        some = np.unique(np.linspace(0, len(footage) - 1, 4).astype(int))
        self._floor = total_error(footage, some, lambda frame: stretch(self._picture(frame), footage.size))

    def _picture(self, frame: int) -> Picture:
        return shrunk(self.footage[frame], self.size)

    def guess(self, slope: float) -> float:
        return _crf_fineness(slope * self.density**2)

    def code(self, fineness: float, av1_preset: int) -> Coded:
        fineness = CRF_RANGE.clip(fineness)
        video = encode_av1(map(self._picture, range(len(self.footage))), _crf(fineness), av1_preset)
        errors = parallel_map(
            lambda pair: self.footage.error(pair[0], stretch(pair[1], self.footage.size)),
            enumerate(decode_av1(video)),
        )
        point = _point(PlainShot(video), float(sum(errors)))
        coded = Point(len(video.data), point.error - self._floor)
        return Coded(PlainShot(video), Curve(fineness, point, coded, self.POWER, CRF_RANGE))


@dataclass(frozen=True)
class Judged:
    """A model, and the frames that its error is measured on."""

    footage: Footage
    model: Model
    frames: Ints

    def error(self, pictures: Sequence[Picture], stride: int = 1) -> float:
        stage = self.model.stage
        renderer = StageRenderer(stage, pictures)
        return total_error(
            self.footage, self.frames[::stride], lambda frame: renderer.draw(stage.cameras[frame], frame)
        )

    def shot(self, roots: Av1Video, corrections: tuple[Av1Video, ...] = ()) -> ModelShot:
        stage, path, _ = self.model
        return ModelShot(
            stage.mesh, path, stage.mapping, stage.borders, stage.picture_frames, roots, corrections
        )


class AtlasDraft:
    """Atlases differ little from one to the next, so SVT-AV1 does best sharing the bytes among them."""

    POWER = 1.25

    def __init__(self, judged: Judged, density: float) -> None:
        self.judged, self.pictures = judged, judged.model.pictures
        self._floor = judged.error(self.pictures, len(judged.frames) // FLOOR_FRAMES + 1 | 1)
        # Roughly how much more a texel's error counts than SVT-AV1 takes it to.
        self._reuse = (len(judged.footage) / len(self.pictures)) ** 0.7 / density**2

    def guess(self, slope: float) -> float:
        return _crf_fineness(slope / self._reuse)

    def code(self, fineness: float, av1_preset: int) -> Coded:
        fineness = CRF_RANGE.clip(fineness)
        video = encode_av1(self.pictures, _crf(fineness), av1_preset)
        shot = self.judged.shot(video)
        point = _point(shot, self.judged.error(PictureSpool(video.size, decode_av1(video))))
        coded = Point(len(video.data), point.error - self._floor)
        return Coded(shot, Curve(fineness, point, coded, self.POWER, CRF_RANGE))


class ViewDraft:
    """Its quantisers follow from the slope alone, so its fineness is a function of that."""

    POWER = 1.0
    PREPARED_WITHIN = 0.25  # of fineness

    def __init__(self, judged: Judged, roots: int) -> None:
        self.judged, self.roots = judged, roots
        self._range = Range(*map(self._fineness, slope_range(judged.model.stage, roots)))
        self._prepared: tuple[float, Sequence[Picture]] = (math.inf, ())

    def _fineness(self, slope: float) -> float:
        return -math.log(slope) / (1 + self.POWER)

    def guess(self, slope: float) -> float:
        return self._range.clip(self._fineness(slope))

    def code(self, fineness: float, av1_preset: int) -> Coded:
        fineness = self._range.clip(fineness)
        (stage, _, pictures), slope = self.judged.model, math.exp(-fineness * (1 + self.POWER))
        if abs(fineness - self._prepared[0]) > self.PREPARED_WITHIN:
            self._prepared = fineness, prepared(stage, pictures, self.roots, slope)
        roots, corrections, decoded = code_levels(stage, self._prepared[1], self.roots, slope, av1_preset)
        shot = self.judged.shot(roots, corrections)
        point = _point(shot, self.judged.error(decoded))
        size = sum(len(video.data) for video in (roots, *corrections))
        coded = Point(size, min(8 * size * slope / self.POWER, point.error))
        return Coded(shot, Curve(fineness, point, coded, self.POWER, self._range))
