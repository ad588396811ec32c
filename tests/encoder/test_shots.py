import numpy as np
from filmed import BACKDROP, FLOOR, box, footage, orbit, shoot, standing, texture

from meshreel.encoder.shots import LONGEST_SHOT, split_shots


def scene(seed, count=8, step=2):
    return [shoot([FLOOR, *box()], orbit(step * frame), seed=seed) for frame in range(count)]


def test_cuts_split_and_motion_does_not():
    assert split_shots(footage(scene(0) + scene(10) + scene(20))) == [range(8), range(8, 16), range(16, 24)]
    assert split_shots(footage(scene(0, count=12, step=15))) == [range(12)]


def test_a_cut_behind_a_logo_is_found():
    frames = np.array(scene(0) + scene(10))
    frames[:, 20:80, 200:300] = texture(9)[::3, ::3][:60, :100]
    assert split_shots(footage(frames)) == [range(8), range(8, 16)]


def test_a_jolt_or_an_exposure_jump_is_no_cut():
    poses = [standing((0, 0, -2), angle) for angle in (0, 0.1, 0.2, 0.3, 6, 6.1, 6.2, 6.3)]
    frames = [shoot([BACKDROP], pose) for pose in poses]
    assert split_shots(footage([*frames, 0.5 * frames[-1], 0.5 * frames[-1]])) == [range(10)]


def test_a_fade_through_black_splits_where_the_light_returns():
    gains = np.abs(np.linspace(-1, 1, 17))
    frames = [16 + gain * (frame - 16) for gain, frame in zip(gains, scene(0, 9) + scene(10), strict=True)]
    assert split_shots(footage(frames)) == [range(9), range(9, 17)]


def test_a_long_take_is_split_evenly():
    shots = split_shots(footage(np.full((2 * LONGEST_SHOT + 1, 4, 4), 100.0)))
    assert [len(shot) for shot in shots] == [1600, 1600, 1601]


def test_one_frame_and_blank_frames_are_one_shot():
    assert split_shots(footage(scene(0, count=1))) == [range(1)]
    assert split_shots(footage(np.zeros((6, 16, 16)))) == [range(6)]
