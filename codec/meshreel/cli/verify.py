"""`meshreel verify`."""

import click

from meshreel.cli import options
from meshreel.cli.console import frames_text, print_json
from meshreel.support.errors import FormatError
from meshreel.support.files import shown

PARTS_NAMED = 3  # in the one line; the JSON names all


@click.command(epilog=options.examples("meshreel verify clip.reel", "meshreel verify clip.reel --json"))
@click.argument("source", metavar="IN.reel", type=options.PATH)
@options.threads
@options.as_json
def verify(source: str, threads: int | None, as_json: bool) -> None:
    """Check every part of a .reel file, down to its decoded pictures."""
    from meshreel.bitstream.reel_file import naming_file, reel_bytes
    from meshreel.decoder.salvage import examine
    from meshreel.support.libraries import library_threads

    data = reel_bytes(source)
    try:
        with library_threads(threads):
            found = examine(data)
        damage, frames = found.damage, sum(len(frames) for frames, _ in found.shots)
    except FormatError as error:
        damage, frames = (str(error),), 0
    if as_json:
        print_json({"intact": not damage, "intact_frames": frames, "damage": damage})
    if damage:
        more = [f"and {len(damage) - PARTS_NAMED} more"] if len(damage) > PARTS_NAMED else []
        advice = [f"decode --salvage writes the {frames:,} intact frames"] if frames else []
        with naming_file(source):
            raise FormatError("; ".join([*damage[:PARTS_NAMED], *more, *advice]))
    if not as_json:
        click.echo(f"{shown(source)}: intact, {frames_text(frames)}")
