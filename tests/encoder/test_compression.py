"""What the model saves on generated footage, and what each coding tool adds to that."""

import math
from contextlib import nullcontext

import numpy as np
import pytest
from depth import thorough

import meshreel
from benchmarks.ablations import ANALYSIS_SWITCHES, SWITCHES
from meshreel_samples.clip import CubeClip

CLIP = {"frames": 33, "size": (192, 144), "degrees": 30, "noise": 1}
QUALITIES = 45, 65
SHARE_OF_PLAIN = 0.52  # as measured. Restate it when the encoder improves, or the gain could be lost unseen.
LEAST_SAVING = 0.01  # a tool that does nothing saves exactly 0


class FlickeringClip(CubeClip):
    """Its exposure jumps from frame to frame."""

    def frame(self, index):
        planes = super().frame(index)
        return planes._replace(y=(planes.y * (0.9 + 0.08 * math.sin(2 * index))).astype(np.uint8))


def encoder_of(clip, folder):
    source = folder / "clip.y4m"
    clip.write(source)

    def encode(without=None, mode="model", **settings):
        settings |= {"preset": "fast", "cache": None if without in ANALYSIS_SWITCHES else folder}
        with SWITCHES[without]() if without else nullcontext():
            return meshreel.encode(source, folder / "out.reel", mode=mode, overwrite=True, **settings)

    return encode


@pytest.fixture(scope="module")
def steady(tmp_path_factory):
    return encoder_of(CubeClip(**CLIP), tmp_path_factory.mktemp("steady"))


@pytest.fixture(scope="module")
def flickering(tmp_path_factory):
    return encoder_of(FlickeringClip(**CLIP), tmp_path_factory.mktemp("flickering"))


@pytest.fixture(scope="module")
def curve(steady):
    return [steady(quality=quality) for quality in QUALITIES]


def bytes_at(psnr, curve):
    """Read a curve of reports, straight in log bytes between its points and beyond its ends."""
    after = np.clip(np.searchsorted([one.psnr for one in curve], psnr), 1, len(curve) - 1)
    low, high = curve[after - 1 : after + 1]
    return low.bytes * (high.bytes / low.bytes) ** ((psnr - low.psnr) / (high.psnr - low.psnr))


def test_the_model_takes_its_stated_share_of_plains_bytes(steady, curve):
    plain = [steady(mode="plain", quality=quality) for quality in (45, 65, 85)]
    share = math.sqrt(math.prod(one.bytes / bytes_at(one.psnr, plain) for one in curve))
    assert share == pytest.approx(SHARE_OF_PLAIN, rel=0.05)


@pytest.mark.parametrize("tool", ["mesh", "depth", "libaom", "update", "importance", "dilation"])
def test_a_tool_saves_bytes_at_equal_psnr(steady, curve, tool):
    without = steady(without=tool, quality=QUALITIES[-1])
    assert bytes_at(without.psnr, curve) < (1 - LEAST_SAVING) * without.bytes


@pytest.mark.thorough
def test_views_beat_an_atlas_at_a_high_rate(steady):
    views, atlas = (steady(textures=textures, size=26_000) for textures in (None, 1))
    assert views.psnr > atlas.psnr + 1


def test_least_squares_improves_the_frames_between_a_few_views(steady):
    solved, taken = (steady(without=off, textures=3, size=6000) for off in (None, "least-squares"))
    assert solved.psnr > taken.psnr + 0.1


@pytest.mark.parametrize(
    ("tool", "textures", "least_db"), [thorough("warp-and-gain", 1, 3), ("filters", None, 0.8)]
)
def test_a_tool_follows_a_flicker(flickering, tool, textures, least_db):
    followed, ignored = (flickering(without=off, textures=textures, size=4000) for off in (None, tool))
    assert followed.psnr > ignored.psnr + least_db
