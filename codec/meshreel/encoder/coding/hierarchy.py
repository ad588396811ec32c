"""Coding view pictures level by level, each as a correction to what its decoded parents predict."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meshreel.encoder.texture.update import with_descendants
from meshreel.media.av1.dav1d import decode_av1
from meshreel.media.av1.svt import encode_av1_evenly
from meshreel.media.spool import PictureSpool
from meshreel.render.mapping import Stage
from meshreel.render.predict import corrected, correction_for, predicted_from_layers, stage_of_pictures
from meshreel.render.textures import Layers
from meshreel.scene.temporal_layers import Between, picture_levels, root_pictures
from meshreel.scene.video import Av1Video, Picture
from meshreel.support.threads import parallel_map

# AV1's quantiser steps at some of its indices, in sample values.
QINDICES, STEPS = (
    [1, 32, 64, 96, 128, 160, 192, 224, 255],
    np.array([8, 39, 71, 106, 176, 305, 550, 1007, 1828]) / 8,
)
SLOPE_PER_STEP_SQUARED = 0.06
LEVEL_GROWTH = 1.8
ROOT_FACTOR = 1.4


class CodedPictures(NamedTuple):
    roots: Av1Video
    corrections: tuple[Av1Video, ...]
    decoded: Sequence[Picture]


def quantiser_steps(stage: Stage, root_count: int, slope: float) -> list[float]:
    """Return the step for the roots, then each level's. A picture's error lives on in its descendants."""
    count = len(stage.picture_frames)
    pixels_a_texel = len(stage.cameras) * np.prod(stage.frame_size) / (count * np.prod(stage.picture_size))
    known = np.cumsum([root_count, *map(len, picture_levels(count, root_count))])
    weights = pixels_a_texel * LEVEL_GROWTH ** np.log2(max(count - 1, 1) / np.maximum(known - 1, 1))
    weights[0] *= ROOT_FACTOR
    return np.sqrt(slope / weights / SLOPE_PER_STEP_SQUARED).tolist()


def slope_range(stage: Stage, root_count: int) -> tuple[float, float]:
    """Return the slopes at which every quantiser is at its coarsest, and at its finest."""
    steps = quantiser_steps(stage, root_count, 1.0)
    return float(STEPS[-1] / min(steps)) ** 2, float(STEPS[0] / max(steps)) ** 2


def qindex_of(step: float) -> int:
    return round(np.interp(np.log(step), np.log(STEPS), QINDICES))


def prepared(stage: Stage, pictures: Sequence[Picture], root_count: int, slope: float) -> Sequence[Picture]:
    """Return the pictures to aim for."""
    levels, steps = picture_levels(len(pictures), root_count), quantiser_steps(stage, root_count, slope)
    return with_descendants(stage_of_pictures(stage), pictures, levels, steps[1:]) if levels else pictures


def code_levels(
    stage: Stage, pictures: Sequence[Picture], root_count: int, slope: float, preset: int
) -> CodedPictures:
    """`slope` is the squared error in the frames that a bit is worth."""
    own_stage, roots = stage_of_pictures(stage), root_pictures(len(pictures), root_count)
    first, *others = map(qindex_of, quantiser_steps(stage, root_count, slope))
    video = encode_av1_evenly((pictures[index] for index in roots), first, preset)
    decoded = PictureSpool(stage.picture_size, pictures)
    for index, picture in zip(roots, decode_av1(video), strict=True):
        decoded[index] = picture

    layers = Layers(own_stage)

    def residual(between: Between) -> Picture:
        parents = layers.get(decoded, between.earlier), layers.get(decoded, between.later)
        prediction = predicted_from_layers(own_stage, between, *parents)
        decoded[between.picture] = prediction
        return correction_for(prediction, pictures[between.picture])

    corrections = []
    for level, qindex in zip(picture_levels(len(pictures), root_count), others, strict=True):
        corrections.append(encode_av1_evenly(parallel_map(residual, level), qindex, preset))
        for between, correction in zip(level, decode_av1(corrections[-1]), strict=True):
            decoded[between.picture] = corrected(decoded[between.picture], correction)
    return CodedPictures(video, tuple(corrections), decoded)
