"""Meeting a floor on VMAF, which only whole encodes can tell, by moving λ."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from meshreel.encoder.rate.final_pass import next_offset
from meshreel.encoder.rate.goal import GREATEST_LAMBDA, LEAST_LAMBDA
from meshreel.metrics.quality import SMALLEST_VMAF_SIDE, has_vmaf
from meshreel.scene.video import Size
from meshreel.support.errors import RateError

Result = TypeVar("Result")

TYPICAL_VMAF, TYPICAL_LAMBDAS = (0, 35, 58, 81, 89, 94, 97.5, 100), (1e5, 25000, 5000, 1100, 350, 110, 35, 3)
ROOM = 1.0
CEILING = 101  # the distance from this falls as about the root of λ
MOST_PASSES = 7


def check_measurable(size: Size) -> None:
    if not has_vmaf(size):
        raise RateError(
            f"VMAF needs frames of at least {SMALLEST_VMAF_SIDE} pixels a side, and a PyAV with libvmaf: "
            "ask for a quality, a PSNR or a size"
        )


def code_to_vmaf(
    floor: float, code: Callable[[float], Result], measure: Callable[[Result], float]
) -> tuple[Result, float]:
    """`code` takes a λ. Return the least of its results that meets the floor, and that one's VMAF."""
    first = math.exp(np.interp(floor, TYPICAL_VMAF, np.log(TYPICAL_LAMBDAS)))
    aim, offset, highest = floor + ROOM / 2, 0.0, 0.0
    best: tuple[Result, float] | None = None
    offsets: list[tuple[float, float]] = []
    for _ in range(MOST_PASSES):
        result = code(min(max(first * math.exp(-2 * offset), LEAST_LAMBDA), GREATEST_LAMBDA))
        vmaf = measure(result)
        highest = max(highest, vmaf)
        if vmaf >= floor and (best is None or vmaf < best[1]):
            best = result, vmaf
        if best and best[1] <= floor + ROOM:
            break
        offsets.append((offset, math.log((CEILING - aim) / (CEILING - vmaf))))
        offset = offset + float(np.clip(next_offset(offsets) - offset, -2, 2))
    if best is None:
        raise RateError(f"these settings reach a VMAF of {highest:.1f}, short of {floor:g}")
    return best
