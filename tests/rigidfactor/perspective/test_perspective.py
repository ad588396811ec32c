from dataclasses import replace

import numpy as np
import pytest
from made_bundles import PIXEL, disturbed, noisy, observations, orbit, worst_turn

from rigidfactor import TooFewObservationsError
from rigidfactor.bundle.adjustment import FOCAL_RANGE, Free, adjust_bundle, point_information
from rigidfactor.bundle.model import Bundle, Observations, triangulate
from rigidfactor.perspective import growth
from rigidfactor.perspective import window as perspective
from rigidfactor.perspective.sequence import solve_sequence
from rigidfactor.perspective.window import factorize_window, mirrored

EVERYTHING = Free.SCENE | Free.FOCAL | Free.RADIAL | Free.STRETCH


def test_projection_follows_the_stated_formula():
    bundle = Bundle(np.eye(3, 4)[None], np.array([[2.0, 4, 20, 2]]), np.array([3.0]), stretch=0.5, radial=0.1)
    seen = Observations(np.array([0]), np.array([0]), np.zeros((1, 2)))
    assert bundle.residuals(seen)[0] == pytest.approx(np.array([0.3, 0.9]) * 1.09)


def test_triangulation_finds_exact_points_and_the_horizon():
    scene = replace(orbit(degrees=20), radial=0.01, stretch=0.1)
    scene.points[0] = (0, 0.3, 1, 0)
    points = triangulate(replace(scene, points=0 * scene.points), observations(scene)).points
    assert np.allclose(points[1:] / points[1:, 3:], scene.points[1:], atol=1e-5)
    assert points[0, 3] == pytest.approx(0, abs=1e-5)


def test_adjustment_finds_the_whole_lens_in_a_few_steps():
    scene = replace(orbit(), radial=-0.05, stretch=0.1)
    seen = observations(scene)
    fit = adjust_bundle(disturbed(scene), seen, 10 * PIXEL, Free.SCENE, iterations=3)
    fit = adjust_bundle(fit, seen, 0.1 * PIXEL, EVERYTHING, iterations=25)
    assert (fit.focals[0], fit.radial, fit.stretch) == pytest.approx((2, -0.05, 0.1), abs=2e-3)
    assert fit.errors(seen).max() < 0.05 * PIXEL


def test_adjustment_shrugs_off_a_fifth_of_outliers():
    scene = orbit()
    fit = adjust_bundle(
        disturbed(scene), noisy(observations(scene), outliers=0.2), PIXEL, Free.SCENE | Free.FOCAL
    )
    assert worst_turn(fit.poses, scene.poses) < 0.1


def test_adjustment_handles_points_that_skip_views():
    scene = orbit()
    seen = observations(scene)
    seen = seen[np.random.default_rng(4).random(len(seen)) < 0.5].repeated(3)
    fit = adjust_bundle(disturbed(scene), seen, 10 * PIXEL, Free.SCENE | Free.FOCAL, iterations=10)
    assert worst_turn(fit.poses, scene.poses) < 0.01


def test_adjustment_moves_only_what_is_free():
    scene = orbit()
    start, seen = disturbed(scene), observations(scene)
    fit = adjust_bundle(start, seen, PIXEL, Free.POSES, views=np.array([3, 4]))
    assert np.flatnonzero((fit.poses != start.poses).any(axis=(1, 2))).tolist() == [3, 4]
    assert np.array_equal(fit.points, start.points) and np.array_equal(fit.focals, start.focals)


def test_adjustment_follows_a_zoom():
    scene = replace(orbit(), focals=np.linspace(2, 2.2, 12))
    fit = adjust_bundle(orbit(), observations(scene), 0.3 * PIXEL, Free.SCENE | Free.ZOOM, iterations=40)
    assert fit.focals == pytest.approx(scene.focals, rel=0.01)


def test_an_affine_camera_stops_at_the_longest_focal_length_and_still_converges():
    scene = orbit(focal=5000.0)
    fit = factorize_window(observations(scene), PIXEL)
    assert fit.focals == pytest.approx(FOCAL_RANGE[1])
    assert min(worst_turn(b.poses, scene.poses) for b in (fit, mirrored(fit, observations(scene)))) < 0.5


