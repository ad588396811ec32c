"""Scenes with images, held to what the loaders of Gaussian splatting, OpenMVS and nerfstudio require."""

import json
from dataclasses import replace
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
import trimesh
from command_line import refusal, succeed
from cut_outs import cube_alone, overlap, save_frames
from PIL import Image
from scipy.spatial.transform import Rotation
from test_export import colmap_model
from true_scene import CLIP, SIZE, atlas_shot, plain_shot, source_frame, view_shot, write_shots

import meshreel
from meshreel.media.pictures import to_rgb
from meshreel.render.mapping import ShotGeometry
from meshreel.scene.camera import POSE_COLUMNS, WarpGain
from meshreel.scene.reel import Borders
from meshreel.scene.video import Size, VideoFormat
from meshreel.viewing.exporter.pinholes import fit_pinholes
from meshreel.viewing.exporter.tracks import LONGEST_TRACK, thinned


def with_lens(first, each_frame=()):
    """An atlas shows the same surface through any lens."""
    shot = atlas_shot()
    codes = shot.path.codes.copy()
    for term, code in dict(each_frame).items():
        codes[:, POSE_COLUMNS + term] = code
    for term, code in first.items():
        codes[0, POSE_COLUMNS + term] = code
    return replace(shot, path=replace(shot.path, codes=codes))


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    """The lens bends, and drifts a little with each frame."""
    folder = tmp_path_factory.mktemp("scene")
    shot = with_lens({WarpGain.RADIAL: 250, WarpGain.SHEAR: 100}, {WarpGain.ZOOM: 3, WarpGain.X_BY_YY: 6})
    reel = write_shots(folder / "a.reel", plain_shot(), shot)
    succeed("export", reel, "-o", folder / "a/b/c", "--format", "colmap", "--images", "--every", 3)
    return folder / "a/b/c"


def rows(path):
    return [line.split() for line in path.read_text().split("\n")[:-1] if not line.startswith("#")]


def text_model(folder):
    """Read as Gaussian splatting and OpenMVS do: line by line, with two lines for an image."""
    lines = rows(folder / "images.txt")
    images = {
        int(head[0]): SimpleNamespace(
            rotation=Rotation.from_quat(np.array(head[1:5], float), scalar_first=True),
            shift=np.array(head[5:8], float),
            camera=head[8],
            name=head[9],
            seen=np.array(seen, float).reshape(-1, 3),
        )
        for head, seen in zip(lines[::2], lines[1::2], strict=True)
    }
    return rows(folder / "cameras.txt"), images, rows(folder / "points3D.txt")


def test_gaussian_splatting_gets_one_centred_pinhole_and_its_images(scene):
    ((number, model, width, height, fx, fy, cx, cy),), images, points = text_model(scene / "sparse/0")
    assert (model, float(cx), float(cy)) == ("PINHOLE", int(width) / 2, int(height) / 2)
    assert float(fx) == float(fy) > 0
    assert [image.name for image in images.values()] == [f"{frame:06d}.png" for frame in range(5, 30, 3)]
    for image in images.values():
        assert image.camera == number and Image.open(scene / "images" / image.name).size == SIZE
    assert len(list((scene / "images").iterdir())) == len(images)
    assert len(points) > 1000 and all(0 <= int(level) <= 255 for point in points for level in point[4:7])


