"""`meshreel decode`."""

from typing import TYPE_CHECKING, Any

import click

from meshreel.cli import options
from meshreel.cli.console import Console, frames_text, print_json, ratio_text
from meshreel.support.files import is_pipe, shown

if TYPE_CHECKING:
    from meshreel import DecodeReport


@click.command(
    epilog=options.examples(
        "meshreel decode clip.reel -o decoded.mp4",
        "meshreel decode clip.reel -o pngs/ --start 10 --frames 5",
        "meshreel decode clip.reel -o exact.y4m --renderer cpu --reference clip.mp4",
        "meshreel decode clip.reel -o white.mp4 --matte white",
        "meshreel decode clip.reel -o smooth.mp4 --scale 2 --fps 120",
    )
)
@click.argument("source", metavar="IN.reel", type=options.PATH)
@options.output("A .mp4, .mkv or .y4m file, a folder for PNGs, or - for a Y4M pipe.")
@options.overwrite
@options.renderer("auto")
@click.option("--reference", type=options.PATH, metavar="SOURCE", help="Measure the output against this.")
@click.option("--start", type=click.IntRange(0), default=0, metavar="N", help="Start at frame N, from 0.")
@click.option("--frames", type=click.IntRange(1), metavar="N", help="Stop after N of the file's frames.")
@click.option("--scale", type=options.Number(0, min_open=True), default=1, help="Draw larger or smaller.")
@click.option("--fps", type=options.FrameRate(), help="Draw at this rate, from cameras in between.")
@click.option("--salvage", is_flag=True, help="Write the intact shots of a damaged file.")
@options.matte("Lay transparent frames over this.  [default: PNGs and .mkv keep alpha; else black]")
@options.threads
@options.quiet
@options.as_json
def decode(source: str, destination: str, quiet: bool, as_json: bool, **settings: Any) -> None:
    """Decode a .reel file to a video or to PNG frames."""
    if settings["reference"] and (settings["scale"] != 1 or settings["fps"] or settings["salvage"]):
        raise click.UsageError("--reference has no frames to match those of --scale, --fps or --salvage")
    piped = is_pipe(destination)
    if piped and as_json:
        raise click.UsageError("--json and -o - would both write to standard output")

    import meshreel

    with Console(quiet) as console:
        report = meshreel.decode(source, destination, progress=console.progress, **settings)
        console.notices(report.notices)
    if as_json:
        return print_json(report)
    name = "standard output" if piped else shown(destination)
    whose = "measured on this output" if report.measured else "the encoder's figures"
    kept = " with transparency" * report.alpha
    if not (piped and quiet):
        click.echo(
            f"{name}: {frames_text(report.frames)} of {report.width}x{report.height}{kept}, "
            f"ratio {ratio_text(report.ratio)} against JPEG frames, PSNR {report.psnr:.2f} dB ({whose}); "
            + _division_of_work(report),
            err=piped,
        )


def _division_of_work(report: "DecodeReport") -> str:
    shares = {
        "decoded as AV1 pictures on the cpu": report.frames - report.drawn_frames,
        f"drawn by the {report.renderer} renderer": report.drawn_frames,
    }
    return " and ".join(f"{count:,} {how}" for how, count in shares.items() if count)
