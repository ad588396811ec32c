"""How far apart pictures and key pictures should lie, where pictures are coded as residuals.

A few frames are predicted from their neighbours, and nothing is coded.
"""

from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from meshreel.encoder.coding.cost import Cost, transform_cost
from meshreel.encoder.common.footage import Footage
from meshreel.encoder.geometry.refine import depth_tolerance
from meshreel.encoder.geometry.shape import Shape
from meshreel.render.mapping import ShotGeometry
from meshreel.render.predict import predict
from meshreel.render.textures import TextureCache
from meshreel.scene.model import ViewMapping
from meshreel.scene.temporal_layers import Between
from meshreel.support.spacing import middles
from meshreel.support.threads import parallel_map

SAMPLES = 6
PICTURE_BITS = 8 * 80  # AV1's headers for a picture, and the gain that this forecast overstates
KEYS_FROM = 0.7  # a residual that costs this share of the picture itself is better left to AV1


class Counts(NamedTuple):
    pictures: int
    keys: int


def forecast_counts(footage: Footage, shape: Shape, rd_lambda: float) -> Counts:
    frames, mapping = np.arange(len(footage)), ViewMapping(depth_tolerance(shape.cameras))
    geometry = ShotGeometry(
        shape.surface, shape.cameras, mapping, shape.borders, frames, footage.size, footage.size
    )

    @cache
    def costs(reach: int) -> tuple[Cost, Cost]:
        """Return the mean cost of a frame that is predicted from `reach` frames away, and of one alone."""

        def of_one(frame: int) -> tuple[Cost, Cost]:
            between, luma = Between(frame - reach, frame, frame + reach), footage[frame].y
            drawn = predict(geometry, between, footage, TextureCache(geometry))
            error = cv2.subtract(luma, drawn.y, dtype=cv2.CV_16S)
            return transform_cost(error, rd_lambda / reach), transform_cost(
                luma, rd_lambda / reach, intra=True
            )

        some = sorted({reach + place for place in middles(len(footage) - 2 * reach, SAMPLES)})
        predicted, alone = np.mean(list(parallel_map(of_one, some)), axis=0)
        return Cost(*predicted), Cost(*alone)

    spacing, widest = 1, (len(footage) - 1) // 2
    while spacing <= widest and costs(spacing)[0].gain < PICTURE_BITS:
        spacing *= 2
    key_spacing = spacing
    while key_spacing <= widest and costs(key_spacing)[0].total < KEYS_FROM * costs(key_spacing)[1].total:
        key_spacing *= 2
    return Counts(*(-(-(len(footage) - 1) // apart) + 1 for apart in (spacing, key_spacing)))
