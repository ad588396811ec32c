"""RGB pictures of the model itself: from anywhere, with its edges, and with the camera's path."""

from typing import TYPE_CHECKING

import cv2
import numpy as np

from meshreel.render.mapping import ShotGeometry
from meshreel.render.raster import Raster, pixels_from_screen, rasterize, to_pixels
from meshreel.scene.camera import Camera, WarpGain, project
from meshreel.scene.video import Size
from meshreel.support.arrays import Floats, Ints, Samples
from meshreel.support.compiled import fast_kernel

if TYPE_CHECKING:
    from meshreel.viewing.baking.textured import Baked

VOID = (28, 30, 34)  # where the model has nothing
EDGE, PATH, CURRENT = (80, 255, 220), (255, 190, 40), (255, 70, 90)
MOST_PATH_POINTS = 1000
FRUSTUM_LENGTH = 0.14  # the subject is about 1 from the camera
NEAR_PLANE = 0.02


def draw_baked(baked: "Baked", camera: Camera, frame_size: Size, size: Size) -> tuple[Samples, Raster]:
    """Draw a mesh that was baked in the shot's own world."""
    raster = rasterize(_pixels(baked.vertices, camera, frame_size, size), baked.faces, size)
    height, width = baked.atlas.shape[:2]
    texels = np.column_stack([baked.uv * (width, -height) + (-0.5, height - 0.5), np.ones(len(baked.uv))])
    positions = _apply(texels[baked.faces].transpose(0, 2, 1) @ raster.weights, raster.face)
    return cv2.remap(baked.atlas, positions, None, cv2.INTER_LINEAR, borderValue=VOID), raster  # type: ignore[call-overload]


@fast_kernel
def _apply(homographies: Floats, faces: Ints) -> Floats:
    positions = np.full((faces.shape[0], faces.shape[1], 2), -9, np.float32)  # outside any picture
    for y in range(faces.shape[0]):
        for x in range(faces.shape[1]):
            if faces[y, x] >= 0:
                m = homographies[faces[y, x]]
                for k in range(2):
                    positions[y, x, k] = (m[k, 0] * x + m[k, 1] * y + m[k, 2]) / (
                        m[2, 0] * x + m[2, 1] * y + m[2, 2]
                    )
    return positions


def draw_wireframe(rgb: Samples, raster: Raster) -> None:
    """Dim the picture, and mark where one face meets another: hidden edges stay hidden."""
    edges = np.zeros(raster.face.shape, bool)
    edges[:, 1:] = raster.face[:, 1:] != raster.face[:, :-1]
    edges[1:] |= raster.face[1:] != raster.face[:-1]
    cv2.convertScaleAbs(rgb, rgb, 0.7)
    rgb[edges] = EDGE


def draw_path(rgb: Samples, geometry: ShotGeometry, camera: Camera, frame: int) -> None:
    """Draw the recorded camera's path, and its field of view at `frame`, as `camera` sees them."""
    centres = geometry.cameras.centres[:: 1 + len(geometry.cameras) // MOST_PATH_POINTS]
    _draw_line(rgb, centres, camera, geometry.frame_size, PATH)
    current = geometry.cameras[frame]
    if np.linalg.norm(current.centre - camera.centre) > FRUSTUM_LENGTH:
        x, y = np.array(geometry.frame_size) / max(geometry.frame_size)
        z = current.focal * (1 + current.warp_gain[WarpGain.ZOOM])
        corners = np.array([[0, 0, 0], [-x, -y, z], [x, -y, z], [x, y, z], [-x, y, z]])
        corners *= FRUSTUM_LENGTH / np.linalg.norm(corners[1])
        outline = (
            corners[[0, 1, 2, 0, 3, 4, 0, 1, 4, 3, 2]] @ current.camera_from_world[:, :3] + current.centre
        )
        _draw_line(rgb, outline, camera, geometry.frame_size, CURRENT)


def _draw_line(
    rgb: Samples, points: Floats, camera: Camera, frame_size: Size, colour: tuple[int, ...]
) -> None:
    pixels = _pixels(points, camera, frame_size, Size(rgb.shape[1], rgb.shape[0]))
    segments = np.stack([pixels[:-1], pixels[1:]], axis=1)
    segments = segments[(segments[..., 2] > NEAR_PLANE).all(axis=1)]
    sixteenths = np.clip(16 * segments[..., :2] / segments[..., 2:], -(2**24), 2**24).astype(np.int32)
    cv2.polylines(rgb, list(sixteenths), False, colour, 2, cv2.LINE_AA, shift=4)


def _pixels(points: Floats, camera: Camera, frame_size: Size, size: Size) -> Floats:
    return to_pixels(project(points, camera, frame_size), pixels_from_screen(frame_size, size))
