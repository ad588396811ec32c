"""`meshreel encode`."""

from typing import Any

import click

from meshreel.cli import options
from meshreel.cli.console import ENCODING, Console, print_json, ratio_text, size_text
from meshreel.support.files import check_output, is_pipe, shown


@click.command(
    epilog=options.examples(
        "meshreel encode clip.mp4 -o clip.reel",
        "meshreel encode clip.mp4 -o small.reel --size 30k --cache cache",
        "meshreel encode clip.mp4 -o paper.reel --mode model --textures 1",
        "meshreel encode clip.mp4 -o asset.reel --shape fine",
        "meshreel encode frames/ -o frames.reel --fps 12 --psnr 36",
    )
)
@click.argument("source", metavar="IN", type=options.PATH)
@options.output("The .reel file to write.")
@options.overwrite
@options.encoding
@click.option("--cache", type=options.PATH, metavar="DIR", help="Keep the analysis here, for other rates.")
@options.threads
@options.quiet
@options.as_json
def encode(
    source: str, destination: str, no_audio: bool, quiet: bool, as_json: bool, **settings: Any
) -> None:
    """Encode a video or a folder of frames.

    IN is any video that FFmpeg reads, a folder of pictures, or - for standard input.
    """
    options.check_encoding(settings)
    if is_pipe(destination):
        raise click.UsageError("encode writes a file, not a pipe: name one with -o")
    check_output(destination, overwrite=settings["overwrite"], inputs=[source])

    import meshreel
    from meshreel.support.libraries import library_threads

    with Console(quiet, ENCODING) as console, library_threads(settings["threads"]):
        report = meshreel.encode(
            source, destination, audio=not no_audio, progress=console.progress, **settings
        )
        console.notices(report.notices)
    if as_json:
        return print_json(report)
    for number, (start, frames, modelled, reason) in enumerate(report.shots, 1):
        how = ("modelled" if modelled else "plain") + (f", {reason}" if reason else "")
        click.echo(f"shot {number}, frames {start} to {start + frames - 1}: {how}")
    click.echo(
        f"{shown(destination)}: {size_text(report.bytes, report.sound_bytes)}, "
        f"ratio {ratio_text(report.ratio)} against JPEG frames, PSNR {report.psnr:.2f} dB"
        + ("" if report.vmaf is None else f", VMAF {report.vmaf:.1f}")
        + " over white, transparency kept" * report.alpha
    )
