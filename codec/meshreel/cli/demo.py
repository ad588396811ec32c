"""`meshreel demo`."""

import shlex
import shutil
import sys
from pathlib import Path

import click

from meshreel.cli import options
from meshreel.cli.console import ENCODING, Console, ratio_text, table
from meshreel.support.files import shown


@click.command(epilog=options.examples("meshreel demo", "meshreel demo -o out -y"))
@click.option(
    "-o",
    "--output",
    "folder",
    type=options.PATH,
    metavar="DIR",
    help="Where to leave the results.  [default: a new folder, meshreel-demo]",
)
@options.overwrite
@options.threads
@options.quiet
def demo(folder: str | None, overwrite: bool, threads: int | None, quiet: bool) -> None:
    """Try it all on a small generated clip."""
    from meshreel.support.libraries import library_threads
    from meshreel.tools.demo import run_demo

    with Console(quiet, ENCODING) as console, library_threads(threads):
        result = run_demo(Path(folder) if folder else None, overwrite, console.progress)
        console.notices(result.site.notices)
    site = Path(result.site.page).parent
    figures = result.figures
    rows = [
        ("clip", f"{figures.frames} frames around a Rubik's cube: generated, not real footage"),
        ("ratio", f"{ratio_text(figures.ratio)} against JPEG frames"),
        ("PSNR", f"{figures.psnr:.2f} dB"),
        ("coded file", f"{shown(result.reel)} ({figures.bytes:,} bytes)"),
        ("side by side", f"{shown(result.video)} (source left, decoded right)"),
        ("3-D model", shown(result.model)),
        ("report", shown(result.report)),
        ("web page", shown(result.site.page)),
        (
            "turn it in a browser",
            shlex.join([_program(), "publish", shown(result.reel), "-o", shown(site), "-y", "--serve"]),
        ),
        ("fly around it", shlex.join([_program(), "play", shown(result.reel)])),
    ]
    click.echo(table(rows, "<<"))


def _program() -> str:
    """Return how to call meshreel again: `make demo` runs it from an environment that is not activated."""
    called = Path(sys.argv[0])
    return "meshreel" if called.name != "meshreel" or shutil.which("meshreel") == str(called) else str(called)
