"""Lays faces out in one atlas. A chart is joined faces that look along the same axis, seen along it.

The codec's own layouts are perspective views, which no mesh format can express.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from meshreel.render.raster import Raster, rasterize
from meshreel.scene.video import Size
from meshreel.support.arrays import Floats, Ints

LARGEST_SIDE = 4096  # every viewer takes a texture of this size
GUTTER = 2  # texels around a chart
DENSITY_SPAN = 3.0  # the faces of a chart want densities within this factor of each other
# Right and down, for someone who looks at a face from -x, -y, -z, +x, +y and +z.
CHART_AXES = np.array(
    [
        [(0, 0, 1), (0, -1, 0)],
        [(1, 0, 0), (0, 0, -1)],
        [(-1, 0, 0), (0, -1, 0)],
        [(0, 0, -1), (0, -1, 0)],
        [(1, 0, 0), (0, 0, 1)],
        [(1, 0, 0), (0, -1, 0)],
    ]
)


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


def area_vectors(corners: Floats) -> Floats:
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def unwrap(vertices: Floats, faces: Ints, densities: Floats) -> Layout:
    """Give each face about its density in texels per world unit, or less if the atlas grows too large."""
    normals = area_vectors(vertices[faces])
    sides = np.hstack([-normals, normals]).argmax(axis=1)
    flat = np.einsum("fkj,fij->fik", CHART_AXES[sides], vertices[faces])
    areas = np.linalg.norm(normals, axis=1) + 1e-30
    grades = np.floor(np.log(densities) / np.log(DENSITY_SPAN)).astype(int)
    charts = _joined(faces, grades * len(CHART_AXES) + sides)
    layout = _pack(flat, charts, densities, areas)
    # A chart can wind over itself like a spiral stair. Faces that do so move out, each alone.
    order = np.linspace(1, 2, len(faces))
    first, last = layout.raster(order).face, layout.raster(order[::-1]).face
    tangled = np.unique([first[first != last], last[first != last]])
    if not len(tangled):
        return layout
    charts[tangled] = charts.max() + 1 + np.arange(len(tangled))
    return _pack(flat, np.unique(charts, return_inverse=True)[1], densities, areas)


def _joined(faces: Ints, kinds: Ints) -> Ints:
    """Number the groups of faces that are of one kind and hang together by edges."""
    ends = np.sort(np.dstack([faces, np.roll(faces, 1, axis=1)]).reshape(-1, 2), axis=1)
    edges = np.unique(np.column_stack([ends, kinds.repeat(3)]), axis=0, return_inverse=True)[1].ravel()
    incidence = coo_matrix((np.ones(len(edges)), (np.arange(len(faces)).repeat(3), edges))).tocsr()
    return connected_components(incidence @ incidence.T, directed=False)[1]


def _pack(flat: Floats, charts: Ints, densities: Floats, areas: Floats) -> Layout:
    count = charts.max() + 1
    low, high = np.full((count, 2), np.inf), np.full((count, 2), -np.inf)
    np.minimum.at(low, charts, flat.min(axis=1))
    np.maximum.at(high, charts, flat.max(axis=1))
    scales = np.sqrt(np.bincount(charts, areas * densities**2) / np.bincount(charts, areas))[:, None]
    while True:
        boxes = np.ceil((high - low) * scales).astype(int) + 2 * GUTTER
        places, size = _shelve(boxes)
        if max(size) <= LARGEST_SIDE or boxes.max() <= 2 * GUTTER + 1:
            break
        scales *= 0.97 * LARGEST_SIDE / max(size)
    corners = (flat - low[charts, None]) * scales[charts, None] + places[charts, None] + GUTTER - 0.5
    return Layout(size, corners, charts)


def _shelve(boxes: Ints) -> tuple[Ints, Size]:
    """Place (width, height) boxes in rows, tallest first, in about a square."""
    width = max(int(1.1 * np.sqrt(boxes.prod(axis=1).sum())), int(boxes[:, 0].max()))
    places = np.empty_like(boxes)
    left = top = bottom = 0
    for box in np.argsort(-boxes[:, 1], kind="stable"):
        if left + boxes[box, 0] > width:
            left, top = 0, bottom
        places[box] = left, top
        left, bottom = left + boxes[box, 0], max(bottom, top + boxes[box, 1])
    return places, Size(width, int(bottom))
