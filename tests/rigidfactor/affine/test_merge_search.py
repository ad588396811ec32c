"""The cheap prices and the greedy search, against full refits of every arrangement."""

from itertools import combinations, permutations

import numpy as np
import pytest
from depth import thorough

from benchmarks.paper import scenes
from rigidfactor import InvalidInputError, factorize, low_rank, merge_tracks
from rigidfactor.affine.drift import point_costs
from rigidfactor.affine.merging import PointCosts
from rigidfactor.affine.reappearance import Arrangement
from rigidfactor.affine.rigid import refine_rigid
from rigidfactor.lowrank.entries import observe

EARLY, LATE = (0, 1, 2), (3, 4, 5)


def small_matrix(seed):
    """Three tracks end before three others begin, and two of those are re-appearances."""
    random = np.random.default_rng(seed)
    truth = scenes.orbit(random.uniform(-50, 50, (12, 3)), frames=12, degrees=200)
    seen = np.ones((12, 14), dtype=bool)
    seen[5:, EARLY] = seen[:7, LATE] = False
    return scenes.Scene(truth, seen, np.array([0, 1, 2, 1, 0, *range(3, 12)])).matrix(1.0, random)


def unmerged(matrix):
    model = factorize(matrix, merge=False)
    return Arrangement(refine_rigid(observe(matrix), model, model.noise), model.point_of_track)


def grouping(pairs):
    leader = np.arange(14)
    for early, late in pairs:
        leader[late] = early
    return np.unique(leader, return_inverse=True)[1]


def every_grouping():
    for size in range(4):
        for early in combinations(EARLY, size):
            for late in permutations(LATE, size):
                yield grouping(zip(early, late, strict=True))


def rank_four_cost(matrix, point_of, alpha):
    """The paper's own cost, from a fresh fit of the re-arranged matrix."""
    rearranged = np.full((len(matrix), point_of.max() + 1), np.nan)
    np.fmax.at(rearranged.T, point_of, matrix.T)
    error = low_rank(rearranged, 4, affine=True, tolerance=1e-4).rms ** 2 * np.sum(~np.isnan(matrix))
    return error + alpha * rearranged.shape[1]


@pytest.mark.parametrize("seed", [0, 1, *map(thorough, range(2, 8))])
def test_the_search_finds_the_exhaustive_optimum(seed):
    matrix = small_matrix(seed)
    model, start = factorize(matrix), unmerged(matrix)
    rigid = min(every_grouping(), key=lambda point_of: start.merged(point_of).penalized(model.alpha))
    affine = min(every_grouping(), key=lambda point_of: rank_four_cost(matrix, point_of, model.alpha))
    np.testing.assert_array_equal(model.point_of_track, rigid)
    np.testing.assert_array_equal(model.point_of_track, affine)


@pytest.mark.parametrize("seed", range(8))
def test_prices_match_full_refits(seed):
    """To a tenth: the prices are Gauss-Newton's, which leaves out the curvature of the residuals."""
    start = unmerged(small_matrix(seed))
    costs = point_costs(start.fit)
    first, both = (start.merged(grouping(pairs)).fit.cost for pairs in ([(0, 4)], [(0, 4), (1, 3)]))
    assert costs.prices(np.array([[0, 4]]))[0] == pytest.approx(first - start.fit.cost, rel=0.1, abs=0.05)
    costs.merge(0, 4)
    assert costs.prices(np.array([[1, 3]]))[0] == pytest.approx(both - first, rel=0.1, abs=0.05)


def test_prices_add_up_to_the_least_squares_cost_of_a_linear_model():
    random = np.random.default_rng(0)
    positions, roots, drift = (random.standard_normal(shape) for shape in ((3, 3), (3, 3, 3), (3, 3, 5)))
    costs = PointCosts(positions, roots.mT @ roots, drift)
    total = costs.prices(np.array([[0, 1]]))[0]
    costs.merge(0, 1)
    total += costs.prices(np.array([[0, 2]]))[0]
    system = np.vstack([np.concatenate([roots, -roots @ drift], axis=2).reshape(9, 8), np.eye(8)[3:]])
    target = np.concatenate([(roots @ positions[:, :, None]).ravel(), np.zeros(5)])
    assert total == pytest.approx(np.linalg.lstsq(system, target)[1][0], rel=1e-6)


def on_a_line(xs, spans, alpha=1.0, **options):
    tracks = len(xs)
    arguments = {
        "positions": np.outer(xs, [1, 0, 0]),
        "information": np.tile(np.eye(3), (tracks, 1, 1)),
        "pairs": list(combinations(range(tracks), 2)),
    }
    return merge_tracks(spans=spans, alpha=alpha, **arguments | options).tolist()


def test_a_pair_merges_when_it_costs_less_than_alpha():
    assert on_a_line([0, 2], [[0, 4], [5, 9]], alpha=2.01) == [0, 0]
    assert on_a_line([0, 2], [[0, 4], [5, 9]], alpha=1.99) == [0, 1]
    assert on_a_line([0, 0], [[0, 4], [5, 9]], pairs=[]) == [0, 1]


def test_no_point_is_in_a_frame_twice():
    assert on_a_line([0, 0], [[0, 4], [4, 9]]) == [0, 1]
    assert on_a_line([0, 0.2, 0.1], [[0, 4], [5, 8], [7, 9]]) == [0, 1, 0]
    assert on_a_line([0, 0.2, 0], [[0, 4], [100, 104], [200, 204]]) == [0, 0, 0]


def test_drift_closes_a_gap_that_fixed_cameras_cannot():
    drift = np.zeros((2, 3, 1))
    drift[1, 0] = 20
    assert on_a_line([0, 10], [[0, 4], [5, 9]]) == [0, 1]
    assert on_a_line([0, 10], [[0, 4], [5, 9]], drift=drift) == [0, 0]


@pytest.mark.parametrize(
    ("name", "value"),
    [("pairs", [[0, 2]]), ("spans", [[3, 1], [5, 9]]), ("information", np.zeros((2, 3, 3))), ("alpha", -1)],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(InvalidInputError, match=name):
        on_a_line([0, 1], **{"spans": [[0, 4], [5, 9]], name: value})
