"""The whole codec on the generated sample clip."""

import itertools
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from meshreel.bitstream import read_reel
from meshreel.decoder.drawing import Decoder
from meshreel.encoder.pipeline import encode
from meshreel.media.timing import Timeline
from meshreel.media.writers.outputs import Video, write_video
from meshreel.metrics.reference import open_reference
from meshreel.scene.video import Frame, Picture, Size
from meshreel.support.files import check_output, writing
from meshreel.support.progress import Progress, reported
from meshreel.tools.compare import Comparison, compare
from meshreel.tools.publish.to_folder import PublishReport, publish
from meshreel.viewing.exporter.to_file import export
from meshreel_samples import DEMO_CLIP

FOLDER = "meshreel-demo"
FILES = ("cube.reel", "side_by_side.mp4", "cube.glb", "report.html")
SITE, TITLE = "site", "A generated cube"


@dataclass(frozen=True)
class Demo:
    source: Path
    reel: Path
    video: Path
    model: Path
    report: Path
    site: PublishReport
    figures: Comparison


def run_demo(folder: Path | None, overwrite: bool, progress: Progress) -> Demo:
    """Encode the sample and show the result in every way. With no `folder`, it takes a free name."""
    folder = folder or (Path(FOLDER) if overwrite else _free_folder())
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    reel, video, model, report = paths = [folder / name for name in FILES]
    for path in paths:
        check_output(path, overwrite=overwrite)
    encode(DEMO_CLIP, reel, mode="model", overwrite=overwrite, progress=progress)
    _write_side_by_side(reel, video, overwrite, progress)
    progress("exporting", 0, 0)
    export(reel, model, overwrite=overwrite)
    figures = compare(DEMO_CLIP, reel, report=report, overwrite=overwrite, progress=progress)
    progress("publishing", 0, 0)
    site = publish(reel, folder / SITE, title=TITLE, overwrite=overwrite)
    return Demo(DEMO_CLIP, reel, video, model, report, site, figures)


def _free_folder() -> Path:
    folders = (Path(FOLDER if run == 1 else f"{FOLDER}-{run}") for run in itertools.count(1))
    return next(folder for folder in folders if not folder.exists())


def _write_side_by_side(reel_path: Path, destination: Path, overwrite: bool, progress: Progress) -> None:
    reel = read_reel(reel_path.read_bytes())
    decoded = reported(Decoder(reel).pictures(), "decoding", reel.frame_count, progress)
    with open_reference(DEMO_CLIP, reel) as original:
        pairs = (
            Picture(*map(np.hstack, zip(original.read(frame), picture, strict=True)))
            for frame, picture in enumerate(decoded)
        )
        wide = replace(reel.format, size=Size(2 * reel.format.size.width, reel.format.size.height))
        write_video(
            destination,
            Video(map(Frame, pairs), wide, reel.timing, Timeline(reel.timing).mean_rate),
            overwrite=overwrite,
        )
