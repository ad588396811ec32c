import tempfile
from collections.abc import Iterator
from pathlib import Path

import click
from scipy.stats import gmean

from benchmarks.speed.decoding import decode_figures
from benchmarks.speed.encoding import encode_figures, svt_packets
from benchmarks.speed.running import encode, resampled, run

CLIP = click.Path(exists=True, path_type=Path)
SIZES = {"1080p": (1920, 1080), "4K": (3840, 2160)}
TWENTY_SECONDS = 600


@click.group()
def main() -> None:
    """Each command prints one table of docs/performance.md. Leave the machine otherwise idle."""


@main.result_callback()
def print_rows(rows: Iterator[list[object]]) -> None:
    for row in rows:
        click.echo(
            "| " + " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row) + " |"
        )


@main.command()
@click.argument("clips", nargs=-1, required=True, type=CLIP)
@click.option("--slow/--no-slow", default=True, help="Encode with the slow preset too.")
def peers(clips: tuple[Path, ...], slow: bool) -> Iterator[list[object]]:
    """Encoding and decoding CLIPS, beside SVT-AV1, dav1d and stock pyrender."""
    figures = []
    for clip in clips:
        with tempfile.TemporaryDirectory() as folder:
            source, reel = resampled(clip, Path(folder)), Path(folder) / "medium.reel"
            packets, seconds = svt_packets(source)
            figures.append(encode_figures(source, reel, seconds, slow) | decode_figures(reel, packets))
        click.echo(f"{clip.stem}: {figures[-1]}", err=True)
    yield ["Measure", *(clip.stem for clip in clips), "Geometric mean"]
    for name in figures[0]:
        values = [one.get(name, 0.0) for one in figures]
        yield [name, *values, float(gmean(values))]


@main.command()
@click.argument("clip", type=CLIP)
@click.argument("counts", nargs=-1, required=True, type=click.IntRange(min=3))
@click.option("--preset", default="medium", show_default=True)
def length(clip: Path, counts: tuple[int, ...], preset: str) -> Iterator[list[object]]:
    """CLIP played forth and back to each of COUNTS frames."""
    yield ["Frames", "Encode s", "Encode MB", "Decode MB"]
    for count in counts:
        yield [count, *_costs(clip, preset, count, None)]


@main.command()
@click.argument("clip", type=CLIP)
@click.argument("sizes", nargs=-1, required=True, type=click.Choice(list(SIZES)))
@click.option("--frames", default=TWENTY_SECONDS, show_default=True)
@click.option("--preset", default="medium", show_default=True)
def size(clip: Path, sizes: tuple[str, ...], frames: int, preset: str) -> Iterator[list[object]]:
    """CLIP enlarged to each of SIZES."""
    yield ["Size", "Encode s", "Encode MB", "Decode MB"]
    for name in sizes:
        yield [name, *_costs(clip, preset, frames, SIZES[name])]


def _costs(clip: Path, preset: str, frames: int, size: tuple[int, int] | None) -> list[int]:
    with tempfile.TemporaryDirectory() as folder:
        reel = Path(folder) / "out.reel"
        encoded, _ = encode(resampled(clip, Path(folder), frames, size), reel, "--preset", preset)
        decoded = run("decode", reel, "-o", "-", "--renderer", "cpu")
    return [round(value) for value in (encoded.seconds, encoded.megabytes, decoded.megabytes)]


main()
