import math
from functools import partial

import pytest
from depth import thorough

import meshreel
from meshreel.bitstream import read_reel
from meshreel.decoder.drawing import Decoder
from meshreel.encoder.presets import PRESETS
from meshreel.encoder.rate import control, trials
from meshreel.encoder.rate.curve import Curve, Range
from meshreel.encoder.rate.goal import Point, SizeGoal
from meshreel.encoder.rate.vmaf import code_to_vmaf
from meshreel.encoder.texture import atlas
from meshreel.media.av1.svt import encode_av1
from meshreel.media.source import open_source
from meshreel.metrics.quality import Quality, measure_quality
from meshreel_samples.clip import CubeClip

pytestmark = pytest.mark.usefixtures("light_effort")

MODES = ("model", "plain", "auto")


@pytest.fixture(scope="module", params=[thorough(2500), 7000, thorough(30_000)])
def sized(request, encode_cube):
    """A size, and the report of each mode when asked for it."""
    size = request.param
    return size, {mode: encode_cube(size=size, mode=mode) for mode in MODES}


@pytest.mark.parametrize("mode", MODES)
def test_a_size_is_filled_to_within_five_percent(sized, mode):
    size, reports = sized
    assert 0.95 * size <= reports[mode].bytes <= size


def test_auto_does_as_well_as_the_better_mode(sized):
    _, reports = sized
    assert reports["auto"].psnr >= max(reports["model"].psnr, reports["plain"].psnr) - 0.15  # 3% of the bytes


@pytest.mark.parametrize("mode", ["model", "plain", thorough("auto")])
@pytest.mark.parametrize("psnr", [thorough(25), 33, thorough(42)])
def test_a_psnr_is_met_and_barely_passed(encode_cube, mode, psnr):
    assert psnr <= encode_cube(psnr=psnr, mode=mode).psnr <= psnr + 0.3


@pytest.mark.parametrize(("mode", "vmaf"), [("model", 85), thorough("plain", 85), thorough("auto", 40)])
def test_a_vmaf_is_met_and_barely_passed(encode_cube, mode, vmaf):
    report = encode_cube(vmaf=vmaf, mode=mode)
    with open_source(encode_cube.source) as source:
        decoded = Decoder(read_reel(encode_cube.reel.read_bytes())).pictures()
        assert measure_quality(source, decoded).vmaf == report.vmaf
    assert vmaf <= report.vmaf <= vmaf + 1


def test_a_vmaf_out_of_reach_is_refused():
    with pytest.raises(meshreel.RateError, match=r"reach a VMAF of 97\.0, short of 99"):
        code_to_vmaf(99, 1, lambda goal: min(97, 100 - goal.rd_lambda**0.4), partial(Quality, 0, 0, 0))


def test_a_vmaf_of_tiny_frames_is_refused(tmp_path):
    CubeClip(frames=3, size=(32, 24)).write(tmp_path / "tiny.y4m")
    with pytest.raises(meshreel.RateError, match="33 pixels a side"):
        meshreel.encode(tmp_path / "tiny.y4m", tmp_path / "tiny.reel", vmaf=80)


@pytest.mark.parametrize(("plain_bytes", "kept"), [(0.99, True), (0.93, False)])
def test_auto_drops_the_model_only_to_save_over_three_percent(encode_cube, monkeypatch, plain_bytes, kept):
    monkeypatch.setattr(control, "bytes_ratio", lambda *_: plain_bytes)
    monkeypatch.setattr(control, "HOPELESS", math.inf)
    (shot,) = encode_cube(quality=50).shots
    assert shot.modelled == kept
    assert ("--mode model keeps" in shot.reason) != kept


def test_auto_codes_a_hopeless_rival_once_and_quickly(encode_cube, monkeypatch):
    presets = []
    monkeypatch.setattr(trials, "encode_av1", lambda *all: presets.append(all[-1]) or encode_av1(*all))
    assert encode_cube().modelled_frames
    assert presets == [PRESETS["fast"].trial_av1]


def test_bytes_are_compared_at_equal_error():
    model = Curve(0, Point(1000, 8e6), Point(1000, 8e6), 1, Range(-9, 9))
    plain = Curve(0, Point(1800, 4e6), Point(1800, 4e6), 1, Range(-9, 9))  # 900 bytes at the model's error
    assert control.bytes_ratio(plain, model, SizeGoal(1000)) == pytest.approx(0.9, abs=0.01)
    assert plain.bytes_at_error(8e6) == pytest.approx(900)


def test_a_higher_quality_is_larger_and_better(encode_cube):
    reports = [encode_cube(quality=quality, mode="model") for quality in (0, 40, 70, 100)]
    assert [one.bytes for one in reports] == sorted({one.bytes for one in reports})
    assert [one.psnr for one in reports] == sorted({one.psnr for one in reports})


@pytest.mark.parametrize("textures", [1, 2, thorough(5)])
def test_the_count_of_textures_is_kept(encode_cube, textures):
    assert encode_cube(textures=textures, mode="model").texture_pictures == textures


def test_an_atlas_is_shrunk_to_its_room(encode_cube, monkeypatch):
    def texels():
        encode_cube(textures=1, mode="model", quality=80)
        width, height = read_reel(encode_cube.reel.read_bytes()).shots[0].pictures.size
        return width * height

    room = texels() // 2
    monkeypatch.setattr(atlas, "MOST_TEXELS", room)
    assert 0.5 * room < texels() <= room


def test_the_container_adds_little_to_a_plain_shot(encode_cube):
    report = encode_cube(mode="plain")
    (shot,) = read_reel(encode_cube.reel.read_bytes()).shots
    assert 0 < report.bytes - len(shot.pictures.data) < 150


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"size": 20}, "cannot hold"),
        thorough({"size": 140}, "cannot hold"),
    ],
)
def test_a_rate_out_of_reach_is_refused(encode_cube, settings, cause):
    with pytest.raises(meshreel.RateError, match=cause):
        encode_cube(**settings)
