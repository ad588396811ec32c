"""Laying the charts out in one picture."""

import cv2
import numpy as np

from meshreel.encoder.geometry.visibility import Visibility
from meshreel.encoder.texture.charts import REACH, Charts
from meshreel.scene.camera import Cameras, project
from meshreel.scene.model import CHART_UNIT, AtlasMapping
from meshreel.scene.video import Size
from meshreel.support.arrays import Floats, Ints, Mask

CELL = 8  # texels; charts are packed on a grid of these, with at least one between them
# Solving and coding an atlas take about 100 bytes a texel. Large frames get room for two of them.
USUAL_TEXELS = 4.5e6
MOST_TEXELS = 30e6  # within AV1's largest level
PLAIN_SHEAR = 0.12  # a smaller shear is dropped, to keep upright edges upright


def lay_out(
    charts: Charts, seen: Visibility, cameras: Cameras, frame_size: Size, density: float
) -> tuple[AtlasMapping, Size]:
    """Return the atlas with `density` texels across a typical pixel, or as many as fit, and its size."""
    half, every_face = max(frame_size) / 2, np.arange(len(seen.middles))
    points = np.concatenate([seen.points, seen.middles])
    chart_of_point = charts.chart_of_face[np.concatenate([seen.face_of_point, every_face])]
    places = []
    for chart, frame in enumerate(charts.frames):
        projected = project(points[chart_of_point == chart], cameras[frame], frame_size)
        projected = projected[np.abs(projected[:, :2]).max(axis=1) < REACH * projected[:, 2]]
        places.append(half * projected[:, :2] / projected[:, 2:])
    spacing = frame_size.width / seen.backdrop.shape[1]
    places.append((np.argwhere(seen.backdrop)[:, ::-1] + 0.5) * spacing - np.array(frame_size) / 2)
    linear = np.concatenate([charts.linear, np.eye(2)[None] * (seen.backdrop.mean() > 0.002)])
    slight = np.abs(linear[:, 0, 1]) < PLAIN_SHEAR * linear[:, 0, 0]
    linear[slight] *= np.eye(2)
    codes = np.round(linear * density * CHART_UNIT).astype(np.int32)
    reach = max(2.5 * spacing * density, CELL / 2)
    shapes = [_cells(place @ code.T / CHART_UNIT, reach) for place, code in zip(places, codes, strict=True)]
    corners, size = _pack([cells for cells, _ in shapes])
    room = min(max(USUAL_TEXELS, 2 * frame_size.width * frame_size.height), MOST_TEXELS)
    if size.width * size.height > room or max(size) > 8192:
        shrink = min(0.9, 0.97 * (room / (size.width * size.height)) ** 0.5)
        return lay_out(charts, seen, cameras, frame_size, density * shrink)
    offsets = CELL * (corners - np.array([origin for _, origin in shapes]))
    placements = np.concatenate([codes, offsets[:, :, None]], axis=2).reshape(-1, 6).astype(np.int32)
    return AtlasMapping(charts.chart_of_face, charts.frames, placements[:-1], placements[-1]), size


def _cells(texels: Floats, reach: float) -> tuple[Mask, Ints]:
    """Return the cells within `reach` of the texels, and the position of the first."""
    texels = texels if len(texels) else np.zeros((1, 2))
    origin = np.floor((texels.min(axis=0) - reach) / CELL).astype(int)
    width, height = np.floor((texels.max(axis=0) + reach) / CELL).astype(int) - origin + 1
    cells = np.zeros((height, width), np.uint8)
    for offset in np.array([[0, 0], [-1, -1], [-1, 1], [1, -1], [1, 1]]) * reach:
        x, y = (np.floor((texels + offset) / CELL).astype(int) - origin).T
        cells[y, x] = 1
    return cv2.morphologyEx(cells, cv2.MORPH_CLOSE, np.ones((3, 3))) > 0, origin


def _pack(shapes: list[Mask]) -> tuple[Ints, Size]:
    """Place the shapes, largest first, each as high as it fits. Return their corners in cells."""
    area = sum(int(shape.sum()) for shape in shapes)
    width = max(max(shape.shape[1] for shape in shapes), int((1.2 * area) ** 0.5))
    taken = np.zeros((sum(len(shape) for shape in shapes), width), np.float32)
    corners, right, bottom = np.zeros((len(shapes), 2), int), 0, 0
    for index in sorted(range(len(shapes)), key=lambda index: -shapes[index].size):
        shape = shapes[index].astype(np.float32)
        free = cv2.matchTemplate(taken[: bottom + len(shape)], shape, cv2.TM_CCORR) < 0.5
        y, x = np.unravel_index(free.argmax(), free.shape)
        taken[y : y + shape.shape[0], x : x + shape.shape[1]] += shape
        corners[index] = x, y
        right, bottom = max(right, int(x) + shape.shape[1]), max(bottom, int(y) + shape.shape[0])
    return corners, Size(CELL * right, CELL * bottom)
