"""The paper's ball, cylinder and cube, from generated tracks."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import default_rng

from benchmarks.paper import scenes
from benchmarks.paper.report import Report, Table
from rigidfactor import factorize, low_rank, metric_upgrade
from rigidfactor.arrays import Floats

TRACKER_NOISE = 0.5  # pixels
CYLINDER_NOISE = 3.0  # the paper calls its cylinder very noisy
PARTIAL_FRAMES = 18


@dataclass(frozen=True)
class Result:
    name: str
    matrix: Floats
    noise: float
    points: int
    comparison: scenes.Comparison


def shapes() -> Report:
    random = default_rng(0)
    ball, cylinder, cube = scenes.ball(random), scenes.cylinder(), scenes.cube(random)
    cube_matrix = cube.matrix(TRACKER_NOISE, random)
    results = [
        _global("Ball", ball, ball.matrix(TRACKER_NOISE, random), TRACKER_NOISE),
        _global("Cylinder", cylinder, cylinder.matrix(CYLINDER_NOISE, random), CYLINDER_NOISE),
        _tomasi_kanade(cube, cube_matrix),
        _global("Cube, not merged", cube, cube_matrix, TRACKER_NOISE, merge=False),
        _global("Cube, complete", cube, cube_matrix, TRACKER_NOISE),
    ]
    header = ["Scene", "Matrix", "Missing", "Noise", "Points", "Shape error", "Motion error, degrees"]
    return Report([Table("Generated scenes", header, [_row(result) for result in results])], _plot(results))


def _global(name: str, scene: scenes.Scene, matrix: Floats, noise: float, merge: bool = True) -> Result:
    model = factorize(matrix, merge)
    return Result(name, matrix, noise, len(model.points), scenes.against(scene, model, model.point_of_track))


def _tomasi_kanade(scene: scenes.Scene, matrix: Floats) -> Result:
    """Factorize the stretch of 18 frames that has the most complete tracks."""
    throughout = sliding_window_view(scene.seen, PARTIAL_FRAMES, axis=0).min(axis=2)
    first = int(np.argmax(throughout.sum(axis=1)))
    block = matrix[2 * first : 2 * (first + PARTIAL_FRAMES), throughout[first]]
    fit = low_rank(block, 4, affine=True)
    model = metric_upgrade(fit.left, fit.right)
    true_points = scene.truth.points[scene.point_of_track[throughout[first]]]
    true_rotations = scene.truth.rotations[first : first + PARTIAL_FRAMES]
    comparison = scenes.compare(model.points, model.rotations, true_points, true_rotations)
    return Result("Cube, Tomasi and Kanade", block, TRACKER_NOISE, len(model.points), comparison)


def _row(result: Result) -> list[object]:
    size, missing = " by ".join(map(str, result.matrix.shape)), f"{np.isnan(result.matrix).mean():.0%}"
    errors = result.comparison.shape_error, result.comparison.motion_error
    return [result.name, size, missing, result.noise, result.points, *errors]


def _plot(results: list[Result]) -> Figure:
    figure = Figure(figsize=(3.2 * len(results), 9), layout="constrained")
    grid = figure.add_gridspec(3, len(results))
    for column, result in enumerate(results):
        x, down, z = result.comparison.points.T
        mask = figure.add_subplot(grid[0, column], title=result.name, xlabel="track", ylabel="row")
        mask.imshow(np.isnan(result.matrix), cmap="gray", vmin=0, vmax=1, aspect="auto")
        solid = figure.add_subplot(
            grid[1, column], projection="3d", xlim=(-55, 55), ylim=(-55, 55), zlim=(-55, 55)
        )
        solid.scatter(x, z, -down, s=8, c=down)
        above = figure.add_subplot(
            grid[2, column], title="from above", aspect=1, xlim=(-55, 55), ylim=(-55, 55)
        )
        above.scatter(x, z, s=8, c=down)
    return figure
