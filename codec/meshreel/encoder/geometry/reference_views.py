"""The frames that the dense stages work on, and their reduced pictures."""

import cv2
import numpy as np

from meshreel.encoder.common.footage import Footage
from meshreel.render.raster import pixels_from_screen
from meshreel.scene.camera import Camera, Cameras, WarpGain
from meshreel.scene.reel import Borders
from meshreel.scene.video import Picture, Size
from meshreel.support.arrays import Floats, Ints, Mask, Samples
from meshreel.support.memo import Memo

LEAST_TRAVEL = 1.25  # a shot that moves less has as many reference views as one that moves this far
KEPT_IMAGES, KEPT_PIXELS = 40, 12_000_000  # at most: several stages read the same reduced pictures
PAN_TRAVEL = 0.3  # what moving the picture by half its length counts as


def travel(cameras: Cameras) -> Floats:
    """Return how far the view has changed by each frame: radians of orbit, plus a share for panning."""
    poses, centres = cameras.camera_from_world, cameras.centres
    aims = centres + poses[:, 2, :3]  # the scene lies about one unit ahead
    sideways = np.einsum("nij,nj->ni", poses[1:, :2, :3], np.diff(aims, axis=0))
    panning = PAN_TRAVEL * cameras.focal * np.linalg.norm(sideways, axis=1)
    steps = np.hypot(np.linalg.norm(np.diff(centres, axis=0), axis=1), panning)
    return np.concatenate([[0], np.cumsum(steps)])


def spread_frames(cameras: Cameras, count: int, by_time: float = 0.3) -> Ints:
    """Return `count` frames from first to last, evenly spaced in a mix of travel and time."""
    total = len(cameras)
    count = min(count, total)
    if count == 1:
        return np.array([total // 2], np.int32)
    distance = travel(cameras)
    progress = (1 - by_time) * distance / max(distance[-1], 1e-12) + by_time * np.linspace(0, 1, total)
    wanted = np.interp(np.linspace(0, progress[-1], count), progress, np.arange(total)).round()
    # Where travel is fast, several would fall on one frame: push them apart.
    order = np.arange(count)
    return (np.minimum(np.maximum.accumulate(wanted - order), total - count) + order).astype(np.int32)


def choose_reference_frames(cameras: Cameras, most: int, spacing: float) -> Ints:
    return spread_frames(cameras, int(min(max(travel(cameras)[-1], LEAST_TRAVEL) / spacing + 1, most)))


def reduced_size(size: Size, pixels: int) -> Size:
    """Return an even size of the same shape with at most about `pixels` pixels."""
    scale = min(1.0, (pixels / (size.width * size.height)) ** 0.5)
    return Size(*(max(2 * round(side * scale / 2), 2) for side in size))


def resized(plane: Samples, size: Size) -> Samples:
    """Average areas, near enough. OpenCV is quick at that only for halving, so the rest is interpolated."""
    while plane.shape[1] >= 4 * size.width and not (plane.shape[0] % 2 or plane.shape[1] % 2):
        plane = cv2.resize(plane, None, None, 0.5, 0.5, cv2.INTER_AREA)
    if plane.shape[1] >= 4 * size.width:
        return cv2.resize(plane, size, interpolation=cv2.INTER_AREA)
    if plane.shape[1] > size.width:
        plane = cv2.resize(plane, (2 * size.width, 2 * size.height))
    return cv2.resize(plane, size)


def interleaved(picture: Picture, size: Size) -> Samples:
    """Return the picture as (H, W, 3) Y, U and V at `size`."""
    return cv2.merge([resized(plane, size) for plane in picture])


def pinhole(camera: Camera, frame_size: Size, size: Size) -> Floats:
    """Return the 3 x 4 matrix from the world to pixels at `size`, leaving out the warps."""
    scale_x, scale_y, centre_x, centre_y = pixels_from_screen(frame_size, size)
    focal = camera.focal * (1 + camera.warp_gain[WarpGain.ZOOM])
    across, down = focal * scale_x, focal * scale_y * (1 + camera.warp_gain[WarpGain.STRETCH])
    lens = np.array(
        [[across, across * camera.warp_gain[WarpGain.SHEAR], centre_x], [0, down, centre_y], [0, 0, 1]]
    )
    return lens @ camera.camera_from_world


class PinholeViews:
    """A shot's frames at one working size, as a pinhole would have seen them."""

    def __init__(self, footage: Footage, cameras: Cameras, borders: Borders, pixels: int) -> None:
        self.footage, self.cameras = footage, cameras
        self.size = size = reduced_size(footage.size, pixels)
        self.matrices = np.stack([pinhole(cameras[f], footage.size, size) for f in range(len(cameras))])
        left, top, right, bottom = (-(-bar * size.width // footage.size.width) for bar in borders)
        self.inside: Mask = np.zeros(size[::-1], bool)
        self.inside[top : size.height - bottom, left : size.width - right] = True
        scale_x, scale_y, centre_x, centre_y = pixels_from_screen(footage.size, size)
        self._pixels = np.indices(size[::-1], np.float32)[::-1]
        outward = self._pixels - np.array([centre_x, centre_y], np.float32)[:, None, None]
        radii_squared = np.square(outward[0] / float(scale_x)) + np.square(outward[1] / float(scale_y))
        self._radial_shifts = outward * radii_squared
        self._images = Memo[Samples](min(KEPT_IMAGES, KEPT_PIXELS // (size.width * size.height) + 1))

    def image(self, frame: int) -> Samples:
        """Return (H, W, 3) Y, U and V, which the caller must not change."""
        return self._images.get(
            int(frame), lambda _: self._undistorted(interleaved(self.footage[frame], self.size), frame)
        )

    def alpha(self, frame: int) -> Samples | None:
        plane = self.footage.alpha(frame)
        return None if plane is None else self._undistorted(resized(plane, self.size), frame)

    def _undistorted(self, image: Samples, frame: int) -> Samples:
        radial = float(self.cameras.warp_gain[frame, WarpGain.RADIAL])
        if not radial:
            return image
        x, y = (cv2.scaleAdd(self._radial_shifts[axis], radial, self._pixels[axis]) for axis in (0, 1))
        return cv2.remap(image, x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
