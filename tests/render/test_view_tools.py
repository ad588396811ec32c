"""The view mapping's margin, filling and soft edges, on scenes whose right picture is known."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
import true_scene
from flat_scenes import WALL, drawn, geometry, grey, noise, predicted, same, walls
from scipy.ndimage import correlate

from meshreel.render.inpaint import fill_unseen
from meshreel.render.mapping import ShotGeometry
from meshreel.render.predict import geometry_of_pictures
from meshreel.scene.model import ViewMapping
from meshreel.scene.temporal_layers import Between
from meshreel.scene.video import Size

TOLERANCE = 2**-5
CARD = (16, -400, 32, 400, 1)
DARK, BOTH, LIGHT = 40, 120, 200


def half_way(mapping, pictures, mesh=None, bars=()):
    """Return the middle frame and the middle prediction. The card is at columns 24 to 39 in both."""
    mesh = mesh or walls(WALL, CARD)
    frame = drawn(geometry(mesh, [0, 2], 8, mapping, bars), pictures, 1)
    scene = geometry_of_pictures(geometry(mesh, [0, 1, 2], 8, mapping, bars))
    return frame, predicted(scene, Between(0, 1, 2), *pictures)


@pytest.mark.parametrize("margin", range(5))
def test_a_margin_hides_that_many_texels_beside_a_nearer_outline(margin):
    # The card hides 4 columns on its left from the earlier picture, and 3 on its right from the later.
    # The earlier picture sees its other side 4 columns behind the card, so no margin shows there.
    left = [LIGHT] * 4 + [BOTH] * (16 - margin) + [LIGHT] * (4 + margin)
    right = [DARK] * (3 + margin) + [BOTH] * (17 - margin) + [DARK] * 4
    for picture in half_way(ViewMapping(TOLERANCE, margin), [grey(DARK), grey(LIGHT)]):
        assert (picture.y == left + [BOTH] * 16 + right).all()


@pytest.mark.parametrize(("tolerance", "hidden"), [(0.12, True), (0.15, False), (1 / 3, False), (0.4, False)])
def test_a_margin_spares_a_surface_within_three_more_tolerances(tolerance, hidden):
    # The wall is half as near as the card, and (1 - t) (1 - 3 t) passes one half at t = 0.14.
    frame, _ = half_way(ViewMapping(tolerance, 2), [grey(DARK), grey(LIGHT)], bars=(0, 2, 0, 0))
    assert frame.y[20, 19] == (LIGHT if hidden else BOTH)


def test_what_neither_parent_sees_is_filled_in_a_prediction_and_not_in_a_frame():
    # The wall at columns 28 to 31 lies behind one card in the earlier picture and the other in the later.
    slit = walls(WALL, (4, -400, 20, 400, 1), (24, -400, 40, 400, 1))
    earlier, later = grey(DARK), grey(DARK)
    for plane, shift in zip(earlier, (0, 1, 1), strict=True):
        plane[:, 24 >> shift : 28 >> shift] = LIGHT
    plain = half_way(ViewMapping(TOLERANCE), [earlier, later], slit)
    frame, prediction = half_way(ViewMapping(TOLERANCE, fills_unseen=True), [earlier, later], slit)
    assert same(frame, plain[0]) and (frame.y[:, 28:31] == BOTH).all()
    assert np.flatnonzero((prediction.y != frame.y).any(axis=0)).tolist() == [28, 29, 30]
    assert np.flatnonzero((prediction.u != frame.u).any(axis=0)).tolist() == [14, 15]


@pytest.mark.parametrize("size", [Size(2, 2), Size(70, 2), Size(2, 38), Size(54, 42)])
def test_one_seen_pixel_fills_all_three_planes(size):
    picture, seen = noise(0, size), np.zeros(size[::-1], np.uint8)
    seen[-2, -2] = 1
    levels = picture.y[-2, -2], picture.u[-1, -1], picture.v[-1, -1]
    fill_unseen(picture, seen)
    assert [np.unique(plane).tolist() for plane in picture] == [[level] for level in levels]


@pytest.mark.parametrize("everything", [0, 1])
def test_nothing_is_filled_where_no_pixel_or_every_pixel_is_seen(everything):
    picture = noise(0)
    fill_unseen(picture, np.full_like(picture.y, everything))
    assert same(picture, noise(0))


def test_a_gap_is_filled_with_a_ramp_between_its_sides():
    picture, seen = grey(0, Size(8, 2)), np.tile(np.uint8([1, 1, 0, 0, 0, 0, 1, 1]), (2, 1))
    picture.y[:] = [0, 0, 255, 255, 255, 255, 160, 160]
    fill_unseen(picture, seen)
    assert (picture.y == [0, 0, 30, 60, 100, 130, 160, 160]).all()


def test_soft_edges_blur_the_luma_on_both_sides_of_an_outline_and_nothing_else():
    pictures = [noise(0), noise(1)]
    sharp = half_way(ViewMapping(TOLERANCE), pictures)
    for plain, soft in zip(sharp, half_way(ViewMapping(TOLERANCE, soft_edges=True), pictures), strict=True):
        blurred = (correlate(plain.y.astype(int), np.outer([1, 2, 1], [1, 2, 1])) + 8) >> 4
        plain.y[1:-1, [23, 24, 39, 40]] = blurred[1:-1, [23, 24, 39, 40]]
        assert same(soft, plain)


@pytest.mark.parametrize(("tolerance", "blurred"), [(0.124, True), (0.125, False)])
def test_an_outline_is_a_jump_of_over_four_tolerances(tolerance, blurred):
    frames = (half_way(ViewMapping(tolerance, 0, False, on), [noise(0)] * 2)[0] for on in (False, True))
    assert same(*frames) != blurred


def test_a_picture_alone_is_softened_except_at_its_own_frame():
    scene = geometry(walls(WALL, CARD), [1], 0, ViewMapping(TOLERANCE, soft_edges=True))
    assert [same(drawn(scene, [noise(0)], frame), noise(0)) for frame in range(3)] == [False, True, False]


def test_the_edge_of_a_border_stays_sharp():
    mappings = ViewMapping(TOLERANCE), ViewMapping(TOLERANCE, soft_edges=True)
    assert same(*(half_way(one, [noise(0)] * 2, walls(WALL), (6, 4, 2, 8))[0] for one in mappings))


@pytest.mark.parametrize("tool", [{"margin": 2}, {"fills_unseen": True}, {"soft_edges": True}], ids=str)
def test_a_tool_brings_a_prediction_nearer_to_what_a_soft_lens_filmed(tool):
    frames = map(true_scene.source_frame, (8, 12, 16))
    earlier, truth, later = (one._replace(y=cv2.GaussianBlur(one.y, (0, 0), 1)) for one in frames)
    scene = ShotGeometry.of(true_scene.view_shot(), true_scene.SIZE)

    def error(mapping):
        every_frame = replace(scene, mapping=mapping, picture_frames=np.arange(len(scene.cameras)))
        return cv2.norm(predicted(every_frame, Between(8, 12, 16), earlier, later).y, truth.y, cv2.NORM_L2SQR)

    assert error(ViewMapping(TOLERANCE, **tool)) < 0.97 * error(ViewMapping(TOLERANCE))
