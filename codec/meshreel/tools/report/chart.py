"""PSNR by frame, as inline SVG."""

import math
from collections.abc import Sequence

import numpy as np

WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 960, 240, 60, 16, 12, 28
MOST_POINTS = 1000
CEILING_DB = 60.0  # an exact frame would flatten every other


def psnr_chart(psnr_by_frame: Sequence[float], shot_starts: Sequence[int], marked: Sequence[int]) -> str:
    """Where frames outnumber the points, each point is the worst of its frames."""
    values, last = np.minimum(psnr_by_frame, CEILING_DB), len(psnr_by_frame) - 1
    step = _round_step(max(np.ptp(values), 2) / 5)
    low = math.floor(values.min() / step) * step
    high = max(math.ceil(values.max() / step) * step, low + step)

    def x(frame: float) -> str:
        return f"{LEFT + (WIDTH - LEFT - RIGHT) * frame / max(last, 1):.1f}"

    def y(decibels: float) -> str:
        return f"{TOP + (HEIGHT - TOP - BOTTOM) * (high - decibels) / (high - low):.1f}"

    parts = []
    for level in range(low, high + 1, step):
        parts.append(f'<path class="grid" d="M{x(0)} {y(level)}H{WIDTH - RIGHT}"/>')
        parts.append(f'<text x="{LEFT - 8}" y="{y(level)}" dy="4" text-anchor="end">{level} dB</text>')
    for frame in range(0, last + 1, _round_step(last / 8)):
        parts.append(f'<text x="{x(frame)}" y="{HEIGHT - 8}" text-anchor="middle">{frame}</text>')
    parts += [f'<path class="cut" d="M{x(start)} {y(low)}V{y(high)}"/>' for start in shot_starts if start]
    groups = np.array_split(np.arange(last + 1), min(last + 1, MOST_POINTS))
    points = " ".join(f"{x(group.mean())},{y(values[group].min())}" for group in groups)
    parts.append(f'<polyline class="curve" points="{points}"/>')
    parts += [f'<circle cx="{x(frame)}" cy="{y(values[frame])}" r="4"/>' for frame in marked]
    return f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="PSNR by frame">{"".join(parts)}</svg>'


def _round_step(least: float) -> int:
    """Return the smallest of 1, 2, 5, 10, 20 and so on that is at least `least`."""
    return next(digit * 10**power for power in range(12) for digit in (1, 2, 5) if digit * 10**power >= least)
