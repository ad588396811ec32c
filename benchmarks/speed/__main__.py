import tempfile
from collections.abc import Iterator
from pathlib import Path

import click
from scipy.stats import gmean

from benchmarks.speed.decoding import decode_figures, seek_figures
from benchmarks.speed.encoding import encode_figures, svt_packets
from benchmarks.speed.running import encode, resampled, run, warm_up

CLIP = click.Path(exists=True, path_type=Path)
SIZES = {"1080p": (1920, 1080), "4K": (3840, 2160)}
TWENTY_SECONDS = 600
PRESET = click.option("--preset", default="medium", show_default=True)
MODE = click.option("--mode", default="auto", show_default=True)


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
    warm_up(clips[0])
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
@PRESET
@MODE
def length(clip: Path, counts: tuple[int, ...], preset: str, mode: str) -> Iterator[list[object]]:
    """CLIP played forth and back to each of COUNTS frames."""
    warm_up(clip)
    yield ["Frames", "Encode s", "Encode MB", "Decode MB"]
    for count in counts:
        yield [count, *_costs(clip, preset, mode, count, None)]


@main.command()
@click.argument("clip", type=CLIP)
@click.argument("sizes", nargs=-1, required=True, type=click.Choice(list(SIZES)))
@click.option("--frames", default=TWENTY_SECONDS, show_default=True)
@PRESET
@MODE
def size(clip: Path, sizes: tuple[str, ...], frames: int, preset: str, mode: str) -> Iterator[list[object]]:
    """CLIP enlarged to each of SIZES."""
    warm_up(clip)
    yield ["Size", "Encode s", "Encode MB", "Decode MB"]
    for name in sizes:
        yield [name, *_costs(clip, preset, mode, frames, SIZES[name])]


@main.command()
@click.argument("clip", type=CLIP)
def seek(clip: Path) -> Iterator[list[object]]:
    """Single frames from anywhere in CLIP, as times AV1's speed."""
    with tempfile.TemporaryDirectory() as folder:
        source, reel = resampled(clip, Path(folder)), Path(folder) / "out.reel"
        packets, _ = svt_packets(source)
        yield ["Textures", "First seek", "Twelve seeks", "The same again"]
        for name, flags in {"as chosen": (), "1": ("--textures", 1)}.items():
            encode(source, reel, "--cache", reel.with_name("cache"), *flags)
            yield [name, *seek_figures(reel, packets).values()]


def _costs(clip: Path, preset: str, mode: str, frames: int, size: tuple[int, int] | None) -> list[int]:
    with tempfile.TemporaryDirectory() as folder:
        reel = Path(folder) / "out.reel"
        encoded, _ = encode(resampled(clip, Path(folder), frames, size), reel, "--preset", preset, mode=mode)
        decoded = run("decode", reel, "-o", "-", "--renderer", "cpu")
    return [round(value) for value in (encoded.seconds, encoded.megabytes, decoded.megabytes)]


main()
