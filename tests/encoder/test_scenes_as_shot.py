"""`auto` never fails, however the video was shot, and it says what it did."""

import json
import pickle

import cv2
import numpy as np
import pytest
from depth import thorough
from filmed import BACKDROP, FLOOR, SIZE, box, footage, orbit, shoot, standing, texture, write_y4m

import meshreel
from meshreel.cli.console import json_text

pytestmark = pytest.mark.usefixtures("light_effort")

FRAMES = 13
ASKED_DB = 34


def arc(count=FRAMES, seed=0, step=1.0):
    return [shoot([FLOOR, *box()], orbit(20 + step * k), seed=seed) for k in range(count)]


def fade():
    levels = [1, 1, 1, 1, 1, 0.7, 0.4, 0, 0, 0.4, 0.7, 1, 1, 1, 1, 1]
    return [16 + level * (y - 16) for level, y in zip(levels, arc(8) + arc(8, seed=20), strict=True)]


def hand():
    frames = arc()
    for k, luma in enumerate(frames):
        cv2.ellipse(luma, (40 + 13 * k, 150), (45, 22), 9 * k, 0, 360, 190.0, -1)
    return frames


def water():
    y, x = np.indices(SIZE[::-1], np.float32)
    frames = [
        cv2.remap(texture(1), x + 6 * np.sin(y / 9 + k), y + 6 * np.sin(x / 13 - 2 * k), cv2.INTER_LINEAR)
        for k in range(FRAMES)
    ]
    return [np.where(y < 100, 200 - y / 4, luma) for luma in frames]


def logo_and_bars():
    frames = arc()
    for luma in frames:
        luma[:24] = luma[-24:] = 16
        luma[32:56, 250:310] = texture(9)[:24, :60]
    return frames


SCENES = {
    "cut": lambda: arc(9) + arc(9, seed=20),
    "fade": fade,
    "pan": lambda: [shoot([BACKDROP], standing((0, 0, -1.5), k - FRAMES // 2)) for k in range(FRAMES)],
    "flat": lambda: [shoot([BACKDROP], standing((0.04 * k, 0, -1.5))) for k in range(FRAMES)],
    "still": lambda: arc(1) * FRAMES,
    "zoom": lambda: [shoot([FLOOR, *box()], orbit(20), 2 + 0.04 * k) for k in range(FRAMES)],
    "forward": lambda: [shoot([FLOOR, *box()], orbit(20, 3.5 - 0.05 * k)) for k in range(FRAMES)],
    "hand": hand,
    "water": water,
    "blank": lambda: [np.full(SIZE[::-1], 170.0)] * FRAMES,
    "black": lambda: [np.full(SIZE[::-1], 16.0)] * FRAMES,
    "blur": lambda: [cv2.blur(y, (1 + 4 * (k % 4), 1)) for k, y in enumerate(arc())],
    "exposure": lambda: [y * (0.8 + 0.25 * np.sin(k / 2)) for k, y in enumerate(arc())],
    "logo_and_bars": logo_and_bars,
    "repeats": lambda: [y for y in arc(6, step=3) for _ in range(3)],
    "one": lambda: arc(1),
    "two": lambda: arc(2),
    "three": lambda: arc(3),
    "odd": lambda: [y[:201, :301] for y in arc()],
    "tiny": lambda: [y[100:116, 150:166] for y in arc()],
}


def encoded(folder, name, **settings):
    frames = footage(SCENES[name]())
    write_y4m(frames, folder / "in.y4m")
    return frames, meshreel.encode(folder / "in.y4m", folder / "out.reel", preset="fast", **settings)


QUICK_SCENES = ("cut", "still", "hand", "blank", "logo_and_bars", "one", "two", "odd", "tiny")


@pytest.mark.parametrize("name", [name if name in QUICK_SCENES else thorough(name) for name in SCENES])
def test_every_scene_comes_back_at_the_quality_asked_for(tmp_path, name):
    frames, report = encoded(tmp_path, name, psnr=ASKED_DB)
    assert meshreel.compare(tmp_path / "in.y4m", tmp_path / "out.reel").psnr == pytest.approx(
        report.psnr, abs=0.01
    )
    assert report.psnr >= ASKED_DB
    decoded = meshreel.open(tmp_path / "out.reel")
    assert (len(decoded), decoded.width, decoded.height) == (len(frames), *frames.size)
    assert sum(shot.frames for shot in report.shots) == len(frames)
    assert all(shot.reason for shot in report.shots)


@pytest.mark.parametrize("name", ["pan", "forward", *map(thorough, ["flat", "still", "zoom", "odd"])])
def test_a_rigid_scene_has_a_model_whatever_the_camera_does(tmp_path, name):
    frames, report = encoded(tmp_path, name, mode="model", textures=1, quality=70)
    assert report.modelled_frames == len(frames)
    assert report.psnr > 32


def test_three_frames_are_enough_for_a_model(tmp_path):
    _, report = encoded(tmp_path, "three", mode="model", quality=70)
    assert report.modelled_frames == 3 and report.psnr > 32


@pytest.mark.thorough
def test_a_psnr_that_one_texture_cannot_reach_is_refused(tmp_path):
    with pytest.raises(meshreel.RateError, match="short of 60 dB"):
        encoded(tmp_path, "three", mode="model", textures=1, psnr=60)
    assert not (tmp_path / "out.reel").exists()


def test_each_side_of_a_cut_has_its_own_model(tmp_path):
    _, report = encoded(tmp_path, "cut", mode="model", size=6000)
    assert [(shot.start, shot.frames, shot.modelled) for shot in report.shots] == [(0, 9, True), (9, 9, True)]
    assert 0.95 * 6000 <= report.bytes <= 6000
    for shot in json.loads(json_text(pickle.loads(pickle.dumps(report))))["shots"]:
        assert shot["cameras"] == "global" and shot["tracks"] > max(shot["merged_tracks"], 100)
        assert 0 < shot["rms_px"] < 0.5
    start, _frames, _modelled, _reason = report.shots[1]  # as programs written for the first release do
    assert (start, report.shots[1].cameras) == (9, "global")


@pytest.mark.parametrize(("name", "cause"), [("blank", "too little texture"), ("two", "too few frames")])
def test_a_shot_with_no_model_names_the_cause(tmp_path, name, cause):
    with pytest.raises(meshreel.NoModelError, match=cause):
        encoded(tmp_path, name, mode="model")
    assert not (tmp_path / "out.reel").exists()
    (shot,) = encoded(tmp_path, name)[1].shots
    assert not shot.modelled and cause in shot.reason
    assert (shot.cameras, shot.tracks, shot.merged_tracks, shot.rms_px) == (None, 0, 0, None)
