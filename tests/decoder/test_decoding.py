"""Modelled and plain shots to frames: in order, at random, between frames, and out of damaged files."""

import os
import subprocess
import sys
import tracemalloc
from collections import deque
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from command_line import call, refusal, spawn, succeed
from made_media import frames_of, play
from programs import missing
from true_scene import CLIP, SIZE, predicted_shot, source_frame, true_path, view_shot, write_shots

import meshreel
from meshreel.bitstream import read_reel, write_reel
from meshreel.bitstream.av1.obu import split_obus
from meshreel.decoder import stores
from meshreel.decoder.between import camera_at
from meshreel.decoder.drawing import Decoder
from meshreel.media.av1.dav1d import decode_av1
from meshreel.media.av1.svt import encode_av1
from meshreel.media.source import open_source
from meshreel.media.y4m import write_y4m
from meshreel.scene.camera import Cameras
from meshreel.scene.reel import PlainShot
from meshreel.scene.video import Sound, VideoFormat

PLAIN_FRAMES = 6
COUNT = 2 * CLIP.frames + PLAIN_FRAMES


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    plain = PlainShot(encode_av1(map(source_frame, range(PLAIN_FRAMES)), crf=30, preset=10))
    path = write_shots(tmp_path_factory.mktemp("scene") / "clip.reel", view_shot(), plain, predicted_shot())
    return read_reel(path.read_bytes())


@pytest.fixture
def reel(scene, tmp_path):
    (tmp_path / "clip.reel").write_bytes(write_reel(scene))
    return tmp_path / "clip.reel"


@pytest.fixture
def source(tmp_path):
    frames = [*range(CLIP.frames), *range(PLAIN_FRAMES), *range(CLIP.frames)]
    with (tmp_path / "source.y4m").open("wb") as file:
        write_y4m(file, map(source_frame, frames), VideoFormat(SIZE), Fraction(30))
    return tmp_path / "source.y4m"


def samples(path):
    with open_source(path) as video:
        return np.array([np.concatenate(picture, axis=None) for picture in video], float)


def decode(reel, name, *flags):
    succeed("decode", reel, "-o", reel.with_name(name), "--renderer", "cpu", *flags)
    return reel.with_name(name)


def psnr(a, b):
    return 10 * np.log10(255**2 / np.mean((a - b) ** 2))


def test_lossless_outputs_agree_at_any_thread_count(reel):
    whole = samples(decode(reel, "one.y4m", "--threads", 1))
    assert len(whole) == COUNT
    assert np.array_equal(samples(decode(reel, "three.y4m", "--threads", 3)), whole)
    assert np.array_equal(samples(decode(reel, "out.mkv")), whole)
    assert np.array_equal(samples(decode(reel, "part.y4m", "--start", 28, "--frames", 9)), whole[28:37])
    assert psnr(samples(decode(reel, "out.mp4")), whole) > 38


