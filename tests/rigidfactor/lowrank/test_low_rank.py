import numpy as np
import pytest
from scipy import sparse

import rigidfactor
from benchmarks.paper import scenes
from rigidfactor import low_rank, track_matrix

METHODS = ["em", "rc", "varpro"]
TWO_BY_TWO = np.array([[-1, -1.95], [2, np.nan]])


def product(shape, rank, random, affine=False):
    right = random.standard_normal((rank, shape[1]))
    if affine:
        right[-1] = 1
    return random.standard_normal((shape[0], rank)) @ right


def banded(matrix, reach):
    rows, columns = (np.linspace(0, 1, size) for size in matrix.shape)
    return np.where(np.abs(rows[:, None] - columns) < reach, matrix, np.nan)


def noisy_band(seed=0):
    random = np.random.default_rng(seed)
    truth = product((30, 80), 4, random, affine=True)
    return truth, banded(random.normal(truth, 0.01), 0.45)


@pytest.mark.parametrize("method", METHODS)
def test_a_complete_matrix_gets_its_svd(method):
    matrix = np.random.default_rng(0).standard_normal((12, 20))
    rest = np.linalg.svd(matrix, compute_uv=False)[4:]
    assert low_rank(matrix, 4, method).rms == pytest.approx(np.sqrt(np.sum(rest**2) / matrix.size))


