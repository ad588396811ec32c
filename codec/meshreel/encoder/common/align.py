"""Moving each frame's camera, warp and gain until the drawn picture matches the frame."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from meshreel.render.cpu import GeometryRenderer
from meshreel.render.postprocess import BLUR_REACH, postprocess
from meshreel.scene.camera import COLUMNS, POSE_COLUMNS, Camera, Cameras, WarpGain, moved
from meshreel.scene.video import Picture
from meshreel.support.arrays import Floats, Samples
from meshreel.support.compiled import fast_filling_kernel, inner_kernel
from meshreel.support.threads import parallel_map

Target = TypeVar("Target")

PIVOT_DEPTH = 1.0  # the reconstruction puts the scene this far away
SAMPLED_PIXELS = 12_000
OUTLIER_SPREADS = 3.0
DAMPING = 1e-3
LONGEST_BLUR = 1.5

GEOMETRIC = np.arange(COLUMNS) < POSE_COLUMNS + WarpGain.GAIN
EVERYTHING = np.ones(COLUMNS, bool)
_GAIN, _RAMP_X, _OFFSET_Y, _BLUR_X = (
    POSE_COLUMNS + int(t) for t in (WarpGain.GAIN, WarpGain.RAMP_X, WarpGain.OFFSET_Y, WarpGain.BLUR_X)
)


@dataclass(frozen=True)
class FrameFit:
    """A frame's squared error near `camera`: a change d of its columns adds d' hessian d - 2 d' pull."""

    camera: Camera
    hessian: Floats  # (COLUMNS, COLUMNS)
    pull: Floats  # (COLUMNS,)

    def best(self, free: Floats, resting: Floats, stiffness: float) -> Camera:
        """Return the camera after a Gauss-Newton step, with its warp and gain drawn weakly to `resting`."""
        scale = np.diag(self.hessian) + 1e-9 * np.trace(self.hessian) + 1e-12
        spring = stiffness * scale * (np.arange(COLUMNS) >= POSE_COLUMNS)
        pull = self.pull + spring * np.concatenate([np.zeros(POSE_COLUMNS), resting - self.camera.warp_gain])
        system = self.hessian + np.diag(DAMPING * scale + spring)
        change = np.zeros(COLUMNS)
        change[free] = np.linalg.solve(system[np.ix_(free, free)], pull[free])
        return changed(self.camera, change)


def changed(camera: Camera, change: Floats) -> Camera:
    warp_gain = camera.warp_gain + change[POSE_COLUMNS:]
    warp_gain[WarpGain.BLUR_X :] = np.clip(warp_gain[WarpGain.BLUR_X :], -LONGEST_BLUR, LONGEST_BLUR)
    return Camera(moved(camera.camera_from_world, change, PIVOT_DEPTH), camera.focal, warp_gain)


