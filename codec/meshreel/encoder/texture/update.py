"""Moving each picture towards what would predict its descendants best: a wavelet's update step.

This averages away the noise that a picture would otherwise hand down. An error that the descendant's own
correction will mend is left out, or it would be paid for twice.
"""

from collections.abc import Sequence
from functools import partial

import cv2
import numpy as np

from meshreel.encoder.texture.adjoint import Spread, spread_errors
from meshreel.media.spool import PictureSpool
from meshreel.render.cpu import shade
from meshreel.render.mapping import Stage, blend_weight
from meshreel.render.raster import rasterize_mesh
from meshreel.render.textures import Layers
from meshreel.scene.temporal_layers import Between
from meshreel.scene.video import Picture
from meshreel.support.arrays import Floats, Samples
from meshreel.support.threads import parallel_map

OWN_WEIGHT = 0.5  # of a picture, beside 1 for its two children together
OCTAVES = 4
MENDED_FROM = 0.7  # in quantiser steps


def with_descendants(
    stage: Stage, pictures: Sequence[Picture], levels: list[list[Between]], steps: list[float]
) -> PictureSpool:
    """`stage` is a `stage_of_pictures`, and `steps` holds each level's quantiser step."""
    result = PictureSpool(stage.picture_size, pictures)

    def update(index: int, spread: Spread) -> None:
        for sums in spread:
            sums[..., 1] += OWN_WEIGHT
        result[index] = spread.applied(result[index], 1.0)

    for level, step in zip(reversed(levels), reversed(steps), strict=True):
        held: dict[int, Spread] = {}
        spreads = parallel_map(
            partial(_spread_to_parents, stage, result, Layers(stage), MENDED_FROM * step), level
        )
        for between, (earlier, later) in zip(level, spreads, strict=True):
            if between.earlier in held:
                earlier.add(held.pop(between.earlier))
            for index, spread in (*held.items(), (between.earlier, earlier)):
                update(index, spread)
            held = {between.later: later}
        update(*held.popitem())
    return result


def _spread_to_parents(
    stage: Stage, pictures: Sequence[Picture], layers: Layers, threshold: float, between: Between
) -> tuple[Spread, Spread]:
    size, camera = stage.picture_size, stage.cameras[between.picture]
    parents = layers.get(pictures, between.earlier), layers.get(pictures, between.later)
    raster = rasterize_mesh(stage.mesh, camera, stage.frame_size, size, stage.borders)
    weight = blend_weight(between.picture, between.earlier, between.later)
    drawn, lookup = shade(
        raster, *parents, weight, stage, between.picture + 0.5
    )  # as a frame: nothing filled in
    wanted = Picture(
        *(_unmended(*pair, threshold) for pair in zip(pictures[between.picture], drawn, strict=True))
    )
    earlier, later = Spread.empty(size), Spread.empty(size)
    spread_errors(lookup, wanted, drawn, 1.0, 1.0, earlier, later)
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
