"""Cameras and points, as COLMAP and nerfstudio read them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from meshreel.scene.video import Size
from meshreel.support.arrays import Floats
from meshreel.viewing.exporter.placement import OPENGL_FROM_CAMERA
from meshreel.viewing.exporter.tracks import Cloud, Observations

LENS_FIELDS = ("fl_x", "fl_y", "cx", "cy", "k1", "k2", "p1", "p2")  # both programs' OPENCV model, in order
Z_UP_FROM_Y_UP = np.array([[1, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]])
CLOUD_NAME = "sparse_pc.ply"  # as nerfstudio's own tools name it
PLY_FIELDS = {
    **dict.fromkeys("xyz", ("float", "<f4")),
    **dict.fromkeys(("red", "green", "blue"), ("uchar", "u1")),
}


@dataclass(frozen=True)
class Views:
    """Images with their cameras, in the terms of a `Placement`."""

    names: Sequence[str]
    size: Size
    world_from_camera: Floats
    focal_px: Floats
    radial: Floats


def colmap_files(views: Views, cloud: Cloud, observations: Sequence[Observations] = ()) -> dict[str, bytes]:
    """Return a text model, with tracks if each image has `observations`. Equal lenses share a camera."""
    lenses, lens_of_image = np.unique(_lenses(views), axis=0, return_inverse=True)
    model, fields = ("OPENCV", len(LENS_FIELDS)) if views.radial.any() else ("PINHOLE", 4)
    cameras = [_line(number, model, *views.size, *lens[:fields]) for number, lens in enumerate(lenses, 1)]
    poses = np.linalg.inv(views.world_from_camera)
    rotations = Rotation.from_matrix(poses[:, :3, :3]).as_quat(scalar_first=True)
    images, tracks = [], [list[int]() for _ in cloud.points]
    for index, lens in enumerate(lens_of_image.ravel()):
        points, pixels = (part.tolist() for part in observations[index]) if observations else ([], [])
        images += [
            _line(index + 1, *rotations[index], *poses[index, :3, 3], lens + 1, views.names[index]),
            _line(*(f"{x:.3f} {y:.3f} {point + 1}" for point, (x, y) in zip(points, pixels, strict=True))),
        ]
        for place, point in enumerate(points):
            tracks[point] += index + 1, place
    rows = zip(cloud.points.tolist(), cloud.colours.tolist(), tracks, strict=True)
    texts = {
        "cameras.txt": ["# CAMERA_ID MODEL WIDTH HEIGHT PARAMS[]\n", *cameras],
        "images.txt": ["# IMAGE_ID QW QX QY QZ TX TY TZ CAMERA_ID NAME, then (X Y POINT3D_ID)[]\n", *images],
        "points3D.txt": [
            "# POINT3D_ID X Y Z R G B ERROR (IMAGE_ID POINT2D_IDX)[]\n",
            *(_line(number, *xyz, *rgb, 0, *track) for number, (xyz, rgb, track) in enumerate(rows, 1)),
        ],
    }
    return {name: "".join(lines).encode() for name, lines in texts.items()}


def nerfstudio_files(views: Views, cloud: Cloud) -> dict[str, bytes]:
    """Return `transforms.json` and its cloud, with z up. A lens that changes is given frame by frame."""
    lenses = [dict(zip(LENS_FIELDS, lens, strict=True)) for lens in _lenses(views).tolist()]
    fixed = all(lens == lenses[0] for lens in lenses)
    poses = Z_UP_FROM_Y_UP @ views.world_from_camera @ OPENGL_FROM_CAMERA
    frames = [
        {"file_path": f"images/{name}", "transform_matrix": pose.tolist(), **({} if fixed else lens)}
        for name, pose, lens in zip(views.names, poses, lenses, strict=True)
    ]
    common = {"camera_model": "OPENCV", "w": views.size.width, "h": views.size.height}
    common |= (lenses[0] if fixed else {}) | ({"ply_file_path": CLOUD_NAME} if len(cloud.points) else {})
    files = {"transforms.json": (json.dumps({**common, "frames": frames}, indent=1) + "\n").encode()}
    upright = cloud._replace(points=cloud.points @ Z_UP_FROM_Y_UP[:3, :3].T)
    return files | ({CLOUD_NAME: _ply(upright)} if len(cloud.points) else {})


def _ply(cloud: Cloud) -> bytes:
    rows = np.rec.fromarrays(
        [*cloud.points.T, *cloud.colours.T], np.dtype([(n, t) for n, (_, t) in PLY_FIELDS.items()])
    )
    properties = "".join(f"property {kind} {name}\n" for name, (kind, _) in PLY_FIELDS.items())
    header = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(rows)}\n{properties}end_header\n"
    return header.encode() + rows.tobytes()


def _lenses(views: Views) -> Floats:
    lenses = np.zeros((len(views.radial), len(LENS_FIELDS)))
    lenses[:, :2], lenses[:, 4] = views.focal_px, views.radial
    lenses[:, 2:4] = np.array(views.size.even()) / 2  # both count from the corner of the first pixel
    return lenses


def _line(*fields: object) -> str:
    return " ".join(f"{field:.12g}" if isinstance(field, float) else str(field) for field in fields) + "\n"
