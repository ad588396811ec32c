"""`meshreel batch`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from meshreel.cli import options
from meshreel.cli.console import Console, json_text, print_json, ratio_text, table
from meshreel.support.errors import MeshreelError
from meshreel.support.files import is_pipe, shown, write_whole, writing

if TYPE_CHECKING:
    from meshreel.tools.batch import Outcome

SUMMARY_NAME = "meshreel-batch.json"
CORES_A_CLIP = 2  # one encode seldom keeps more busy, and each takes its own memory


@click.command(
    epilog=options.examples(
        "meshreel batch videos/*.mp4 -o reels --size 50k",
        "meshreel batch videos/*.mp4 -o reels --scheduler tcp://127.0.0.1:8786",
    )
)
@click.argument(
    "sources", metavar="IN...", nargs=-1, required=True, type=options.PATH, callback=options.expanded
)
@options.output("The folder for the .reel files and the summary.")
@click.option("-y", "--overwrite", is_flag=True, help="Encode again the clips that are done.")
@options.encoding
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Clips at once.  [default: half the cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Use the Dask cluster whose scheduler is there.")
@options.threads
@options.quiet
@options.as_json
def batch(
    sources: tuple[str, ...],
    destination: str,
    overwrite: bool,
    jobs: int | None,
    scheduler: str | None,
    threads: int | None,
    quiet: bool,
    as_json: bool,
    **settings: Any,
) -> None:
    """Encode many clips; a rerun skips those that are done.

    Each IN is a video or a folder of frames. One that fails does not stop the rest.
    """
    options.check_encoding(settings)
    if any(map(is_pipe, (*sources, destination))):
        raise click.UsageError("batch works on files, not pipes")
    if scheduler and jobs:
        raise click.UsageError("--jobs is for local processes; a cluster's workers set their own count")

    from meshreel.support.threads import thread_count
    from meshreel.tools.batch import plan, run_batch

    planned = plan(sources, destination)
    with writing(destination):
        Path(destination).mkdir(parents=True, exist_ok=True)
    cores = threads or thread_count()
    processes = min(jobs or max(1, cores // CORES_A_CLIP), len(planned))
    flags = _flags({**settings, "threads": threads if scheduler else max(1, cores // processes)})
    outcomes = {}
    with Console(quiet) as console:
        console.progress("encoding", 0, len(planned))
        for outcome in run_batch(
            planned, flags, overwrite=overwrite, processes=processes, scheduler=scheduler
        ):
            outcomes[outcome.source] = outcome
            skipped = sum(one.status == "skipped" for one in outcomes.values())  # they would flatter the pace
            console.progress("encoding", len(outcomes) - skipped, len(planned) - skipped)
        clips = [outcomes[job.source] for job in planned]
        console.notices(f"{shown(clip.source)}: {line}" for clip in clips for line in clip.notices)
    _conclude(clips, Path(destination, SUMMARY_NAME), as_json)


def _flags(settings: dict[str, Any]) -> list[str]:
    given = {name.replace("_", "-"): value for name, value in settings.items() if value is not None}
    return [
        f"--{name}" if value is True else f"--{name}={value}"
        for name, value in given.items()
        if value is not False
    ]


def _conclude(clips: "list[Outcome]", summary_file: Path, as_json: bool) -> None:
    tally = Counter(clip.status for clip in clips)
    counts = {status: tally[status] for status in ("encoded", "skipped", "failed")}
    summary = {**counts, "clips": clips}
    if as_json:
        print_json(summary)
    else:
        click.echo(
            table([("clip", "status", "bytes", "ratio", "PSNR", "seconds", ""), *map(_row, clips)], "<<>>>><")
        )
        click.echo(", ".join(f"{count} {status}" for status, count in counts.items()))
    inputs = [clip.source for clip in clips if clip.status != "failed"]
    write_whole(summary_file, f"{json_text(summary)}\n".encode(), overwrite=True, inputs=inputs)
    if counts["failed"]:
        raise MeshreelError(f"{counts['failed']} of {len(clips)} clips failed; see {shown(summary_file)}")


def _row(clip: "Outcome") -> tuple[str, ...]:
    if clip.ratio is None:
        return (shown(clip.source), clip.status, "", "", "", "", clip.error or "")
    figures = (f"{clip.bytes:,}", ratio_text(clip.ratio), f"{clip.psnr:.2f}", f"{clip.seconds:.1f}")
    return (shown(clip.source), clip.status, *figures, "")
