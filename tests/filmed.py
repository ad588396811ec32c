"""Small clips of textured rectangles, filmed by cameras that the tests know."""

from functools import cache

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from meshreel.encoder.common.footage import Footage
from meshreel.scene.video import Picture, Size

SIZE = Size(320, 240)
TEXELS = 384


@cache
def texture(seed):
    random = np.random.default_rng(seed)
    layers = [
        cv2.resize(random.standard_normal((n, n)), (TEXELS, TEXELS), interpolation=cv2.INTER_CUBIC)
        for n in (6, 16, 40)
    ]
    return np.clip(128 + 28 * sum(layers), 30, 235).astype(np.float32)


def wall(corner, across, down):
    return np.column_stack([across, down, corner]).astype(float)


def box(half=0.5):
    """The sides and the top of a cube about the origin. y points down."""
    front = wall((-half, -half, -half), (2 * half, 0, 0), (0, 2 * half, 0))
    turns = [(0, angle, 0) for angle in (0, 90, 180, 270)] + [(-90, 0, 0)]
    return [Rotation.from_rotvec(turn, degrees=True).as_matrix() @ front for turn in turns]


FLOOR = wall((-1.4, 0.5, 1.4), (2.8, 0, 0), (0, 0, -2.8))
BACKDROP = wall((-3, -2.2, 1.5), (6, 0, 0), (0, 4.4, 0))


def orbit(degrees, distance=3.0, tilt=25.0):
    """A camera that looks down at the origin."""
    turn = Rotation.from_euler("yx", (degrees, tilt), degrees=True).as_matrix()
    return np.column_stack([turn, (0, 0, distance)])


def standing(centre, degrees=0.0):
    turn = Rotation.from_euler("y", degrees, degrees=True).as_matrix()
    return np.column_stack([turn, -turn @ centre])


def shoot(walls, pose, focal=2.0, stretch=0.0, seed=0):
    """Paint the walls that face the camera, in the order given, at twice the size and then halve it."""
    width, height = 2 * SIZE.width, 2 * SIZE.height
    lens = np.diag([focal * width / 2, focal * (1 + stretch) * width / 2, 1])
    lens[:2, 2] = (width - 1) / 2, (height - 1) / 2
    canvas = np.full((height, width), 110, np.float32)
    for number, rectangle in enumerate(walls):
        placed = pose[:, :3] @ rectangle + np.outer(pose[:, 3], (0, 0, 1))
        if np.linalg.det(placed) > 0:
            homography = lens @ placed @ np.diag([1 / (TEXELS - 1), 1 / (TEXELS - 1), 1])
            cv2.warpPerspective(
                texture(seed + number), homography, (width, height), canvas, borderMode=cv2.BORDER_TRANSPARENT
            )
    return cv2.resize(canvas, SIZE, interpolation=cv2.INTER_AREA)


def footage(lumas, noise=1.0):
    random = np.random.default_rng(0)
    frames = [
        np.clip(y + noise * random.standard_normal(y.shape) + 0.5, 0, 255).astype(np.uint8) for y in lumas
    ]
    height, width = frames[0].shape
    chroma = np.full((height // 2, width // 2), 128, np.uint8)
    return Footage(lambda frame: Picture(frames[frame], chroma, chroma), Size(width, height), len(frames))


def turn_errors(poses, true_poses):
    """Degrees between each camera and the true one, after the one best rotation of the world."""
    offsets = Rotation.from_matrix(np.array(true_poses)[:, :, :3]).inv() * Rotation.from_matrix(
        poses[:, :, :3]
    )
    return np.degrees((offsets * offsets.mean().inv()).magnitude())


def write_y4m(frames, path):
    """Write the luma, with grey chroma at any size, odd ones too."""
    width, height = frames.size
    chroma = bytes([128]) * (2 * -(-width // 2) * -(-height // 2))
    pictures = (b"FRAME\n" + frames[k].y.tobytes() + chroma for k in range(len(frames)))
    path.write_bytes(f"YUV4MPEG2 W{width} H{height} F30:1 Ip A1:1 C420jpeg\n".encode() + b"".join(pictures))
