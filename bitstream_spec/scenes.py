"""Small scenes for the conformance streams."""

from fractions import Fraction

import numpy as np

from meshreel.media.av1.svt import encode_av1
from meshreel.scene.camera import COLUMNS, POSE_COLUMNS, CameraPath, WarpGain
from meshreel.scene.model import Mesh
from meshreel.scene.reel import EncoderFigures, Reel, Shot
from meshreel.scene.video import Av1Video, Picture, Size, Timing, VideoFormat

FRAME = Size(80, 64)
LATTICE_STEP = 2.0**-10
DEPTH_TOLERANCE = 2.0**-5


def pictures(size: Size, count: int, height: int = 90) -> Av1Video:
    """Drifting waves in all three planes."""

    def plane(index: int, shift: int, pitch: float) -> np.ndarray:
        y, x = np.indices((size.height >> shift, size.width >> shift))
        return (128 + height * np.sin((x + 3 * index) / pitch) * np.cos((y + x / 4) / pitch)).astype(np.uint8)

    return encode_av1((Picture(plane(i, 0, 4), plane(i, 1, 7), plane(i, 1, 9)) for i in range(count)), 63, 8)


def grid_faces(rows: int, columns: int, wrap: bool) -> np.ndarray:
    index = np.arange(rows * columns).reshape(rows, columns)
    index = np.pad(index, (0, 1), "wrap") if wrap else index
    a, b, c, d = index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]
    return np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)


def ring_on_floor() -> Mesh:
    """A torus over an open floor that reaches behind the camera, with the backdrop above."""
    around, across = (2 * np.pi * np.indices((12, 5)).T / (12, 5)).T.reshape(2, -1)
    radius = 0.55 + 0.2 * np.cos(across)
    ring = np.stack([radius * np.cos(around), radius * np.sin(around), 2 - 0.2 * np.sin(across)], axis=1)
    far, side = np.indices((4, 4)).reshape(2, -1)
    floor = np.stack([2.0 * side - 3, 0.8 + 0.05 * np.sin(3.0 * side + far), 5 - 2.0 * far], axis=1)
    points = np.concatenate([ring, floor]) / LATTICE_STEP
    levels = np.concatenate([3 + np.arange(len(ring)) // 25, np.full(len(floor), 6)])[:, None]
    faces = np.concatenate([grid_faces(12, 5, True)[:, ::-1], len(ring) + grid_faces(4, 4, False)])
    return Mesh(np.rint(points / 2.0**levels).astype(np.int32) << levels, LATTICE_STEP, faces, 4.5)


def path(frame_count: int, warp_gain: dict[WarpGain, float] | None = None) -> CameraPath:
    """A shaky drift. Each term goes from its size here to about the opposite."""
    random = np.random.default_rng(frame_count)
    codes, steps = np.zeros((frame_count, COLUMNS), np.int32), np.zeros(COLUMNS, np.float32)
    drift = 30 * np.sin(np.arange(frame_count)[:, None] / 5 + np.arange(POSE_COLUMNS))
    codes[:, :POSE_COLUMNS] = drift + random.integers(-9, 10, (frame_count, 1)) * [1, 2, 0, -3, 1, 0]
    steps[:POSE_COLUMNS] = 2.0**-11, 2.0**-11, 2.0**-10, 1.5e-3, 5e-4, 2.0**-11
    for term, size in (warp_gain or {}).items():
        values = np.linspace(8, -8, frame_count).round() + random.integers(-2, 3, frame_count)
        codes[:, POSE_COLUMNS + term], steps[POSE_COLUMNS + term] = np.diff(values, prepend=0), size / 8
    return CameraPath(1.25, 2.0, steps, codes)


def reel(*shots: Shot, size: Size = FRAME) -> Reel:
    timing = Timing(Fraction(1, 30), 0, ((sum(shot.frame_count for shot in shots), 1),))
    return Reel(VideoFormat(size), timing, shots, EncoderFigures(0, 0.0))
