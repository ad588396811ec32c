import pytest
from depth import thorough

import meshreel
from meshreel.bitstream import read_reel
from meshreel.encoder.texture import atlas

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
    assert reports["auto"].psnr >= max(reports["model"].psnr, reports["plain"].psnr) - 0.1


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("psnr", [thorough(25), 33, thorough(42)])
def test_a_psnr_is_met_and_barely_passed(encode_cube, mode, psnr):
    assert psnr <= encode_cube(psnr=psnr, mode=mode).psnr <= psnr + 0.3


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
