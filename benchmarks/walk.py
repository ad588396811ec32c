"""Drift on a generated walk that returns to its start, by each method: python -m benchmarks.walk --help"""

import time
from dataclasses import dataclass
from unittest.mock import patch

import click
import numpy as np
from scipy.spatial.transform import Rotation

import rigidfactor
from rigidfactor.arrays import Floats, Ints
from rigidfactor.lowrank.entries import Matrix
from rigidfactor.perspective import sequence

SIZE = (640, 480)
FOCAL = 600.0
STRIDE = 0.08  # between key frames, where the median depth is about 1
POINTS_PER_FRAME = 18
NOISE_PX = 0.5
STRAY_SHARE = 0.02  # of the observations, which are off by tens of pixels
REFOUND_SHARE = 0.7  # of the points that come back into view
LAP_OVERLAP = 10  # key frames


@dataclass(frozen=True)
class Walk:
    tracks: Matrix  # a point that comes back is a new track
    centres: Floats
    point_of_track: Ints


def walk(frames: int, seed: int) -> Walk:
    """Circle a courtyard and look out at its walls, with a shaky hand."""
    random = np.random.default_rng(seed)
    lap = frames - LAP_OVERLAP
    radius, headings = STRIDE * lap / (2 * np.pi), 2 * np.pi * np.arange(frames) / lap
    turns = Rotation.from_rotvec(random.normal(0, 0.02, (frames, 3))) * Rotation.from_rotvec(
        np.outer(headings, (0, -1, 0))
    )
    centres = _on_ring(headings, radius, 0.0) + random.normal(0, 0.01, (frames, 3))
    count = POINTS_PER_FRAME * lap
    depths = random.uniform(0.6, 1.4, count)
    points = _on_ring(
        random.uniform(0, 2 * np.pi, count), radius + depths, random.uniform(-0.35, 0.35, count) * depths
    )
    refound = random.random(count) < REFOUND_SHARE
    last_seen, track_of_point, born, rows = np.full(count, -2), np.zeros(count, int), 0, []
    for frame in range(frames):
        own = turns[frame].apply(points - centres[frame])
        pixels = FOCAL * own[:, :2] / np.maximum(own[:, 2:], 1e-9) + (np.array(SIZE) - 1) / 2
        shows = (own[:, 2] < 2) & ((pixels > 0) & (pixels < SIZE)).all(axis=1)
        shows &= refound | (last_seen < 0) | (last_seen == frame - 1)
        new = np.flatnonzero(shows & (last_seen != frame - 1))
        track_of_point[new], born, last_seen[shows] = born + np.arange(len(new)), born + len(new), frame
        rows.append(
            np.column_stack(
                [np.full(shows.sum(), frame), track_of_point[shows], pixels[shows], np.flatnonzero(shows)]
            )
        )
    table = np.vstack(rows)
    table = table[np.bincount(table[:, 1].astype(int))[table[:, 1].astype(int)] > 1]
    noise = np.where(random.random((len(table), 1)) < STRAY_SHARE, 20, NOISE_PX) * random.standard_normal(
        (len(table), 2)
    )
    _, firsts, numbers = np.unique(table[:, 1], return_index=True, return_inverse=True)
    return Walk(
        rigidfactor.track_matrix(table[:, 0], numbers, table[:, 2:4] + noise),
        centres,
        table[firsts, 4].astype(int),
    )


def _on_ring(headings: Floats, radius: Floats | float, height: Floats | float) -> Floats:
    return np.column_stack(np.broadcast_arrays(radius * np.sin(headings), height, radius * np.cos(headings)))


def drift(model: rigidfactor.PerspectiveModel, true_centres: Floats) -> tuple[float, float]:
    """Return the cameras' RMS error after the best similarity, and that of the last one beside the first."""
    found = -np.einsum("fji,fj->fi", model.rotations, model.translations)
    found, true = found - found.mean(axis=0), true_centres - true_centres.mean(axis=0)
    turned = Rotation.align_vectors(true, found)[0].apply(found)
    errors = turned * (turned * true).sum() / (turned**2).sum() - true
    return float(np.sqrt((errors**2).sum(axis=1).mean())), float(np.linalg.norm(errors[-1] - errors[0]))


@click.command()
@click.argument("counts", nargs=-1, required=True, type=click.IntRange(min=60))
@click.option("--seeds", default=3, show_default=True, help="Walks to average over.")
def main(counts: tuple[int, ...], seeds: int) -> None:
    """Print drift, in median depths, and time for walks of each of COUNTS key frames."""
    rigidfactor.factorize_perspective(walk(60, 0).tracks, SIZE)  # loads the compiled kernels
    methods = {
        "Incremental": (lambda *_: None, False),
        "Incremental, merged": (lambda *_: None, True),
        "Global": (sequence.factorize_globally, False),
        "Global, merged": (sequence.factorize_globally, True),
    }
    click.echo("| Key frames | Method | RMS error | Error of the last from the first | CPU s |")
    for count in counts:
        walks = [walk(count, seed) for seed in range(seeds)]
        for name, (first_solver, merge) in methods.items():
            start = time.process_time()
            with patch.object(sequence, "factorize_globally", first_solver):
                errors = [
                    drift(rigidfactor.factorize_perspective(one.tracks, SIZE, merge=merge), one.centres)
                    for one in walks
                ]
            whole, end = np.mean(errors, axis=0)
            seconds = (time.process_time() - start) / seeds
            click.echo(f"| {count} | {name} | {whole:.4f} | {end:.4f} | {seconds:.1f} |")


if __name__ == "__main__":
    main()
