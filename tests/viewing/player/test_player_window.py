import os
import subprocess
import sys

import cv2
import numpy as np
import pytest
from desktop import eventually, playing, virtual_display
from test_player_parts import TONE_HZ, tone_track
from true_scene import CLIP, plain_shot, predicted_shot, view_shot, write_shots

import meshreel
from meshreel.viewing.player.screen import BAR_HEIGHT
from meshreel.viewing.sketch import EDGE, PATH

WIDTH, HEIGHT = 640, 480  # of a panel


@pytest.fixture(scope="module")
def display():
    with virtual_display() as name:
        yield name


def likeness(window, rgb, left=0):
    panel = window.screenshot()[:HEIGHT, left : left + WIDTH]
    return cv2.PSNR(np.ascontiguousarray(panel), cv2.resize(rgb, (WIDTH, HEIGHT)))


def pixels_of(window, colour):
    return np.count_nonzero((window.screenshot()[:HEIGHT] == colour).all(axis=2))


def test_it_steps_seeks_and_stops_at_the_end_across_shots(display, tmp_path):
    reel = write_shots(tmp_path / "a.reel", view_shot(), plain_shot())
    frames = meshreel.open(reel)
    with playing(display, reel) as window:
        window.press("Home", "Right", "Right", "Right", "Left")
        window.wait_for_frame(2)
        assert likeness(window, frames[2]) < 30  # the keys lie over it
        window.press("h")
        eventually(lambda: likeness(window, frames[2]) > 60)

        bar = HEIGHT + BAR_HEIGHT // 4
        window.drag((20, bar), (WIDTH // 2 + 8, bar))
        window.wait_for_frame(15)
        eventually(lambda: likeness(window, frames[15]) > 60)

        window.press("l", "space")
        window.wait_for_frame(29)
        window.drag((300, 200), (400, 200))  # a plain shot has nothing to orbit
        window.press("w", "Left")
        window.wait_for_frame(28)
        eventually(lambda: likeness(window, frames[28]) > 60)
        window.press("q")
        assert window.process.wait() == 0
        assert "Traceback" not in window.process.stderr.read()


def test_dragging_leaves_the_recorded_camera_and_one_key_returns(display, tmp_path):
    reel = write_shots(tmp_path / "a.reel", predicted_shot())
    frames = meshreel.open(reel)
    with playing(display, reel) as window:
        window.press("h", "Home")
        window.wait_for_frame(0)
        window.drag((400, 200), (300, 200))  # 30 degrees, which is about where frame 16 was taken
        eventually(lambda: likeness(window, frames[16]) > likeness(window, frames[0]) + 1)

        window.do("click", "--repeat", 6, "--delay", 10, 5)
        window.press("c")
        eventually(lambda: pixels_of(window, PATH) > 200)
        assert pixels_of(window, EDGE) == 0
        window.press("w")
        eventually(lambda: pixels_of(window, EDGE) > 5000)

        window.press("w", "c", "r")
        eventually(lambda: likeness(window, frames[0]) > 60)


def test_the_source_stands_beside_the_decoded_frame_and_the_window_resizes(display, tmp_path):
    reel, source = write_shots(tmp_path / "a.reel", view_shot()), tmp_path / "source.y4m"
    CLIP.write(source)
    decoded = meshreel.open(reel)[4]
    with playing(display, reel, "--reference", source) as window:
        window.press("h", "Home", *["Right"] * 4)
        window.wait_for_frame(4)
        left, right = np.split(window.screenshot()[40:HEIGHT], 2, axis=1)  # below the labels
        expected = cv2.resize(decoded, (WIDTH, HEIGHT))[40:]
        assert np.array_equal(right, expected)
        assert 25 < cv2.PSNR(left.copy(), expected) < 45
        window.do("windowsize", window.id, 640, 240 + BAR_HEIGHT)
        eventually(lambda: np.array_equal(window.screenshot()[40:240, 320:], decoded[40:]))


def test_the_sound_reaches_the_device(display, tmp_path):
    reel = write_shots(tmp_path / "a.reel", view_shot(), sound=tone_track(0, 5), rate=5)
    heard = tmp_path / "heard.raw"

    def loud_samples():
        samples = np.fromfile(heard, np.int16)[::2] if heard.exists() else np.zeros(0)
        loud = np.flatnonzero(np.abs(samples) > 1000)
        return samples[loud[0] : loud[-1]] if len(loud) else samples[:0]

    with playing(display, reel, SDL_AUDIODRIVER="disk", SDL_DISKAUDIOFILE=str(heard)):
        eventually(lambda: len(loud_samples()) > 48_000)
    assert np.abs(np.fft.rfft(loud_samples()[:48_000])).argmax() == pytest.approx(TONE_HZ, abs=10)


def test_without_a_sound_device_it_plays_on_and_says_so(display, tmp_path):
    reel = write_shots(tmp_path / "a.reel", plain_shot(), sound=tone_track(0, 1))
    with playing(display, reel, SDL_AUDIODRIVER="absent") as window:
        window.press("Escape")
        assert window.process.wait() == 0
        assert "no sound device" in window.process.stderr.read()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_without_a_display_one_line_points_to_decode(tmp_path):
    reel = write_shots(tmp_path / "a.reel", plain_shot())
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "XDG_RUNTIME_DIR", "SDL_VIDEODRIVER")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    command = [sys.executable, "-m", "meshreel", "play", reel]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert (result.returncode, result.stdout) == (1, "")
    (line,) = result.stderr.splitlines()
    assert "meshreel decode" in line