def fit_frame(renderer: GeometryRenderer, camera: Camera, frame: int, target: Picture) -> FrameFit:
    """Linearise the error of drawing `target`, which may be smaller than the frames."""
    raster = renderer.rasterize(camera, target.size)
    plain = renderer.shade(raster, frame)[0]
    drawn = postprocess(plain, camera.warp_gain)
    focal = camera.focal * (1 + camera.warp_gain[WarpGain.ZOOM])
    stride = max(int((target.y.size / SAMPLED_PIXELS) ** 0.5), 1)
    rows = np.zeros(
        ((len(target.y) // stride + 1) * (target.size.width // stride + 1), COLUMNS + 1), np.float32
    )
    count = _fill_rows(plain.y, drawn.y, target.y, raster.inverse_depth, focal, stride, int(frame), rows)
    normal = normal_equations(rows[:count], target.y.size / max(count, 1), OUTLIER_SPREADS)
    for term, want, have in ((WarpGain.OFFSET_U, target.u, drawn.u), (WarpGain.OFFSET_V, target.v, drawn.v)):
        column = POSE_COLUMNS + term
        normal[column, column] = want.size
        normal[column, COLUMNS] = int(want.sum(dtype=np.int64)) - int(have.sum(dtype=np.int64))
    return FrameFit(camera, normal[:COLUMNS, :COLUMNS], normal[:COLUMNS, COLUMNS])


def normal_equations(rows: Floats, pixels_a_row: float, outlier_spreads: float) -> Floats:
    """Return the products of rows that end in their errors, in which outliers count for less."""
    errors = rows[:, COLUMNS].copy()
    spread = outlier_spreads * float(errors @ errors / max(len(rows), 1)) ** 0.5 + 1
    rows *= (1 / np.sqrt(1 + (errors / spread) ** 2))[:, None]
    return (rows.T @ rows).astype(float) * pixels_a_row


def aligned(
    renderer: GeometryRenderer,
    frames: Iterable[int],
    read: Callable[[int], Picture],
    free: Floats,
    stiffness: float,
) -> Cameras:
    """Return the geometry's cameras with those of `frames` moved to match their pictures."""
    return aligned_by(partial(fit_frame, renderer), renderer.geometry.cameras, frames, read, free, stiffness)


def aligned_by(
    fit: Callable[[Camera, int, Target], FrameFit],
    cameras: Cameras,
    frames: Iterable[int],
    read: Callable[[int], Target],
    free: Floats,
    stiffness: float,
) -> Cameras:
    resting = np.median(cameras.warp_gain, axis=0)

    def align(frame: int) -> tuple[int, Camera]:
        return frame, fit(cameras[frame], frame, read(frame)).best(free, resting, stiffness)

    poses, warp_gain = cameras.camera_from_world.copy(), cameras.warp_gain.copy()
    for frame, camera in parallel_map(align, frames):
        poses[frame], warp_gain[frame] = camera.camera_from_world, camera.warp_gain
    return Cameras(poses, cameras.focal, warp_gain)


@inner_kernel
def fill_row(
    rows: Floats,
    row: int,
    x: float,
    y: float,
    inverse_z: float,
    focal: float,
    luma: float,
    by_x: float,
    by_y: float,
) -> None:
    """Say how pose, warp and gain change a pixel's luma, given its place and its slopes in screen units."""
    rows[row, _GAIN], rows[row, _OFFSET_Y] = luma - 128, 1
    rows[row, _RAMP_X], rows[row, _RAMP_X + 1] = luma * x, luma * y
    if not 0 < inverse_z < np.inf:
        return
    gx, gy = -by_x, -by_y  # moving the content one way darkens a pixel by the slope that way
    outward = gx * x + gy * y
    ax, ay, az = gx * focal * inverse_z, gy * focal * inverse_z, -outward * inverse_z
    depth = 1 / inverse_z
    px, py, pz = x * depth / focal, y * depth / focal, depth - PIVOT_DEPTH
    rows[row, 0], rows[row, 1], rows[row, 2] = py * az - pz * ay, pz * ax - px * az, px * ay - py * ax
    rows[row, 3], rows[row, 4], rows[row, 5] = ax, ay, az
    rows[row, 6], rows[row, 7], rows[row, 8], rows[row, 9] = (
        outward,
        gy * y,
        gx * y,
        outward * (x * x + y * y),
    )
    rows[row, 10], rows[row, 11], rows[row, 12] = gx * x * x, gx * x * y, gx * y * y
    rows[row, 13], rows[row, 14], rows[row, 15] = gy * x * x, gy * x * y, gy * y * y


@fast_filling_kernel
def _fill_rows(
    plain: Samples,
    drawn: Samples,
    target: Samples,
    inverse_depth: Floats,
    focal: float,
    stride: int,
    phase: int,
    rows: Floats,
) -> int:
    """Give each sampled pixel a row: how each column changes its luma, then its error. Return their count."""
    height, width = target.shape
    half, count = max(width, height) / 2, 0
    for j in range(BLUR_REACH + phase % stride, height - BLUR_REACH, stride):
        for i in range(BLUR_REACH + (phase + j // stride) % stride, width - BLUR_REACH, stride):
            x, y, luma = (i - (width - 1) / 2) / half, (j - (height - 1) / 2) / half, float(plain[j, i])
            by_x = (float(drawn[j, i + 1]) - float(drawn[j, i - 1])) * half / 2
            by_y = (float(drawn[j + 1, i]) - float(drawn[j - 1, i])) * half / 2
            fill_row(rows, count, x, y, float(inverse_depth[j, i]), focal, luma, by_x, by_y)
            row = rows[count]
            for k in (-1, 1):
                row[_BLUR_X] += (float(plain[j, i + 2 * k]) + 2.0 * plain[j, i + k] - 3 * luma) / 12
                row[_BLUR_X + 1] += (float(plain[j + 2 * k, i]) + 2.0 * plain[j + k, i] - 3 * luma) / 12
                row[_BLUR_X + 2] += (float(plain[j + k, i + k]) - float(plain[j + k, i - k])) / 4
            row[COLUMNS] = float(target[j, i]) - float(drawn[j, i])
            count += 1
    return count
