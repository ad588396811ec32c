"""Steering, on a coder whose pictures take bytes by a known law."""

import numpy as np
import pytest

from meshreel.encoder.coding.hierarchy import Hierarchy
from meshreel.encoder.coding.layered import LayeredCoder
from meshreel.encoder.coding.update import LookAhead
from meshreel.encoder.rate.gauges import BYTES_POWER, Gauge
from meshreel.encoder.rate.pilot import Forecast
from meshreel.encoder.rate.steering import Setpoint, Steering
from meshreel.render.mapping import ShotGeometry
from meshreel.scene.camera import Cameras, WarpGain
from meshreel.scene.video import Size


class LawfulCoder(LayeredCoder):
    """Records each picture's λ, and insists that its parents come first."""

    def __init__(self, count):
        cameras = Cameras(np.tile(np.eye(3, 4), (count, 1, 1)), 2.0, np.zeros((count, len(WarpGain))))
        geometry = ShotGeometry(None, cameras, None, None, np.arange(count), Size(16, 16), Size(16, 16))
        super().__init__(None, geometry, 0, LookAhead.guessed(Hierarchy.along(geometry), []), None)
        self.codings = 0

    def code(self, groups, rd_lambda, progress=None):
        numbers = [number for group in groups for number in group]
        self.coded |= dict.fromkeys(numbers, rd_lambda)
        self.codings += len(numbers)
        assert all(parent in self.coded for number in numbers for parent in self.hierarchy.parents(number))


class LawfulGauge(Gauge):
    def __init__(self, sizes):
        self.weights, self.sizes = np.ones(len(sizes)), sizes

    def read(self, coder, numbers):
        return np.array([self.sizes[number] * coder.coded[number] ** BYTES_POWER for number in numbers])


def steered(count, bias):
    coder = LawfulCoder(count)
    expected = 1000 / 3.0 ** np.array(coder.hierarchy.layers)
    gauge = LawfulGauge(bias * expected * np.random.default_rng(0).lognormal(0, 0.15, count))
    setpoint = Setpoint(gauge, expected.sum(), 0.02 * expected.sum())
    Steering(coder, setpoint, Forecast(1.0, expected, BYTES_POWER, expected), None).code()
    return coder, gauge.read(coder, range(count)).sum() / expected.sum()


@pytest.mark.parametrize("bias", [0.85, 1, 1.15])
def test_a_forecast_that_is_off_still_lands_in_one_pass(bias):
    coder, share = steered(600, bias)
    assert share == pytest.approx(1, abs=0.02) and coder.codings < 1.25 * 600
    assert max(coder.coded.values()) < 2 * min(coder.coded.values())


def test_an_aim_out_of_reach_is_not_chased():
    coder, share = steered(600, 5)
    assert share > 3 and coder.codings == 600


@pytest.mark.parametrize("count", [1, 2, 3, 5, 9, 64, 65, 66, 130])
def test_a_shot_of_any_length_is_coded_whole(count):
    assert sorted(steered(count, 1)[0].coded) == list(range(count))
