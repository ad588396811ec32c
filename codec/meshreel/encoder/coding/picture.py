"""One layered picture: its references are fitted to it, and it gets an AV1 frame if that pays."""

from dataclasses import replace
from typing import NamedTuple

import cv2

from meshreel.bitstream.layers import picture_checksum
from meshreel.encoder.coding.cost import qindex_for, transform_cost
from meshreel.encoder.coding.filters import fitted_blend, fitted_filter
from meshreel.media.av1.aom import COARSEST_QUANTISER, AomEncoder
from meshreel.metrics.psnr import squared_error
from meshreel.render.references import MovedParents, filtered
from meshreel.scene.layered import LayeredPicture
from meshreel.scene.video import Picture

FRAME_BYTES = 7  # a frame's header, length and checksum
LEAST_GAIN_BITS = 20  # by the rough cost: with less, libaom is not even asked
SIDE_FILTER_PRICE = 4  # the second and third references serve few blocks


class Task(NamedTuple):
    target: Picture
    layer: int
    rd_lambda: float
    speed: int
    least_gain_bpp: float

    @property
    def quantiser(self) -> int:
        return min(max(round(qindex_for(self.rd_lambda) / 4), 1), COARSEST_QUANTISER)


def code_key(encoder: AomEncoder, task: Task) -> tuple[LayeredPicture, Picture]:
    """Return the coded picture, and what it decodes to."""
    frame, decoded = encoder.code_key(task.target, task.quantiser, task.speed)
    return LayeredPicture(task.layer, frame, picture_checksum(decoded, False)), decoded


def code_predicted(
    encoder: AomEncoder, task: Task, drawn: MovedParents, generation: int
) -> tuple[LayeredPicture, Picture]:
    """The same, for a picture with parents. In the base layer it must have a frame."""
    target, layer, rd_lambda, speed, least_gain_bpp = task
    blend = fitted_blend(drawn, target, rd_lambda)
    blended = drawn.blended(blend)
    first_filter = fitted_filter(blended, target, rd_lambda)
    bare, prediction = (
        LayeredPicture(layer, blend=blend, filters=(first_filter, None, None)),
        filtered(blended, first_filter),
    )
    least_gain = max(LEAST_GAIN_BITS, least_gain_bpp * target.y.size)
    if layer and _gain_bits(prediction, target, rd_lambda) < least_gain:
        return bare, prediction
    filters = [fitted_filter(other, target, SIDE_FILTER_PRICE * rd_lambda) for other in drawn.alone]
    references = [prediction, *map(filtered, drawn.alone, filters)]
    frame, decoded = encoder.code(target, references, generation, task.quantiser, speed)
    gain = squared_error(target, prediction).sum() - squared_error(target, decoded).sum()
    if layer and gain < rd_lambda * 8 * (len(frame.tiles) + FRAME_BYTES):
        return bare, prediction
    coded = replace(
        bare, frame=frame, inherits=generation > 0, filters=(first_filter, *(filters or (None, None)))
    )
    return replace(coded, checksum=picture_checksum(decoded, coded.inherits)), decoded


def size_in_bytes(coded: LayeredPicture) -> int:
    """Return about what a picture adds to the file."""
    filters = sum(len(one.weights) // 2 for one in coded.filters if one)
    return filters + (len(coded.frame.tiles) + FRAME_BYTES if coded.frame else 0)


def _gain_bits(prediction: Picture, target: Picture, rd_lambda: float) -> float:
    errors = (cv2.subtract(a, b, dtype=cv2.CV_16S) for a, b in zip(target, prediction, strict=True))
    return sum(transform_cost(error, rd_lambda).gain for error in errors)
