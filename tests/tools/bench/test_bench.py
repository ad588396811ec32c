"""The benchmark's arithmetic, its command, and its agreement with the outside scorer."""

import importlib.util
import json

import av
import cv2
import numpy as np
import pytest
from command_line import refusal, succeed
from depth import thorough
from made_media import noise, save_video
from PIL import Image
from programs import program

import meshreel
from benchmarks.results.measuring.frames import write_clip
from benchmarks.results.measuring.lab import decoded_quality
from meshreel.media.source import open_source
from meshreel.metrics.jpeg import jpeg_size
from meshreel.metrics.psnr import measure_psnr
from meshreel.metrics.quality import measure_quality, vmaf_of_frames
from meshreel.tools.bench.curves import bd_rate, bytes_needed
from meshreel.tools.bench.measuring import installed_peers, peer_point
from meshreel.tools.bench.peers import JPEG, SVT_AV1, X264, X265, eight_bits
from meshreel.tools.bench.programs import LIBAOM

CURVE = [(1000 * 2**step, 30 + 3 * step) for step in range(5)]  # twice the bytes for 3 dB


@pytest.fixture
def clip(tmp_path):
    scene = cv2.resize(noise(1, 20, 12)[0], (160, 96), interpolation=cv2.INTER_CUBIC)
    return save_video(tmp_path / "$clip$.mp4", [scene[8:72, 2 * step :][:, :96] for step in range(6)])


