import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
import trimesh
from programs import missing, program
from stock_render import read_glb
from true_scene import (
    CLIP,
    DOME_DISTANCE,
    SCALE,
    SHOTS,
    SIZE,
    plain_shot,
    source_frame,
    view_shot,
    write_shots,
)

import meshreel
from meshreel.cli import run
from meshreel.media.av1.svt import encode_av1
from meshreel.render.gl.renderer import probe_opengl
from meshreel.scene.camera import POSE_COLUMNS, WarpGain, project
from meshreel.scene.reel import Borders
from meshreel.viewing.baking.unwrap import unwrap
from meshreel.viewing.bearings import background_faces
from meshreel_samples.clip import FOCAL

pytestmark = pytest.mark.usefixtures("few_looks")

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def reel(tmp_path_factory):
    return write_shots(tmp_path_factory.mktemp("export") / "views.reel", view_shot())


@pytest.fixture(scope="module")
def glb(reel):
    return Path(meshreel.export(reel, reel.with_suffix(".glb")).files[0])


def colmap_model(folder):
    try:
        import pycolmap
    except ImportError:
        missing("pycolmap")
    return pycolmap.Reconstruction(folder)


def gltf_issues(path):
    if not (HERE / "node_modules").exists():
        missing("the glTF validator: npm install --prefix tests/viewing/exporter")
    found = json.loads(subprocess.check_output([program("node"), HERE / "validate.js", path]))
    return [issue for issue in found["messages"] if issue["severity"] <= 1]  # errors and warnings


def stock_render(path, frame, size=SIZE):
    if not probe_opengl().available:
        missing("OpenGL")
    picture = path.with_suffix(".npy")
    subprocess.run(
        [sys.executable, HERE / "stock_render.py", *map(str, (path, frame, *size, picture))], check=True
    )
    return np.load(picture)


def misalignment_px(first, second):
    greys = [cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY) for rgb in (first, second)]
    flow = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM).calc(*greys, None)
    return np.median(np.linalg.norm(flow, axis=2))


@pytest.mark.parametrize("mapping", SHOTS)
def test_a_render_of_the_glb_lines_up_with_the_decoded_frame(mapping, tmp_path):
    reel, glb = write_shots(tmp_path / "a.reel", SHOTS[mapping]()), tmp_path / "a.glb"
    meshreel.export(reel, glb, background=True)
    drawn, decoded = stock_render(glb, 13), meshreel.open(reel)[13]
    assert misalignment_px(drawn, decoded) < 0.1
    assert cv2.PSNR(drawn, decoded) > 30
    assert gltf_issues(glb) == []


def test_the_encoders_own_model_lines_up_too(encoded_cube, tmp_path):
    meshreel.export(encoded_cube.reel, tmp_path / "a.glb", background=True)
    decoded = meshreel.open(encoded_cube.reel)[20]
    assert misalignment_px(stock_render(tmp_path / "a.glb", 20, encoded_cube.clip.size), decoded) < 0.5
    assert gltf_issues(tmp_path / "a.glb") == []


def test_layers_fixed_to_the_screen_ride_on_the_camera(tmp_path):
    shot = view_shot()
    shot = replace(
        shot, mesh=replace(shot.mesh, faces=shot.mesh.faces[768:2304]), borders=Borders(0, 0, 0, 30)
    )
    shot = replace(
        shot, picture_frames=shot.picture_frames[:1], pictures=encode_av1([source_frame(0)], 20, 10)
    )
    reel, glb = write_shots(tmp_path / "a.reel", shot), tmp_path / "a.glb"
    meshreel.export(reel, glb, background=True)
    drawn, decoded = stock_render(glb, 20), meshreel.open(reel)[20]
    for rows in (np.s_[:60], np.s_[-30:]):
        assert cv2.PSNR(drawn[rows], decoded[rows]) > 30


def test_the_glb_is_unlit_and_keeps_the_clips_timing(glb):
    tree, keys = read_glb(glb)
    assert gltf_issues(glb) == []
    assert [list(material["extensions"]) for material in tree["materials"]] == [["KHR_materials_unlit"]]
    assert keys["seconds"] == pytest.approx(np.arange(CLIP.frames) / 30)


def test_the_model_stands_upright_centred_the_right_way_out_and_without_its_dome(glb):
    (mesh,) = trimesh.load(glb).geometry.values()
    assert mesh.bounds.sum(axis=0) == pytest.approx(0, abs=1e-5)
    mesh.merge_vertices(merge_tex=True, merge_norm=True)
    cube = min(mesh.split(only_watertight=True, repair=False), key=lambda part: abs(part.volume))
    assert cube.volume == pytest.approx(SCALE**3, rel=0.01)  # negative if inside out
    assert cube.face_normals[:, 1].max() > np.cos(np.radians(3))
    heights = read_glb(glb)[1]["translation"][:, 1] - cube.centroid[1]
    assert heights == pytest.approx(1.35 * SCALE, abs=0.1)  # the camera is above the cube, not under it
    assert np.linalg.norm(mesh.vertices - read_glb(glb)[1]["translation"][0], axis=1).max() <= DOME_DISTANCE


def test_a_stray_face_is_background_too():
    mesh = replace(view_shot().mesh, dome_distance=0.0)
    far_vertex = np.array([[0, 0, round(30 / mesh.step)]], np.int32)
    stray = replace(
        mesh,
        lattice=np.vstack([mesh.lattice, far_vertex]),
        faces=np.vstack([mesh.faces, [0, 1, len(mesh.lattice)]]),
    )
    assert np.flatnonzero(background_faces(stray)).tolist() == [len(mesh.faces)]


