"""Rate-distortion plots."""

import io
import warnings

from matplotlib.figure import Figure

from meshreel.support.files import shown
from meshreel.tools.bench.results import MEASURES, ClipResult, codecs_of, curve_of

AXIS_NAMES = {"PSNR": "PSNR (dB)", "SSIM": "SSIM (dB)", "VMAF": "VMAF"}


def plot_png(result: ClipResult) -> bytes:
    """Return a PNG with a panel for each measure, against bytes."""
    figure = Figure(figsize=(15, 5), layout="constrained")
    title = f"{shown(result.clip)}: {result.frames} frames of {result.width}x{result.height}"
    figure.suptitle(title, parse_math=False)
    for axes, measure in zip(figure.subplots(1, len(MEASURES)), MEASURES, strict=True):
        for codec in codecs_of(result.points):
            curve = curve_of(result.points, codec, measure)
            style = "o-" if codec.startswith("meshreel") else ".--"
            axes.plot([size for size, _ in curve], [quality for _, quality in curve], style, label=codec)
        axes.set(xscale="log", xlabel="bytes", ylabel=AXIS_NAMES[measure])
        axes.grid(which="both", alpha=0.25)
    figure.axes[0].legend()
    png = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # about letters of the name that the font lacks
        figure.savefig(png, format="png")
    return png.getvalue()
