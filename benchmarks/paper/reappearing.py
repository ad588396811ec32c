"""The paper's error analysis: 40 features, 15 of them interrupted."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator, default_rng

from benchmarks.paper import scenes
from benchmarks.paper.report import Report, Table, panels
from rigidfactor import factorize
from rigidfactor.affine.reappearance import Arrangement, merge_reappearances
from rigidfactor.affine.rigid import refine_rigid
from rigidfactor.arrays import Floats
from rigidfactor.lowrank.entries import observe

RUNS = 100
POINTS, INTERRUPTED, TRACKS = 40, 15, 55
NOISES = (1, 2, 3, 4, 5, 6, 7, 8, 10)
ALPHAS = (2, 4, 8, 16, 32, 128, 1024)  # in estimated noise variances


def error_analysis() -> Report:
    layouts = {"All points have gaps": False, "25 points are complete": True}
    figure, axes = panels(["Shape error, pixels", "Motion error, degrees"], "not merged", "merged")
    rows = []
    for name, others_complete in layouts.items():
        random = default_rng(0)
        runs = np.array([_errors(scenes.interrupted(random, others_complete), random) for _ in range(RUNS)])
        for kind, (what, panel) in enumerate(zip(("shape", "motion"), axes, strict=True)):
            apart, merged, told = runs[:, :, kind].mean(axis=0)
            rows.append([name, what, apart, merged, f"{1 - merged / apart:.0%}", told])
            panel.plot(runs[:, 0, kind], runs[:, 1, kind], ".", label=name)
        rows.append([name, "points", *runs[:, :2, 2].mean(axis=0).round(2).astype(str), "", POINTS])
    for panel in axes:
        panel.axline((1, 1), slope=1, color="grey", linestyle=":")
        panel.legend()
    header = ["Layout", "Mean of", "Not merged", "Merged", "Fall", "Given the true pairs"]
    return Report([Table("Errors at noise 3", header, rows)], figure)


def _errors(scene: scenes.Scene, random: Generator) -> list[tuple[float, float, int]]:
    matrix = scene.matrix(3.0, random)
    rearranged = np.full((len(matrix), POINTS), np.nan)
    np.fmax.at(rearranged.T, scene.point_of_track, matrix.T)
    apart, merged, told = factorize(matrix, False), factorize(matrix), factorize(rearranged, False)
    errors = []
    for model, point_of_track in (
        (apart, apart.point_of_track),
        (merged, merged.point_of_track),
        (told, scene.point_of_track),
    ):
        comparison = scenes.against(scene, model, point_of_track)
        errors.append((comparison.shape_error, comparison.motion_error, len(model.points)))
    return errors


def detection() -> Report:
    rates = np.array([_rates(noise) for noise in NOISES])
    figure, (panel,) = panels(["Default alpha"], "standard deviation of the noise", "probability")
    panel.plot(NOISES, rates, "o-", label=["detection", "false alarm", "false merges for each true pair"])
    panel.legend()
    header = ["Noise", "Detection", "False alarm", "False merges for each true pair"]
    rows = [[noise, *(f"{rate:.1%}" for rate in row)] for noise, row in zip(NOISES, rates, strict=True)]
    return Report([Table("Detection at the default alpha", header, rows)], figure)


def _rates(noise: float) -> tuple[float, float, float]:
    random = default_rng(0)
    counts = np.zeros(3)
    for _ in range(RUNS):
        scene = scenes.interrupted(random)
        model = factorize(scene.matrix(noise, random))
        counts += (*scenes.count_merges(scene, model.point_of_track), _false_candidates(scene))
    right, wrong, candidates = counts
    return right / (RUNS * INTERRUPTED), wrong / candidates, wrong / (RUNS * INTERRUPTED)


def _false_candidates(scene: scenes.Scene) -> int:
    """Count the pairs of tracks that share no frame and are different points."""
    apart = ~(scene.seen.T @ scene.seen)
    return int(np.sum(apart & (scene.point_of_track[:, None] < scene.point_of_track)))


def alpha_range() -> Report:
    low, high, strangers = _sweep(4, reappear=True), _sweep(6, reappear=True), _sweep(4, reappear=False)
    columns = {
        "Detection, noise 4": low[:, 0],
        "False alarm, noise 4": low[:, 1],
        "Detection, noise 6": high[:, 0],
        "False alarm, noise 6": high[:, 1],
        "False alarm, noise 4, nothing re-appears": strangers[:, 1],
    }
    figure, (panel,) = panels(["The range of alpha"], "alpha / noise variance", "probability")
    for name, rates in columns.items():
        panel.semilogx(ALPHAS, rates, "o-", label=name)
    panel.legend(fontsize="small")
    rows = [[alpha, *(f"{rates[k]:.1%}" for rates in columns.values())] for k, alpha in enumerate(ALPHAS)]
    return Report([Table("Detection against alpha", ["Alpha / variance", *columns], rows)], figure)


def _sweep(noise: float, reappear: bool) -> Floats:
    """Return the rates of detection and false alarm for each alpha."""
    random = default_rng(0)
    counts, candidates = np.zeros((len(ALPHAS), 2)), 0
    for _ in range(RUNS):
        scene = scenes.interrupted(random) if reappear else _with_strangers(random)
        matrix = scene.matrix(noise, random)
        # As `factorize` does, but the fit before merging is shared among the alphas.
        model = factorize(matrix, merge=False)
        apart = Arrangement(refine_rigid(observe(matrix), model, model.noise), model.point_of_track)
        merged = (merge_reappearances(apart, alpha * model.noise**2) for alpha in ALPHAS)
        counts += [scenes.count_merges(scene, each.point_of_track) for each in merged]
        candidates += _false_candidates(scene)
    return counts / [RUNS * INTERRUPTED, candidates]


def _with_strangers(random: Generator) -> scenes.Scene:
    """Return the same pattern of tracks, where every second period shows a new point."""
    scene, other = scenes.interrupted(random), scenes.interrupted(random)
    points = np.vstack([scene.truth.points, other.truth.points[:INTERRUPTED]])
    return scenes.Scene(replace(scene.truth, points=points), scene.seen, np.arange(TRACKS))
