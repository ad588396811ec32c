"""Meeting a floor on VMAF. A layered shot steers to it, and any other is coded again at another λ."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from meshreel.encoder.rate.final_pass import next_offset
from meshreel.encoder.rate.goal import (
    GREATEST_LAMBDA,
    LEAST_LAMBDA,
    VMAF_CEILING,
    VMAF_ROOM,
    LambdaGoal,
    VmafAim,
)
from meshreel.metrics.quality import SMALLEST_VMAF_SIDE, Quality, has_vmaf, vmaf_stride
from meshreel.scene.video import Size
from meshreel.support.errors import RateError

Result = TypeVar("Result")

TYPICAL_VMAF, TYPICAL_LAMBDAS = (0, 35, 58, 81, 89, 94, 97.5, 100), (1e5, 25000, 5000, 1100, 350, 110, 35, 3)
MOST_PASSES = 7


def check_measurable(size: Size) -> None:
    if not has_vmaf(size):
        raise RateError(
            f"VMAF needs frames of at least {SMALLEST_VMAF_SIDE} pixels a side, and a PyAV with libvmaf: "
            "ask for a quality, a PSNR or a size"
        )


def code_to_vmaf(
    floor: float, frames: int, code: Callable[[LambdaGoal], Result], measure: Callable[[Result], Quality]
) -> tuple[Result, Quality]:
    """Return the least of the results of `code` that meets the floor, and that one's quality."""
    first = math.exp(np.interp(floor, TYPICAL_VMAF, np.log(TYPICAL_LAMBDAS)))
    aim, offset, highest, least = floor + VMAF_ROOM / 2, 0.0, 0.0, math.inf
    best: tuple[Result, Quality] | None = None
    offsets: list[tuple[float, float]] = []
    for _ in range(MOST_PASSES):
        rd_lambda = min(max(first * math.exp(-2 * offset), LEAST_LAMBDA), GREATEST_LAMBDA)
        steered = VmafAim(VMAF_CEILING - (VMAF_CEILING - aim) * math.exp(-offset), vmaf_stride(frames))
        result = code(LambdaGoal(rd_lambda, steered))
        quality = measure(result)
        vmaf = quality.vmaf or 0.0
        highest = max(highest, vmaf)
        if floor <= vmaf < least:
            best, least = (result, quality), vmaf
        if least <= floor + VMAF_ROOM:
            break
        offsets.append((offset, math.log((VMAF_CEILING - aim) / (VMAF_CEILING - vmaf))))
        offset = offset + float(np.clip(next_offset(offsets) - offset, -2, 2))
    if best is None:
        raise RateError(f"these settings reach a VMAF of {highest:.1f}, short of {floor:g}")
    return best
