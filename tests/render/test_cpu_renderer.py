"""What each pixel reads from the pictures, and how post-processing changes it."""

from dataclasses import replace

import numpy as np
import pytest
from flat_scenes import SIZE, WALL, columns, drawn, geometry, grey, noise, same, walls

from meshreel.render.cpu import GeometryRenderer
from meshreel.render.postprocess import postprocess
from meshreel.scene.camera import WarpGain
from meshreel.scene.model import CHART_UNIT, AtlasMapping, ViewMapping
from meshreel.scene.video import Picture, Size

DARK, LIGHT, BOTH = 40, 200, 120
CARD = (16, -400, 32, 400, 1)


def test_a_picture_is_its_own_frame_whatever_the_mesh():
    pictures = [noise(0), noise(1)]
    scene = geometry(walls((5, 5, 50, 40, 3), CARD), [0, 4], pixels=3, bars=(2, 0, 0, 5))
    assert same(drawn(scene, pictures, 0), pictures[0])
    assert same(drawn(scene, pictures, 4), pictures[1])


def test_walls_slide_by_their_inverse_depth():
    picture = noise(0)
    frame = drawn(geometry(walls(WALL, CARD), [0], pixels=8), [picture], 1)
    assert same(columns(frame, 24, 40), columns(picture, 16, 32))
    assert same(columns(frame, 40, 64), columns(picture, 36, 60))
    assert (frame.y[:, :4] == picture.y[:, :1]).all()  # the picture's edge repeats


def test_half_a_texel_along_a_ramp_is_half_its_step():
    ramp = grey(0)._replace(y=np.tile(np.arange(0, 256, 4, dtype=np.uint8), (SIZE.height, 1)))
    frame = drawn(geometry(walls(WALL), [0], pixels=1), [ramp], 1)
    assert np.array_equal(frame.y[:, 3:-3], ramp.y[:, 3:-3] - 2)


def test_the_backdrop_and_the_borders_stay_where_they_are():
    picture = noise(0)
    frame = drawn(geometry(walls(CARD), [0], pixels=8, bars=(0, 0, 28, 0)), [picture], 1)
    assert same(columns(frame, 0, 24), columns(picture, 0, 24))
    assert same(columns(frame, 24, 36), columns(picture, 16, 28))
    assert same(columns(frame, 36, 64), columns(picture, 36, 64))


