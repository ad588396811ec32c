"""`meshreel play`."""

import click

from meshreel.cli import options
from meshreel.cli.console import Console


@click.command(
    epilog=options.examples("meshreel play clip.reel", "meshreel play clip.reel --reference clip.mp4")
)
@click.argument("source", metavar="IN.reel", type=options.PATH)
@click.option("--reference", type=options.PATH, metavar="SOURCE", help="Show this beside the decoded frames.")
@options.matte("Lay transparent frames over this.  [default: black]")
@options.threads
@options.quiet
def play(source: str, reference: str | None, matte: str | None, threads: int | None, quiet: bool) -> None:
    """Play a .reel file, and fly around its scene.

    Drag to orbit and scroll to zoom. The window lists the keys.
    """
    from meshreel.support.libraries import library_threads
    from meshreel.viewing.player import window

    with Console(quiet) as console, library_threads(threads):
        window.play(source, reference, console.progress, console.notices, matte)
