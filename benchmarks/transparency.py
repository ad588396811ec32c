"""What keeping a clip's alpha costs: `python -m benchmarks.transparency CLIP...`."""

import math
import tempfile
from pathlib import Path

import click

import meshreel
from meshreel.encoder.rate.goal import DEFAULT_QUALITY

QUALITY_STEP = 5  # to the flattened clip's second point


def row(clip: Path, folder: Path, threads: int | None) -> str:
    def encode(name: str, **settings: object) -> meshreel.EncodeReport:
        return meshreel.encode(clip, folder / name, cache=folder, threads=threads, **settings)

    kept, flat = encode("alpha.reel"), encode("flat.reel", matte="white")
    over_black = meshreel.compare(clip, folder / "alpha.reel", matte="black", threads=threads)
    quality = DEFAULT_QUALITY + math.copysign(QUALITY_STEP, kept.psnr - flat.psnr)
    other = encode("other.reel", matte="white", quality=quality)
    flat_bytes = flat.bytes * (other.bytes / flat.bytes) ** (
        (kept.psnr - flat.psnr) / (other.psnr - flat.psnr)
    )
    return (
        f"| `{clip.stem}` | {kept.bytes:,} | {kept.psnr:.2f} | {over_black.psnr:.2f} | "
        f"{over_black.alpha_overlap:.4f} | {flat_bytes:,.0f} | {kept.bytes / flat_bytes:.2f} |"
    )


@click.command()
@click.argument("clips", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--threads", type=click.IntRange(min=1))
def main(clips: tuple[Path, ...], threads: int | None) -> None:
    """Encode each transparent clip at the default settings, and flattened over white to the same PSNR."""
    click.echo("| Clip | Bytes | Over white, dB | Over black, dB | Overlap | Flattened, bytes | Ratio |")
    for clip in clips:
        with tempfile.TemporaryDirectory() as folder:
            click.echo(row(clip, Path(folder), threads))


if __name__ == "__main__":
    main()
