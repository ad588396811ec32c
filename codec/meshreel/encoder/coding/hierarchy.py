"""Coding view pictures layer by layer, each as a residual to what its decoded parents predict."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meshreel.encoder.texture.update import with_descendants
from meshreel.media.av1.dav1d import decode_av1
from meshreel.media.av1.svt import encode_av1_evenly
from meshreel.media.spool import PictureSpool
from meshreel.render.mapping import ShotGeometry
from meshreel.render.predict import geometry_of_pictures, predict, reconstructed, residual_for
from meshreel.render.textures import TextureCache
from meshreel.scene.temporal_layers import Between, key_pictures, temporal_layers
from meshreel.scene.video import Av1Video, Picture
from meshreel.support.threads import parallel_map

# AV1's quantiser steps at some of its indices, in sample values.
QINDICES, STEPS = (
    [1, 32, 64, 96, 128, 160, 192, 224, 255],
    np.array([8, 39, 71, 106, 176, 305, 550, 1007, 1828]) / 8,
)
LAMBDA_PER_STEP_SQUARED = 0.06
LAYER_GROWTH = 1.8
KEY_FACTOR = 1.4


class CodedPictures(NamedTuple):
    keys: Av1Video
    residuals: tuple[Av1Video, ...]
    decoded: Sequence[Picture]


def quantiser_steps(geometry: ShotGeometry, key_count: int, rd_lambda: float) -> list[float]:
    """Return the step for the key pictures, then each layer's. An error lives on in descendants."""
    count = len(geometry.picture_frames)
    pixels_a_texel = (
        len(geometry.cameras) * np.prod(geometry.frame_size) / (count * np.prod(geometry.picture_size))
    )
    known = np.cumsum([key_count, *map(len, temporal_layers(count, key_count))])
    weights = pixels_a_texel * LAYER_GROWTH ** np.log2(max(count - 1, 1) / np.maximum(known - 1, 1))
    weights[0] *= KEY_FACTOR
    return np.sqrt(rd_lambda / weights / LAMBDA_PER_STEP_SQUARED).tolist()


def lambda_range(geometry: ShotGeometry, key_count: int) -> tuple[float, float]:
    """Return the λs at which every quantiser is at its coarsest, and at its finest."""
    steps = quantiser_steps(geometry, key_count, 1.0)
    return float(STEPS[-1] / min(steps)) ** 2, float(STEPS[0] / max(steps)) ** 2


def qindex_of(step: float) -> int:
    return round(np.interp(np.log(step), np.log(STEPS), QINDICES))


def prepared(
    geometry: ShotGeometry, pictures: Sequence[Picture], key_count: int, rd_lambda: float
) -> Sequence[Picture]:
    """Return the pictures to aim for."""
    layers, steps = temporal_layers(len(pictures), key_count), quantiser_steps(geometry, key_count, rd_lambda)
    return (
        with_descendants(geometry_of_pictures(geometry), pictures, layers, steps[1:]) if layers else pictures
    )


def code_layers(
    geometry: ShotGeometry, pictures: Sequence[Picture], key_count: int, rd_lambda: float, preset: int
) -> CodedPictures:
    """`rd_lambda` is the squared error in the frames that a bit is worth."""
    own_geometry, keys = geometry_of_pictures(geometry), key_pictures(len(pictures), key_count)
    first, *others = map(qindex_of, quantiser_steps(geometry, key_count, rd_lambda))
    video = encode_av1_evenly((pictures[index] for index in keys), first, preset)
    decoded = PictureSpool(geometry.picture_size, pictures)
    for index, picture in zip(keys, decode_av1(video), strict=True):
        decoded[index] = picture

    textures = TextureCache(own_geometry)

    def residual_of(between: Between) -> Picture:
        prediction = predict(own_geometry, between, decoded, textures).picture
        decoded[between.picture] = prediction
        return residual_for(prediction, pictures[between.picture])

    residuals = []
    for layer, qindex in zip(temporal_layers(len(pictures), key_count), others, strict=True):
        residuals.append(encode_av1_evenly(parallel_map(residual_of, layer), qindex, preset))
        for between, residual in zip(layer, decode_av1(residuals[-1]), strict=True):
            decoded[between.picture] = reconstructed(decoded[between.picture], residual)
    return CodedPictures(video, tuple(residuals), decoded)
