import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from programs import missing
from true_scene import SHOTS, SIZE, source_frame, view_shot

from meshreel.bitstream import read_reel
from meshreel.decoder.drawing import Decoder
from meshreel.decoder.textures import texture_pictures
from meshreel.render.cpu import CpuRenderer
from meshreel.render.gl.link import shared_link
from meshreel.render.gl.renderer import OpenGlRenderer, probe_opengl
from meshreel.scene.camera import WarpGain
from meshreel.scene.reel import Borders
from meshreel.scene.video import Size
from meshreel.support.errors import MeshreelError

CONFORMANCE = Path(__file__).parents[3] / "bitstream_spec" / "conformance"
PROBE = "from meshreel.render.gl.renderer import probe_opengl; print(probe_opengl())"


@pytest.fixture(autouse=True)
def opengl():
    if not probe_opengl().available:
        missing(probe_opengl().detail)


def psnr(first, second):
    errors = [(a.astype(float) - b).ravel() for a, b in zip(first, second, strict=True)]
    return 10 * np.log10(255**2 / max(np.mean(np.concatenate(errors) ** 2), 1e-9))


def both_renderers(shot):
    pictures = texture_pictures(shot, SIZE)
    return CpuRenderer(shot, pictures, SIZE), OpenGlRenderer(shot, pictures, SIZE)


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=True)


@pytest.mark.parametrize("mapping", SHOTS)
def test_both_renderers_are_as_close_to_the_source(mapping):
    cpu, opengl = both_renderers(SHOTS[mapping]())
    for frame in range(0, 25, 3):
        camera, source = cpu.geometry.cameras[frame], source_frame(frame)
        expected, drawn = cpu.draw(camera, frame), opengl.draw(camera, frame)
        assert psnr(drawn, expected) > 58
        assert psnr(drawn, source) == pytest.approx(psnr(expected, source), abs=0.05)


def test_both_renderers_draw_the_view_tools():
    shot = view_shot()
    plain, _ = both_renderers(shot)
    cpu, opengl = both_renderers(replace(shot, mapping=replace(shot.mapping, margin=2, soft_edges=True)))
    for frame in (3, 10, 21):
        camera, source = cpu.geometry.cameras[frame], source_frame(frame)
        expected, drawn = cpu.draw(camera, frame), opengl.draw(camera, frame)
        assert psnr(drawn, expected) > 58 > psnr(plain.draw(camera, frame), expected)
        assert psnr(drawn, source) == pytest.approx(psnr(expected, source), abs=0.05)


@pytest.mark.parametrize("mapping", SHOTS)
@pytest.mark.parametrize("size", [SIZE, Size(642, 478), Size(106, 82)])
def test_they_agree_on_every_term_the_borders_and_the_backdrop(mapping, size):
    shot = SHOTS[mapping]()
    without_walls = replace(shot.mesh, faces=shot.mesh.faces[768:])
    if mapping == "atlas":
        shot = replace(shot, mapping=replace(shot.mapping, chart_of_face=shot.mapping.chart_of_face[768:]))
    cpu, opengl = both_renderers(replace(shot, mesh=without_walls, borders=Borders(7, 12, 0, 21)))
    camera = replace(
        cpu.geometry.cameras[11], warp_gain=np.random.default_rng(1).uniform(-0.05, 0.05, len(WarpGain))
    )
    drawn = opengl.draw(camera, 10.5, size)
    assert drawn.size == size
    assert psnr(drawn, cpu.draw(camera, 10.5, size)) > 48


@pytest.mark.parametrize("path", sorted(CONFORMANCE.glob("*.reel")), ids=lambda path: path.stem)
def test_they_agree_on_the_conformance_streams(path):
    reel = read_reel(path.read_bytes())
    cpu, opengl = (
        [p for frame in Decoder(reel, name).pictures() for p in frame] for name in ("cpu", "pyrender")
    )
    assert psnr(opengl, cpu) > 48


def test_a_mesh_without_faces_shows_the_backdrop():
    shot = view_shot()
    cpu, opengl = both_renderers(replace(shot, mesh=replace(shot.mesh, faces=shot.mesh.faces[:0])))
    assert psnr(opengl.draw(cpu.geometry.cameras[3], 3), cpu.draw(cpu.geometry.cameras[3], 3)) > 48


def test_threads_and_shots_do_not_disturb_each_other(monkeypatch):
    monkeypatch.setattr("meshreel.render.gl.renderer.KEPT_TEXTURES", 2)
    renderers = [both_renderers(build())[1] for build in SHOTS.values()]

    def draw(frame):
        renderer = renderers[frame % len(renderers)]
        return renderer.draw(renderer.geometry.cameras[frame], frame).y

    frames = np.random.default_rng(2).permutation(25).tolist()
    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(draw, frames)), list(map(draw, frames)))


def test_a_driver_that_dies_is_one_error_and_the_next_shot_draws():
    cpu, opengl = both_renderers(view_shot())
    shared_link().process.kill()
    with pytest.raises(MeshreelError, match="crashed"):
        opengl.draw(cpu.geometry.cameras[0], 0)
    assert psnr(both_renderers(view_shot())[1].draw(cpu.geometry.cameras[0], 0), source_frame(0)) > 35


def test_osmesa_draws_the_same_picture():
    if "available=True" not in python(PROBE, PYOPENGL_PLATFORM="osmesa").stdout:
        missing("OSMesa")
    code = f"import {__name__} as tests; tests.test_both_renderers_are_as_close_to_the_source('views')"
    python(code, PYOPENGL_PLATFORM="osmesa", PYTHONPATH=os.pathsep.join(sys.path))


def test_the_probe_says_why_nothing_opens_and_prints_nothing_else():
    result = python(PROBE, PYOPENGL_PLATFORM="egl", EGL_DEVICE_ID="99")
    assert "available=False" in result.stdout
    assert "Invalid device ID" in result.stdout
    assert result.stderr == ""
