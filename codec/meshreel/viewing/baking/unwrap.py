"""Lays faces out in one atlas.

The codec's own layouts are perspective views, which no mesh format can express. xatlas makes more charts
than this, and has no wheels for Linux on Arm.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.ndimage import maximum_filter1d

from meshreel.render.raster import Raster, rasterize
from meshreel.scene.video import Size
from meshreel.support.arrays import Floats, Ints, Mask
from meshreel.viewing.baking.charts import (
    LEAST_AREA_KEPT,
    area_vectors,
    cut_charts,
    face_adjacency,
    flattened,
    joined,
    sides,
    signed_areas,
)

LARGEST_SIDE = 4096  # every viewer takes a texture of this size
GUTTER = 4  # texels around a chart, which keep two levels of a mipmap clean
DENSITY_SPAN = 3.0  # the faces of a chart want densities within this factor of each other
NEGLIGIBLE_TEXELS = 12  # so few can take the colours of their neighbours
REPAIRS = 4


@dataclass(frozen=True)
class Layout:
    size: Size
    corners: Floats  # (F, 3, 2) texel positions, with whole numbers at texel centres
    chart_of_face: Ints

    def raster(self, depths: Floats | float = 1.0) -> Raster:
        """Return which face owns each texel; the nearer in `depths`, should two overlap."""
        corners = np.dstack([self.corners, np.ones(self.corners.shape[:2])]) * np.reshape(depths, (-1, 1, 1))
        faces = np.arange(3 * len(corners), dtype=np.int32).reshape(-1, 3)
        return rasterize(corners.reshape(-1, 3), faces, self.size)


def unwrap(vertices: Floats, faces: Ints, densities: Floats) -> Layout:
    """Give each face about its density in texels per world unit, or less if the atlas grows too large."""
    normals, adjacency = area_vectors(vertices[faces]), face_adjacency(faces)
    areas = np.linalg.norm(normals, axis=1) + 1e-30
    levels = np.log(densities / np.median(densities)) / np.log(DENSITY_SPAN)
    charts = cut_charts(adjacency, normals * densities[:, None] ** 2, np.rint(levels).astype(int))
    for repair in range(REPAIRS + 1):
        flat = flattened(vertices, faces, charts)
        layout = _pack(flat, charts, densities, areas)
        crushed = signed_areas(flat) < LEAST_AREA_KEPT / 2 * areas
        spoilt = (crushed & (areas * densities**2 > NEGLIGIBLE_TEXELS)) | _covered(layout)
        if not spoilt.any() or repair == REPAIRS:
            break
        # Faces that are crushed, or that lie over others, move out: in groups at first, and at last alone.
        groups = np.arange(len(faces))
        if repair < REPAIRS - 1:
            spoilt = adjacency @ spoilt > 0
            groups = sides(normals) * repair
        charts = joined(adjacency, np.where(spoilt, -1 - groups, charts))
    return layout


def _covered(layout: Layout) -> Mask:
    """Return the faces that lie under an earlier one."""
    order = np.linspace(1, 2, len(layout.corners))
    first, last = layout.raster(order).face, layout.raster(order[::-1]).face
    return np.bincount(last[first != last], minlength=len(order)) > NEGLIGIBLE_TEXELS


def _pack(flat: Floats, charts: Ints, densities: Floats, areas: Floats) -> Layout:
    members = np.split(np.argsort(charts, kind="stable"), np.cumsum(np.bincount(charts))[:-1])
    flat = flat * np.array([_lying_down(flat[faces].ravel()) for faces in members])[charts, None]
    flat = np.dstack([flat.real, flat.imag])
    low, high = np.full((len(members), 2), np.inf), np.full((len(members), 2), -np.inf)
    np.minimum.at(low, charts, flat.min(axis=1))
    np.maximum.at(high, charts, flat.max(axis=1))
    texels = areas * densities**2
    scales = np.exp(np.bincount(charts, texels * np.log(densities)) / np.bincount(charts, texels))[:, None]
    while True:
        boxes = np.ceil((high - low) * scales).astype(int) + 2 * GUTTER
        places, size = _stack(boxes)
        if max(size) <= LARGEST_SIDE or boxes.max() <= 2 * GUTTER + 1:
            break
        scales *= 0.97 * LARGEST_SIDE / max(size)
    corners = (flat - low[charts, None]) * scales[charts, None] + places[charts, None] + GUTTER - 0.5
    return Layout(size, corners, charts)


def _lying_down(points: Floats) -> complex:
    """Return the turn that gives complex points their smallest box, wider than it is tall."""
    points = (points - points[0]) / (np.abs(points - points[0]).max() + 1e-30)
    _, (width, height), degrees = cv2.minAreaRect(
        1000 * np.column_stack([points.real, points.imag]).astype(np.float32)
    )
    return complex(np.exp(-1j * np.radians(degrees + 90 * (height > width))))


def _stack(boxes: Ints) -> tuple[Ints, Size]:
    """Place (width, height) boxes in about a square, tallest first, each where the skyline is lowest."""
    width = max(int(1.05 * np.sqrt(boxes.prod(axis=1).sum())), int(boxes[:, 0].max()))
    places, skyline = np.empty_like(boxes), np.zeros(width, int)
    for box in np.argsort(-boxes[:, 1], kind="stable"):
        across, down = boxes[box]
        tops = maximum_filter1d(skyline, across, origin=-(across // 2))[: width - across + 1]
        left = tops.argmin()
        places[box] = left, tops[left]
        skyline[left : left + across] = tops[left] + down
    return places, Size(width, int(skyline.max()))
