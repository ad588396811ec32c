"""Where a file's transparency goes, in each output and command."""

from dataclasses import replace
from fractions import Fraction
from types import SimpleNamespace

import av
import numpy as np
import pytest
from command_line import decoded, encoded, refusal, succeed
from cut_outs import disc, over, overlap, save_frames
from made_media import frames_of

import meshreel
from meshreel.bitstream import read_reel, write_reel
from meshreel.support.colours import matte_colour

FRAMES = [disc(frame, (200, 120, 40), (95, 63)) for frame in range(3)]
FRAMES.append(
    np.dstack([np.full((63, 95, 3), 90), np.tile(np.linspace(0, 255, 95), (63, 1))]).astype(np.uint8)
)


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    source = save_frames(tmp_path_factory.mktemp("transparent") / "frames", FRAMES)
    return SimpleNamespace(source=source, reel=encoded(source, "--mode", "plain")[0])


def assert_transparent(frames):
    assert np.abs(np.array(frames, int) - FRAMES)[..., 3].mean() < 1
    for background in (0, 255):
        assert np.abs(over(frames, background) - over(FRAMES, background)).mean() < 1.5


def test_pngs_and_open_give_the_same_straight_rgba(clip):
    pngs = frames_of(decoded(clip.reel, "pngs"))
    assert_transparent(pngs)
    assert np.array_equal(pngs[::-1], list(meshreel.open(clip.reel, alpha=True)[::-1]))
    assert np.abs(np.array(meshreel.open(clip.reel)) - over(FRAMES, 0)).mean() < 2


def test_mkv_keeps_alpha(clip):
    with av.open(str(decoded(clip.reel, "a.mkv"))) as container:
        assert_transparent([frame.to_ndarray(format="rgba") for frame in container.decode(video=0)])


@pytest.mark.parametrize("name", ["b.mp4", "b.y4m", "b.mkv", "b"])
def test_a_matte_lies_behind_any_output(clip, name):
    frames = np.array(frames_of(decoded(clip.reel, name, "--matte", "teal")))
    assert np.abs(frames - over(FRAMES, np.array([0, 128, 128]))).mean() < 3


def test_an_output_without_alpha_is_over_black_and_says_so(clip, tmp_path):
    report = meshreel.decode(clip.reel, tmp_path / "a.y4m")
    assert not report.alpha and "--matte" in report.notices[0]
    assert np.abs(np.array(frames_of(tmp_path / "a.y4m")) - over(FRAMES, 0)).mean() < 2


def test_mkv_says_that_it_loses_the_pixels_shape_to_alpha(clip, tmp_path):
    reel = read_reel(clip.reel.read_bytes())
    wide = replace(reel, format=replace(reel.format, sample_aspect=Fraction(4, 3)))
    (tmp_path / "a.reel").write_bytes(write_reel(wide))
    report = meshreel.decode(tmp_path / "a.reel", tmp_path / "a.mkv")
    assert report.alpha and "shape" in report.notices[0]


@pytest.mark.parametrize("scale", [0.5, 2])
def test_alpha_is_scaled_with_the_colour(clip, tmp_path, scale):
    meshreel.decode(clip.reel, tmp_path / "a", scale=scale, frames=1)
    (frame,) = frames_of(tmp_path / "a")
    assert frame[..., 3].sum() == pytest.approx(FRAMES[0][..., 3].sum() * scale**2, rel=0.02)


def test_every_command_gives_the_figures_over_white(clip, tmp_path):
    info = succeed("info", clip.reel, "--json").json
    assert info["alpha"] and info["shots"][0]["alpha"] and info["bytes_by_part"]["alpha"] > 0
    assert sum(info["bytes_by_part"].values()) == clip.reel.stat().st_size
    flat = meshreel.encode(clip.source, tmp_path / "flat.reel", matte="white", mode="plain")
    compared = meshreel.compare(clip.source, clip.reel)
    assert compared.jpeg_bytes == info["jpeg_bytes"] == flat.jpeg_bytes
    measured = meshreel.decode(clip.reel, tmp_path / "a", reference=clip.source)
    assert measured.psnr == compared.psnr == pytest.approx(info["psnr"], abs=1e-3)
    assert meshreel.compare(clip.source, clip.reel, matte=(0, 0, 0)).psnr != compared.psnr
    assert compared.alpha_overlap == pytest.approx(overlap(FRAMES, frames_of(tmp_path / "a")))
    assert "overlap" in succeed("compare", clip.source, clip.reel).out


@pytest.mark.parametrize("text", ["#F0e8d8", " f0e8d8\n", "rgb(240, 232, 216)", (240, 232, 216)])
def test_ways_to_name_a_matte(text):
    assert matte_colour(text) == (240, 232, 216)


@pytest.mark.parametrize(
    "text", ["", "whitish", "#ffffff80", "rgb(300, 0, 0)", "12345", (1, 2), (0.5, 0, 0), 7]
)
def test_any_other_matte_is_refused(text, clip):
    with pytest.raises(ValueError, match="no opaque colour"):
        meshreel.decode(clip.reel, clip.reel.with_name("never.mp4"), matte=text)
    assert "no opaque colour" in refusal("decode", clip.reel, "-o", "never.mp4", "--matte", text, status=2)
