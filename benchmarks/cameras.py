"""Measure frames to cameras on real footage, beside pycolmap: python -m benchmarks.cameras --help"""

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import click
import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from meshreel.encoder.cameras.greys import Greys
from meshreel.encoder.cameras.key_frames import at_frames
from meshreel.encoder.cameras.structure import EFFORTS, reconstruct
from meshreel.encoder.cameras.tracking import track_corners
from meshreel.encoder.common.footage import Footage
from meshreel.encoder.common.reconstruction import Reconstruction
from meshreel.media.pictures import pad_to_even, to_rgb
from meshreel.media.source import open_source
from meshreel.scene.camera import project
from meshreel.scene.video import VideoFormat
from meshreel.support.arrays import Floats
from rigidfactor.bundle.adjustment import Free, adjust_bundle
from rigidfactor.bundle.model import triangulate
from rigidfactor.perspective.window import blank_bundle

Result = TypeVar("Result")
Turns = dict[int, Floats]  # camera from world, for each frame that has a pose

TURNTABLE_STEPS = 36
DRAWN_SIDE = 640
AUDITED_FOCALS = (3.0, 12.0, 60.0)


@dataclass(frozen=True)
class Trial:
    clip: str
    frames: slice
    turntable: bool = False


TRIALS = {
    "dino": Trial("dino_turntable.mkv", slice(None), turntable=True),
    "brogue": Trial("spin_brogue", slice(None), turntable=True),
    "plaid": Trial("spin_plaid_shoe", slice(None), turntable=True),
    "lego": Trial("lego_orbit", slice(None)),
    "hololens": Trial("hololens_table", slice(None)),
    "kitchen": Trial("kitchen", slice(None, None, 4)),
    "aerial": Trial("aerial_orbit.mp4", slice(60)),
}


@contextmanager
def opened(path: Path, chosen: slice = slice(None)) -> Iterator[tuple[Footage, VideoFormat]]:
    with open_source(path, audio=False) as source:
        frames, size = range(source.frame_count)[chosen], source.format.size.even()
        yield Footage(lambda frame: pad_to_even(source.read(frames[frame])), size, len(frames)), source.format


def timed(work: Callable[[], Result]) -> tuple[Result, float, float]:
    """Return the result, and the seconds that it took by the clock and on all cores together."""
    wall, cpu = time.perf_counter(), time.process_time()
    return work(), time.perf_counter() - wall, time.process_time() - cpu


def our_turns(footage: Footage, effort: int) -> Turns:
    return dict(enumerate(reconstruct(footage, effort=effort).cameras.camera_from_world[:, :, :3]))


def colmap_matches(folder: Path) -> None:
    """Run pycolmap's defaults with sequential matching, told only that one camera took every picture."""
    import pycolmap

    pycolmap.logging.minloglevel = 2
    pycolmap.extract_features(
        folder / "features.db", folder / "pictures", camera_mode=pycolmap.CameraMode.SINGLE
    )
    pycolmap.match_sequential(folder / "features.db")


def colmap_turns(folder: Path, mapper: str) -> Turns:
    import pycolmap

    database, pictures = folder / "features.db", folder / "pictures"
    if mapper == "global":
        pycolmap.calibrate_view_graph(database)  # it needs a focal length to start from
    models = getattr(pycolmap, f"{mapper}_mapping")(database, pictures, folder).values()
    largest = max(models, key=lambda model: model.num_reg_images(), default=None)
    images = [image for image in largest.images.values() if image.has_pose] if largest else []
    return {int(Path(image.name).stem): image.cam_from_world().rotation.matrix() for image in images}


def write_pictures(footage: Footage, video_format: VideoFormat, folder: Path) -> None:
    folder.mkdir()
    for frame in range(len(footage)):
        cv2.imwrite(str(folder / f"{frame:05}.png"), to_rgb(footage[frame], video_format)[:, :, ::-1])


def reference_poses(folder: Path, trial: Trial) -> Floats:
    world_from_camera = np.load(folder / f"{Path(trial.clip).stem}.cameras.npz")["world_from_camera"]
    return np.linalg.inv(world_from_camera[trial.frames])[:, :3]


def accuracy(turns: Turns, folder: Path, trial: Trial) -> str:
    frames = sorted(turns)
    if len(frames) < 2:
        return "no model"
    found = Rotation.from_matrix([turns[frame] for frame in frames])
    if trial.turntable:
        pairs = [(frame, after) for frame in frames if (after := (frame + 1) % TURNTABLE_STEPS) in turns]
        steps = [np.degrees(Rotation.from_matrix(turns[b] @ turns[a].T).magnitude()) for a, b in pairs]
        worst = np.abs(np.array(steps) - 360 / TURNTABLE_STEPS).max()
        return f"median step {np.median(steps):.2f}°, worst off by {worst:.2f}°"
    offsets = Rotation.from_matrix(reference_poses(folder, trial)[frames, :, :3]).inv() * found
    return f"median error {np.degrees(np.median((offsets * offsets.mean().inv()).magnitude())):.2f}°"


class Comparison(NamedTuple):
    posed: str
    accuracy: str
    seconds: float
    cpu_seconds: float


