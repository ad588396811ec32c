"""Alpha through every way of coding a shot."""

from types import SimpleNamespace

import numpy as np
import pytest
from command_line import succeed
from cut_outs import cube_alone, disc, fringe, over, overlap, save_frames
from depth import thorough
from made_media import frames_of

import meshreel
from meshreel.bitstream import read_reel, summarize
from meshreel.scene.layered import LayeredPictures
from meshreel.scene.model import AtlasMapping
from meshreel.scene.reel import PlainShot
from meshreel_samples.clip import CubeClip

pytestmark = pytest.mark.usefixtures("light_effort")

CLIP = CubeClip(frames=13, size=(320, 240), degrees=36)


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    folder, frames = tmp_path_factory.mktemp("alpha"), [cube_alone(CLIP, time) for time in range(CLIP.frames)]
    source, reel = save_frames(folder / "frames", frames), folder / "a.reel"

    def encode(**settings):
        settings = {"preset": "fast", "mode": "model", "cache": folder / "cache"} | settings
        return meshreel.encode(source, reel, overwrite=True, **settings)

    return SimpleNamespace(frames=frames, source=source, reel=reel, encode=encode)


def decoded_whole(cube, report):
    """Check what every mode must keep, and return the shot."""
    frames = meshreel.open(cube.reel, alpha=True)
    decoded = list(frames)
    assert report.alpha and overlap(cube.frames, decoded) > 0.99
    assert np.array_equal(frames[7], decoded[7])
    assert meshreel.compare(cube.source, cube.reel).psnr == pytest.approx(report.psnr, abs=1e-3)
    return read_reel(cube.reel.read_bytes()).shots[0]


def test_alpha_is_predicted_through_the_mesh_and_drawn_between_frames(cube, tmp_path):
    assert isinstance(decoded_whole(cube, cube.encode()).alpha.shot.pictures, LayeredPictures)
    meshreel.decode(cube.reel, tmp_path / "twice", fps=60, renderer="cpu", start=4, frames=2)
    true = [cube_alone(CLIP, 4.5), cube_alone(CLIP, 5.5)]
    assert overlap(true, frames_of(tmp_path / "twice")[1::2]) > max(overlap(true, cube.frames[4:6]), 0.985)


@pytest.mark.parametrize("textures", [1, thorough(4)])
def test_a_fixed_count_of_textures_still_has_every_outline(cube, textures):
    shot = decoded_whole(cube, cube.encode(textures=textures))
    assert isinstance(shot.mapping, AtlasMapping) == (textures == 1)
    assert (len(shot.picture_frames), len(shot.alpha.shot.picture_frames)) == (textures, CLIP.frames)


def test_without_libaom_alpha_is_coded_as_residuals(cube, monkeypatch):
    monkeypatch.setattr("meshreel.encoder.rate.methods.find_libaom", lambda: None)
    assert decoded_whole(cube, cube.encode()).alpha.shot.residuals


@pytest.mark.parametrize("mode", ["plain", thorough("model"), thorough("auto")])
def test_a_size_counts_the_alpha_and_a_psnr_is_that_over_white(cube, mode):
    assert 0.95 * 7000 <= cube.encode(size=7000, mode=mode).bytes <= 7000
    report = cube.encode(psnr=40, mode=mode)
    assert 40 <= report.psnr <= 40.3
    assert isinstance(decoded_whole(cube, report), PlainShot) == (report.modelled_frames == 0)


@pytest.mark.thorough
def test_only_the_shots_that_are_transparent_get_alpha(cube, tmp_path):
    stills = [np.full_like(cube.frames[0], 255)] * 2
    stills[0][..., :3] = np.random.default_rng(0).integers(0, 256, (12, 16, 3)).repeat(20, 0).repeat(20, 1)
    source, reel = save_frames(tmp_path / "frames", [*cube.frames, *stills]), tmp_path / "a.reel"
    meshreel.encode(source, reel, preset="fast", textures=CLIP.frames)
    shots = summarize(reel.read_bytes()).shots
    assert [shot.has_alpha for shot in shots] == [True, False]
    assert overlap([*cube.frames, *stills], list(meshreel.open(reel, alpha=True))) > 0.99


@pytest.mark.parametrize("colour", [(15, 15, 15), (250, 250, 250), (220, 30, 30), (120, 130, 140)])
def test_an_edge_has_no_fringe_and_the_rest_no_haze(tmp_path, colour):
    frames = [disc(frame, colour) for frame in range(6)]
    meshreel.encode(save_frames(tmp_path / "frames", frames), tmp_path / "a.reel", mode="plain")
    decoded = np.array(meshreel.open(tmp_path / "a.reel", alpha=True))
    assert max(fringe(frames, decoded, background) for background in (0, 128, 255)) < 4
    assert not decoded[:, :, 80:].any() and (decoded[:, 22:42, 35:45, 3] == 255).all()


def test_a_matte_flattens_the_clip_and_the_file_has_no_alpha(tmp_path):
    frames = [disc(frame, (220, 30, 30)) for frame in range(2)]
    source, reel = save_frames(tmp_path / "frames", frames), tmp_path / "a.reel"
    report = succeed("encode", source, "-o", reel, "--matte", "2040c0", "--psnr", 50, "--json").json
    assert (report["alpha"], summarize(reel.read_bytes()).version) == (False, 1)
    assert np.abs(np.array(meshreel.open(reel)) - over(frames, np.array([32, 64, 192]))).mean() < 3
    measured = succeed("compare", source, reel, "--matte", "#2040c0", "--json").json
    assert (measured["psnr"], measured["alpha_psnr"]) == (pytest.approx(report["psnr"], abs=1e-3), None)
