"""Transparent clips, and an outsider's measures of what comes back."""

import cv2
import numpy as np
from PIL import Image

from meshreel_samples.clip import FOCAL
from meshreel_samples.room import BOXES, CUBE


def disc(frame, colour, size=(96, 64)):
    """A moving disc with a smooth edge, over clear pixels that hold noise."""
    y, x = np.indices(size[::-1])
    alpha = np.rint(255 * np.clip(20.5 - np.hypot(x - 35 - 2.3 * frame, y - 31), 0, 1))
    hidden = np.random.default_rng(frame).integers(0, 256, (*alpha.shape, 3))
    return np.dstack([np.where(alpha[..., None] > 0, colour, hidden), alpha]).astype(np.uint8)


def cube_alone(clip, time):
    """Return the generated cube at any time, cut out of its room."""
    (width, height), pose, depth = clip.size, clip.camera_from_world(time), clip.depth(time, (480, 360))
    y, x = np.indices(depth.shape) + 0.5
    points = (
        np.dstack([(x - 240) / (240 * FOCAL), (y - 180) / (240 * FOCAL), np.ones_like(x)]) * depth[..., None]
    )
    world, (low, high) = (points - pose[:, 3]) @ pose[:, :3], BOXES[CUBE]
    inside = ((world > np.add(low, (-0.01, 0.01, -0.01))) & (world < high + 0.01)).all(axis=2)
    alpha = cv2.resize(inside.astype(np.uint8) * 255, clip.size, interpolation=cv2.INTER_AREA)
    planes = np.concatenate(clip.truth(time), axis=None).reshape(height * 3 // 2, width)
    return np.dstack([cv2.cvtColor(planes, cv2.COLOR_YUV2RGB_I420), alpha])


def save_frames(folder, frames):
    folder.mkdir()
    for index, frame in enumerate(frames):
        Image.fromarray(frame).save(folder / f"{index}.png")
    return folder


def over(rgba, background):
    rgba = np.asarray(rgba, float)
    return background + (rgba[..., :3] - background) * rgba[..., 3:] / 255


def overlap(one, other):
    one, other = (np.asarray(frames)[..., 3] > 127 for frames in (one, other))
    return (one & other).sum() / (one | other).sum()


def fringe(source, decoded, background):
    """Return how much lighter or darker the pixels along the outline are, in the mean."""
    solid = (np.asarray(source)[..., 3] > 127).astype(np.uint8)
    edge = np.array([cv2.morphologyEx(one, cv2.MORPH_GRADIENT, np.ones((3, 3))) for one in solid]) > 0
    return abs((over(decoded, background) - over(source, background))[edge].mean())
