"""Moving each frame's camera, warp and gain until the drawn picture matches the frame."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from meshreel.render.cpu import GeometryRenderer
from meshreel.render.postprocess import BLUR_REACH, postprocess
from meshreel.scene.camera import COLUMNS, POSE_COLUMNS, Camera, Cameras, WarpGain, moved
from meshreel.scene.video import Picture
from meshreel.support.arrays import Floats, Samples
from meshreel.support.compiled import fast_kernel
from meshreel.support.threads import parallel_map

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
    rows = _jacobian(plain.y, drawn.y, target.y, raster.inverse_depth, focal, stride, frame)
    errors = rows[:, COLUMNS]
    spread = OUTLIER_SPREADS * (np.sqrt(np.mean(errors**2)) if len(rows) else 0) + 1
    rows *= (1 / np.sqrt(1 + (errors / spread) ** 2))[:, None]
    normal = rows.T @ rows * (target.y.size / max(len(rows), 1))
    for term, want, have in ((WarpGain.OFFSET_U, target.u, drawn.u), (WarpGain.OFFSET_V, target.v, drawn.v)):
        column = POSE_COLUMNS + term
        normal[column, column] = want.size
        normal[column, COLUMNS] = int(want.sum(dtype=np.int64)) - int(have.sum(dtype=np.int64))
    return FrameFit(camera, normal[:COLUMNS, :COLUMNS], normal[:COLUMNS, COLUMNS])


def aligned(
    renderer: GeometryRenderer,
    frames: Iterable[int],
    read: Callable[[int], Picture],
    free: Floats,
    stiffness: float,
    steps: int = 1,
) -> Cameras:
    """Return the geometry's cameras with those of `frames` moved to match their pictures."""
    cameras = renderer.geometry.cameras
    resting = np.median(cameras.warp_gain, axis=0)

    def align(frame: int) -> tuple[int, Camera]:
        camera, target = cameras[frame], read(frame)
        for _ in range(steps):
            camera = fit_frame(renderer, camera, frame, target).best(free, resting, stiffness)
        return frame, camera

    poses, warp_gain = cameras.camera_from_world.copy(), cameras.warp_gain.copy()
    for frame, camera in parallel_map(align, frames):
        poses[frame], warp_gain[frame] = camera.camera_from_world, camera.warp_gain
    return Cameras(poses, cameras.focal, warp_gain)


@fast_kernel
def _jacobian(
    plain: Samples,
    drawn: Samples,
    target: Samples,
    inverse_depth: Floats,
    focal: float,
    stride: int,
    phase: int,
) -> Floats:
    """Return a row for each sampled pixel: how each column changes its luma, then its error."""
    height, width = target.shape
    half = max(width, height) / 2
    rows = np.zeros(((height // stride + 1) * (width // stride + 1), COLUMNS + 1))
    count = 0
    for j in range(BLUR_REACH + phase % stride, height - BLUR_REACH, stride):
        for i in range(BLUR_REACH + (phase + j // stride) % stride, width - BLUR_REACH, stride):
            row, inverse_z = rows[count], inverse_depth[j, i]
            x, y = (i - (width - 1) / 2) / half, (j - (height - 1) / 2) / half
            if 0 < inverse_z < np.inf:
                # Moving the content one way darkens a pixel by the gradient that way.
                gx = (float(drawn[j, i - 1]) - float(drawn[j, i + 1])) * half / 2
                gy = (float(drawn[j - 1, i]) - float(drawn[j + 1, i])) * half / 2
                outward = gx * x + gy * y
                ax, ay, az = gx * focal * inverse_z, gy * focal * inverse_z, -outward * inverse_z
                px, py, pz = x / (focal * inverse_z), y / (focal * inverse_z), 1 / inverse_z - PIVOT_DEPTH
                row[0], row[1], row[2] = py * az - pz * ay, pz * ax - px * az, px * ay - py * ax
                row[3], row[4], row[5] = ax, ay, az
                row[6], row[7], row[8], row[9] = outward, gy * y, gx * y, outward * (x * x + y * y)
                row[10], row[11], row[12] = gx * x * x, gx * x * y, gx * y * y
                row[13], row[14], row[15] = gy * x * x, gy * x * y, gy * y * y
            luma = float(plain[j, i])
            row[_GAIN], row[_RAMP_X], row[_RAMP_X + 1], row[_OFFSET_Y] = luma - 128, luma * x, luma * y, 1
            for k in (-1, 1):
                row[_BLUR_X] += (float(plain[j, i + 2 * k]) + 2.0 * plain[j, i + k] - 3 * luma) / 12
                row[_BLUR_X + 1] += (float(plain[j + 2 * k, i]) + 2.0 * plain[j + k, i] - 3 * luma) / 12
                row[_BLUR_X + 2] += (float(plain[j + k, i + k]) - float(plain[j + k, i - k])) / 4
            row[COLUMNS] = float(target[j, i]) - float(drawn[j, i])
            count += 1
    return rows[:count]
