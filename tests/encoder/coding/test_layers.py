"""The choices behind a layered shot, on scenes whose right answers are known."""

from dataclasses import replace
from itertools import pairwise

import cv2
import numpy as np
import pytest
from filmed import orbit, texture

import meshreel
from meshreel.bitstream import read_reel, summarize
from meshreel.bitstream.limits import MAX_CHAIN
from meshreel.encoder.coding.choices import with_key_pictures
from meshreel.encoder.coding.filters import fitted_filter
from meshreel.encoder.coding.hierarchy import Hierarchy
from meshreel.encoder.coding.layered import LayeredCoder
from meshreel.encoder.coding.update import LookAhead, look_ahead
from meshreel.media.av1.aom_search import VARIABLE
from meshreel.media.pictures import grey_picture
from meshreel.render.mapping import ShotGeometry
from meshreel.render.references import filtered
from meshreel.scene.camera import Cameras, WarpGain
from meshreel.scene.model import Surface, ViewMapping
from meshreel.scene.reel import Borders
from meshreel.scene.video import Size

SIZE = Size(128, 96)
SCENE = texture(1)[: SIZE.height, : SIZE.width]


def picture(luma):
    return grey_picture(SIZE)._replace(y=np.clip(np.rint(luma), 0, 255).astype(np.uint8))


def turning(count, step):
    """A geometry with no faces, so that nothing moves on the screen."""
    cameras = Cameras(
        np.array([orbit(step * k, 1.0, 0) for k in range(count)]), 2.0, np.zeros((count, len(WarpGain)))
    )
    mesh = Surface(np.zeros((0, 3)), np.zeros((0, 3), np.int32))
    return ShotGeometry(mesh, cameras, ViewMapping(0.02), Borders(), np.arange(count), SIZE, SIZE)


def looked_ahead(lumas, rd_lambda=300):
    geometry = turning(len(lumas), 0)
    return look_ahead(
        geometry, 0, list(map(picture, lumas)), Hierarchy.along(geometry), rd_lambda, lambda *_: None
    )


def test_the_update_step_averages_noise_away():
    noisy = SCENE + np.random.default_rng(0).normal(0, 3, (17, *SCENE.shape))
    plan = looked_ahead(noisy)
    assert np.std(plan.targets[8].y - SCENE) < 1.8
    assert plan.importance[8] > 4 * plan.importance[7]


def test_the_update_step_leaves_a_passing_highlight_out_of_the_parents():
    lumas = [SCENE + cv2.circle(np.zeros_like(SCENE), (64, 48), 12, 60 * (k % 2), -1) for k in range(17)]
    assert np.abs(looked_ahead(lumas).targets[8].y - SCENE).max() < 3  # their mean is 30 off


def test_a_picture_that_predicts_nothing_is_no_more_important_than_its_children():
    unrelated = np.random.default_rng(0).uniform(0, 255, (17, *SCENE.shape))
    assert looked_ahead(unrelated).importance.max() < 1.3


def test_a_filter_follows_blur_and_exposure_and_is_left_out_where_it_does_not_pay():
    changed = picture(cv2.blur(SCENE, (5, 1)) * np.linspace(0.8, 0.9, SIZE.width) + 12)
    changed = changed._replace(u=changed.u + 5)
    result = filtered(picture(SCENE), fitted_filter(picture(SCENE), changed, 5))
    assert np.std(result.y.astype(int) - changed.y) < 0.7 and np.array_equal(result.u, changed.u)
    assert fitted_filter(picture(SCENE), picture(SCENE), 5) is None


def test_the_end_of_a_full_turn_is_predicted_from_its_start():
    hierarchy = Hierarchy.along(turning(36, 10))
    assert hierarchy.keys == [0] and hierarchy.sources[35][1] == 0
    assert max(b - a for a, b in pairwise(hierarchy.members[0])) <= 5


@pytest.mark.parametrize(("count", "step"), [(1, 0), (2, 0), (3, 90), (130, 0), (200, 45)])
def test_a_hierarchy_keeps_the_formats_limits(count, step):
    geometry = turning(count, step)
    hierarchy = Hierarchy.along(geometry)
    base = hierarchy.members[0]
    assert max(np.diff([*map(base.index, hierarchy.keys), len(base)])) <= MAX_CHAIN
    coder = LayeredCoder(None, geometry, 0, LookAhead.guessed(hierarchy, []), None)
    assert sorted(number for group in coder.trunk + coder.branches for number in group) == list(range(count))


@pytest.mark.parametrize(("bits_each", "keys"), [(1e5, 3), (10, 1)])
def test_half_a_minute_gets_a_key_picture_every_ten_seconds_where_that_costs_little(bits_each, keys):
    hierarchy = Hierarchy.along(turning(900, 0.3))
    plan = replace(LookAhead.guessed(hierarchy, [picture(SCENE)] * 900), bits=np.full(900, bits_each))
    hierarchy = with_key_pictures(plan, 30, 300).hierarchy
    assert len(hierarchy.keys) == keys
    assert hierarchy.keys == pytest.approx([0, 300, 600][:keys], abs=35)


def test_a_failure_in_one_group_stops_those_that_wait_for_it(encode_cube, light_effort, monkeypatch):
    def fail(*_):
        raise meshreel.MeshreelError("libaom failed")

    monkeypatch.setattr(LayeredCoder, "_picture", fail)
    with pytest.raises(meshreel.MeshreelError, match="libaom failed"):
        encode_cube(mode="model", threads=4)


@pytest.mark.parametrize("settings", [{}, {"size": 5000}, {"textures": 5}])
def test_without_libaom_a_model_is_still_coded_with_one_notice(
    encode_cube, light_effort, monkeypatch, settings
):
    monkeypatch.setenv(VARIABLE, "nowhere")
    report = encode_cube(mode="model", **settings)
    (notice,) = report.notices
    assert "install libaom" in notice and report.modelled_frames == report.frames
    assert summarize(encode_cube.reel.read_bytes()).version == 1 and report.psnr > 30
    assert report.texture_pictures == settings.get("textures", report.texture_pictures)
    assert 0.95 <= report.bytes / settings.get("size", report.bytes) <= 1


def test_with_libaom_a_model_is_layered_and_only_frames_between_are_drawn(
    encode_cube, light_effort, tmp_path
):
    assert encode_cube(mode="model").notices == ()
    (shot,) = read_reel(encode_cube.reel.read_bytes()).shots
    assert shot.pictures.count == shot.frame_count and shot.pictures.pictures[-1].sources
    filmed = meshreel.decode(encode_cube.reel, tmp_path / "filmed.y4m")
    assert (filmed.renderer, filmed.drawn_frames, filmed.notices) == ("cpu", 0, ())
    smooth = meshreel.decode(encode_cube.reel, tmp_path / "smooth.y4m", fps=60, renderer="cpu")
    assert (smooth.frames, smooth.drawn_frames) == (66, 33)
