import numpy as np
import pytest
from depth import thorough

from benchmarks.paper.optima import PROBLEMS
from rigidfactor import factorize, low_rank


@pytest.mark.parametrize(
    "problem",
    [thorough(one) if one.name in ("giraffe", "um_boy") else one for one in PROBLEMS],
    ids=lambda problem: problem.title,
)
def test_the_default_call_reaches_the_best_known_fit(shared, problem):
    fit = low_rank(np.load(problem.path(shared / "matrices"))["W"], problem.rank, affine=problem.affine)
    assert fit.rms == pytest.approx(problem.best_rms, rel=1e-4)


@pytest.mark.thorough
def test_most_random_starts_reach_it(shared):
    problem = PROBLEMS[0]
    matrix = np.load(problem.path(shared / "matrices"))["W"]
    assert sum(problem.is_reached(low_rank(matrix, 4, start="random", seed=s).rms) for s in range(20)) >= 16


@pytest.mark.thorough
def test_merging_dense_short_tracks_does_not_bend_the_cameras(shared):
    model = factorize(np.load(shared / "matrices" / "dino.npz")["W"])
    cosines = (np.einsum("fij,fij->f", model.rotations[1:], model.rotations[:-1]) - 1) / 2
    assert np.median(np.degrees(np.arccos(cosines))) == pytest.approx(10, abs=0.2)
    assert model.rms < 1.4