def compared(folder: Path, trial: Trial, peer: bool, effort: int = 0) -> Iterator[tuple[str, Comparison]]:
    with (
        opened(folder / trial.clip, trial.frames) as (footage, video_format),
        tempfile.TemporaryDirectory() as work,
    ):
        reconstruct(footage.excerpt(0, 12))  # loads the compiled kernels
        results = {"meshreel": timed(partial(our_turns, footage, effort))}
        if peer:
            write_pictures(footage, video_format, Path(work) / "pictures")
            _, *matching = timed(partial(colmap_matches, Path(work)))
            for mapper in ("incremental", "global"):
                turns, wall, cpu = timed(partial(colmap_turns, Path(work), mapper))
                results[f"pycolmap, {mapper}"] = turns, wall + matching[0], cpu + matching[1]
    for method, (turns, wall, cpu) in results.items():
        posed = f"{len(turns)} of {len(footage)}"
        yield method, Comparison(posed, accuracy(turns, folder, trial), round(wall, 1), round(cpu, 1))


def track_error_px(footage: Footage, poses: Floats, focal: float) -> float:
    """Return the tracks' median error when the turns of `poses` are held and all else is fitted."""
    greys = Greys.of(footage)
    seen = at_frames(
        track_corners(greys, EFFORTS[0].corners, lambda done: None).seen, np.arange(len(footage))
    )
    bundle = triangulate(
        replace(blank_bundle(len(poses), seen.point.max() + 1, None, focal), poses=poses), seen
    )
    for scale in (5 * greys.pixel, greys.pixel):
        free = Free.SHIFTS | Free.POINTS | Free.FOCAL | Free.STRETCH | Free.RADIAL
        bundle = adjust_bundle(bundle, seen, scale, free, iterations=50)
    return float(np.median(bundle.errors(seen))) * max(footage.size) / 2


def draw_depths(footage: Footage, found: Reconstruction, path: Path) -> None:
    """Mark the middle key frame's points, from red for the nearest to blue: inside out, they would swap."""
    keys = np.unique(found.observations[:, 0])
    frame = int(keys[len(keys) // 2])
    points = found.points[found.observations[found.observations[:, 0] == frame, 1]]
    seen, scale = project(points, found.cameras[frame], footage.size), DRAWN_SIDE / max(footage.size)
    picture = cv2.cvtColor(cv2.resize(footage[frame].y, None, fx=scale, fy=scale), cv2.COLOR_GRAY2BGR)
    pixels = (seen[:, :2] / seen[:, 2:] * DRAWN_SIDE + scale * np.array(footage.size)) / 2
    inverse_depth = np.argsort(np.argsort(-seen[:, 2])) * 255 // len(seen)
    colours = cv2.applyColorMap(inverse_depth.astype(np.uint8), cv2.COLORMAP_JET).reshape(-1, 3)
    for pixel, colour in zip(pixels.astype(int).tolist(), colours.tolist(), strict=True):
        cv2.circle(picture, pixel, 3, colour, cv2.FILLED)
    path.parent.mkdir(parents=True, exist_ok=True)
    cv2.imwrite(str(path), picture)


def forth_and_back(footage: Footage, count: int) -> Footage:
    last = len(footage) - 1
    return Footage(lambda frame: footage[last - abs(frame % (2 * last) - last)], footage.size, count)


FOLDER = click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
EFFORT = click.option("--effort", type=click.IntRange(0, len(EFFORTS) - 1), default=0, show_default=True)


@click.group()
def main() -> None:
    """Each command prints the rows of one table."""


@main.command()
@FOLDER
@click.argument("names", nargs=-1, type=click.Choice(list(TRIALS)))
@EFFORT
@click.option("--peer/--no-peer", default=True, help="Run pycolmap too.")
def compare(folder: Path, names: tuple[str, ...], effort: int, peer: bool) -> None:
    """Accuracy and time on the clips in FOLDER whose cameras are known."""
    click.echo("| Clip | Method | Frames posed | Accuracy | Wall s | CPU s |")
    for trial in (TRIALS[name] for name in names or TRIALS):
        for method, row in compared(folder, trial, peer, effort):
            click.echo(f"| {trial.clip} | {method} | {' | '.join(map(str, row))} |")


@main.command()
@FOLDER
@click.argument("name", type=click.Choice([name for name, trial in TRIALS.items() if not trial.turntable]))
def audit(folder: Path, name: str) -> None:
    """How well the reference's turns, and ours, explain the tracks."""
    trial = TRIALS[name]
    with opened(folder / trial.clip, trial.frames) as (footage, _):
        ours = reconstruct(footage).cameras
        theirs = min(track_error_px(footage, reference_poses(folder, trial), f) for f in AUDITED_FOCALS)
        own = track_error_px(footage, ours.camera_from_world, ours.focal)
    click.echo(f"reference {theirs:.2f} px, meshreel {own:.2f} px")


@main.command()
@click.argument("clips", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@EFFORT
@click.option("--pictures", type=click.Path(path_type=Path), help="A folder for points coloured by depth.")
def survey(clips: tuple[Path, ...], effort: int, pictures: Path | None) -> None:
    """What is found in each of CLIPS, taken as one shot."""
    click.echo("| Clip | Frames | Cameras | Motion | Focal | Points | Tracks merged | Error px | CPU s |")
    for number, path in enumerate(clips):
        with opened(path) as (footage, _):
            if number == 0:
                reconstruct(footage.excerpt(0, 12))  # loads the compiled kernels
            found, _, cpu = timed(partial(reconstruct, footage, effort=effort))
            if pictures:
                draw_depths(footage, found, pictures / f"{path.stem}.png")
        motion = found.motion if found.has_parallax else "turns only"
        click.echo(
            f"| {path.stem} | {len(footage)} | {found.method} | {motion} | {found.cameras.focal:.2f} "
            f"| {len(found.points):,} | {found.merged_tracks:,} | {found.error_px:.2f} | {cpu:.1f} |"
        )


if __name__ == "__main__":
    main()
