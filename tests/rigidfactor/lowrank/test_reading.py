import warnings

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.transform import Rotation

import rigidfactor
from rigidfactor import InvalidInputError, SuspectInputWarning, factorize, factorize_perspective, low_rank

FRAMES, TRACKS = 12, 60


def tracks(complete=False):
    random = np.random.default_rng(0)
    turns = Rotation.from_euler("yx", [[5 * frame, 20 + frame] for frame in range(FRAMES)], degrees=True)
    own = turns.as_matrix() @ random.uniform(-1, 1, (3, TRACKS)) + [[0], [0], [30]]
    W = (4000 * own[:, :2] / own[:, 2:] + [[320], [240]]).reshape(-1, TRACKS)
    W += random.normal(0, 0.3, W.shape)
    if not complete:
        W[:6, :15] = W[-6:, -15:] = np.nan
    return W


def stacked(W):
    return np.vstack([W[::2], W[1::2]])


def affine(W, **options):
    return factorize(W, merge=False, **options).rotations


def perspective(W, **options):
    return factorize_perspective(W, (640, 480), **options).rotations


def any_rank(W, **options):
    return low_rank(W, 4, **options).rms


def warning_of(solve, W):
    """The warning comes first, whether or not the misread tracks then fail."""
    with warnings.catch_warnings(), pytest.raises(SuspectInputWarning) as caught:
        warnings.simplefilter("error", SuspectInputWarning)
        solve(W)
    return str(caught.value)


pytestmark = pytest.mark.filterwarnings("error::rigidfactor.SuspectInputWarning")


@pytest.mark.parametrize("solve", [affine, perspective])
@pytest.mark.parametrize("complete", [False, True])
def test_all_x_rows_and_then_all_y_rows_are_named_and_can_be_read(solve, complete):
    W = tracks(complete)
    assert "layout='stacked'" in warning_of(solve, stacked(W))
    assert np.array_equal(solve(stacked(W), layout="stacked"), solve(W))


@pytest.mark.parametrize("solve", [affine, perspective, any_rank])
@pytest.mark.parametrize("mark", [0, -1, -999])
def test_a_mark_for_unknown_is_named_and_can_be_read(solve, mark):
    marked = np.nan_to_num(tracks(), nan=mark)
    assert f"missing={mark}" in warning_of(solve, marked)
    assert np.array_equal(solve(marked, missing=mark), solve(tracks()))


def test_both_habits_at_once_are_named_and_can_be_read():
    W = stacked(np.nan_to_num(tracks(), nan=-1))
    assert "missing=-1" in warning_of(affine, W)
    assert "layout='stacked'" in warning_of(lambda W: affine(W, missing=-1), W)
    assert np.array_equal(affine(W, missing=-1, layout="stacked"), affine(tracks()))


def test_the_padding_of_a_block_sparse_matrix_is_named_and_can_be_left_out():
    blocks = sparse.bsr_array(np.nan_to_num(tracks()), blocksize=(4, 4))
    assert "padding of a BSR" in warning_of(affine, blocks)
    assert np.array_equal(affine(blocks, missing=0), affine(tracks()))


def test_one_coordinate_at_the_mark_is_a_position():
    W = tracks()
    W[::2] -= W[8, 20]
    assert np.array_equal(affine(np.nan_to_num(W), missing=0), affine(W))


def test_whole_pixels_and_a_stated_habit_raise_no_warning():
    assert len(affine(tracks().round())) == FRAMES
    assert any_rank(np.nan_to_num(tracks()), missing=np.nan) > 10


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(SuspectInputWarning) as caught:
        low_rank(np.nan_to_num(tracks()), 4)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(("options", "cause"), [({"layout": "xy"}, "layout"), ({"missing": "NA"}, "missing")])
def test_a_wrong_habit_is_refused(options, cause):
    with pytest.raises(InvalidInputError, match=cause):
        factorize(tracks(), **options)


def test_nullable_columns_of_a_table_are_read():
    pandas = pytest.importorskip("pandas")
    W = tracks()
    assert np.array_equal(affine(pandas.DataFrame(W).astype("Float64")), affine(W))
    frames, numbers = np.nonzero(~np.isnan(W[::2]))
    table = pandas.DataFrame({"frame": frames, "track": numbers, "x": W[::2][frames, numbers]})
    table = table.assign(y=W[1::2][frames, numbers]).convert_dtypes()
    matrix = rigidfactor.track_matrix(table["frame"], table["track"], table[["x", "y"]])
    assert np.array_equal(affine(matrix), affine(W))


def test_indices_may_be_whole_floats():
    matrix = rigidfactor.track_matrix([0.0, 2.0], [1.0, 1.0], [[1, 2], [3, 4]])
    assert matrix.shape == (6, 2) and matrix.toarray()[4:, 1].tolist() == [3, 4]
    for wrong in (0.5, np.nan, -1.0, np.inf):
        with pytest.raises(InvalidInputError, match="whole numbers"):
            rigidfactor.track_matrix([wrong], [0], [[1, 2]])


def test_a_seed_may_be_a_generator_or_none():
    W, options = tracks(), {"start": "random", "method": "rc", "max_iterations": 2}
    assert any_rank(W, seed=np.random.default_rng(5), **options) == any_rank(W, seed=5, **options)
    assert any_rank(W, seed=None, **options) != any_rank(W, seed=None, **options)
    assert np.allclose(affine(W, seed=None), affine(W, seed=np.random.default_rng(1)), atol=1e-4)
