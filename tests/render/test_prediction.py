"""The order of a shot's pictures, and drawing one from two others."""

from dataclasses import replace

import numpy as np
import pytest
from flat_scenes import WALL, columns, geometry, grey, noise, predicted, same, walls

from meshreel.render.predict import geometry_of_pictures, reconstructed, residual_for
from meshreel.scene.camera import WarpGain
from meshreel.scene.temporal_layers import Between, key_pictures, temporal_layers
from meshreel.scene.video import Picture, Size


def test_seven_pictures_from_two_key_pictures():
    assert key_pictures(7, 2) == [0, 6]
    assert temporal_layers(7, 2) == [[(0, 3, 6)], [(0, 1, 3), (3, 4, 6)], [(1, 2, 3), (4, 5, 6)]]


def test_every_picture_is_made_once_and_after_its_parents():
    for count in range(1, 50):
        for key_count in range(min(count, 2), count + 1):
            known = key_pictures(count, key_count)
            for layer in temporal_layers(count, key_count):
                assert all(earlier in known and later in known for earlier, _, later in layer)
                known += [between.picture for between in layer]
            assert sorted(known) == list(range(count))


def test_the_longest_shot_has_sixteen_temporal_layers():
    assert len(temporal_layers(1 << 16, 2)) == 16


def test_a_sliding_wall_is_predicted_exactly():
    scene = geometry_of_pictures(geometry(walls(WALL), [0, 1, 5], pixels=4))
    earlier, middle, later = (columns(noise(0, Size(74, 48)), left, left + 64) for left in (10, 8, 0))
    assert same(predicted(scene, Between(0, 1, 2), earlier, later), middle)


def test_parents_weigh_by_picture_numbers_and_not_by_frames():
    scene = geometry_of_pictures(geometry(walls(WALL), [0, 9, 10, 11]))
    assert same(predicted(scene, Between(0, 1, 3), grey(30), grey(120)), grey(60))


def test_a_prediction_has_the_pictures_size_and_takes_no_exposure():
    size = Size(40, 30)
    scene = geometry(walls(WALL), [0, 1, 2], picture_size=size)
    warp_gain = np.broadcast_to(
        0.5 * (np.arange(len(WarpGain)) >= WarpGain.GAIN), scene.cameras.warp_gain.shape
    )
    scene = geometry_of_pictures(replace(scene, cameras=replace(scene.cameras, warp_gain=warp_gain)))
    assert same(predicted(scene, Between(0, 1, 2), noise(0, size), noise(0, size)), noise(0, size))


@pytest.fixture
def every_pair():
    return [Picture(*[plane.astype(np.uint8)] * 3) for plane in np.indices((256, 256))]


def test_a_residual_adds_its_distance_from_128_and_clamps(every_pair):
    prediction, residual = every_pair
    assert same(reconstructed(*every_pair), [(prediction.y.astype(int) + residual.y - 128).clip(0, 255)] * 3)


def test_a_residual_restores_what_is_wanted_as_far_as_eight_bits_reach(every_pair):
    prediction, wanted = every_pair
    start = prediction.y.astype(int)
    restored = reconstructed(prediction, residual_for(prediction, wanted))
    assert same(restored, [start + (wanted.y - start).clip(-128, 127)] * 3)
