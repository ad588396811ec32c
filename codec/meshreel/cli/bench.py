"""`meshreel bench`."""

import os
from importlib.util import find_spec
from typing import TYPE_CHECKING

import click

from meshreel.cli import options
from meshreel.cli.console import Console, json_text, print_json, table
from meshreel.support.errors import MeshreelError
from meshreel.support.files import check_output_folder, reading, shown, whole_folder

if TYPE_CHECKING:
    from meshreel.tools.bench.results import ClipResult

OWN_FILES = r"bench\.json|curves-\d+\.png"
ANCHOR = "SVT-AV1"


@click.command(
    epilog=options.examples(
        "meshreel bench clip.mp4", "meshreel bench clip.mp4 frames/ -o results --mode model"
    )
)
@click.argument(
    "clips", metavar="CLIP...", nargs=-1, required=True, type=options.PATH, callback=options.expanded
)
@click.option("-o", "--output", "folder", type=options.PATH, metavar="DIR", help="Write JSON and plots here.")
@options.overwrite
@click.option(
    "--mode",
    type=click.Choice(["auto", "model"]),
    default="auto",
    show_default=True,
    help="meshreel's mode; plain is always measured beside it.",
)
@click.option(
    "--rates",
    type=click.Choice(["all", "ordinary", "low"]),
    default="all",
    show_default=True,
    help="Which of SVT-AV1's sizes meshreel is asked for.",
)
@options.preset
@options.threads
@options.quiet
@options.as_json
def bench(
    clips: tuple[str, ...],
    folder: str | None,
    overwrite: bool,
    mode: str,
    rates: str,
    preset: str,
    threads: int | None,
    quiet: bool,
    as_json: bool,
) -> None:
    """Compare with block codecs on your footage.

    They are JPEG, x264, x265 and SVT-AV1, with aomenc and vvencapp where those are on PATH.
    Each clip is encoded about 30 times, so start with a short one.
    """
    for clip in clips:
        with reading(clip):
            os.stat(clip)
    if folder is not None:
        check_output_folder(folder, overwrite=overwrite, inputs=clips, own_files=OWN_FILES)

    from meshreel.support.libraries import library_threads
    from meshreel.tools.bench.measuring import bench_clip, phases

    results, failures = [], []
    for clip in clips:
        try:
            with Console(quiet, phases(mode, rates)) as console, library_threads(threads):
                results.append(bench_clip(clip, mode, preset, rates, console.progress))
                console.notices(results[-1].notices)
        except MeshreelError as error:  # the hours spent on the other clips are not thrown away
            failures.append(str(error))
            continue
        if not as_json:
            click.echo(_tables(results[-1]))
    if results and as_json:
        print_json({"clips": results})
    if results and folder is not None:
        Console(quiet).notices(_save(results, folder, overwrite))
    if failures:
        raise MeshreelError("; ".join(failures))


def _save(results: "list[ClipResult]", folder: str, overwrite: bool) -> list[str]:
    with whole_folder(folder, overwrite=overwrite, own_files=OWN_FILES) as draft:
        (draft / "bench.json").write_text(json_text({"clips": results}) + "\n")
        if not find_spec("matplotlib"):
            return ["no plots were drawn: they need Matplotlib (pip install matplotlib)"]
        from meshreel.tools.bench.plot import plot_png

        for number, result in enumerate(results, 1):
            (draft / f"curves-{number}.png").write_bytes(plot_png(result))
    return []


def _tables(result: "ClipResult") -> str:
    from meshreel.tools.bench.results import ratio_to

    head = ("codec", "setting", "bytes", "PSNR", "SSIM", "VMAF", "of AV1", "modelled", "encode s", "decode s")
    points = [
        (
            point.codec,
            point.setting,
            f"{point.bytes:,}",
            f"{point.psnr:.2f}",
            f"{point.ssim:.4f}",
            _number(point.vmaf, "{:.1f}"),
            _number(ratio_to(ANCHOR, point, result.points), "{:.2f}"),
            f"{point.modelled_frames / result.frames:.0%}",
            f"{point.encode_seconds:.1f}",
            f"{point.decode_seconds:.2f}",
        )
        for point in result.points
    ]
    rates = [(s.codec, *(_number(x, "{:+.1f}%") for x in (s.psnr, s.ssim, s.vmaf))) for s in result.bd_rates]
    return "\n\n".join(
        [
            f"{shown(result.clip)}: {result.frames:,} frames of {result.width}x{result.height}",
            table([head, *points], "<<>>>>>>>>"),
            table([(f"BD-rate against {ANCHOR}", "PSNR", "SSIM", "VMAF"), *rates], "<>>>") + "\n",
        ]
    )


def _number(value: float | None, pattern: str) -> str:
    return "-" if value is None else pattern.format(value)
