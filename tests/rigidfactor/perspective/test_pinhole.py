import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import rigidfactor
from rigidfactor import factorize_perspective

SIZE = (640, 480)


def film(frames=16, degrees=50.0, focal=700.0, radial=0.0, tracks=120, depth=1.0):
    """Return exact tracks of a cloud that fills the picture, and the cameras' rotations."""
    along = np.linspace(0, 1, frames)
    angles = np.column_stack([degrees * along, 15 + 20 * along, 10 * np.sin(5 * along)])
    turns = Rotation.from_euler("yxz", angles, degrees=True)
    cloud = np.random.default_rng(0).uniform(-1, 1, (3, tracks)) * [[1], [1], [depth]]
    return pictured(turns.as_matrix() @ cloud + [[0], [0], [focal / 150]], focal, radial), turns


def pictured(in_camera, focal=700.0, radial=0.0):
    u = in_camera[:, :2] / in_camera[:, 2:]
    pixels = focal * u * (1 + radial * (u**2).sum(axis=1, keepdims=True)) + [[319.5], [239.5]]
    return pixels.reshape(-1, in_camera.shape[2])


def noisy(W, sigma=0.3):
    return W + np.random.default_rng(1).normal(0, sigma, W.shape)


def hidden(W, where):
    return np.where(np.repeat(where, 2, axis=0), np.nan, W)


def worst_turn(model, turns):
    offsets = turns.inv() * Rotation.from_matrix(model.rotations)
    return np.degrees((offsets * offsets.mean().inv()).magnitude()).max()


def test_exact_tracks_give_the_lens_and_reproject():
    W, turns = film(radial=-0.1)
    model = factorize_perspective(W, SIZE)
    assert (model.focal, model.radial) == pytest.approx((700, -0.1), rel=0.02)
    assert np.abs(model.project() - W).max() < 0.05
    assert worst_turn(model, turns) < 0.02 and model.outliers.shape == (0, 2)


def test_the_world_is_frame_zeros_at_a_median_depth_of_one():
    model = factorize_perspective(noisy(film()[0]), SIZE)
    assert np.allclose(model.rotations[0], np.eye(3)) and np.allclose(model.translations[0], 0)
    depths = model.rotations[:, 2] @ model.points.T + model.translations[:, 2:]
    assert np.median(depths) == pytest.approx(1, abs=1e-3)
    assert model.rms == pytest.approx(0.3, rel=0.1)


@pytest.mark.parametrize("focal", [450.0, 8000.0])
@pytest.mark.parametrize("degrees", [-40.0, 40.0])
def test_the_scene_is_the_right_way_out(focal, degrees):
    W, turns = film(degrees=degrees, focal=focal)
    assert worst_turn(factorize_perspective(noisy(W), SIZE), turns) < 0.3


def test_a_plane_is_solved():
    W, turns = film(depth=0)
    assert worst_turn(factorize_perspective(noisy(W), SIZE), turns) < 0.5


def test_mistracked_observations_and_tracks_are_named():
    W, turns = film()
    W = noisy(W)
    W[6, 5] += 25
    W[:, 9] = np.random.default_rng(2).uniform(0, 480, len(W))
    model = factorize_perspective(W, SIZE)
    assert model.outliers.tolist() == [[3, 5]] + [[frame, 9] for frame in range(16)]
    assert np.flatnonzero(np.isnan(model.points).any(axis=1)).tolist() == [9]
    assert worst_turn(model, turns) < 0.1


def test_tracks_that_come_back_close_a_full_turn():
    W, turns = film(40, 351, tracks=500)
    W = hidden(noisy(W), (np.arange(40)[:, None] - np.arange(500)) % 40 >= 6)
    model = factorize_perspective(W, SIZE)
    assert worst_turn(model, turns) < 0.3 and len(model.outliers) < 10


def test_scattered_observations_in_sparse_form_equal_the_dense():
    W, turns = film(tracks=200)
    W = hidden(noisy(W), np.random.default_rng(3).random((16, 200)) < 0.4)
    frames, tracks = np.nonzero(~np.isnan(W[::2]))
    model = factorize_perspective(
        rigidfactor.track_matrix(frames, tracks, W.reshape(16, 2, -1)[frames, :, tracks]), SIZE
    )
    assert np.array_equal(model.points, factorize_perspective(W, SIZE).points, equal_nan=True)
    assert worst_turn(model, turns) < 0.2


@pytest.mark.parametrize("degrees", [0, 15])
def test_a_still_or_panning_camera_is_refused(degrees):
    turns = Rotation.from_rotvec(np.outer(np.linspace(0, degrees, 10), (0, 1, 0)), degrees=True)
    cloud = film(focal=700)[0][:2] / 700 - 0.4
    W = pictured(turns.as_matrix() @ np.vstack([cloud, np.ones(120)]))
    with pytest.raises(rigidfactor.MotionlessSceneError, match="no depth"):
        factorize_perspective(noisy(W), SIZE)


def changed(index, value):
    W = noisy(film()[0])
    W[index] = value
    return W


HALVES = (np.arange(16)[:, None] < 8) == (np.arange(120) < 60)
RANDOM = np.random.default_rng(4)


@pytest.mark.parametrize(
    ("W", "error", "cause"),
    [
        (film()[0][:-1], rigidfactor.InvalidInputError, "an x row and a y row"),
        (film()[0][0], rigidfactor.InvalidInputError, "two axes"),
        (
            changed((3, 7), np.nan),
            rigidfactor.InvalidInputError,
            "track 7 has only one coordinate in frame 1",
        ),
        (changed((3, 7), 1e4), rigidfactor.InvalidInputError, "track 7 lies far outside"),
        (changed((3, 7), np.inf), rigidfactor.InfiniteEntryError, "infinite"),
        (changed(np.s_[:], np.nan), rigidfactor.TooFewObservationsError, "no known entry"),
        (changed(np.s_[2:, 7], np.nan), rigidfactor.TooFewObservationsError, "track 7 is in fewer"),
        (changed(np.s_[-2:], np.nan), rigidfactor.TooFewObservationsError, "frame 15 has no track"),
        (film()[0][:4], rigidfactor.TooFewObservationsError, "needs 3 frames"),
        (film(tracks=6)[0], rigidfactor.TooFewObservationsError, "no two frames share"),
        (hidden(film()[0], HALVES), rigidfactor.DisconnectedError, "frames 7 and 8 share fewer"),
        (changed(np.s_[-2:], RANDOM.uniform(0, 480, (2, 120))), rigidfactor.NotRigidError, "frame 15"),
        (RANDOM.uniform(0, 480, (12, 60)), rigidfactor.NotRigidError, "no rigid scene"),
    ],
)
def test_bad_tracks_name_their_fault(W, error, cause):
    with pytest.raises(error, match=cause):
        factorize_perspective(W, SIZE)


@pytest.mark.parametrize("size", [640, (640,), (640, 0), (640, np.nan), (np.inf, 480), "vga", None])
def test_a_bad_size_is_named(size):
    with pytest.raises(rigidfactor.InvalidInputError, match="size must be"):
        factorize_perspective(film()[0], size)


def test_importing_the_library_does_not_load_numba():
    code = "import sys, rigidfactor; print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
