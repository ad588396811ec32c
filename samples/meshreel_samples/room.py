"""The scene: boxes whose faces are painted and lit once, side by side in one sheet.

The world has y up. The cube's side is the unit, and the cube stands on the table at the origin.
"""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np
from numpy.random import Generator

from meshreel_samples import textures
from meshreel_samples.textures import Image

# Each box is its lowest and its highest corner. The room comes first, and is seen from inside.
BOXES = np.array(
    [
        [(-13, -5, -12), (13, 8, 12)],
        [(-3.6, -0.3, -3), (3.6, 0, 3)],
        [(-0.5, 0, -0.5), (0.5, 1, 0.5)],
        [(-10, -5, 10), (-3, 3, 12)],
        [(10.5, -5, -8), (13, -0.5, 0)],
    ],
    np.float32,
)
ROOM, TABLE, CUBE, BOOKCASE, SIDEBOARD = range(len(BOXES))
TEXELS_PER_UNIT = (40, 160, 300, 40, 40)  # a little finer than a 640-pixel frame sees each box
FACE_AXES = ((2, 1), (0, 2), (0, 1))  # for a face across each axis: the axes along its width and height
WALL_COLOURS = ((0.85, 0.8, 0.68), (0.55, 0.68, 0.72), (0.8, 0.62, 0.5), (0.72, 0.78, 0.62))

LAMP = np.array([4.0, 7.0, -3.0], np.float32)
LAMP_RADIUS = 0.9
LAMP_REACH = 22.0
AMBIENT = 0.58
GUTTER = 2  # texels repeated around each face, so that neighbours in the sheet never bleed

# BT.601, limited range.
YUV_FROM_RGB = np.array(
    [[65.481, 128.553, 24.966, 16], [-37.797, -74.203, 112.0, 128], [112.0, -93.786, -18.214, 128]]
)


@dataclass(frozen=True)
class Room:
    """Face 6 * box + 2 * axis + side lies across `axis`, at the box's low (0) or high (1) corner."""

    sheet: Image  # (H, W, 3) 8-bit Y, U and V
    sheet_from_world: Image  # (faces, 2, 4)


@cache
def build_room() -> Room:
    random = np.random.default_rng(1974)
    faces = [(box, axis, side) for box in range(len(BOXES)) for axis in range(3) for side in range(2)]
    tiles = [_tile(random, *face) for face in faces]
    sheet = np.zeros((sum(len(tile) for tile in tiles), max(tile.shape[1] for tile in tiles), 3), np.uint8)
    sheet_from_world = np.zeros((len(faces), 2, 4), np.float32)
    top = 0
    for (box, axis, _), tile, placement in zip(faces, tiles, sheet_from_world, strict=True):
        sheet[top : top + len(tile), : tile.shape[1]] = tile
        (across, up), (low, high), density = FACE_AXES[axis], BOXES[box], TEXELS_PER_UNIT[box]
        placement[0, [across, 3]] = density, GUTTER - 0.5 - density * low[across]
        placement[1, [up, 3]] = -density, top + GUTTER - 0.5 + density * high[up]
        top += len(tile)
    return Room(sheet, sheet_from_world)


def _tile(random: Generator, box: int, axis: int, side: int) -> Image:
    extent = (BOXES[box, 1] - BOXES[box, 0]) * TEXELS_PER_UNIT[box]
    width, height = (round(float(extent[along])) for along in FACE_AXES[axis])
    light = cv2.resize(_light(box, axis, side, width // 6, height // 6), (width, height))
    lit = _material(random, box, axis, side, width, height) * light[..., None]
    colours = np.clip(cv2.GaussianBlur(lit.astype(np.float32), (0, 0), 0.7), 0, 1)
    tile = np.rint(cv2.transform(colours, YUV_FROM_RGB)).astype(np.uint8)
    return cv2.copyMakeBorder(tile, GUTTER, GUTTER, GUTTER, GUTTER, cv2.BORDER_REPLICATE)


def _material(random: Generator, box: int, axis: int, side: int, width: int, height: int) -> Image:
    if box == CUBE:
        return textures.cube_face(random, width)
    if axis == 1 and side == (box == ROOM):  # the ceiling and the undersides, which never come into view
        return np.full((height, width, 3), 0.8, np.float32)
    if box == TABLE:
        return textures.wood(random, width, height, 5 if axis == 1 else 1, (0.8, 0.6, 0.38))
    if box == ROOM and axis == 1:
        return textures.wood(random, width, height, 14, (0.42, 0.33, 0.27))
    if box == ROOM:
        return textures.wall(random, width, height, WALL_COLOURS[axis + side])
    if box == BOOKCASE and axis == 2:
        return textures.books(random, width, height, 4)
    return textures.wood(random, width, height, 3, (0.55, 0.3, 0.18))


def _light(box: int, axis: int, side: int, width: int, height: int) -> Image:
    """Return the light on a face: an even glow, and a round lamp that throws soft shadows."""
    (across, up), (low, high) = FACE_AXES[axis], BOXES[box]
    facing = 1 if (side == 1) != (box == ROOM) else -1
    points = np.empty((height, width, 3), np.float32)
    points[..., axis] = BOXES[box, side, axis] + 1e-3 * facing
    points[..., across] = np.linspace(low[across], high[across], width)
    points[..., up] = np.linspace(high[up], low[up], height)[:, None]
    to_lamp = LAMP - points
    distance = np.linalg.norm(to_lamp, axis=-1)
    direct = np.maximum(facing * to_lamp[..., axis] / distance, 0) / (1 + (distance / LAMP_REACH) ** 2)
    rim = [LAMP_RADIUS * np.array([np.cos(a), 0, np.sin(a)], np.float32) for a in np.arange(7) * np.pi / 3.5]
    unshaded = np.mean([_is_clear(points, to_lamp + offset) for offset in rim], axis=0)
    return cv2.GaussianBlur((AMBIENT + 0.6 * direct * unshaded).astype(np.float32), (0, 0), 1.0)


def _is_clear(points: Image, directions: Image) -> Image:
    clear = np.ones(points.shape[:2], bool)
    with np.errstate(divide="ignore", invalid="ignore"):
        for low, high in BOXES[1:]:
            first, second = (low - points) / directions, (high - points) / directions
            enter, leave = np.minimum(first, second).max(axis=-1), np.maximum(first, second).min(axis=-1)
            clear &= (enter > leave) | (leave < 0)
    return clear
