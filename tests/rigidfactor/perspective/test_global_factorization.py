from dataclasses import replace

import numpy as np
import pytest
from made_bundles import PIXEL, disturbed, noisy, observations, orbit, worst_turn

from benchmarks.walk import SIZE, drift, walk
from rigidfactor import factorize_perspective
from rigidfactor.bundle.adjustment import adjust_bundle
from rigidfactor.bundle.band import BorderedBand, Layout
from rigidfactor.bundle.model import Observations
from rigidfactor.perspective import sequence
from rigidfactor.perspective.bundle_fit import fit_bundle
from rigidfactor.perspective.factorization.projective import factorize_projective
from rigidfactor.perspective.factorization.screening import cut_at_jumps
from rigidfactor.perspective.factorization.stages import DEPTH_WEIGHTS, Factorization, factorize_globally
from rigidfactor.perspective.factorization.start import subspace_cameras
from rigidfactor.perspective.factorization.stretches import Stretches
from rigidfactor.perspective.factorization.upgrade import FOCALS, upgraded
from rigidfactor.perspective.loops.merging import Proposals, close_loops


def short_tracks(scene):
    return observations(scene, life=7).repeated(2).compacted()[0]


def test_the_factors_alone_explain_exact_tracks_and_upgrade_to_the_true_turns():
    scene = orbit(30, 150, focal=FOCALS[7], points=600)
    seen = short_tracks(scene)
    factors = factorize_projective(seen, subspace_cameras(seen, 30, 1e-4), 1e-4, DEPTH_WEIGHTS)
    assert factors.errors(seen).max() < 0.05 * PIXEL
    stretches = Stretches.of(seen)
    views = upgraded(factors, stretches, FOCALS)
    assert len(stretches.firsts) > 2 and views.focals[0] == FOCALS[7]
    for first, poses in zip(stretches.firsts, np.split(views.poses, len(stretches.firsts)), strict=True):
        assert worst_turn(poses, scene.poses[first : first + stretches.length]) < 0.1


@pytest.mark.parametrize("focal", [1.2, 3.0, 12.0])
@pytest.mark.parametrize("degrees", [-300, 300])
def test_a_long_turn_with_bad_tracks_is_solved_beyond_doubt(focal, degrees):
    scene = orbit(50, degrees, focal, points=1100, depth=0.7)
    found = factorize_globally(noisy(short_tracks(scene), outliers=0.05), PIXEL, None)
    assert not found.in_doubt
    assert worst_turn(found.bundle.poses, scene.poses) < 1
    assert 1 / found.bundle.focals[0] == pytest.approx(1 / focal, abs=0.02)


def test_a_track_that_slips_is_cut_there():
    seen = noisy(observations(orbit()), 0.1)
    seen.xy[(seen.point == 3) & (seen.view >= 5)] += 10 * PIXEL
    steady, _ = cut_at_jumps(seen, PIXEL)
    assert np.bincount(steady.point)[2:6].tolist() == [12, 5, 7, 12]


def test_growth_runs_only_in_doubt_and_wins_only_where_it_is_better(monkeypatch):
    scene = orbit(16, points=400)
    seen, grow = noisy(short_tracks(scene)), sequence.grow
    monkeypatch.setattr(sequence, "grow", None)
    assert sequence.solve_sequence(seen, 16, PIXEL).method == "global"
    monkeypatch.setattr(sequence, "grow", grow)
    good = factorize_globally(seen, PIXEL, None).bundle
    for bundle, method in ((good, "global"), (replace(good, poses=good.poses[::-1].copy()), "incremental")):
        monkeypatch.setattr(
            sequence, "factorize_globally", lambda *_, found=bundle: Factorization(found, True)
        )
        solved = sequence.solve_sequence(seen, 16, PIXEL)
        assert solved.method == method and worst_turn(solved.bundle.poses, scene.poses) < 1


