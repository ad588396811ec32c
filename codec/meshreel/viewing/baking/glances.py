"""What small drawings of the frames tell: how closely each face is seen, and each frame's exposure."""

from typing import NamedTuple

import numpy as np

from meshreel.media.pictures import to_rgb
from meshreel.render.cpu import GeometryRenderer
from meshreel.scene.video import Size, VideoFormat
from meshreel.support.arrays import Floats, Ints, Mask
from meshreel.support.threads import parallel_map
from meshreel.viewing.baking.charts import area_vectors, face_adjacency

LONGER_SIDE = 400
TEXELS_PER_PIXEL = 1.3
MOST_TEXELS_PER_SEEN_PIXEL = 24  # or a huge face that shows one corner would fill the atlas
GAIN_ROUNDS, WIDEST_GAIN = 30, 2.0


class Glances(NamedTuple):
    """For each frame and kept face."""

    pixels: Floats  # of the full frame, that show it
    inverse_depths: Floats  # their mean
    colours: Floats  # their mean RGB


def glance(renderer: GeometryRenderer, video_format: VideoFormat, frames: list[int], kept: Mask) -> Glances:
    full = renderer.geometry.frame_size
    shrink = max(max(full) / LONGER_SIDE, 1)
    size = Size(*(max(2 * round(side / shrink / 2), 2) for side in full))

    def at(frame: int) -> Floats:
        camera = renderer.geometry.cameras[frame]
        raster, rgb = (
            renderer.rasterize(camera, size),
            to_rgb(renderer.draw(camera, frame, size), video_format),
        )
        shown = raster.face >= 0
        parts = None, raster.inverse_depth[shown], *rgb[shown].T
        return np.column_stack([np.bincount(raster.face[shown], part, len(kept))[kept] for part in parts])

    sums = np.stack(list(parallel_map(at, frames)))
    means = sums / np.maximum(sums[..., :1], 1)
    return Glances(sums[..., 0] * shrink**2, means[..., 1], means[..., 2:])


def densities(glances: Glances, vertices: Floats, faces: Ints, focal_px: float, solid: Mask) -> Floats:
    """Return the texels per world unit that match each face's closest look. A subject has one density."""
    areas, around = np.linalg.norm(area_vectors(vertices[faces]), axis=1) + 1e-30, face_adjacency(faces)
    affordable = np.sqrt(
        MOST_TEXELS_PER_SEEN_PIXEL * (around @ (glances.pixels.max(axis=0) + 1)) / (around @ areas)
    )
    wanted = TEXELS_PER_PIXEL * focal_px * glances.inverse_depths.max(axis=0)
    typical = np.median(wanted[wanted > 0]) if wanted.any() else np.median(affordable)
    result = np.minimum(np.where(wanted > 0, wanted, typical), affordable)
    if wanted[solid].any():
        result[solid] = np.median(wanted[solid & (wanted > 0)])
    return result


def gains(glances: Glances) -> Floats:
    """Return each frame's (3,) factors that bring its faces to their common colours. The median is 1."""
    weights, colours = glances.pixels[..., None], glances.colours
    result = np.ones((len(colours), 1, 3))
    for _ in range(GAIN_ROUNDS):
        common = (weights * result * colours).sum(axis=0) / (weights.sum(axis=0) + 1e-9)
        result = ((weights * common).sum(axis=1) + 1)[:, None] / ((weights * colours).sum(axis=1) + 1)[
            :, None
        ]
        result /= np.median(result, axis=0)
    return result[:, 0].clip(1 / WIDEST_GAIN, WIDEST_GAIN)