@pytest.mark.parametrize("affine", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_descends_to_one_optimum(method, affine):
    truth, matrix = noisy_band()
    fit = low_rank(matrix, 4, method, affine)
    assert fit.rms == pytest.approx(low_rank(matrix, 4, affine=affine, start=truth).rms, rel=1e-4)
    assert fit.rms == pytest.approx(np.sqrt(np.nanmean((fit.left @ fit.right - matrix) ** 2)))
    assert fit.errors[-1] == pytest.approx(fit.rms)
    assert (np.diff(fit.errors) <= 1e-12).all()
    assert (fit.right[-1] == 1).all() == affine


@pytest.mark.parametrize("affine", [False, True])
@pytest.mark.parametrize("shape", [(40, 90), (90, 40)])
def test_the_subspace_start_is_exact_without_noise(shape, affine):
    truth = product(shape, 4, np.random.default_rng(1), affine)
    fit = low_rank(banded(truth, 0.25), 4, "em", affine, max_iterations=1)
    np.testing.assert_allclose(fit.left @ fit.right, truth, atol=1e-6)


@pytest.mark.parametrize("affine", [False, True])
@pytest.mark.parametrize("start", ["subspace", "random"])
@pytest.mark.parametrize("seed", range(3))
def test_scattered_entries_complete_the_matrix(seed, start, affine):
    random = np.random.default_rng(seed)
    truth = product((60, 70), 4, random, affine)
    matrix = np.where(random.random(truth.shape) < 0.28, random.normal(truth, 1e-3), np.nan)
    fit = low_rank(matrix, 4, affine=affine, start=start, seed=seed)
    np.testing.assert_allclose(fit.left @ fit.right, truth, atol=0.02)


@pytest.mark.parametrize(
    ("method", "guess", "arrives"), [("em", 0, True), ("rc", 0, True), ("em", 22, False), ("rc", 22, True)]
)
def test_the_papers_two_by_two(method, guess, arrives):
    fit = low_rank(TWO_BY_TWO, 1, method, start=np.nan_to_num(TWO_BY_TWO, nan=guess))
    assert fit.converged == arrives
    assert (abs((fit.left @ fit.right)[1, 1] - 3.9) < 1e-6) == arrives


def test_one_iteration_of_em_and_rc_is_the_papers():
    truth, matrix = noisy_band()
    start, known = truth + np.random.default_rng(2).standard_normal(truth.shape), ~np.isnan(matrix)
    u, singular, vt = np.linalg.svd(np.where(known, matrix, start))
    em = low_rank(matrix, 4, "em", start=start, max_iterations=1)
    np.testing.assert_allclose(em.left @ em.right, u[:, :4] * singular[:4] @ vt[:4], atol=1e-9)
    a = np.linalg.svd(start)[0][:, :4]
    b = np.array([np.linalg.lstsq(a[m], w[m])[0] for w, m in zip(matrix.T, known.T, strict=True)])
    a = np.array([np.linalg.lstsq(b[m], w[m])[0] for w, m in zip(matrix, known, strict=True)])
    rc = low_rank(matrix, 4, "rc", start=start, max_iterations=1)
    np.testing.assert_allclose(rc.left @ rc.right, a @ b.T, atol=1e-8)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("method", ["rc", "varpro"])
def test_units_do_not_matter(method, scale):
    _, matrix = noisy_band()
    expected = low_rank(matrix, 4, method, affine=True).rms
    assert low_rank(scale * matrix, 4, method, affine=True).rms / scale == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("start", ["subspace", "random"])
@pytest.mark.parametrize("value", [0.0, 3.0])
@pytest.mark.parametrize("method", METHODS)
def test_a_matrix_of_lower_rank_is_fitted(method, value, start):
    assert low_rank(banded(np.full((12, 14), value), 0.7), 3, method, start=start).rms < 1e-6


def test_sparse_and_masked_input_equal_dense_and_keep_zeros():
    _, matrix = noisy_band()
    matrix[0, 0] = 0
    frames, tracks = np.nonzero(~np.isnan(matrix[::2] + matrix[1::2]))
    positions = matrix.reshape(-1, 2, 80)[frames, :, tracks]
    matrix[np.isnan(matrix[::2] + matrix[1::2]).repeat(2, axis=0)] = np.nan
    stored = track_matrix(frames, tracks, positions)
    masked = np.ma.array(np.nan_to_num(matrix), mask=np.isnan(matrix))
    for form in (stored, stored.tocsr(), sparse.csc_matrix(stored), masked, matrix.tolist()):
        assert low_rank(form, 4).rms == pytest.approx(low_rank(matrix, 4).rms)


def test_a_long_sparse_video_reaches_the_noise():
    random = np.random.default_rng(0)
    truth = scenes.orbit(random.uniform(-50, 50, (1500, 3)), frames=500, degrees=1000)
    frames = (np.linspace(-12, 492, 1500).astype(int)[:, None] + np.arange(20)).ravel()
    tracks = np.repeat(np.arange(1500), 20)
    frames, tracks = (index[(frames >= 0) & (frames < 500)] for index in (frames, tracks))
    positions = random.normal(truth.project().reshape(500, 2, -1)[frames, :, tracks], 0.1)
    assert 0.08 < low_rank(track_matrix(frames, tracks, positions), 4, affine=True).rms < 0.1


@pytest.mark.parametrize("method", METHODS)
def test_a_weight_of_two_counts_a_column_twice(method):
    _, matrix = noisy_band()
    weights = np.ones(matrix.shape)
    weights[:, ::2] = 2
    twice = low_rank(np.hstack([matrix, matrix[:, ::2]]), 4)
    assert low_rank(matrix, 4, method, weights=weights).errors[-1] == pytest.approx(twice.rms, rel=1e-3)


def test_a_weight_of_zero_hides_an_entry():
    _, matrix = noisy_band()
    matrix[3, 3] = 1e3
    assert low_rank(matrix, 4, weights=matrix != 1e3).rms < 0.01


def test_robust_weights_find_the_outliers():
    truth, matrix = noisy_band()
    known = ~np.isnan(matrix)
    wrong = known & (np.random.default_rng(3).random(matrix.shape) < 0.04)
    plain, robust = (low_rank(matrix + wrong, 4, affine=True, robust=flag) for flag in (False, True))
    assert np.abs(plain.left @ plain.right - truth)[known].mean() > 0.05
    assert np.abs(robust.left @ robust.right - truth)[known].mean() < 0.006
    assert robust.weights.toarray()[wrong].max() < 0.01 < 0.8 < np.median(robust.weights.data)


def changed(index, value):
    matrix = noisy_band()[1]
    matrix[index] = value
    return matrix


@pytest.mark.parametrize(
    ("matrix", "error", "cause"),
    [
        (changed((2, 5), -np.inf), rigidfactor.InfiniteEntryError, r"\(2, 5\) is infinite"),
        (changed(np.s_[3:, 7], np.nan), rigidfactor.TooFewObservationsError, "column 7 has 3"),
        (changed(np.s_[4], np.nan), rigidfactor.TooFewObservationsError, "row 4 has 0"),
        (np.full((9, 9), np.nan), rigidfactor.TooFewObservationsError, "no known entry"),
        (np.empty((0, 0)), rigidfactor.TooFewObservationsError, "no known entry"),
        (np.ones((3, 9)), rigidfactor.TooFewObservationsError, "has no rank 4"),
        (banded(np.ones((20, 20)), 0.17), rigidfactor.TooFewObservationsError, "cannot fix 144 unknowns"),
        (
            np.kron([[1, np.nan], [np.nan, 1]], np.ones((9, 9))),
            rigidfactor.DisconnectedError,
            "2 unconnected",
        ),
        (np.ones(9), rigidfactor.InvalidInputError, "two axes"),
        ([[1, 2], [3]], rigidfactor.InvalidInputError, "real numbers"),
        (np.ones((9, 9), complex), rigidfactor.InvalidInputError, "real numbers"),
        (np.full((9, 9), 1e200), rigidfactor.InvalidInputError, "out of range"),
        (track_matrix([0, 0], [1, 1], np.ones((2, 2))), rigidfactor.InvalidInputError, "given twice"),
    ],
)
def test_a_bad_matrix_names_its_fault(matrix, error, cause):
    with pytest.raises(error, match=cause):
        low_rank(matrix, 4)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("rank", 0),
        ("rank", 2.5),
        ("method", "newton"),
        ("start", "zeros"),
        ("start", np.ones((2, 2))),
        ("start", np.full((30, 80), np.nan)),
        ("seed", -1),
        ("weights", np.ones(3)),
        ("weights", -np.ones((30, 80))),
        ("max_iterations", 0),
        ("tolerance", np.nan),
    ],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(rigidfactor.InvalidInputError, match=name):
        low_rank(noisy_band()[1], **{"rank": 4, name: value})


@pytest.mark.parametrize("frames", [[0.5], [-1], [0, 1]])
def test_bad_observations_are_refused(frames):
    with pytest.raises(rigidfactor.InvalidInputError, match="frames"):
        track_matrix(frames, [0], [[1.0, 2.0]])
