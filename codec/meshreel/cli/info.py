"""`meshreel info`."""

from typing import TYPE_CHECKING, Any

import click

from meshreel.cli import options
from meshreel.cli.console import print_json, ratio_text, size_text, table

if TYPE_CHECKING:
    from meshreel.bitstream import ShotSummary, Summary


@click.command(epilog=options.examples("meshreel info clip.reel", "meshreel info clip.reel --json"))
@click.argument("source", metavar="IN.reel", type=options.PATH)
@options.as_json
def info(source: str, as_json: bool) -> None:
    """Show what a .reel file holds, and its bytes by part."""
    from meshreel.bitstream import summarize
    from meshreel.bitstream.reel_file import naming_file, reel_bytes

    with naming_file(source):
        facts = _facts(summarize(reel_bytes(source)))
    if as_json:
        return print_json(facts)
    click.echo("\n\n".join([_overview(facts), _shots(facts), _parts(facts)]))


def _facts(summary: "Summary") -> dict[str, Any]:
    from meshreel.bitstream.reel_file import compression_ratio
    from meshreel.media.timing import Timeline

    shown, timeline = summary.format, Timeline(summary.timing)
    file_bytes, sound_bytes = sum(summary.bytes_by_part.values()), summary.bytes_by_part["sound"]
    return {
        "version": summary.version,
        "width": shown.size.width,
        "height": shown.size.height,
        "sample_aspect": shown.sample_aspect.as_integer_ratio(),
        "colour": {name: getattr(shown, name) for name in ("full_range", "matrix", "primaries", "transfer")},
        "alpha": summary.has_alpha,
        "frames": summary.frame_count,
        "fps": float(timeline.mean_rate),
        "seconds": float(timeline.duration),
        "modelled_frames": summary.modelled_frames,
        "texture_pictures": summary.texture_pictures,
        "faces": summary.faces,
        "bytes": file_bytes,
        "sound_bytes": sound_bytes,
        "jpeg_bytes": summary.figures.jpeg_bytes,
        "ratio": compression_ratio(summary.figures.jpeg_bytes, file_bytes, sound_bytes),
        "psnr": summary.figures.psnr,
        "bytes_by_part": summary.bytes_by_part,
        "shots": [_shot_facts(shot) for shot in summary.shots],
    }


def _shot_facts(shot: "ShotSummary") -> dict[str, Any]:
    return {
        "start": shot.frames.start,
        "frames": len(shot.frames),
        "modelled": shot.modelled,
        "alpha": shot.has_alpha,
        "faces": shot.faces,
        "pictures": shot.pictures,
        "picture_size": tuple(shot.picture_size),
        "bytes": sum(shot.bytes_by_part.values()),
    }


def _overview(facts: dict[str, Any]) -> str:
    aspect = "" if facts["sample_aspect"] == (1, 1) else ", pixels {}:{}".format(*facts["sample_aspect"])
    behind = " over white" * facts["alpha"]
    rows = [
        ("size", f"{facts['width']}x{facts['height']}{aspect}" + ", with transparency" * facts["alpha"]),
        ("frames", f"{facts['frames']:,} in {facts['seconds']:.2f} s, {facts['fps']:.5g} a second"),
        ("modelled", f"{facts['modelled_frames']:,} frames"),
        ("file", f"{size_text(facts['bytes'], facts['sound_bytes'])}, format version {facts['version']}"),
        ("ratio", f"{ratio_text(facts['ratio'])} against JPEG frames{behind} (the encoder's figure)"),
        ("PSNR", f"{facts['psnr']:.2f} dB{behind} (the encoder's figure)"),
    ]
    return table(rows, "<<")


def _shots(facts: dict[str, Any]) -> str:
    rows = [
        (
            str(number),
            f"{shot['start']} to {shot['start'] + shot['frames'] - 1}",
            "model" if shot["modelled"] else "plain",
            f"{shot['faces']:,}",
            "{} of {}x{}".format(shot["pictures"], *shot["picture_size"]),
            f"{shot['bytes']:,}",
        )
        for number, shot in enumerate(facts["shots"], 1)
    ]
    return table([("shot", "frames", "kind", "faces", "pictures", "bytes"), *rows], "<<<>>>")


def _parts(facts: dict[str, Any]) -> str:
    parts = facts["bytes_by_part"].items()
    rows = [(part, f"{count:,}", f"{count / facts['bytes']:.1%}") for part, count in parts if count]
    return table([("part", "bytes", "share"), *rows], "<>>")
