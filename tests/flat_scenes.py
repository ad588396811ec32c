"""Walls that face a camera which slides past them, so that the right frame is known to the last bit."""

import numpy as np

from meshreel.render.cpu import GeometryRenderer
from meshreel.render.mapping import ShotGeometry
from meshreel.render.predict import predict
from meshreel.render.textures import TextureCache
from meshreel.scene.camera import COLUMNS, CameraPath
from meshreel.scene.model import Mesh, ViewMapping
from meshreel.scene.reel import Borders
from meshreel.scene.video import Picture, Size

SIZE = Size(64, 48)
UNIT = 32  # pixels in a world unit at depth 1, and lattice steps in a world unit
VIEWS = ViewMapping(2**-5)
WALL = (-400, -400, 400, 400, 2)


def walls(*rectangles):
    """Each is (left, top, right, bottom, depth), with the sides in pixels as frame 0 sees them."""
    corners = [
        [(x - SIZE.width / 2) * depth, (y - SIZE.height / 2) * depth, UNIT * depth]
        for left, top, right, bottom, depth in rectangles
        for x, y in ((left, top), (left, bottom), (right, bottom), (right, top))
    ]
    faces = np.add.outer(4 * np.arange(len(rectangles)), [0, 1, 2, 0, 2, 3]).reshape(-1, 3)
    return Mesh(np.array(corners, np.int32).reshape(-1, 3), 1 / UNIT, faces.astype(np.int32))


def sliding_path(frame_count, pixels):
    """What lies at depth 1 moves right by `pixels` a frame."""
    codes, steps = np.zeros((frame_count, COLUMNS), np.int32), np.zeros(COLUMNS, np.float32)
    codes[1:, 3], steps[3] = pixels, 1 / UNIT
    return CameraPath(1.0, 1.0, steps, codes)


def geometry(mesh, picture_frames, pixels=0, mapping=VIEWS, bars=(), picture_size=SIZE):
    cameras = sliding_path(picture_frames[-1] + 3, pixels).cameras()
    return ShotGeometry(mesh, cameras, mapping, Borders(*bars), np.array(picture_frames), picture_size, SIZE)


def drawn(geometry, pictures, frame):
    return GeometryRenderer(geometry, pictures).draw(geometry.cameras[frame], frame)


def plane_shapes(size):
    return [(size.height >> shift, size.width >> shift) for shift in (0, 1, 1)]


def grey(level, size=SIZE):
    return Picture(*(np.full(shape, level, np.uint8) for shape in plane_shapes(size)))


def noise(seed, size=SIZE):
    rng = np.random.default_rng(seed)
    return Picture(*(rng.integers(0, 256, shape, np.uint8) for shape in plane_shapes(size)))


def columns(picture, left, right):
    """Cut a picture at even columns."""
    planes = zip(picture, (0, 1, 1), strict=True)
    return Picture(*(plane[:, left >> shift : right >> shift].copy() for plane, shift in planes))


def same(first, second):
    return all(np.array_equal(a, b) for a, b in zip(first, second, strict=True))


def predicted(geometry, between, earlier, later):
    parents = {between.earlier: earlier, between.later: later}
    return predict(geometry, between, parents, TextureCache(geometry))