def test_a_band_with_a_border_solves_and_multiplies_as_the_dense_matrix_does():
    random, index = np.random.default_rng(0), np.arange(14)
    inside = (np.abs(index[:, None] // 2 - index // 2) < 2) | (index[:, None] >= 12) | (index >= 12)
    dense = random.uniform(-1, 1, (14, 14)) * inside
    dense = dense + dense.T + 30 * np.eye(14)
    band, (rows, columns) = BorderedBand(6, 2, 2, 2), np.nonzero(np.tril(inside))
    band.add(rows, columns, dense[rows, columns])
    target = random.standard_normal((14, 3))
    assert np.allclose(band.times(target), dense @ target)
    assert np.allclose(dense @ band.solver()(target[:, 0]), target[:, 0])


def test_a_closed_loop_keeps_a_narrow_band_and_is_adjusted():
    scene = orbit(100, 356, points=1500)
    seen = observations(scene)
    seen = seen[(seen.view - seen.point) % 100 < 5]
    assert Layout.of(seen, np.arange(100)).reach < 15
    start = replace(disturbed(scene, 0.005), focals=scene.focals)
    assert worst_turn(adjust_bundle(start, seen, 10 * PIXEL).poses, scene.poses) < 0.01


def test_merging_closes_a_walk_and_finds_only_true_pairs():
    made = walk(90, seed=0)
    merged, apart = (factorize_perspective(made.tracks, SIZE, merge=merge) for merge in (True, False))
    assert np.array_equal(apart.first_track, np.arange(len(apart.points)))
    later = np.flatnonzero(merged.first_track != apart.first_track)
    assert len(later) > 100
    assert np.mean(made.point_of_track[later] == made.point_of_track[merged.first_track[later]]) > 0.98
    assert np.array_equal(merged.points[later], merged.points[merged.first_track[later]])
    assert drift(merged, made.centres)[1] < drift(apart, made.centres)[1] / 5


def test_a_few_false_pairs_do_not_stop_the_true_ones():
    scene = orbit(24, 120, points=600)
    seen = noisy(observations(scene), 0.1)
    seen = seen[(seen.point < 300) | (seen.view < 6) | (seen.view > 17)]
    fit = fit_bundle(
        Observations.of(seen.view, seen.point + 300 * ((seen.point >= 300) & (seen.view > 17)), seen.xy),
        24,
        PIXEL,
    )
    new = fit.seen[(fit.seen.point >= 600) & (fit.seen.view == 20)]
    old = np.where(new.point < 640, 300 + (new.point + 1) % 40, new.point - 300)
    closure = close_loops(fit, [Proposals(old, new.point, new.view, new.xy, np.ones(len(new)))], PIXEL, 10)
    assert (closure.point_of_track[600:640] == np.arange(600, 640)).all()
    assert closure.merged_tracks > 240 and worst_turn(closure.merged.bundle.poses, scene.poses) < 0.05


def test_a_loop_that_the_tracks_contradict_is_not_closed():
    """Half a turn of a subject whose two sides look alike."""
    scene = orbit(24, 180, points=600)
    seen = noisy(short_tracks(scene), 0.1)
    last = seen[(seen.view == 23) & np.isin(seen.point, seen.point[seen.view == 21])]
    twins = seen.point[-1] + 1 + np.arange(len(last))
    fit = fit_bundle(seen, 24, PIXEL)
    alike = np.linalg.inv(np.vstack([fit.bundle.poses[0], (0, 0, 0, 1)])) @ np.vstack(
        [fit.bundle.poses[23], (0, 0, 0, 1)]
    )
    bundle = replace(
        fit.bundle, points=np.vstack([fit.bundle.points, fit.bundle.points[last.point] @ alike.T])
    )
    early = Observations(np.tile([0, 1], len(twins)), np.repeat(twins, 2), np.zeros((2 * len(twins), 2)))
    early = replace(early, xy=bundle.residuals(early))
    whole = Observations(
        *(np.concatenate(pair) for pair in zip(vars(fit.seen).values(), vars(early).values(), strict=True))
    )
    proposals = Proposals(last.point, twins, early.view[::2], early.xy[::2], np.ones(len(twins)))
    closure = close_loops(replace(fit, bundle=bundle, seen=whole, candidates=whole), [proposals], PIXEL, 10)
    assert len(twins) > 30 and worst_turn(closure.merged.bundle.poses, scene.poses) < 0.3