def test_information_predicts_the_error_of_moving_a_point():
    scene, move = orbit(points=1), np.array([1e-4, -2e-4, 3e-4])
    seen = observations(scene)
    information = point_information(scene, seen, np.eye(4, 3)[None].copy())[0]
    moved = replace(scene, points=scene.points + np.append(move, 0))
    assert move @ information @ move == pytest.approx((moved.residuals(seen) ** 2).sum(), rel=1e-3)


@pytest.mark.parametrize("focal", [1.2, 4.0, 30.0])
@pytest.mark.parametrize("degrees", [-30, 30])
def test_a_window_comes_out_the_right_way_round(focal, degrees):
    scene = orbit(8, degrees, focal, depth=0.6)
    fit = factorize_window(noisy(observations(scene, life=6)).repeated(3).compacted()[0], 0.3 * PIXEL)
    assert worst_turn(fit.poses, scene.poses) < 0.5
    assert 1 / fit.focals[0] == pytest.approx(1 / focal, abs=0.02)  # the strength of the perspective


@pytest.mark.parametrize("seed", range(6))
def test_points_lie_in_front_however_slight_the_motion(seed):
    scene, random = orbit(2, 0), np.random.default_rng(seed)
    scene.poses[1] = scene.poses[0] + np.outer(0.03 * random.standard_normal(3), (0, 0, 0, 1))
    seen = noisy(observations(scene))
    assert np.median(factorize_window(seen, PIXEL).inverse_depths(seen)) > 0


def test_the_affine_factorization_alone_is_a_good_start():
    scene = orbit(8, focal=20.0)
    starts = perspective._affine_starts(noisy(observations(scene)), None)
    errors = sorted(worst_turn(start.poses, scene.poses) for start in starts)
    assert errors[0] < 1 and errors[1] > 20


def test_a_full_turn_of_short_tracks_is_solved():
    scene = orbit(60, 360, points=1300)
    solved = solve_sequence(noisy(observations(scene, life=7), outliers=0.02), 60, PIXEL)
    assert solved.posed.all() and solved.has_parallax
    assert worst_turn(solved.bundle.poses, scene.poses) < 0.5


def test_runs_that_no_track_ties_are_laid_end_to_end():
    scene = orbit(20, 80)
    seen = noisy(observations(scene))
    seen = Observations.of(seen.view, seen.point + 150 * (seen.view > 11), seen.xy)
    solved = solve_sequence(seen[seen.view != 11], 20, PIXEL)
    poses = solved.bundle.poses
    assert np.flatnonzero(~solved.posed).tolist() == [11]
    assert np.allclose(poses[10], poses[12])
    assert worst_turn(poses[12:], scene.poses[12:]) < 0.2
    assert np.median(solved.bundle.errors(seen[seen.view != 11])) < 0.5 * PIXEL


def test_too_few_tracks_are_refused():
    with pytest.raises(TooFewObservationsError, match="no two views share"):
        solve_sequence(observations(orbit(points=5)), 12, PIXEL)


def test_a_doubtful_window_that_is_inside_out_loses_to_its_rivals(monkeypatch):
    solve, clarities = growth._solve_window, iter([8, 7, 6])

    def misled(*arguments):
        window = replace(solve(*arguments), clarity=next(clarities))
        if window.clarity < 8:
            return window
        poses = window.free.poses * np.outer([1, 1, -1], [1, 1, -1, 1])
        return replace(window, free=replace(window.free, poses=poses, focals=20 * window.free.focals))

    monkeypatch.setattr(growth, "_solve_window", misled)
    scene, done = orbit(views=24, degrees=60, points=300), []
    bundle, _ = growth.grow(noisy(observations(scene, life=7)), PIXEL, on_view=done.append)
    assert worst_turn(bundle.poses, scene.poses) < 1
    assert done == sorted(done) and done[-1] == 24