def test_openmvs_finds_the_model_in_sparse_and_a_track_for_every_point(scene):
    _, images, points = text_model(scene / "sparse")
    for point in points:
        track = np.array(point[8:], int).reshape(-1, 2)
        assert len(set(track[:, 0])) == len(track) >= 2
        assert all(images[image].seen[place, 2] == int(point[0]) for image, place in track)
    assert sum(len(image.seen) for image in images.values()) == sum(len(p[8:]) // 2 for p in points)
    assert min(len(image.seen) for image in images.values()) > 300


def test_colmap_projects_each_point_onto_its_observations(scene):
    model = colmap_model(scene / "sparse/0")
    model.update_point_3d_errors()
    assert model.compute_mean_track_length() > 4 and model.compute_mean_reprojection_error() < 0.01


def test_a_track_shows_the_same_colour_in_every_image(scene):
    """It would not if the images were still distorted, or if hidden points counted as seen."""
    _, images, points = text_model(scene / "sparse/0")
    colours = np.full((len(images), len(points)), np.nan)
    for row, image in zip(colours, images.values(), strict=True):
        grey = cv2.imread(str(scene / "images" / image.name), cv2.IMREAD_GRAYSCALE)
        places = (image.seen[:, None, :2] - 0.5).astype(np.float32)
        row[image.seen[:, 2].astype(int) - 1] = cv2.remap(grey, places, None, cv2.INTER_LINEAR, None, 1)[:, 0]
    misses = np.abs(colours - np.nanmedian(colours, axis=0))
    assert np.nanmean(misses) < 5  # 3.3 as it is; 9.6 without undistortion, and 19.5 with no depth test
    stored = cv2.cvtColor(np.array([[point[4:7] for point in points]], np.uint8), cv2.COLOR_RGB2GRAY)
    assert np.abs(stored - np.nanmean(colours, axis=0)).mean() < 3


def test_nerfstudio_gets_the_same_cameras_and_points(scene):
    meta, (cameras, images, points) = (
        json.loads((scene / "transforms.json").read_text()),
        text_model(scene / "sparse"),
    )
    lens = [meta[key] for key in ("w", "h", "fl_x", "fl_y", "cx", "cy")]
    assert lens == pytest.approx(np.array(cameras[0][2:], float)) and meta["k1"] == 0
    cloud = trimesh.load(scene / meta["ply_file_path"])
    assert np.array_equal(cloud.colors[:, :3], np.array([point[4:7] for point in points], int))
    for frame, image in zip(meta["frames"], images.values(), strict=True):
        assert (scene / frame["file_path"]).name == image.name
        pose = np.array(frame["transform_matrix"])
        right, up, back = ((cloud.vertices[image.seen[:, 2].astype(int) - 1] - pose[:3, 3]) @ pose[:3, :3]).T
        pixels = np.column_stack([right, -up]) / -back[:, None] * lens[2:4] + lens[4:]
        assert pixels == pytest.approx(image.seen[:, :2], abs=0.01)


def test_a_larger_transparent_reference_gives_its_own_frames(tmp_path):
    frames = [cv2.resize(cube_alone(CLIP, time), (480, 360)) for time in (0, 24)]
    source = save_frames(tmp_path / "frames", [frames[0]] * 24 + frames[1:])
    reel, out = write_shots(tmp_path / "a.reel", view_shot()), tmp_path / "out"
    report = meshreel.export(reel, out, format="nerfstudio", reference=source, every=24)
    assert sorted(report.files) == sorted(map(str, out.iterdir()))
    images = [np.array(Image.open(file)) for file in sorted((out / "images").iterdir())]
    assert overlap(frames, images) == 1
    assert np.abs(np.array(images, int) - frames)[np.array(frames)[..., 3] == 255].mean() < 3
    meta = json.loads((out / "transforms.json").read_text())
    assert (meta["w"], meta["fl_x"]) == (480, pytest.approx(view_shot().path.focal * 240))
    assert np.ptp(trimesh.load(out / "sparse_pc.ply").vertices, axis=0).max() < 0.5  # the cube alone


@pytest.mark.parametrize(("zoom", "cameras"), [(2, 1), (40, CLIP.frames)])
def test_only_a_zoom_gets_more_than_one_camera(zoom, cameras):
    geometry = ShotGeometry.of(with_lens({}, {WarpGain.ZOOM: zoom}), SIZE)
    pinholes = fit_pinholes(geometry, SIZE, SIZE, np.arange(CLIP.frames))
    assert len(np.unique(pinholes.focal_px, axis=0)) == cameras


def test_an_ideal_lens_changes_no_pixel_and_an_odd_side_loses_one():
    rgb, odd = to_rgb(source_frame(0), VideoFormat(SIZE)), Size(319, 240)
    pinholes = fit_pinholes(ShotGeometry.of(view_shot(), SIZE), odd, odd, np.arange(2))
    assert np.array_equal(pinholes.image(0, rgb[:, :319]), rgb[:, 1:319])


def test_images_hold_no_letterbox_and_nothing_from_beyond_the_frame():
    shot = replace(with_lens({WarpGain.RADIAL: 500}), borders=Borders(30, 20, 0, 20))
    pinholes = fit_pinholes(ShotGeometry.of(shot, SIZE), SIZE, SIZE, np.arange(2))
    frame = np.zeros((240, 320), np.uint8)
    frame[20:220, 1:-1] = 200
    image = pinholes.image(0, frame)
    assert image.shape == (200, 320) and image[:, 8:-8].min() > 150 and (image < 100).sum() < 100


def test_a_long_track_is_thinned_along_its_whole_length():
    seen = np.zeros((500, 3), bool)
    seen[:, 0], seen[7, 1], seen[100:103, 2] = True, True, True
    long, single, short = map(np.flatnonzero, thinned(seen).T)
    assert 20 <= len(long) <= LONGEST_TRACK and np.ptp(long) > 450
    assert (single.tolist(), short.tolist()) == ([], [100, 101, 102])


def test_y_replaces_an_earlier_scene_but_nobodys_files(tmp_path):
    reel, out = write_shots(tmp_path / "a.reel", view_shot()), tmp_path / "out"
    for name in ("images/000003.png", "sparse/0/images.txt", "sparse/0/points3D.ply", "images/holiday.png"):
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (out / name).touch()
    command = ("export", reel, "-o", out, "--format", "nerfstudio", "--every", 20)
    assert "images/holiday.png" in refusal(*command, "-y")
    (out / "images/holiday.png").unlink()
    assert "pass -y" in refusal(*command)
    assert "input" in refusal(*command, "-y", "--reference", out / "images")
    succeed(*command, "-y")
    assert sorted(path.name for path in out.iterdir()) == ["sparse_pc.ply", "transforms.json"]
    assert len(json.loads((out / "transforms.json").read_text())["frames"]) == 2


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        (["-o", "a/b.glb", "--images"], 2, "need --format colmap"),
        (["-o", "a/b", "--format", "colmap", "--images", "--every", 25], 1, "leaves one image"),
        (["-o", "a/b", "--format", "colmap", "--reference", "none.mp4"], 1, "cannot read none.mp4"),
        (["-o", "a/b/c.glb", "--shot", 3], 1, "no shot 3"),
        (["-o", "a.reel/b/c.glb"], 1, "cannot write"),
    ],
)
def test_a_refusal_leaves_no_folder_behind(flags, status, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    reel = write_shots(tmp_path / "a.reel", view_shot())
    assert words in refusal("export", reel, "-q", *flags, status=status)
    assert list(tmp_path.iterdir()) == [reel]