@pytest.fixture(scope="module")
def score(shared):
    spec = importlib.util.spec_from_file_location("score", shared / "tools" / "score.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_bd_rate_of_known_curves():
    assert bd_rate([(size * 0.8, quality) for size, quality in CURVE], CURVE) == pytest.approx(-20)
    assert bd_rate([(size, quality - 3) for size, quality in CURVE], CURVE) == pytest.approx(100)
    assert bd_rate([*CURVE, (99_000, 31)], CURVE) == pytest.approx(0)  # a beaten point does not count
    assert bd_rate([(size, quality + 20) for size, quality in CURVE], CURVE) is None
    assert bytes_needed(CURVE, 31.5) == pytest.approx(1000 * 2**0.5)
    assert bytes_needed(CURVE, 29) is None


@pytest.mark.parametrize("peer", [JPEG, X264], ids=lambda peer: peer.name)
def test_more_cores_cost_a_peer_no_bytes(peer, tmp_path, monkeypatch):
    scene = cv2.resize(noise(1, 20, 40)[0], (160, 320), interpolation=cv2.INTER_CUBIC)

    def size(threads):
        monkeypatch.setattr("meshreel.tools.bench.peers.thread_count", lambda: threads)
        return sum(packet.size for packet in peer.encode(source, source.format.size, peer.levels[2]))

    frames = [scene[2 * step :][:288, :128] for step in range(6)]
    with open_source(save_video(tmp_path / "tall.mp4", frames)) as source:
        assert size(4) == pytest.approx(size(1), rel=0.01)


def test_a_few_frames_have_the_vmaf_that_they_have_in_the_whole_clip(clip):
    with open_source(clip) as source:
        frames, size = list(source), source.format.size
        blurred = [one._replace(y=cv2.blur(one.y, (3 + k, 1))) for k, one in enumerate(frames)]
        scores = [vmaf_of_frames(frames, blurred, some, size) for some in ([5, 0, 2], [1, 3, 4])]
        assert np.mean(scores) == pytest.approx(measure_quality(source, blurred).vmaf, abs=1e-4)
        assert scores[0][1] > scores[0][2] > scores[0][0]


def test_every_measure_falls_with_blur(clip):
    with open_source(clip) as source:
        same = measure_quality(source, source)
        blurred = measure_quality(source, (p._replace(y=cv2.blur(p.y, (7, 7))) for p in source))
    assert same.ssim == 1 and same.vmaf > 95
    assert 0.5 < blurred.ssim < 0.97 and 10 < blurred.vmaf < 80 and 20 < blurred.psnr < 35


def test_the_command_gives_tables_json_and_plots(clip, tmp_path, light_effort, monkeypatch):
    monkeypatch.setenv("PATH", "")
    said = succeed("bench", clip, "-o", tmp_path / "results", "--preset", "fast", "--rates", "ordinary").out
    (result,) = json.loads((tmp_path / "results" / "bench.json").read_text())["clips"]
    codecs = ["SVT-AV1", "x265", "x264", "JPEG", "meshreel auto", "meshreel plain"]
    assert list(dict.fromkeys(point["codec"] for point in result["points"])) == codecs
    assert [standing["codec"] for standing in result["bd_rates"]] == codecs[1:]
    assert [peer["codec"] for peer in result["peers"]] == codecs[:4]
    sizes = {point["setting"]: point["bytes"] for point in result["points"] if point["codec"] == "SVT-AV1"}
    asked = {point["setting"] for point in result["points"] if point["codec"] == "meshreel auto"}
    assert asked == {f"size {round(1.05 * sizes[f'CRF {crf}'])}" for crf in (50, 40)}
    assert result["bd_rates"][2]["psnr"] > 100  # JPEG
    for point in result["points"]:
        assert f"{point['bytes']:,}" in said and f"{point['psnr']:.2f}" in said
        if point["codec"].startswith("meshreel"):
            assert point["bytes"] <= int(point["setting"].split()[1])
    assert Image.open(tmp_path / "results" / "curves-1.png").size == (1500, 500)
    assert "already exists" in refusal("bench", clip, "-o", tmp_path / "results")
    assert "no such file" in refusal("bench", clip, tmp_path / "gone.mp4")


def test_libaom_runs_where_it_is_installed(clip):
    program("aomenc")
    assert LIBAOM in installed_peers() and LIBAOM.version().startswith("3.")
    with open_source(clip) as source:
        coarse, fine = (peer_point(source, LIBAOM, level) for level in (56, 20))
        frames = list(LIBAOM.frames(LIBAOM.encode(source, source.format.size, 56)))
    assert coarse.bytes < fine.bytes and 25 < coarse.psnr < fine.psnr and fine.setting == "CQ 20"
    assert [frame.key_frame for frame in frames] == [True] + [False] * 5


@pytest.mark.unix
def test_a_program_that_fails_costs_only_its_own_points(clip, tmp_path, monkeypatch):
    (tmp_path / "vvencapp").write_text("#!/bin/sh\necho banner\necho unknown option >&2\nexit 1\n")
    (tmp_path / "vvencapp").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr("meshreel.tools.bench.measuring.PEERS", (X264,))
    (result,) = succeed("bench", clip, "--json").json["clips"]
    assert "VVenC cannot code this clip: unknown option" in result["notices"] and len(result["points"]) == 5


def test_ten_bit_output_is_rounded():
    frame = av.VideoFrame(48, 48, "yuv420p10le")
    for plane in frame.planes:
        np.frombuffer(plane, np.uint16).reshape(plane.height, -1)[:, :6] = 0, 1, 2, 513, 514, 1023
    picture = eight_bits(frame)
    assert picture.size == (48, 48) and picture.u.shape == (24, 24)
    assert all(plane[-1, :6].tolist() == [0, 0, 1, 128, 129, 255] for plane in picture)


@pytest.mark.parametrize(("peer", "name"), [(SVT_AV1, "av1"), thorough(X265, "hevc")])
def test_peers_reach_the_scorers_anchors(shared, score, peer, name):
    anchors = json.loads((shared / "footage" / "anchors.json").read_text())["hotel"][name]
    assert peer.levels == tuple(anchor["crf"] for anchor in anchors)
    with open_source(shared / "footage" / "hotel") as source:
        packets = peer.encode(source, source.format.size, peer.levels[1])
        psnr = measure_psnr(source, peer.decode(packets, source.format.size), source.format.size).pooled
    size = sum(packet.size for packet in packets)
    assert size == pytest.approx(anchors[1]["bytes"], rel=0.02)
    assert psnr == pytest.approx(anchors[1]["psnr"], abs=0.05)
    curve = [(anchor["bytes"], anchor["psnr"]) for anchor in anchors]
    assert bytes_needed(curve, psnr + 1) == pytest.approx(score.bytes_needed(anchors, psnr + 1))


@pytest.mark.parametrize("name", ["hotel", thorough("kitchen"), "truck_orbit.mp4", "dino_turntable.mkv"])
def test_sources_are_read_as_the_scorer_reads_them(shared, score, name):
    clip = shared / "footage" / name
    with open_source(clip) as source:
        assert jpeg_size(source) == score.stored_anchors(clip)[clip.stem]["jpeg_bytes"]
        for picture, frame in zip(source, score.read_frames(clip), strict=True):
            assert np.array_equal(np.concatenate(picture, axis=None), frame.to_ndarray().ravel())


def test_compare_agrees_with_the_scorer(shared, score, tmp_path):
    folder, reel = tmp_path / "frames", tmp_path / "clip.reel"
    folder.mkdir()
    for file in sorted((shared / "footage" / "kitchen").iterdir())[:5]:
        (folder / file.name).symlink_to(file)
    meshreel.encode(folder, reel, mode="plain", preset="fast")
    meshreel.decode(reel, tmp_path / "out.y4m")
    outside = score.psnr(score.load(folder), score.load(tmp_path / "out.y4m"))
    assert meshreel.compare(folder, reel).psnr == pytest.approx(outside, abs=0.001)


@pytest.mark.parametrize("name", ["lego_orbit", "spin_brogue", "spin_glasses", "hotel"])
def test_the_published_figures_agree_with_the_scorer(shared, score, tmp_path, name):
    folder, source, reel = tmp_path / "frames", tmp_path / "in.y4m", tmp_path / "clip.reel"
    folder.mkdir()
    for file in sorted((shared / "footage" / name).iterdir(), key=score.natural_key)[8:11]:
        (folder / file.name).symlink_to(file)
    write_clip(folder, source)
    frames = score.load(folder)
    assert np.array_equal(score.load(source), frames)
    if name == "hotel":
        meshreel.encode(source, reel, mode="plain", preset="fast")
        meshreel.decode(reel, tmp_path / "out.y4m")
        ours, decoded = decoded_quality(source, reel), score.load(tmp_path / "out.y4m")
        assert ours["psnr"] == pytest.approx(score.psnr(frames, decoded), abs=0.0011)
        assert ours["vmaf"] == score.vmaf(frames, decoded)
