"""What λ means to AV1's quantisers, and a rough cost of coding a plane, from its transform alone."""

import math
from typing import NamedTuple

import numpy as np
from scipy.fft import dctn

from meshreel.support.arrays import Floats, Samples

# AV1's quantiser steps at some of its indices, in sample values.
QINDICES = (1, 32, 64, 96, 128, 160, 192, 224, 255)
STEPS = np.array([8, 39, 71, 106, 176, 305, 550, 1007, 1828]) / 8
LAMBDA_PER_STEP_SQUARED = 0.06  # as libaom decides
BLOCK, MOST_BLOCKS = 16, 400
COEFFICIENT_BITS = 7.0  # to say where one is, and its sign


class Cost(NamedTuple):
    """Where each coefficient is coded or dropped, whichever is cheaper. All three count bits."""

    bits: float
    total: float  # with the error
    gain: float  # over dropping all


def step_for(rd_lambda: float) -> float:
    return math.sqrt(rd_lambda / LAMBDA_PER_STEP_SQUARED)


def lambda_of_step(step: float) -> float:
    return LAMBDA_PER_STEP_SQUARED * step**2


def qindex_for(rd_lambda: float) -> float:
    return float(np.interp(math.log(step_for(rd_lambda)), np.log(STEPS), QINDICES))


def transform_cost(plane: Samples | Floats, rd_lambda: float, intra: bool = False) -> Cost:
    """`plane` is a prediction's error or, with `intra`, a picture, whose blocks' means come nearly free."""
    rows, columns = (max(side // BLOCK, 1) for side in plane.shape)
    padded = np.pad(plane, [(0, max(BLOCK - side, 0)) for side in plane.shape], "edge")
    blocks = padded[: rows * BLOCK, : columns * BLOCK].reshape(rows, BLOCK, columns, BLOCK)
    some = np.linspace(0, rows * columns - 1, min(rows * columns, MOST_BLOCKS)).astype(int)
    coefficients = dctn(
        blocks[some // columns, :, some % columns].astype(np.float32), axes=(1, 2), norm="ortho"
    )
    coefficients[:, 0, 0] *= not intra
    dropped = np.square(coefficients).ravel() / rd_lambda
    worth = dropped[dropped > COEFFICIENT_BITS + 1]
    bits = float(np.sum(COEFFICIENT_BITS + np.log2(1 + worth / 8)))
    gain, scale = float(worth.sum()) - bits, plane.size / dropped.size
    return Cost(scale * bits, scale * (float(dropped.sum()) - gain), scale * gain)
