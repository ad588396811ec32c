"""The paper's experiments on EM and Row-Column with missing data."""

import time
from itertools import islice

import numpy as np
from numpy.random import Generator, default_rng

from benchmarks.paper.report import Report, Table, panels
from rigidfactor import low_rank
from rigidfactor.arrays import Floats, Mask
from rigidfactor.lowrank.alternation import expectation_maximization, row_column
from rigidfactor.lowrank.entries import observe
from rigidfactor.lowrank.fitting import Method

RANK = 4
METHODS: tuple[Method, ...] = ("em", "rc")
RUNS = 20
CLOSE = 0.01  # an RMS error, as a share of the mean entry, that counts as converged
FLOOR = 1e-16  # for logarithmic plots


def rank_four(shape: tuple[int, int], mean: float, random: Generator) -> Floats:
    product = random.random((shape[0], RANK)) @ random.random((RANK, shape[1]))
    return product * mean / product.mean()


def hole(shape: tuple[int, int], height: int, width: int) -> Mask:
    missing = np.zeros(shape, dtype=bool)
    missing[-height:, -width:] = True
    return missing


def observed(truth: Floats, missing: Mask, noise: float, random: Generator) -> Floats:
    return np.where(missing, np.nan, random.normal(truth, noise))


def guessed(matrix: Floats, mean: float, random: Generator) -> Floats:
    return np.where(np.isnan(matrix), random.uniform(0, 2 * mean, matrix.shape), matrix)


def rms(difference: Floats) -> float:
    return float(np.sqrt(np.mean(difference**2)))


def two_by_two() -> Report:
    matrix = np.array([[-1, -1.95], [2, np.nan]])
    figure, axes = panels(["Start 0", "Start 22"], "iteration", "RMS error")
    rows = []
    for guess, panel in zip((0, 22), axes, strict=True):
        for method in METHODS:
            start = np.nan_to_num(matrix, nan=guess)
            early, late = (low_rank(matrix, 1, method, start=start, max_iterations=n) for n in (100, 1000))
            estimates = [f"{(fit.left @ fit.right)[1, 1]:.3f}" for fit in (early, late)]
            rows.append(
                [guess, method.upper(), *estimates, len(late.errors) if late.converged else "over 1000"]
            )
            panel.loglog(np.arange(len(late.errors)) + 1, late.errors + FLOOR, ".-", label=method.upper())
        panel.legend()
    header = ["Start", "Method", "After 100 iterations", "After 1000", "Iterations to converge"]
    return Report([Table("The unknown entry, whose true value is 3.9", header, rows)], figure)


def start_size() -> Report:
    ratios, means = 10.0 ** np.arange(-3, 4), (1e-3, 1.0, 1e3)
    figure, axes = panels(["EM", "RC"], "mean of the guesses", "% that fit the known entries")
    rows = []
    for method, panel in zip(METHODS, axes, strict=True):
        random = default_rng(0)
        errors = np.array(
            [[[_from_guess(method, m, m * r, random) for _ in range(RUNS)] for r in ratios] for m in means]
        )
        known, whole = errors[..., 0], errors[..., 1]
        for mean, close in zip(means, known < CLOSE, strict=True):
            panel.semilogx(mean * ratios, 100 * close.mean(axis=1), "o-", label=f"mean {mean:g}")
        panel.set_ylim(-3, 103)
        panel.legend()
        name = method.upper()
        rows.append([f"{name}, known entries within 1%", *map("{:.0%}".format, (known < CLOSE).mean((0, 2)))])
        rows.append([f"{name}, median RMS, known entries", *np.median(known, axis=(0, 2))])
        rows.append([f"{name}, median RMS, all entries", *np.median(whole, axis=(0, 2))])
    header = ["Guess / mean entry", *(f"{ratio:g}" for ratio in ratios)]
    return Report([Table("Against the truth after 100 iterations, in mean entries", header, rows)], figure)


def _from_guess(method: Method, mean: float, guess: float, random: Generator) -> tuple[float, float]:
    truth, missing = rank_four((24, 24), mean, random), hole((24, 24), 20, 20)
    matrix = observed(truth, missing, 1e-5 * mean, random)
    fit = low_rank(matrix, RANK, method, start=guessed(matrix, guess, random), max_iterations=100)
    error = (fit.left @ fit.right - truth) / mean
    return rms(error[~missing]), rms(error)


