"""Cameras and points that the tests know, and what they see."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from rigidfactor.bundle.model import Bundle, Observations

PIXEL = 1 / 320


def orbit(views=12, degrees=50, focal=2.0, points=150, depth=1.0):
    """Cameras on a rising arc, as far off as makes the points fill the picture."""
    along = np.linspace(0, 1, views)
    angles = np.column_stack([degrees * along, 15 + 20 * along, 10 * np.sin(5 * along)])
    poses = np.zeros((views, 3, 4))
    poses[:, :, :3], poses[:, 2, 3] = Rotation.from_euler("yxz", angles, degrees=True).as_matrix(), 2 * focal
    cloud = np.random.default_rng(1).uniform(-1, 1, (points, 3)) * (1, 1, depth)
    return Bundle(poses, np.column_stack([cloud, np.ones(points)]), np.full(views, focal))


def observations(scene, life=None):
    """Every point in every view, or each for `life` views in a row."""
    point, view = np.mgrid[: len(scene.points), : len(scene.poses)].reshape(2, -1)
    seen = Observations(view, point, np.zeros((len(view), 2)))
    seen = replace(seen, xy=scene.residuals(seen))
    if life is None:
        return seen
    birth = point % (len(scene.poses) + life - 3) - life + 2
    return seen[(view >= birth) & (view < birth + life)]


def noisy(seen, sigma_px=0.3, outliers=0.0):
    random = np.random.default_rng(2)
    sigmas = np.where(random.random((len(seen), 1)) < outliers, 20, sigma_px) * PIXEL
    return replace(seen, xy=seen.xy + sigmas * random.standard_normal(seen.xy.shape))


def disturbed(scene, amount=0.02):
    random = np.random.default_rng(3)
    poses = (
        Rotation.from_rotvec(amount * random.standard_normal((len(scene.poses), 3))).as_matrix() @ scene.poses
    )
    points = scene.points + amount * random.standard_normal(scene.points.shape)
    return Bundle(poses, points, 1.2 * np.full(len(poses), scene.focals[0]))


def worst_turn(poses, true_poses):
    offsets = Rotation.from_matrix(true_poses[:, :, :3]).inv() * Rotation.from_matrix(poses[:, :, :3])
    return np.degrees((offsets * offsets.mean().inv()).magnitude()).max()
