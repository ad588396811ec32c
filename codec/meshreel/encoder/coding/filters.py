"""Fitting a picture's references to it: the blend of its parents, and a filter for each reference."""

import math

import cv2
import numpy as np

from meshreel.bitstream.limits import MAX_FILTER_PRECISION, MAX_FILTER_WEIGHT
from meshreel.encoder.common.quantize import STEP_SQUARED, round_in_turn
from meshreel.render.references import FILTER_REACH, GAIN_BITS, OFFSET_BITS, TAP_BITS, MovedParents
from meshreel.scene.layered import (
    BLEND_STEPS,
    FILTER_TAPS,
    GAIN,
    OFFSET_U,
    OFFSET_Y,
    RAMP_X,
    RAMP_Y,
    ReferenceFilter,
)
from meshreel.scene.video import Picture
from meshreel.support.arrays import Floats, Samples
from meshreel.support.compiled import fast_filling_kernel

SAMPLED_PIXELS = 16_000
OUTLIER_SPREADS = 2.0  # AV1 will predict or code such pixels in another way
BIT_PRICE = 2.0  # in λ: AV1's own filters and residual would have mended some of what a filter does
BLEND_BITS, FILTER_BITS = 4, 3
LUMA_WEIGHTS = OFFSET_U
GAIN_UNIT, OFFSET_UNIT = 2.0 ** (GAIN_BITS - TAP_BITS), 2.0 ** (OFFSET_BITS - TAP_BITS)


def fitted_blend(parents: MovedParents, target: Picture, rd_lambda: float) -> int:
    """Return the steps by which the later parent's share should grow."""
    if len(parents.pictures) == 1:
        return 0
    earlier, later = (picture.y for picture in parents.pictures)
    both = parents.seen[0] == parents.seen[1]
    products = _normal_equations(
        parents.blended().y, target.y, cv2.subtract(later, earlier, dtype=cv2.CV_16S), both
    )
    # The filter is fitted next, so the blend should not stand in for it.
    inverse = np.linalg.inv(_damped(products[:-1, :-1]))
    share = float(inverse[-1] @ products[:-1, -1])
    if share**2 / inverse[-1, -1] < BIT_PRICE * rd_lambda * BLEND_BITS:
        return 0
    return min(max(round(share * BLEND_STEPS), -BLEND_STEPS), BLEND_STEPS)


def fitted_filter(reference: Picture, target: Picture, rd_lambda: float) -> ReferenceFilter | None:
    """Return the filter that brings the reference nearest to the target, if it pays for its bits."""
    products = _normal_equations(reference.y, target.y, np.zeros((0, 0), np.int16), np.zeros((0, 0), bool))
    hessian, pull = _damped(products[:LUMA_WEIGHTS, :LUMA_WEIGHTS]), products[:LUMA_WEIGHTS, -1]
    upper, price = np.linalg.cholesky(hessian).T, BIT_PRICE * rd_lambda
    typical = np.log2(np.diag(upper)).mean()
    precision = min(max(round(typical - math.log2(STEP_SQUARED * price) / 2), 0), MAX_FILTER_PRECISION)
    steps = np.full(LUMA_WEIGHTS, 2.0**-precision)
    codes = round_in_turn(np.linalg.solve(hessian, pull), upper, steps, np.zeros(LUMA_WEIGHTS), price)
    codes = codes.clip(-MAX_FILTER_WEIGHT, MAX_FILTER_WEIGHT)
    gain = float(codes * steps @ (2 * pull - hessian @ (codes * steps)))
    shifts = [
        cv2.mean(want)[0] - cv2.mean(have)[0] for want, have in zip(target[1:], reference[1:], strict=True)
    ]
    gain += sum(round(shift) * (2 * shift - round(shift)) for shift in shifts) * target.u.size
    weights = (*codes.tolist(), *map(round, shifts))
    bits = FILTER_BITS + sum(1 + 2 * math.log2(1 + abs(weight)) for weight in weights)
    return ReferenceFilter(precision, weights) if gain > price * bits else None


def _damped(hessian: Floats) -> Floats:
    return hessian + np.diag(1e-4 * np.diag(hessian) + 1)


def _normal_equations(reference: Samples, target: Samples, difference: Samples, where: Samples) -> Floats:
    stride = max(round((reference.size / SAMPLED_PIXELS) ** 0.5), 1)
    rows = np.zeros((math.prod(side // stride + 1 for side in reference.shape), LUMA_WEIGHTS + 2))
    rows = rows[: _fill_features(reference, target, difference, where, stride, rows)]
    squares = np.square(rows[:, -1])
    rows /= np.sqrt(1 + squares / (OUTLIER_SPREADS**2 * squares.sum() / max(len(rows), 1) + 1))[:, None]
    return rows.T @ rows * stride**2


@fast_filling_kernel
def _fill_features(
    reference: Samples, target: Samples, difference: Samples, where: Samples, stride: int, rows: Floats
) -> int:
    """Fill a row for each sampled pixel: what each weight does to it, the `difference`, and its error."""
    height, width = reference.shape
    count = 0
    for y in range(FILTER_REACH, height - FILTER_REACH, stride):
        for x in range(FILTER_REACH + y // stride % stride, width - FILTER_REACH, stride):
            row, own = rows[count], float(reference[y, x])
            for tap, (down, right) in enumerate(FILTER_TAPS):
                row[tap] = float(reference[y + down, x + right]) + reference[y - down, x - right] - 2 * own
            row[GAIN], row[OFFSET_Y] = GAIN_UNIT * (own - 128), OFFSET_UNIT
            row[RAMP_X] = GAIN_UNIT * own * ((x + 0.5) / width - 0.5)
            row[RAMP_Y] = GAIN_UNIT * own * ((y + 0.5) / height - 0.5)
            if difference.size and where[y // 2, x // 2]:
                row[LUMA_WEIGHTS] = difference[y, x]
            row[LUMA_WEIGHTS + 1] = target[y, x] - own
            count += 1
    return count
