"""Moving each picture towards what would predict its descendants best: a wavelet's update step.

This averages away the noise that a picture would otherwise hand down. An error that the descendant's own
residual will mend is left out, or it would be paid for twice.
"""

from collections.abc import Sequence
from functools import partial

import cv2
import numpy as np

from meshreel.encoder.texture.adjoint import TexelErrors, add_adjoint
from meshreel.media.spool import PictureSpool
from meshreel.render.mapping import ShotGeometry
from meshreel.render.predict import predict
from meshreel.render.textures import TextureCache
from meshreel.scene.temporal_layers import Between
from meshreel.scene.video import Picture
from meshreel.support.arrays import Floats, Samples
from meshreel.support.threads import parallel_map

OWN_WEIGHT = 0.5  # of a picture, beside 1 for its two children together
OCTAVES = 4
MENDED_FROM = 0.7  # in quantiser steps


def with_descendants(
    geometry: ShotGeometry, pictures: Sequence[Picture], layers: list[list[Between]], steps: list[float]
) -> PictureSpool:
    """`geometry` is a `geometry_of_pictures`, and `steps` holds each temporal layer's quantiser step."""
    result = PictureSpool(geometry.picture_size, pictures)

    def update(index: int, texel_errors: TexelErrors) -> None:
        for sums in texel_errors:
            sums[..., 1] += OWN_WEIGHT
        result[index] = texel_errors.applied(result[index], 1.0)

    for layer, step in zip(reversed(layers), reversed(steps), strict=True):
        held: dict[int, TexelErrors] = {}
        by_child = parallel_map(
            partial(_errors_of_parents, geometry, result, TextureCache(geometry), MENDED_FROM * step), layer
        )
        for between, (earlier, later) in zip(layer, by_child, strict=True):
            if between.earlier in held:
                earlier.add(held.pop(between.earlier))
            for index, texel_errors in (*held.items(), (between.earlier, earlier)):
                update(index, texel_errors)
            held = {between.later: later}
        update(*held.popitem())
    return result


def _errors_of_parents(
    geometry: ShotGeometry,
    pictures: Sequence[Picture],
    textures: TextureCache,
    threshold: float,
    between: Between,
) -> tuple[TexelErrors, TexelErrors]:
    size = geometry.picture_size
    drawn, lookup = predict(geometry, between, pictures, textures, as_frame=True)
    wanted = Picture(
        *(_unmended(*pair, threshold) for pair in zip(pictures[between.picture], drawn, strict=True))
    )
    earlier, later = TexelErrors.empty(size), TexelErrors.empty(size)
    add_adjoint(lookup, wanted, drawn, 1.0, 1.0, earlier, later)
    return earlier, later


def _unmended(wanted: Samples, drawn: Samples, threshold: float) -> Samples:
    """Return `drawn` plus the part of its error that is too faint to be coded."""
    error = cv2.subtract(wanted, drawn, dtype=cv2.CV_32F)
    return cv2.add(drawn, _faint(error, threshold, OCTAVES), dtype=cv2.CV_8U)


def _faint(error: Floats, threshold: float, octaves: int) -> Floats:
    """A transform gathers a broad error into few coefficients, so each octave halves the threshold."""
    broad: Floats | float = 0.0
    if octaves:
        coarse, size = cv2.pyrDown(error), error.shape[::-1]
        error = error - cv2.pyrUp(coarse, dstsize=size)
        broad = cv2.pyrUp(_faint(coarse, threshold / 2, octaves - 1), dstsize=size)
    return broad + error / (1 + cv2.blur(error * error, (3, 3)) / np.float32(threshold**2))