def test_an_atlas_gives_each_chart_and_the_backdrop_its_own_place():
    # Texel centres lie between pixel centres here, so the parts are flat.
    atlas = Picture(*map(np.hstack, zip(grey(DARK), grey(BOTH), grey(LIGHT), strict=True)))
    places = np.array([[CHART_UNIT // 2, 0, x, 0, CHART_UNIT // 2, 24] for x in (160, 32, 96)])
    mapping = AtlasMapping(np.array([0, 0, 1, 1]), np.array([0, 0]), places[:2], places[2])
    scene = geometry(walls((0, 0, 20, 48, 1), (20, 0, 40, 48, 2)), [0], 4, mapping, picture_size=atlas.size)
    frame = drawn(scene, [atlas], 1)
    assert (frame.y == np.repeat([BOTH, LIGHT, DARK, BOTH], [4, 20, 18, 22])).all()
    assert (frame.u == frame.y[::2, ::2]).all()


def test_frames_blend_the_pictures_on_either_side_by_time():
    scene, pictures = geometry(walls(WALL), [2, 6, 8]), [grey(DARK), grey(LIGHT), grey(0)]
    for frame, level in enumerate([40, 40, 40, 80, 120, 160, 200, 100, 0, 0]):
        assert same(drawn(scene, pictures, frame), grey(level))
    assert same(GeometryRenderer(scene, pictures).draw(scene.cameras[2], 2.5), grey(60))


def levels_half_way(mapping):
    """Between its two pictures the card moves 16 pixels, and the wall behind it 8."""
    frame = drawn(geometry(walls(WALL, CARD), [0, 2], 8, mapping), [grey(DARK), grey(LIGHT)], 1)
    assert (frame.y == frame.y[0]).all() and (frame.u == frame.y[::2, ::2]).all()
    return frame.y[0].tolist()


def test_a_point_that_only_one_picture_sees_is_taken_from_that_one():
    runs = [
        (LIGHT, 4),  # beyond the earlier picture's edge
        (BOTH, 16),
        (LIGHT, 4),  # behind the card in the earlier
        (BOTH, 16),  # the card
        (DARK, 3),  # behind the card in the later
        (BOTH, 1 + 16),  # the card's last texel has a farther one to its right, so hides nothing
        (DARK, 4),  # beyond the later picture's edge
    ]
    assert levels_half_way(ViewMapping(2**-5)) == [level for level, count in runs for _ in range(count)]


@pytest.mark.parametrize(("tolerance", "hidden"), [(0.49, True), (0.51, False)])
def test_the_tolerance_is_a_share_of_the_nearest_inverse_depth(tolerance, hidden):
    assert levels_half_way(ViewMapping(tolerance))[21] == (LIGHT if hidden else BOTH)


def test_a_point_behind_a_border_in_one_picture_is_taken_from_the_other():
    frame = drawn(geometry(walls(WALL), [0, 2], 8, bars=(10, 0, 0, 0)), [grey(DARK), grey(LIGHT)], 1)
    assert (frame.y[:, :20] == np.repeat([BOTH, LIGHT, BOTH], [10, 3, 7])).all()


def test_pictures_of_twice_the_size_are_drawn_at_it_unchanged():
    size = Size(128, 96)
    scene, picture = geometry(walls(WALL, CARD), [0], picture_size=size), noise(0, size)
    assert same(GeometryRenderer(scene, [picture]).draw(scene.cameras[0], 0, size), picture)


def warp_gain(**values):
    return np.array([values.get(term.name.lower(), 0.0) for term in WarpGain])


def test_drawing_applies_the_terms_and_shading_does_not():
    scene, picture = geometry(walls(WALL), [0]), noise(0)
    renderer, camera = (
        GeometryRenderer(scene, [picture]),
        replace(scene.cameras[0], warp_gain=warp_gain(gain=-1)),
    )
    assert same(renderer.shade(renderer.rasterize(camera), 0)[0], picture)
    assert same(renderer.draw(camera, 0), grey(128))


def test_gain_and_lifts_round_to_nearest_and_clamp():
    y, u, v = (plane.astype(float) for plane in noise(0))
    expected = 1.25 * y - 32 - 9, 1.25 * u - 32 + 5, 1.25 * v - 32 - 2
    result = postprocess(noise(0), warp_gain(gain=0.25, offset_y=-9, offset_u=5, offset_v=-2))
    assert same(result, [np.floor(plane + 0.5).clip(0, 255) for plane in expected])


def test_ramps_change_the_gain_of_luma_across_the_screen():
    result = postprocess(grey(128), warp_gain(ramp_x=0.5, ramp_y=-0.5))
    rows, across = np.indices(result.y.shape)
    assert same(result, grey(128)._replace(y=128 + (2 * across - 63) - (2 * rows - 47)))


@pytest.mark.parametrize(
    ("term", "spread"),
    [
        ({"blur_x": 0.75}, {(0, -2): 4, (0, -1): 8, (0, 0): 40, (0, 1): 8, (0, 2): 4}),
        ({"blur_y": -0.75}, {(-2, 0): -4, (-1, 0): -8, (0, 0): 88, (1, 0): -8, (2, 0): -4}),
        ({"blur_xy": 0.5}, {(0, 0): 64, (-1, -1): 8, (1, 1): 8, (-1, 1): -8, (1, -1): -8}),
    ],
)
def test_blur_spreads_a_point_of_luma_and_keeps_its_sum(term, spread):
    point, expected = grey(100), grey(100)
    point.y[20, 30] += 64
    for (down, across), change in spread.items():
        expected.y[20 + down, 30 + across] = 100 + change
    assert same(postprocess(point, warp_gain(**term)), expected)
