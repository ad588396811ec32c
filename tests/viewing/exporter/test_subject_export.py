from dataclasses import replace

import cv2
import numpy as np
import pytest
import trimesh
from test_export import gltf_issues
from true_scene import source_frame, view_shot, write_shots
from turntable import cameras_round, footage_of, lathed, mottled, photograph, surface

import meshreel
from meshreel.cli import run
from meshreel.media.av1.svt import encode_av1
from meshreel.media.pictures import to_rgb
from meshreel.render.cpu import GeometryRenderer
from meshreel.render.mapping import ShotGeometry
from meshreel.scene.model import ViewMapping
from meshreel.scene.reel import Borders
from meshreel.scene.video import VideoFormat
from meshreel.viewing.bake import bake
from meshreel.viewing.baking.unwrap import unwrap
from meshreel.viewing.sketch import draw_baked

CAMERAS = cameras_round(12)
JAR = lathed((0, -0.12), (0.13, -0.12), (0.15, 0), (0.11, 0.12), (0, 0.12)).subdivide()


def baked_jar(paint, gains=None, swelling=1.0):
    images = [photograph(JAR, CAMERAS[frame], paint)[0] for frame in range(len(CAMERAS))]
    for image, gain in zip(images, gains or (), strict=False):
        image[..., 0] = image[..., 0] * gain
    frames, mesh = footage_of(images), surface(JAR.copy().apply_scale(swelling))
    size, numbers = frames.size, np.arange(len(frames), dtype=np.int32)
    geometry = ShotGeometry(mesh, CAMERAS, ViewMapping(2**-6), Borders(), numbers, size, size)
    baked = bake(
        GeometryRenderer(geometry, frames), VideoFormat(size), mesh.vertices, np.ones(len(mesh.faces), bool)
    )
    drawn, raster = draw_baked(baked, CAMERAS[0], size, size)
    inside = cv2.erode((raster.face >= 0).view(np.uint8), np.ones((5, 5))) > 0
    return baked, drawn[inside].astype(float), to_rgb(frames[0], VideoFormat(size))[inside]


def dark(points):
    return np.tile([90.0, 110, 160], (len(points), 1))


def test_the_texture_is_sharp():
    _, drawn, filmed = baked_jar(mottled)
    assert np.sqrt(np.mean((drawn - filmed) ** 2)) < 0.15 * filmed[:, 1].std()


def test_no_backdrop_gets_into_a_swollen_models_texture_nor_onto_its_underside():
    baked, _, filmed = baked_jar(dark, swelling=1.06)
    assert np.quantile(np.abs(baked.atlas - np.median(filmed, axis=0)), 0.99) < 15


def test_exposure_that_flickers_leaves_no_bands():
    _, drawn, _ = baked_jar(dark, gains=[1, 1, 0.7, 0.7] * 3)
    assert drawn[:, 1].std() < 3  # the frames differ by 31


def test_a_bumpy_ball_takes_few_charts_and_every_face_gets_its_share():
    ball = trimesh.creation.icosphere(4)
    ball.vertices += np.random.default_rng(0).normal(0, 0.012, ball.vertices.shape)
    layout = unwrap(*surface(ball), np.full(len(ball.faces), 150.0))
    owners = layout.raster().face
    assert layout.chart_of_face.max() < 12
    assert (owners >= 0).mean() > 0.4
    shares = np.bincount(owners[owners >= 0], minlength=len(ball.faces)) / (ball.area_faces * 150**2)
    assert 0.5 < np.quantile(shares, 0.01) < np.quantile(shares, 0.99) < 1.5


def test_a_shot_with_nothing_closed_exports_its_surface_and_says_so(tmp_path):
    shot = view_shot()
    shot = replace(
        shot, picture_frames=shot.picture_frames[:1], pictures=encode_av1([source_frame(0)], 30, 10)
    )
    faces = shot.mesh.faces[np.arange(len(shot.mesh.faces)) % 500 > 0]
    reel = write_shots(tmp_path / "a.reel", replace(shot, mesh=replace(shot.mesh, faces=faces)))
    report = meshreel.export(reel, tmp_path / "a.obj")
    assert report.faces > 1000
    assert ["no closed subject" in notice for notice in report.notices] == [True]


def test_a_spin_encoded_with_a_fine_shape_exports_one_closed_object(tmp_path, light_effort):
    from meshreel_samples.clip import CubeClip

    CubeClip(frames=60, size=(192, 144), degrees=240, noise=1).write(tmp_path / "a.y4m")
    report = meshreel.encode(tmp_path / "a.y4m", tmp_path / "a.reel", shape="fine", preset="fast", quality=40)
    assert report.modelled_frames == 60
    alone = meshreel.export(tmp_path / "a.reel", tmp_path / "a.glb")
    assert alone.notices == ()
    assert gltf_issues(tmp_path / "a.glb") == []
    (mesh,) = trimesh.load(tmp_path / "a.glb").geometry.values()
    assert (mesh.vertex_normals[mesh.faces[:, 0]] * mesh.face_normals).sum(axis=1).mean() > 0.9
    assert b'"NORMAL"' in (tmp_path / "a.glb").read_bytes()
    cube = trimesh.Trimesh(mesh.vertices, mesh.faces)
    assert cube.is_watertight
    assert cube.body_count == 1
    assert cube.volume / cube.extents[1] ** 3 == pytest.approx(1, abs=0.25)


def test_a_fine_shape_cannot_be_plain(tmp_path, capsys):
    assert run(["encode", "a.mp4", "-o", str(tmp_path / "a.reel"), "--shape", "fine", "--mode", "plain"]) == 2
    assert "--shape fine" in capsys.readouterr().err
    with pytest.raises(ValueError, match="plain shot has no shape"):
        meshreel.encode("a.mp4", tmp_path / "a.reel", shape="fine", mode="plain")
