"""Which images see which points of the mesh. Stereo picks an image's neighbours by the points they share."""

from typing import NamedTuple

import cv2
import numpy as np

from meshreel.render.raster import rasterize_mesh
from meshreel.support.arrays import Floats, Ints, Mask, Samples
from meshreel.viewing.exporter.pinholes import Pinholes

DEPTH_TOLERANCE = 0.004
LONGEST_TRACK = 24  # which bounds the files, however long the shot
HALF_OPAQUE = 128


class Cloud(NamedTuple):
    points: Floats  # (P, 3)
    colours: Samples  # (P, 3)


class Observations(NamedTuple):
    """What one image shows of a cloud."""

    points: Ints  # rising
    pixels: Floats  # (len(points), 2), from the first pixel's corner


def seen_points(
    pinholes: Pinholes, frame: int, points_camera: Floats, image: Samples
) -> tuple[Mask, Samples]:
    """Tell which points lie inside an image, on nothing clear and behind no face; and their colours there."""
    geometry, seen = pinholes.geometry, np.zeros(len(points_camera), bool)
    ahead = np.flatnonzero(points_camera[:, 2] > 0)
    pixels = np.rint(pinholes.pixels(frame, points_camera[ahead]))
    inside = np.all((pixels >= 0) & (pixels < pinholes.size), axis=1)
    ahead, (column, row) = ahead[inside], pixels[inside].astype(int).T
    size = geometry.frame_size
    raster = rasterize_mesh(geometry.mesh, geometry.cameras[frame], size, size, geometry.borders)
    # The farthest surface nearby, or a slanted face would hide its own points.
    farthest = cv2.erode(raster.inverse_depth, np.ones((3, 3), np.uint8))
    x, y = np.clip(pinholes.in_frame(frame, points_camera[ahead]), 0, np.array(size) - 1).astype(int).T
    seen[ahead] = farthest[y, x] * points_camera[ahead, 2] <= 1 + DEPTH_TOLERANCE
    samples = image[row, column]
    seen[ahead] &= np.all(samples[:, 3:] >= HALF_OPAQUE, axis=1)
    return seen, samples[seen[ahead], :3]


def thinned(seen: Mask) -> Mask:
    """Take (images, points). Keep a few images from all along each track, and drop tracks of one."""
    counts = seen.sum(axis=0)
    strides = np.maximum(-(-counts // LONGEST_TRACK), 1)
    kept, passed = np.zeros_like(seen), np.arange(len(counts))  # each point starts at another phase
    for image, row in enumerate(seen):
        kept[image] = row & (passed % strides == 0) & (counts > 1)
        passed += row
    return kept