def test_compare_and_reference_measure_the_output(reel, source):
    truth, output = samples(source), samples(decode(reel, "out.y4m"))
    found = succeed("compare", source, reel, "--json").json
    by_frame = [psnr(a, b) for a, b in zip(truth, output, strict=True)]
    luma = SIZE.width * SIZE.height
    assert found["psnr"] == pytest.approx(psnr(truth, output))
    assert found["psnr_y"] == pytest.approx(psnr(truth[:, :luma], output[:, :luma]))
    assert found["psnr_v"] == pytest.approx(psnr(truth[:, -luma // 4 :], output[:, -luma // 4 :]))
    assert (found["worst_frame"], found["worst_psnr"]) == (np.argmin(by_frame), pytest.approx(min(by_frame)))
    assert found["ratio"] == found["jpeg_bytes"] / reel.stat().st_size
    part = meshreel.decode(
        reel, reel.with_name("part.y4m"), renderer="cpu", reference=source, start=20, frames=8
    )
    assert part.measured and part.psnr == pytest.approx(psnr(truth[20:28], output[20:28]))
    said = succeed("decode", reel, "-o", reel.with_name("a.y4m"), "--renderer", "cpu").out
    assert "30.00 dB (the encoder's figures)" in said


def test_the_wrong_source_is_named(reel):
    line = refusal("compare", decode(reel, "part.y4m", "--frames", 3), reel)
    assert f"3 frames of 320x240, not {COUNT} frames" in line


def test_open_gives_the_same_frames_in_any_order(reel):
    pngs = frames_of(decode(reel, "pngs"))
    with meshreel.open(reel) as frames:
        assert (len(frames), frames.width, frames.height) == (COUNT, *SIZE)
        assert np.array_equal(list(frames), pngs)
        for index in [*np.random.default_rng(1).permutation(COUNT)[:20], -1]:
            assert np.array_equal(frames[index], pngs[index])
        for part in (slice(20, 40, 3), slice(33, 22, -2)):
            assert np.array_equal(list(frames[part]), pngs[part])
        with pytest.raises(IndexError):
            frames[COUNT]


def test_stores_that_overflow_give_the_same_pictures(scene):
    video = scene.shots[1].pictures
    expected = list(decode_av1(video))
    for store in (
        stores.KeptPictures(video, in_memory=False),
        stores.RecentPictures(video, memory_bytes=250_000),
    ):
        for index in (3, 2, 0, 5, 4, 1):
            assert all(map(np.array_equal, store[index], expected[index]))


def test_memory_does_not_grow_with_length(scene):
    def peak(shots):
        tracemalloc.start()
        deque(Decoder(replace(scene, shots=shots)).pictures(), maxlen=0)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(scene.shots)  # loads the compiled code
    assert peak(scene.shots * 3) < 1.5 * peak(scene.shots)


def test_a_program_that_ends_in_mid_clip_prints_nothing(reel):
    code = f"import meshreel; frames = meshreel.open({str(reel)!r}); frames[0], frames[{CLIP.frames}]"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_cameras_between_frames_follow_the_path():
    cameras = true_path().cameras()
    every_other = Cameras(cameras.camera_from_world[::2], cameras.focal, cameras.warp_gain[::2])
    for frame in range(1, CLIP.frames - 1, 2):
        true = cameras.camera_from_world[frame]
        error = np.abs(camera_at(every_other, frame / 2).camera_from_world - true).max()
        assert error < np.abs(cameras.camera_from_world[frame - 1] - true).max() / 8


def test_frames_in_between_beat_a_cross_fade(tmp_path):
    write_shots(tmp_path / "clip.reel", view_shot())
    output = decode(tmp_path / "clip.reel", "out.y4m", "--fps", 60)
    assert play(output).times[-1] == pytest.approx((2 * CLIP.frames - 1) / 60)
    doubled = samples(output)
    assert np.array_equal(doubled[::2], samples(decode(tmp_path / "clip.reel", "plain.y4m")))
    frames = np.arange(1, CLIP.frames - 1, 4)
    truth = np.array([np.concatenate(CLIP.truth(frame + 0.5), axis=None) for frame in frames])
    fade = (doubled[2 * frames] + doubled[2 * frames + 2]) / 2
    assert psnr(doubled[2 * frames + 1], truth) > psnr(fade, truth) + 3


def test_twice_the_size_lines_up_with_the_truth(reel):
    with open_source(decode(reel, "out.y4m", "--scale", 2, "--start", 4, "--frames", 1)) as video:
        found = video.read(0).y.astype(float)
    truth = CLIP.truth(4, (640, 480)).y
    shifted = [psnr(np.roll(found, step, axis), truth) for step in (-1, 1) for axis in (0, 1)]
    assert psnr(found, truth) > max(25, *shifted)


def test_half_the_size_averages(reel):
    with (
        open_source(decode(reel, "half.y4m", "--scale", 0.5)) as half,
        open_source(decode(reel, "a.y4m")) as whole,
    ):
        for frame in (3, CLIP.frames + 1):
            blocks = whole.read(frame).y.reshape(120, 2, 160, 2).mean(axis=(1, 3))
            assert np.abs(half.read(frame).y - blocks).max() <= 0.5


def test_without_opengl_the_cpu_takes_over(reel, monkeypatch):
    from meshreel.render.gl import renderer as opengl

    monkeypatch.setattr(opengl, "probe_opengl", lambda: opengl.OpenGlSupport(False, False, "no driver"))
    done = succeed("decode", reel, "-o", reel.with_name("auto.y4m"), "--json")
    assert (done.json["renderer"], done.json["notices"]) == ("cpu", ["using the cpu renderer: no driver"])
    assert "no driver" in refusal("decode", reel, "-o", reel.with_name("gl.y4m"), "--renderer", "pyrender")


def test_pyrender_is_the_default_where_opengl_opens(reel, source):
    from meshreel.render.gl.renderer import probe_opengl

    support = probe_opengl()
    if not support.available:
        missing(support.detail)
    report = meshreel.decode(reel, reel.with_name("out.y4m"), reference=source)
    assert report.renderer == "pyrender"
    assert report.psnr == pytest.approx(meshreel.compare(source, reel).psnr, abs=0.2)
    assert ["cpu is faster" in line for line in report.notices] == [True] * support.software


def test_decoding_loads_no_analysis(reel):
    environment = {**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}
    done = spawn("decode", reel, "-o", "-", "--renderer", "cpu", "--frames", 1, env=environment)
    assert done.returncode == 0 and b"meshreel.render.cpu" in done.stderr
    for module in (b"meshreel.encoder", b"rigidfactor", b"scipy.optimize", b"scipy.spatial", b"matplotlib"):
        assert module not in done.stderr


def test_salvage_writes_the_intact_shots_at_their_own_times(reel, scene):
    whole = samples(decode(reel, "whole.y4m"))
    assert succeed("verify", reel).out.endswith(f"intact, {COUNT} frames\n")
    data = bytearray(reel.read_bytes())
    data[data.index(scene.shots[1].pictures.data) + 50] ^= 4
    reel.write_bytes(data)
    for command in (["verify", reel], ["info", reel], ["decode", reel, "-o", reel.with_name("no.y4m")]):
        assert "shot 2 (frames 25 to 30) is damaged" in refusal(*command)
    assert call("verify", reel, "--json").json["intact_frames"] == 2 * CLIP.frames
    output, kept = decode(reel, "out.mkv", "--salvage"), np.r_[:25, 31:COUNT]
    assert np.array_equal(samples(output), whole[kept])
    assert play(output).times == pytest.approx(kept / 30, abs=0.001)
    reel.write_bytes(data[:200])
    assert "no shot is intact" in refusal("decode", reel, "-o", reel.with_name("no.y4m"), "--salvage")
    assert not reel.with_name("no.y4m").exists()


def test_a_residual_that_does_not_decode_is_found_without_drawing(reel, scene):
    *others, shot = scene.shots
    coarse, fine = shot.residuals
    # The frame's header survives, but not its tiles.
    header, frame = split_obus(fine.data)
    cut = fine.data[: header.end + 1] + b"\x04" + fine.data[frame.payload : frame.payload + 4]
    shot = replace(shot, residuals=(coarse, replace(fine, data=cut)))
    reel.write_bytes(write_reel(replace(scene, shots=(*others, shot))))
    assert "frames 31 to 55: the AV1 pictures are damaged" in refusal("verify", reel)
    assert "AV1 pictures are damaged" in refusal(
        "decode", reel, "-o", reel.with_name("no.y4m"), "--renderer", "cpu", "-q"
    )
    assert not reel.with_name("no.y4m").exists()
    assert len(samples(decode(reel, "out.y4m", "--salvage"))) == COUNT - CLIP.frames


def test_damage_behind_right_checksums_is_refused(reel, scene):
    reel.write_bytes(write_reel(replace(scene, sound=Sound(b"no sound at all"))))
    assert "sound track is damaged" in refusal("verify", reel)
    line = refusal("decode", reel, "-o", reel.with_name("out.mp4"), "--renderer", "cpu", "-q")
    assert "clip.reel: the sound track is damaged" in line
    assert len(play(decode(reel, "out.mp4", "--salvage")).frames) == COUNT
