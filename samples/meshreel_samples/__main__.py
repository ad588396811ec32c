"""python -m meshreel_samples OUT: write the generated clip."""

import re
from pathlib import Path

import av
import click

from meshreel_samples.clip import CubeClip


@click.command()
@click.argument("out", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--frames", type=click.IntRange(min=1), default=CubeClip.frames, show_default=True)
@click.option("--size", default="640x480", show_default=True, help="Even width and height.")
@click.option("-y", "overwrite", is_flag=True, help="Overwrite OUT.")
def main(out: Path, frames: int, size: str, overwrite: bool) -> None:
    """Generate a hand-held full turn around a Rubik's cube. OUT ends in .y4m or .mp4."""
    sides = re.fullmatch(r"([1-9]\d{0,2}[02468])x([1-9]\d{0,2}[02468])", size)
    if not sides:
        raise click.BadParameter("give two even numbers, such as 640x480", param_hint="--size")
    if out.suffix not in (".y4m", ".mp4"):
        raise click.BadParameter("it must end in .y4m or .mp4", param_hint="OUT")
    if out.exists() and not overwrite:
        raise click.ClickException(f"{out} exists: pass -y to overwrite it")
    try:
        CubeClip(frames, (int(sides[1]), int(sides[2]))).write(out)
    except av.FFmpegError as error:
        raise click.ClickException(f"cannot write {out}: {error.strerror}") from None


if __name__ == "__main__":
    main()
