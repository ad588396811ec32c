"""The three solvers on public matrices whose best fits are known."""

import time
from pathlib import Path

import numpy as np

from benchmarks.paper.optima import PROBLEMS, Problem
from benchmarks.paper.report import Report, Table, panels
from rigidfactor import LowRankFit, low_rank
from rigidfactor.lowrank.fitting import Method

METHODS: tuple[Method, ...] = ("varpro", "rc", "em")
RANDOM_STARTS = 20


def solvers(folder: Path) -> Report:
    figure, axes = panels([problem.title for problem in PROBLEMS], "iteration", "RMS")
    rows = []
    for problem, panel in zip(PROBLEMS, axes, strict=True):
        matrix = np.load(problem.path(folder))["W"]
        row = [problem.title, f"{problem.best_rms:.6f}"]
        for method in METHODS:
            began = time.process_time()
            fit = low_rank(matrix, problem.rank, method, problem.affine)
            row.append(f"{fit.rms:.6f} ({len(fit.errors)}, {time.process_time() - began:.2f} s)")
            panel.semilogx(np.arange(len(fit.errors)) + 1, fit.errors, ".-", label=method)
        panel.axhline(problem.best_rms, color="grey", linestyle=":", label="best known")
        panel.legend()
        rows.append(row)
    table = Table(
        "RMS (iterations, CPU time) from the subspace start", ["Matrix", "Best known", *METHODS], rows
    )
    return Report([table, _random_starts(PROBLEMS[0], folder)], figure)


def _random_starts(problem: Problem, folder: Path) -> Table:
    matrix = np.load(problem.path(folder))["W"]
    seeds = range(RANDOM_STARTS)
    fits: dict[str, list[LowRankFit]] = {
        method: [low_rank(matrix, problem.rank, method, start="random", seed=seed) for seed in seeds]
        for method in METHODS
    }
    guesses = (np.random.default_rng(seed).standard_normal(matrix.shape) for seed in seeds)
    fits["varpro, not annealed"] = [low_rank(matrix, problem.rank, start=guess) for guess in guesses]
    rows = [
        [
            name,
            sum(problem.is_reached(fit.rms) for fit in runs),
            f"{np.median([fit.rms for fit in runs]):.6f}",
        ]
        for name, runs in fits.items()
    ]
    title = f"{problem.title} from {RANDOM_STARTS} random starts"
    return Table(title, ["Method", "Reach the optimum", "Median RMS"], rows)
