from dataclasses import replace

import numpy as np
import pytest
from made_bundles import PIXEL, noisy, observations, orbit, worst_turn
from scipy.spatial.transform import Rotation

from rigidfactor.perspective.bundle_fit import fit_bundle
from rigidfactor.perspective.spin import on_turntable

RANDOM = np.random.default_rng(0)
EVEN = 10.0 * np.arange(24)


def spin(angles, shake=0.0):
    scene = orbit(len(angles), points=500)
    shakes = Rotation.from_rotvec(np.random.default_rng(1).normal(0, shake, (len(angles), 3)), degrees=True)
    turns = Rotation.from_euler("yxz", [(angle, 20, 2) for angle in angles], degrees=True)
    scene.poses[:, :, :3], scene.poses[:, 0, 3] = turns.as_matrix(), 0.2
    return replace(scene, poses=shakes.as_matrix() @ scene.poses)


def fitted(scene, frames=None):
    free = fit_bundle(noisy(observations(scene, life=6), outliers=0.02).repeated(2), len(scene.poses), PIXEL)
    return free, on_turntable(free, np.arange(len(scene.poses)) if frames is None else frames, PIXEL)


@pytest.mark.parametrize(
    ("angles", "shake", "motion"),
    [
        (EVEN, 0, "equal steps"),
        (np.delete(np.insert(EVEN, 3, EVEN[3]), 12), 0, "equal steps"),
        (EVEN + RANDOM.normal(0, 0.5, 24), 0, "one axis"),
        (EVEN, 0.3, "free"),
    ],
    ids=["even", "one repeated and one left out", "turned by hand", "walked around"],
)
def test_the_likelihood_takes_the_narrowest_motion_that_is_true(angles, shake, motion):
    scene = spin(angles, shake)
    free, fit = fitted(scene)
    assert fit.motion == motion
    assert worst_turn(fit.bundle.poses, scene.poses) <= min(worst_turn(free.bundle.poses, scene.poses), 0.5)


def test_the_key_frames_of_a_video_step_by_their_times():
    frames = np.cumsum(RANDOM.integers(8, 13, 24))
    assert fitted(spin(1.0 * frames), frames)[1].motion == "equal steps"
