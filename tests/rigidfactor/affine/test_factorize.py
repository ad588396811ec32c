from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import rigidfactor
from benchmarks.paper import scenes
from rigidfactor import factorize, low_rank, metric_upgrade


@pytest.fixture
def random():
    return np.random.default_rng(0)


def altered(scene, **changes):
    return replace(scene, truth=replace(scene.truth, **changes))


@pytest.mark.parametrize("scales", [np.ones(30), np.linspace(0.7, 1.3, 30)], ids=["fixed", "zooming"])
def test_exact_tracks_give_the_exact_model(random, scales):
    scene = altered(scenes.interrupted(random), scales=scales)
    matrix = scene.matrix(0, random)
    model, fit = factorize(matrix), low_rank(matrix, 4, affine=True)
    np.testing.assert_array_equal(model.point_of_track, scene.point_of_track)
    for structure, point_of in (
        (model, model.point_of_track),
        (metric_upgrade(fit.left, fit.right), np.arange(55)),
    ):
        errors = scenes.against(scene, structure, point_of)
        assert max(errors.shape_error, errors.motion_error) < 1e-5
        assert np.nanmax(np.abs(structure.project()[:, point_of] - matrix)) < 1e-5
        np.testing.assert_allclose(structure.scales, scales, atol=1e-7)
        np.testing.assert_allclose(structure.rotations[0], np.eye(3), atol=1e-12)
        np.testing.assert_allclose(np.linalg.det(structure.rotations), 1)


def test_the_papers_interrupted_features(random):
    scene = scenes.interrupted(random)
    matrix = scene.matrix(3, random)
    apart, merged = factorize(matrix, merge=False), factorize(matrix)
    assert (matrix.shape, len(apart.points), len(merged.points)) == ((60, 55), 55, 40)
    assert scenes.count_merges(scene, merged.point_of_track) == (15, 0)
    before, after = (scenes.against(scene, model, model.point_of_track) for model in (apart, merged))
    assert after.shape_error < 0.6 * before.shape_error
    assert merged.noise == pytest.approx(3, rel=0.1)
    assert (merged.scales == 1).all()
    assert merged.rms == pytest.approx(
        np.nanmean((merged.project()[:, merged.point_of_track] - matrix) ** 2) ** 0.5
    )


@pytest.mark.parametrize(
    ("make", "shape", "percent_missing", "points"),
    [
        (scenes.ball, (104, 64), 41, 64),
        (lambda _: scenes.cylinder(), (100, 372), 26, 372),
        (scenes.cube, (170, 64), 62, 49),
    ],
    ids=["ball", "cylinder", "cube"],
)
def test_the_papers_shapes(random, make, shape, percent_missing, points):
    scene = make(random)
    matrix = scene.matrix(0.1, random)
    model = factorize(matrix)
    assert (matrix.shape, round(100 * np.isnan(matrix).mean())) == (shape, percent_missing)
    assert len(model.points) == points
    assert scenes.against(scene, model, model.point_of_track).shape_error < 0.5


def test_a_loop_is_closed_though_nothing_else_ties_its_ends(random):
    truth = scenes.orbit(random.uniform(-50, 50, (180, 3)), frames=100, degrees=400)
    scene = scenes.tracked(truth, (np.arange(100)[:, None] - np.arange(180) // 2) % 90 < 12)
    model = factorize(scene.matrix(0.2, random))
    assert scenes.count_merges(scene, model.point_of_track) == (len(scene.point_of_track) - 180, 0)


def test_the_caller_sets_alpha(random):
    scene = scenes.interrupted(random)
    matrix = scene.matrix(1, random)
    assert len(factorize(matrix, alpha=0).points) == 55
    eager = factorize(matrix, alpha=np.inf)
    assert len(eager.points) <= 40
    assert (scene.seen @ np.eye(len(eager.points))[eager.point_of_track]).max() == 1


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e6, 0), (1, 1e6)])
def test_units_and_origin_do_not_matter(random, scale, offset):
    matrix = scenes.interrupted(random).matrix(1, random)
    expected, model = factorize(matrix), factorize(scale * matrix + offset)
    np.testing.assert_array_equal(model.point_of_track, expected.point_of_track)
    assert model.rms / scale == pytest.approx(expected.rms, rel=1e-5)


def test_robust_weights_save_the_cameras_from_mistracking(random):
    scene = scenes.interrupted(random)
    slips = (random.random((30, 55)) < 0.1).repeat(2, axis=0) * random.normal(0, 30, (60, 55))
    matrix = scene.matrix(0.5, random) + slips
    plain, robust = factorize(matrix), factorize(matrix, robust=True)
    assert scenes.against(scene, plain, plain.point_of_track).motion_error > 3
    assert scenes.against(scene, robust, robust.point_of_track).motion_error < 0.6
    assert robust.noise == pytest.approx(0.5, rel=0.25)


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("kept_axes", [[1, 1, 0], [1, 0, 0]], ids=["plane", "line"])
def test_a_flat_scene_is_refused(random, kept_axes, noise):
    scene = scenes.interrupted(random)
    with pytest.raises(rigidfactor.FlatSceneError, match="flat"):
        factorize(altered(scene, points=scene.truth.points * kept_axes).matrix(noise, random))


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("slide_and_spin", [0, 1])
def test_a_motionless_scene_is_refused(random, slide_and_spin, noise):
    scene = scenes.interrupted(random)
    spins = Rotation.from_rotvec(slide_and_spin * np.outer(np.arange(30), [0, 0, 0.1])).as_matrix()
    scene = altered(scene, rotations=spins, translations=slide_and_spin * scene.truth.translations)
    with pytest.raises(rigidfactor.MotionlessSceneError, match="motionless"):
        factorize(scene.matrix(noise, random))


def two_halves(shared_tracks, random):
    seen = np.kron(np.eye(2), np.ones((10, 20))) > 0
    seen[:, :shared_tracks] = True
    truth = scenes.orbit(random.uniform(-50, 50, (40, 3)), frames=20, degrees=120)
    return scenes.Scene(truth, seen, np.arange(40)).matrix(0.1, random)


@pytest.mark.parametrize("shared_tracks", range(4))
def test_parts_that_share_under_four_tracks_are_refused(random, shared_tracks):
    with pytest.raises(rigidfactor.DisconnectedError, match="unconnected"):
        factorize(two_halves(shared_tracks, random))


def test_four_shared_tracks_are_enough(random):
    assert factorize(two_halves(4, random)).rms < 0.1


def test_bad_calls_are_named(random):
    matrix = scenes.interrupted(random).matrix(1, random)
    with pytest.raises(rigidfactor.InvalidInputError, match="59 rows"):
        factorize(matrix[1:])
    with pytest.raises(rigidfactor.TooFewObservationsError, match="3 frames"):
        factorize(matrix[:4])
    with pytest.raises(rigidfactor.InvalidInputError, match="alpha"):
        factorize(matrix, alpha=-1)
    fit = low_rank(matrix, 4)
    with pytest.raises(rigidfactor.InvalidInputError, match="affine=True"):
        metric_upgrade(fit.left, fit.right)
