"""`meshreel compare`."""

from typing import Any

import click

from meshreel.cli import options
from meshreel.cli.console import Console, print_json, ratio_text, size_text, table


@click.command(
    epilog=options.examples(
        "meshreel compare clip.mp4 clip.reel",
        "meshreel compare clip.mp4 clip.reel --json",
        "meshreel compare clip.mp4 clip.reel --report report.html",
    )
)
@click.argument("source", type=options.PATH)
@click.argument("reel", metavar="IN.reel", type=options.PATH)
@click.option("--report", type=options.PATH, metavar="OUT.html", help="Also write a page of pictures.")
@options.overwrite
@options.renderer("cpu")
@options.matte("Measure over this colour.  [default: white if the file has alpha; else black]")
@options.threads
@options.quiet
@options.as_json
def compare(source: str, reel: str, quiet: bool, as_json: bool, **settings: Any) -> None:
    """Measure a .reel file against its source."""
    import meshreel

    with Console(quiet) as console:
        result = meshreel.compare(source, reel, progress=console.progress, **settings)
        console.notices(result.notices)
    if as_json:
        return print_json(result)
    planes = f"Y {result.psnr_y:.2f}, U {result.psnr_u:.2f}, V {result.psnr_v:.2f}"
    rows = [
        ("file", size_text(result.bytes, result.sound_bytes)),
        ("JPEG frames", f"{result.jpeg_bytes:,} bytes"),
        ("ratio", ratio_text(result.ratio)),
        ("PSNR", f"{result.psnr:.2f} dB pooled ({planes})"),
        ("worst frame", f"{result.worst_psnr:.2f} dB at frame {result.worst_frame}"),
    ]
    if result.alpha_psnr is not None:
        rows.append(("alpha", f"{result.alpha_psnr:.2f} dB, overlap {result.alpha_overlap:.4f}"))
        rows.append(("measured over", settings["matte"] or "white"))
    click.echo(table(rows, "<<"))
