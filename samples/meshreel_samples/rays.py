"""Casts a ray through every pixel of a pinhole camera, at the boxes of the room."""

import numba
import numpy as np

from meshreel_samples.room import BOXES, Room
from meshreel_samples.textures import Image

_compiled = numba.njit(cache=True, nogil=True, error_model="numpy")


def cast(
    room: Room, camera_from_world: Image, focal_px: float, width: int, height: int
) -> tuple[Image, Image]:
    """Return each pixel's depth along the optical axis, (H, W), and its place in the sheet, (2, H, W)."""
    rotation = camera_from_world[:, :3]
    eye = -rotation.T @ camera_from_world[:, 3]
    camera_from_pixel = np.array([[1, 0, (1 - width) / 2], [0, 1, (1 - height) / 2], [0, 0, focal_px]])
    ray_from_pixel = rotation.T @ camera_from_pixel / focal_px
    # With the eye as the origin, a hit at `depth` lies at depth * ray.
    along_ray = room.sheet_from_world[:, :, :3] @ ray_from_pixel
    at_eye = room.sheet_from_world @ np.append(eye, 1)
    placements = np.dstack([along_ray, at_eye]).astype(np.float32)
    depth, places = np.empty((height, width), np.float32), np.empty((2, height, width), np.float32)
    _cast_rows((BOXES - eye).astype(np.float32), ray_from_pixel.astype(np.float32), placements, depth, places)
    return depth, places


@_compiled
def _cast_rows(boxes: Image, ray_from_pixel: Image, placements: Image, depth: Image, places: Image) -> None:
    height, width = depth.shape
    inverse_rays = np.empty((3, width), np.float32)
    faces = np.zeros(width, np.int32)
    for row in range(height):
        y = np.float32(row)
        for axis in range(3):
            slope, start = ray_from_pixel[axis, 0], ray_from_pixel[axis, 1] * y + ray_from_pixel[axis, 2]
            for column in range(width):
                inverse_rays[axis, column] = np.float32(1) / (slope * np.float32(column) + start)
        _leave_room(boxes[0], inverse_rays, depth[row], faces)
        for box in range(1, len(boxes)):
            _enter_box(boxes[box], 6 * box, inverse_rays, depth[row], faces)
        for column in range(width):
            x, face = np.float32(column), np.uint32(faces[column])
            for k in range(2):
                slope = placements[face, k, 0] * x + placements[face, k, 1] * y + placements[face, k, 2]
                places[k, row, column] = depth[row, column] * slope + placements[face, k, 3]


@_compiled
def _leave_room(box: Image, inverse_rays: Image, depth: Image, faces: Image) -> None:
    depth[:] = np.inf
    for axis in range(3):
        low, high = box[0, axis], box[1, axis]
        for column in range(len(depth)):
            inverse = inverse_rays[axis, column]
            leave = max(low * inverse, high * inverse)
            if leave < depth[column]:
                depth[column], faces[column] = leave, 2 * axis + (inverse > 0)


@_compiled
def _enter_box(box: Image, first_face: int, inverse_rays: Image, depth: Image, faces: Image) -> None:
    (x0, y0, z0), (x1, y1, z1) = box[0], box[1]
    for column in range(len(depth)):
        x, y, z = inverse_rays[0, column], inverse_rays[1, column], inverse_rays[2, column]
        enter_x, enter_y, enter_z = min(x0 * x, x1 * x), min(y0 * y, y1 * y), min(z0 * z, z1 * z)
        enter = max(enter_x, enter_y, enter_z)
        leave = min(max(x0 * x, x1 * x), max(y0 * y, y1 * y), max(z0 * z, z1 * z))
        if (enter > 0) & (enter <= leave) & (enter < depth[column]):
            face = int(x < 0) if enter == enter_x else 2 + (y < 0) if enter == enter_y else 4 + (z < 0)
            depth[column], faces[column] = enter, first_face + face
