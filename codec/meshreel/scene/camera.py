"""Cameras, and the integer path that a file stores them as.

A camera looks along +z, with x right and y down. Screen coordinates have their origin at the middle of
the frame, and half its longer side as their unit, so they hold at any resolution.
"""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from meshreel.scene.video import Size
from meshreel.support.arrays import Floats, Ints

Rows = list[list[float]]

POSE_COLUMNS = 6  # turn about x, y and z, then shift along them
WARP_REACH = 1.25  # warps stop growing this far out, in half frames: polynomials explode off screen


class WarpGain(IntEnum):
    """A frame's warp, gain, offsets and blur: what may change besides the pose. Zero is neutral for each."""

    ZOOM = 0
    STRETCH = 1
    SHEAR = 2
    RADIAL = 3
    X_BY_XX = 4
    X_BY_XY = 5
    X_BY_YY = 6
    Y_BY_XX = 7
    Y_BY_XY = 8
    Y_BY_YY = 9
    GAIN = 10
    RAMP_X = 11
    RAMP_Y = 12
    OFFSET_Y = 13
    OFFSET_U = 14
    OFFSET_V = 15
    BLUR_X = 16
    BLUR_Y = 17
    BLUR_XY = 18


COLUMNS = POSE_COLUMNS + len(WarpGain)


@dataclass(frozen=True)
class Camera:
    camera_from_world: Floats  # (3, 4)
    focal: float  # in screen units
    warp_gain: Floats  # (len(Term),)

    @property
    def centre(self) -> Floats:
        return -self.camera_from_world[:, :3].T @ self.camera_from_world[:, 3]


@dataclass(frozen=True)
class Cameras:
    """A camera for every frame of a shot."""

    camera_from_world: Floats  # (N, 3, 4)
    focal: float
    warp_gain: Floats  # (N, len(Term))

    def __len__(self) -> int:
        return len(self.warp_gain)

    def __getitem__(self, frame: int) -> Camera:
        return Camera(self.camera_from_world[frame], self.focal, self.warp_gain[frame])

    @property
    def centres(self) -> Floats:
        return -np.einsum("nji,nj->ni", self.camera_from_world[:, :, :3], self.camera_from_world[:, :, 3])


@dataclass(frozen=True)
class CameraPath:
    """Cameras as stored. Row f of `codes`, times `steps`, is the change from frame f - 1 to frame f.

    Before frame 0 the camera stands at the world's origin, unturned, with no warp or gain. It turns about
    a point `pivot_depth` ahead: that barely moves the picture, so turns can be coarse and only the
    sideways shifts fine. All floats hold float32 values.
    """

    focal: float
    pivot_depth: float
    steps: Floats  # (COLUMNS,)
    codes: Ints  # (N, COLUMNS) int32

    def cameras(self) -> Cameras:
        steps = self.steps.astype(np.float64)
        pose, pivot_depth = np.eye(3, 4).tolist(), float(self.pivot_depth)
        motions = (self.codes[:, :POSE_COLUMNS] * steps[:POSE_COLUMNS]).tolist()
        poses = np.array([pose := _moved(pose, motion, pivot_depth) for motion in motions]).reshape(-1, 3, 4)
        warp_gain = np.cumsum(self.codes[:, POSE_COLUMNS:], axis=0, dtype=np.int64) * steps[POSE_COLUMNS:]
        return Cameras(poses, self.focal, warp_gain)

    def without_gain(self) -> "CameraPath":
        """Return the path with only the terms that move vertices."""
        kept = np.arange(COLUMNS) < POSE_COLUMNS + WarpGain.GAIN
        return replace(self, steps=self.steps * kept, codes=self.codes * kept)


def moved(camera_from_world: Floats, motion: Floats, pivot_depth: float) -> Floats:
    """Return the pose after a turn about the pivot, in Cayley's rational form, and a shift."""
    return np.array(_moved(camera_from_world.tolist(), motion.tolist(), float(pivot_depth)))


def _moved(pose: Rows, motion: list[float], pivot_depth: float) -> Rows:
    """In plain floats: they are quicker here than NumPy, and a BLAS product may fuse or reorder."""
    x, y, z = 0.5 * motion[0], 0.5 * motion[1], 0.5 * motion[2]
    turn = (
        (1 + x * x - y * y - z * z, 2 * (x * y - z), 2 * (x * z + y)),
        (2 * (x * y + z), 1 - x * x + y * y - z * z, 2 * (y * z - x)),
        (2 * (x * z - y), 2 * (y * z + x), 1 - x * x - y * y + z * z),
    )
    scale, result = 1 + x * x + y * y + z * z, []
    (r0, r1, r2, r3), (d0, d1, d2, d3), (f0, f1, f2, f3) = pose  # right, down and forwards
    f3 -= pivot_depth
    for row, shift in zip(turn, motion[3:POSE_COLUMNS], strict=True):
        a, b, c = row[0] / scale, row[1] / scale, row[2] / scale
        axes = [a * r0 + b * d0 + c * f0, a * r1 + b * d1 + c * f1, a * r2 + b * d2 + c * f2]
        result.append([*axes, a * r3 + b * d3 + c * f3 + shift])
    result[2][3] += pivot_depth
    return result


def project(points_world: Floats, camera: Camera, frame_size: Size) -> Floats:
    """Return (P, 3) world points as (x * depth, y * depth, depth), with x and y in screen units.

    Only the shape of `frame_size` matters. Warps move vertices: the faces between them stay straight.
    """
    pose, warp_gain = camera.camera_from_world, camera.warp_gain
    px, py, pz = points_world.T
    right, down, depth = (row[0] * px + row[1] * py + row[2] * pz + row[3] for row in pose)
    focal = camera.focal * (1 + warp_gain[WarpGain.ZOOM])
    xw = focal * (right + warp_gain[WarpGain.SHEAR] * down)
    yw = focal * (1 + warp_gain[WarpGain.STRETCH]) * down
    ahead = np.maximum(depth, 0.0)
    reach_x, reach_y = (WARP_REACH * side / max(frame_size) for side in frame_size)
    x = np.clip(xw / np.maximum(depth, 1e-30), -reach_x, reach_x)
    y = np.clip(yw / np.maximum(depth, 1e-30), -reach_y, reach_y)
    xx, xy, yy = x * x, x * y, y * y
    radial = warp_gain[WarpGain.RADIAL] * (xx + yy)
    warp_x = (
        radial * x
        + warp_gain[WarpGain.X_BY_XX] * xx
        + warp_gain[WarpGain.X_BY_XY] * xy
        + warp_gain[WarpGain.X_BY_YY] * yy
    )
    warp_y = (
        radial * y
        + warp_gain[WarpGain.Y_BY_XX] * xx
        + warp_gain[WarpGain.Y_BY_XY] * xy
        + warp_gain[WarpGain.Y_BY_YY] * yy
    )
    return np.stack([xw + warp_x * ahead, yw + warp_y * ahead, depth], axis=1)
