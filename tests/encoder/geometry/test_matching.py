import cv2
import numpy as np
import pytest

from meshreel.encoder.geometry.matching import Features, semi_global, swept_costs


def view_from(right, samples):
    return Features.of(np.array([[100.0, 0, 0, -100 * right], [0, 100, 0, 0], [0, 0, 1, 0]]), samples)


@pytest.mark.parametrize("planes", [24, 128])
def test_a_sweep_finds_a_wall_between_two_planes(planes):
    wall = cv2.GaussianBlur(
        np.random.default_rng(0).integers(256, size=(40, 100, 3), dtype=np.uint8), (0, 0), 1
    )
    inverse_depths, step = np.linspace(0.1, 2.0, planes, retstep=True)
    own, left, right = (
        view_from(shift / 70, wall[:, 20 + shift : 80 + shift].copy()) for shift in (0, -7, 7)
    )
    costs = swept_costs(own, [[left], [right]], inverse_depths)
    assert costs.shape == (40, 60, planes)
    found = inverse_depths[0] + step * semi_global(costs, own.samples)
    assert np.abs(found[:, 10:-10] - 0.7).mean() < 0.02
