"""Measure .reel files in headless Chromium."""

import argparse
from pathlib import Path

from benchmarks.web import visits

MEASURES = {
    "spin": visits.spin,
    "memory": visits.memory,
    "video": visits.video,
    "video-memory": visits.video_memory,
}

parser = argparse.ArgumentParser(prog="python -m benchmarks.web", description=__doc__)
parser.add_argument("measure", choices=list(MEASURES))
parser.add_argument("reel", type=Path)
arguments = parser.parse_args()

with visits.published(arguments.reel) as folder:
    for name, figure in MEASURES[arguments.measure](folder):
        print(f"{name:<48}{figure}", flush=True)
