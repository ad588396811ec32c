"""A camera for every frame, as COLMAP and nerfstudio read them."""

import json
from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from meshreel.scene.video import Size
from meshreel.support.arrays import Floats, Samples
from meshreel.viewing.exporter.placement import OPENGL_FROM_CAMERA, Placement

LENS_FIELDS = ("fl_x", "fl_y", "cx", "cy", "k1", "k2", "p1", "p2")  # both programs' OPENCV model, in order
Z_UP_FROM_Y_UP = np.array([[1, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]])


def colmap_files(
    placement: Placement, size: Size, names: Sequence[str], points: Floats, colours: Samples
) -> dict[str, str]:
    """Return a text model. Frames with equal lenses share a camera; the points carry no tracks."""
    lenses, lens_of_frame = np.unique(_lenses(placement, size), axis=0, return_inverse=True)
    model, fields = ("OPENCV", len(LENS_FIELDS)) if placement.radial.any() else ("PINHOLE", 4)
    cameras = [_line(number, model, *size, *lens[:fields]) for number, lens in enumerate(lenses, 1)]
    poses = np.linalg.inv(placement.world_from_camera)
    rotations = Rotation.from_matrix(poses[:, :3, :3]).as_quat(scalar_first=True)
    images = [
        _line(frame + 1, *rotations[frame], *poses[frame, :3, 3], lens + 1, names[frame]) + "\n"
        for frame, lens in enumerate(lens_of_frame.ravel())
    ]
    cloud = [_line(index + 1, *points[index], *colours[index, :3], 0) for index in range(len(points))]
    return {
        "cameras.txt": "".join(["# CAMERA_ID MODEL WIDTH HEIGHT PARAMS[]\n", *cameras]),
        "images.txt": "".join(
            ["# IMAGE_ID QW QX QY QZ TX TY TZ CAMERA_ID NAME, then no POINTS2D\n", *images]
        ),
        "points3D.txt": "".join(["# POINT3D_ID X Y Z R G B ERROR\n", *cloud]),
    }


def nerfstudio_files(placement: Placement, size: Size, names: Sequence[str]) -> dict[str, str]:
    """Return `transforms.json`, whose world has z up. A lens that changes is given frame by frame."""
    lenses = [dict(zip(LENS_FIELDS, lens, strict=True)) for lens in _lenses(placement, size).tolist()]
    fixed = all(lens == lenses[0] for lens in lenses)
    poses = Z_UP_FROM_Y_UP @ placement.world_from_camera @ OPENGL_FROM_CAMERA
    frames = [
        {"file_path": f"images/{name}", "transform_matrix": pose.tolist(), **({} if fixed else lens)}
        for name, pose, lens in zip(names, poses, lenses, strict=True)
    ]
    common = {"camera_model": "OPENCV", "w": size.width, "h": size.height, **(lenses[0] if fixed else {})}
    return {"transforms.json": json.dumps({**common, "frames": frames}, indent=1) + "\n"}


def _lenses(placement: Placement, size: Size) -> Floats:
    lenses = np.zeros((len(placement.radial), len(LENS_FIELDS)))
    lenses[:, :2], lenses[:, 4] = placement.focal_px, placement.radial
    lenses[:, 2:4] = np.array(size.even()) / 2  # both count from the corner of the first pixel
    return lenses


def _line(*fields: object) -> str:
    return " ".join(f"{field:.12g}" if isinstance(field, float) else str(field) for field in fields) + "\n"