def sensitivity() -> Report:
    figure, (by_noise, by_missing) = panels(["Noise", "Missing data"], "", "RMS above the optimum")
    noises, sides = 10.0 ** np.arange(-2.5, 3), [8, 12, 16, 18, 20]
    noisy = np.array([_after_twenty(hole((24, 24), 20, 20), noise) for noise in noises])
    holed = np.array([_after_twenty(hole((24, 24), side, side), 0.01) for side in sides])
    reaches = [16, 12, 8, 6, 5]
    bands = [np.abs(np.arange(24)[:, None] - np.arange(24)) > reach for reach in reaches]
    banded = np.array([_after_twenty(band, 0.01) for band in bands])
    hole_shares, band_shares = [side**2 / 24**2 for side in sides], [band.mean() for band in bands]
    for column, method in enumerate(METHODS):
        by_noise.loglog(noises, noisy[:, column] + FLOOR, "o-", label=method.upper())
        by_missing.semilogy(hole_shares, holed[:, column] + FLOOR, "o-", label=f"{method.upper()}, hole")
        by_missing.semilogy(band_shares, banded[:, column] + FLOOR, "s--", label=f"{method.upper()}, band")
    by_noise.set_xlabel("standard deviation of the noise")
    by_missing.set_xlabel("share of entries missing")
    by_noise.legend()
    by_missing.legend()
    header = ["EM above optimum", "RC above optimum", "RC from the truth, all entries"]
    masks = [f"hole, {share:.0%}" for share in hole_shares] + [f"band, {share:.0%}" for share in band_shares]
    by_mask = [[mask, *row] for mask, row in zip(masks, [*holed, *banded], strict=True)]
    tables = [
        Table(
            "Median RMS after 20 iterations, 20 by 20 hole", ["Noise", *header], np.c_[noises, noisy].tolist()
        ),
        Table("Median RMS after 20 iterations, noise 0.01", ["Missing", *header], by_mask),
    ]
    return Report(tables, figure)


def _after_twenty(missing: Mask, noise: float) -> Floats:
    random = default_rng(0)
    runs = []
    for _ in range(RUNS):
        truth = rank_four((24, 24), 1.0, random)
        matrix = observed(truth, missing, noise, random)
        em, rc = (low_rank(matrix, RANK, method, max_iterations=20) for method in METHODS)
        optimum = min(low_rank(matrix, RANK, max_iterations=100).rms, em.rms, rc.rms)
        runs.append([em.rms - optimum, rc.rms - optimum, rms(rc.left @ rc.right - truth)])
    return np.median(runs, axis=0)


def subspace_start() -> Report:
    figure, axes = panels(["Random start", "Subspace start"], "iteration", "Frobenius error, median")
    rows = []
    for start, panel in zip(("random", "subspace"), axes, strict=True):
        for method in METHODS:
            random = default_rng(0)
            errors, optima = zip(*(_forty_by_forty(method, start, random) for _ in range(RUNS)), strict=True)
            median = np.median(errors, axis=0)
            reached = sum(run[-1] < 1.01 * optimum for run, optimum in zip(errors, optima, strict=True))
            rows.append(
                [start, method.upper(), *median[[0, 2, 9, 99]], np.median(optima), f"{reached}/{RUNS}"]
            )
            panel.loglog(np.arange(100) + 1, median, label=method.upper())
        panel.axhline(np.sqrt(700), color="grey", linestyle=":", label="the truth's error")
        panel.legend()
    axes[1].sharey(axes[0])
    header = ["Start", "Method", "Iteration 1", "3", "10", "100", "Optimum", "Within 1% of it"]
    return Report([Table("Median Frobenius error, 40 by 40 with a 30 by 30 hole", header, rows)], figure)


def _forty_by_forty(method: Method, start: str, random: Generator) -> tuple[Floats, float]:
    truth = 10 * random.standard_normal((40, RANK)) @ random.standard_normal((RANK, 40))
    matrix = observed(truth, hole((40, 40), 30, 30), 1.0, random)
    guess = np.where(np.isnan(matrix), random.normal(0, truth.std(), truth.shape), matrix)
    fit = low_rank(matrix, RANK, method, start=guess if start == "random" else start, max_iterations=100)
    errors = np.pad(fit.errors, (0, 100 - len(fit.errors)), mode="edge")
    return errors * np.sqrt(700), low_rank(matrix, RANK).rms * np.sqrt(700)


def cost() -> Report:
    heights, iterations = [24, 96, 384, 1536, 6144], 100
    random = default_rng(0)
    milliseconds = np.empty((len(heights), 2))
    for row, height in enumerate(heights):
        truth = rank_four((height, 24), 1.0, random)
        known = observe(observed(truth, hole((height, 24), height - 4, 20), 0.01, random))
        solvers = (
            expectation_maximization(known, truth, RANK, False),
            row_column(known, truth[:, :RANK], False),
        )
        for column, iterates in enumerate(solvers):
            next(iterates)  # builds the sparse tables
            began = time.process_time()
            done = sum(1 for _ in islice(iterates, iterations))
            milliseconds[row, column] = 1000 * (time.process_time() - began) / done
    figure, (panel,) = panels(["N by 24"], "N", "CPU milliseconds an iteration")
    panel.loglog(heights, milliseconds, "o-", label=["EM", "RC"])
    panel.legend()
    rows = [[height, *times] for height, times in zip(heights, milliseconds, strict=True)]
    return Report([Table("CPU milliseconds an iteration", ["N", "EM", "RC"], rows)], figure)
