"""Rate plots as SVG. Each names a digest of its points, since its bytes depend on Matplotlib's version."""

import hashlib
import io
import math
from collections.abc import Sequence

from benchmarks.results import clips
from benchmarks.results.pages.cells import NOT_MEASURED
from benchmarks.results.pages.ratios import PEERS, curve
from benchmarks.results.store import Store
from meshreel.tools.bench.curves import Curve

PLOTS = {"held-out": clips.HELD_OUT, "rigid": clips.RIGID, "spins": clips.SPINS}
OURS = "meshreel"
COLOURS = dict(
    zip((OURS, *PEERS), ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#777777", "#bbbbbb"), strict=True)
)
COLUMNS, PANEL_INCHES = 3, (3.4, 2.7)

Panels = dict[str, dict[str, Curve]]  # by clip, and by codec


def panels(store: Store, some: Sequence[str]) -> Panels:
    def curves(clip: str) -> dict[str, Curve]:
        points = (store.get(clip, clips.at_crf(crf)) for crf in clips.ORDINARY_CRFS + clips.LOW_CRFS)
        found = {peer: [*curve(store, clip, peer), *curve(store, clip, f"{peer}, finer")] for peer in PEERS}
        found[OURS] = sorted((point["bytes"], point["psnr"]) for point in points if point)
        return {codec: points for codec, points in found.items() if points}

    return {clip: curves(clip) for clip in some}


def digest(shown: Panels) -> str:
    return f"points {hashlib.sha256(repr(shown).encode()).hexdigest()[:16]}"


def svg(shown: Panels) -> bytes:
    from matplotlib import rc_context, ticker
    from matplotlib.figure import Figure

    rows, lines = math.ceil(len(shown) / COLUMNS), {}
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "", "font.size": 9}):
        figure = Figure(
            figsize=(COLUMNS * PANEL_INCHES[0], rows * PANEL_INCHES[1] + 0.3), layout="constrained"
        )
        for number, (clip, curves) in enumerate(shown.items(), 1):
            title = clip if OURS in curves else f"{clip}: {NOT_MEASURED}"
            axes = figure.add_subplot(rows, COLUMNS, number, title=title, xscale="log")
            for codec, points in curves.items():
                kilobytes, psnrs = [size / 1000 for size, _ in points], [psnr for _, psnr in points]
                style = {"marker": "o", "linewidth": 2} if codec == OURS else {"marker": ".", "linewidth": 1}
                (lines[codec],) = axes.plot(kilobytes, psnrs, color=COLOURS[codec], **style)
            axes.set(xlabel="kB", ylabel="PSNR, dB")
            axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 3)))
            axes.xaxis.set_major_formatter("{x:g}")
            axes.minorticks_off()
            axes.grid(alpha=0.25)
        figure.legend(lines.values(), lines, loc="outside upper center", ncols=len(COLOURS), frameon=False)
        figure.savefig(
            file := io.BytesIO(), format="svg", metadata={"Date": None, "Description": digest(shown)}
        )
    return file.getvalue()
