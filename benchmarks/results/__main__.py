import signal
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import click

from benchmarks.results.clips import EVERY_CLIP
from benchmarks.results.measuring import compression, speed, topics
from benchmarks.results.measuring.commands import Failed, on_cores
from benchmarks.results.measuring.lab import Lab
from benchmarks.results.pages.writing import write_pages
from benchmarks.results.plan import PARTS, Job
from benchmarks.results.store import FILE, ROOT, Store

MEASURES = compression.MEASURES | speed.MEASURES | topics.MEASURES
CORES = 2
STORE = click.option("--store", type=Path, default=FILE, help="The JSON file.  [default: docs/results.json]")


@click.group()
def main() -> None:
    """Measure the figures of the docs, and write them into the docs."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a command under way is stopped too


@main.command(epilog=f"The parts, in order: {', '.join(PARTS)}.")
@click.argument("footage", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("parts", nargs=-1, metavar="[PART]...", type=click.Choice(list(PARTS)))
@click.option(
    "--clip", "clips", multiple=True, metavar="NAME", type=click.Choice(EVERY_CLIP), help="Only these."
)
@click.option(
    "--only", multiple=True, metavar="NAME", type=click.Choice(list(MEASURES)), help="Only these measures."
)
@click.option("--list", "is_listing", is_flag=True, help="List what is still to do, and measure nothing.")
@click.option("--again", is_flag=True, help="Measure what is done too, such as a time that was disturbed.")
@click.option("--work", type=Path, default=ROOT / "build" / "results", help="For frames, files and analyses.")
@STORE
def measure(
    footage: Path,
    parts: Sequence[str],
    clips: Sequence[str],
    only: Sequence[str],
    is_listing: bool,
    again: bool,
    work: Path,
    store: Path,
) -> None:
    """Take the measurements that are missing or stale, and store each at once. Keep the machine idle."""
    chosen = {
        part: [
            (clip, name)
            for clip, name in PARTS[part]
            if clip in (clips or [clip]) and name in (only or [name])
        ]
        for part in parts or PARTS
    }
    with on_cores(CORES):
        lab = Lab(footage, work, Store(store), MEASURES, click.echo)
        if is_listing:
            return _list(lab, chosen)
        jobs = [job for some in chosen.values() for job in some]
        for job in compression.stored_curves(lab, clips or EVERY_CLIP) + jobs:
            with suppress(Failed):  # the lab has said why
                if again and job in jobs:
                    lab.take(*job)
                lab.figures(*job)
    click.echo(f"{sum(lab.is_done(*job) for job in jobs)} of {len(jobs)} measurements are done")
    if failed := sum(lab.store.has_failed(*job) for job in jobs):
        raise click.ClickException(f"{failed} failed")


def _list(lab: Lab, chosen: dict[str, list[Job]]) -> None:
    for part, jobs in chosen.items():
        waiting = [job for job in jobs if not lab.is_done(*job)]
        click.echo(f"{part}: {len(waiting)} of {len(jobs)} to do")
        for clip in dict(waiting):
            click.echo(f"  {clip}: {'; '.join(name for own, name in waiting if own == clip)}")


@main.command()
@STORE
def docs(store: Path) -> None:
    """Write the tables and the plots from the stored measurements."""
    for path in write_pages(Store(store), ROOT):
        click.echo(f"wrote {path}")


if __name__ == "__main__":
    main()
