"""Measure .reel files in headless Chromium, and beside the picture files that a shop would use."""

import argparse
from contextlib import ExitStack
from pathlib import Path

from benchmarks.web import stills, visits

MEASURES = {
    "spin": visits.spin,
    "memory": visits.memory,
    "video": visits.video,
    "video-memory": visits.video_memory,
}

parser = argparse.ArgumentParser(prog="python -m benchmarks.web", description=__doc__)
parser.add_argument("measure", choices=[*MEASURES, "bytes"])
parser.add_argument("reel", type=Path)
parser.add_argument("source", type=Path, nargs="?", help="for bytes: the frames that the file was made from")
arguments = parser.parse_args()

with ExitStack() as stack:
    if arguments.measure == "bytes":
        rows = stills.ratios(arguments.reel, arguments.source or parser.error("bytes needs the source"))
    else:
        rows = MEASURES[arguments.measure](stack.enter_context(visits.published(arguments.reel)))
    for name, figure in rows:
        print(f"{name:<48}{figure}", flush=True)