def test_obj_and_ply_carry_the_same_colours(reel, glb, tmp_path):
    files = meshreel.export(reel, tmp_path / "my model.obj").files
    assert sorted(map(Path, files)) == sorted(tmp_path.iterdir())
    meshreel.export(reel, tmp_path / "a.ply")
    obj, ply = trimesh.load(files[0]), trimesh.load(tmp_path / "a.ply")
    assert obj.bounds == pytest.approx(trimesh.load(glb).bounds, abs=1e-5)
    distances, nearest = ply.kdtree.query(obj.vertices)
    assert distances.max() < 1e-5
    colours = obj.visual.to_color().vertex_colors[:, :3].astype(int)
    assert colours.std() > 30
    assert np.median(np.abs(ply.visual.vertex_colors[nearest, :3] - colours)) <= 3


def test_colmap_has_every_frames_true_camera(tmp_path):
    reel = write_shots(tmp_path / "a.reel", plain_shot(), view_shot())
    meshreel.export(reel, tmp_path / "sparse", format="colmap")
    model = colmap_model(tmp_path / "sparse")
    images = [model.images[number] for number in range(1, CLIP.frames + 1)]
    assert [image.name for image in images] == [f"{frame:06d}.png" for frame in range(5, 30)]
    assert model.cameras[1].params == pytest.approx([FOCAL * 160, FOCAL * 160, 160, 120])
    true = [CLIP.camera_from_world(frame) for frame in range(CLIP.frames)]
    true_centres = np.array([-pose[:, :3].T @ pose[:, 3] for pose in true]) * SCALE
    centres = np.array([image.projection_center() for image in images])
    assert np.linalg.norm(centres - centres[0], axis=1) == pytest.approx(
        np.linalg.norm(true_centres - true_centres[0], axis=1), abs=1e-3
    )
    assert model.num_points3D() > 1000


def test_both_camera_formats_project_as_the_codec_does_through_a_changing_lens(tmp_path):
    shot = view_shot()
    codes = shot.path.codes.copy()
    codes[:, POSE_COLUMNS + WarpGain.ZOOM] = 30
    codes[0, POSE_COLUMNS + np.array([WarpGain.RADIAL, WarpGain.STRETCH])] = 300
    shot = replace(shot, path=replace(shot.path, codes=codes))
    reel = write_shots(tmp_path / "a.reel", shot)
    meshreel.export(reel, tmp_path / "colmap", format="colmap")
    meshreel.export(reel, tmp_path / "nerf", format="nerfstudio")
    model = colmap_model(tmp_path / "colmap")
    first, image = model.images[1].cam_from_world(), model.images[18]
    point = np.array([0.3, -0.1, 0.9])  # in the file's world, which is the first camera's
    x, y, depth = project(point[None], shot.path.cameras()[17], SIZE)[0]
    expected = np.array([x, y]) / depth * 160 + (160, 120)
    assert image.project_point(first.inverse() * point) == pytest.approx(expected, abs=0.01)

    frames = json.loads((tmp_path / "nerf/transforms.json").read_text())["frames"]
    world = np.array(frames[0]["transform_matrix"]) @ [*point * (1, -1, -1), 1]
    right, up, back, _ = np.linalg.solve(frames[17]["transform_matrix"], world)
    lens, ray = frames[17], np.array([right, -up]) / -back
    pixel = ray * (1 + lens["k1"] * ray @ ray) * (lens["fl_x"], lens["fl_y"]) + (lens["cx"], lens["cy"])
    assert pixel == pytest.approx(expected, abs=0.01)
    assert frames[0]["transform_matrix"][2][1] > 0.9  # the camera's up is about +z


def test_a_chart_that_winds_over_itself_is_pulled_apart():
    angles = np.linspace(0, 4 * np.pi, 41).repeat(2)
    radii = np.tile([1.0, 2.0], 41)
    vertices = np.column_stack([radii * np.cos(angles), 0.05 * angles, -radii * np.sin(angles)])
    faces = (2 * np.arange(40)[:, None] + (0, 1, 3, 0, 3, 2)).reshape(-1, 3)
    owners = unwrap(vertices, faces, np.full(80, 30.0)).raster().face
    assert np.bincount(owners[owners >= 0], minlength=80).min() > 100


@pytest.mark.parametrize(
    ("shots", "arguments", "words"),
    [
        ([plain_shot], ["-o", "a.glb"], "holds no 3-D model"),
        ([plain_shot, view_shot], ["-o", "a.glb", "--shot", "1"], "shot 2 has one"),
        ([view_shot], ["-o", "a.glb", "--shot", "2"], "no shot 2"),
        ([view_shot], ["-o", "a.stl"], "name a .glb"),
        ([view_shot], ["-o", "a.glb", "--format", "colmap"], "named as glb"),
        ([view_shot], ["-o", "taken.obj"], "taken_material.png already exists"),
        ([view_shot], ["-o", "a.reel", "--format", "ply", "-y"], "never overwritten"),
        (
            [lambda: replace(view_shot(), mesh=replace(view_shot().mesh, dome_distance=0.125))],
            ["-o", "a.ply"],
            "--background",
        ),
    ],
)
def test_a_refusal_is_one_line_and_writes_nothing(shots, arguments, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_shots(tmp_path / "a.reel", *(build() for build in shots))
    (tmp_path / "taken_material.png").touch()
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert run(["export", "a.reel", *arguments]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
