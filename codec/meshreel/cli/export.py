"""`meshreel export`."""

from typing import Any

import click

from meshreel.cli import options
from meshreel.cli.console import BAKING, Console, print_json
from meshreel.support.files import shown


@click.command(
    epilog=options.examples(
        "meshreel export clip.reel -o model.glb",
        "meshreel export clip.reel -o model.obj --shot 1 --background",
        "meshreel export clip.reel -o sparse --format colmap",
        "meshreel export clip.reel -o scene --format colmap --images --reference clip.mp4 --every 4",
    )
)
@click.argument("source", metavar="IN.reel", type=options.PATH)
@options.output("A .glb, .obj or .ply file, or a folder for colmap and nerfstudio.")
@options.overwrite
@click.option(
    "--format",
    type=click.Choice(["glb", "obj", "ply", "colmap", "nerfstudio"]),
    help="[default: by the name of OUT]",
)
@click.option("--shot", type=click.IntRange(1), metavar="N", help="As info counts.  [default: the longest]")
@click.option("--background", is_flag=True, help="Add what surrounds the subject, as far as the dome.")
@click.option("--images", is_flag=True, help="Write a whole scene: undistorted images, pinholes and tracks.")
@click.option("--reference", type=options.PATH, metavar="SOURCE", help="Take the images from this.")
@click.option("--every", type=click.IntRange(1), default=1, metavar="N", help="Take one frame in N.")
@options.threads
@options.quiet
@options.as_json
def export(
    source: str, destination: str, threads: int | None, quiet: bool, as_json: bool, **settings: Any
) -> None:
    """Take out the textured 3-D model and the cameras."""
    for_folders = settings["images"] or settings["reference"] is not None or settings["every"] > 1
    if for_folders and settings["format"] not in ("colmap", "nerfstudio"):
        raise click.UsageError("--images, --reference and --every need --format colmap or nerfstudio")

    import meshreel
    from meshreel.support.libraries import library_threads

    with Console(quiet, BAKING) as console, library_threads(threads):
        report = meshreel.export(source, destination, progress=console.progress, **settings)
        console.notices(report.notices)
    if as_json:
        return print_json(report)
    click.echo(
        f"{', '.join(map(shown, report.files))}: shot {report.shot}, {report.faces:,} faces, "
        f"frames {report.start} to {report.start + report.frames - 1}"
    )
