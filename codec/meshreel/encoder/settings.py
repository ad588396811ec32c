"""The caller's settings: which go together, and the default count of threads."""

import math

from meshreel.encoder.presets import PRESETS
from meshreel.scene.video import Size
from meshreel.support.threads import thread_count

MODES = ("auto", "model", "plain")
SHAPES = ("video", "fine")
THREADS_AT_4K, PIXELS_AT_4K = 4, 3840 * 2160


def affordable_threads(size: Size) -> int:
    """Each thread holds working pictures of its own, about 500 MB of them at 4K."""
    return min(thread_count(), max(2, round(THREADS_AT_4K * math.sqrt(PIXELS_AT_4K / math.prod(size)))))


def check_settings(
    quality: float | None,
    psnr: float | None,
    vmaf: float | None,
    size: int | None,
    textures: int | None,
    mode: str,
    shape: str,
    preset: str,
) -> None:
    rules = {
        "give at most one of quality, psnr, vmaf and size": [quality, psnr, vmaf, size].count(None) >= 3,
        "quality runs from 0 to 100": quality is None or 0 <= quality <= 100,
        "psnr runs from 0 to 100 dB": psnr is None or 0 < psnr <= 100,
        "vmaf runs from 0 to 100": vmaf is None or 0 < vmaf <= 100,
        "size must be at least 1 byte": size is None or size >= 1,
        "textures must be at least 1": textures is None or textures >= 1,
        "a plain shot has no textures": textures is None or mode != "plain",
        f"mode must be one of {', '.join(MODES)}": mode in MODES,
        "a plain shot has no shape": shape != "fine" or mode != "plain",
        f"shape must be one of {', '.join(SHAPES)}": shape in SHAPES,
        f"preset must be one of {', '.join(PRESETS)}": preset in PRESETS,
    }
    for rule, kept in rules.items():
        if not kept:
            raise ValueError(rule)
