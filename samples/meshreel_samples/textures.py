"""Paints the materials of the room. Each function returns (H, W, 3) RGB reflectances from 0 to 1."""

from typing import Any

import cv2
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Image = NDArray[Any]
Colour = tuple[float, float, float]

STICKERS = (
    (0.93, 0.93, 0.90),
    (0.95, 0.80, 0.10),
    (0.75, 0.10, 0.10),
    (0.95, 0.45, 0.08),
    (0.08, 0.25, 0.70),
    (0.08, 0.60, 0.25),
)


def clouds(random: Generator, width: int, height: int, across: float, down: float, octaves: int = 4) -> Image:
    """Return (H, W) noise of about unit spread that, like most real surfaces, weakens at finer scales."""
    total = np.zeros((height, width), np.float32)
    for octave in range(octaves):
        cells = (int(down * 2**octave) + 2, int(across * 2**octave) + 2)
        layer = random.standard_normal(cells, dtype=np.float32)
        total += 0.55**octave * cv2.resize(layer, (width, height), interpolation=cv2.INTER_CUBIC)
    return total


def tinted(shade: Image, colour: Colour) -> Image:
    return shade[..., None] * np.array(colour, np.float32)


def wood(random: Generator, width: int, height: int, planks: int, colour: Colour) -> Image:
    """Return planks that run across the picture, with growth rings, knots, pores and joints."""
    edges = np.linspace(0, height, planks + 1).astype(int)
    return tinted(np.vstack([_plank(random, width, breadth) for breadth in np.diff(edges)]), colour)


def _plank(random: Generator, length: int, breadth: int) -> Image:
    down, along = np.mgrid[:breadth, :length].astype(np.float32) / breadth
    slenderness = length / breadth
    rings = 5 * down + 0.55 * clouds(random, length, breadth, slenderness / 2, 1.5, 3)
    shade = random.uniform(0.85, 1.1) + 0.05 * clouds(random, length, breadth, slenderness, 3)
    for x, y in random.uniform((0, 0.2), (slenderness, 0.8), (3, 2)).tolist():
        distance_squared = (along - x) ** 2 / 3 + (down - y) ** 2
        rings += 1.3 * np.exp(-distance_squared / 0.03)
        shade -= 0.35 * np.exp(-distance_squared / 0.002)
    shade -= 0.18 * (0.5 + 0.5 * np.sin(2 * np.pi * rings)) ** 2
    shade += 0.035 * clouds(random, length, breadth, 9 * slenderness, 28, 2)
    joint = np.minimum(down, 1 - down)
    joint = np.minimum(joint, np.abs(along - random.uniform(0, slenderness)))
    return shade * (1 - 0.5 * np.exp(-((joint / 0.014) ** 2)))


def painting(random: Generator, width: int, height: int) -> Image:
    """Return a framed landscape: a cloudy sky behind ranges of hills."""
    down = np.linspace(0, 1, height, dtype=np.float32)[:, None]
    sky = random.uniform((0.4, 0.5, 0.5), (0.95, 0.75, 0.95))
    picture = tinted(0.85 + 0.3 * down + 0.1 * clouds(random, width, height, 3, 5), tuple(sky))
    land = random.uniform((0.15, 0.3, 0.1), (0.6, 0.55, 0.45))
    for level, light in ((0.4, 1.3), (0.58, 0.9), (0.78, 0.55)):
        below = down > level + 0.07 * clouds(random, width, 1, 3, 0)
        picture[below] = tinted(light + 0.15 * clouds(random, width, height, 6, 6), tuple(land))[below]
    rim = min(width, height) // 14
    cv2.rectangle(picture, (0, 0), (width - 1, height - 1), (0.92, 0.9, 0.85), 4 * rim)
    cv2.rectangle(picture, (0, 0), (width - 1, height - 1), (0.16, 0.1, 0.06), 2 * rim)
    return picture


def wall(random: Generator, width: int, height: int, colour: Colour) -> Image:
    """Return uneven plaster above wooden panelling, hung with three paintings."""
    picture = tinted(1 + 0.03 * clouds(random, width, height, 12, 6, 5), colour)
    dado = int(0.75 * height)
    panelling = wood(random, height - dado, width, 20, (0.5, 0.36, 0.24))
    picture[dado:] = panelling.transpose(1, 0, 2)
    picture[dado - height // 60 : dado] = (0.88, 0.86, 0.8)
    for middle in (0.18, 0.5, 0.82):
        across, tall = int(width * random.uniform(0.13, 0.22)), int(height * random.uniform(0.2, 0.28))
        left, top = int(middle * width) - across // 2, int(height * random.uniform(0.36, 0.42))
        picture[top : top + tall, left : left + across] = painting(random, across, tall)
    return picture


def books(random: Generator, width: int, height: int, shelves: int) -> Image:
    """Return shelves of books, seen from the front."""
    picture = np.full((height, width, 3), (0.1, 0.07, 0.05), np.float32)
    pitch = height // shelves
    board = pitch // 10
    for floor in range(pitch, height + 1, pitch):
        picture[floor - board : floor] = (0.55, 0.38, 0.22)
        left = board
        while left < width:
            thickness, tall = (int(pitch * share) for share in random.uniform((0.1, 0.55), (0.24, 0.85)))
            spine = picture[floor - board - tall : floor - board, left : left + thickness - 1]
            spine[:] = random.uniform(0.15, 0.6) + random.uniform(-0.14, 0.2, 3)
            spine[tall // 5 : tall // 3, 2:-2] += random.uniform(0, 0.3)
            left += thickness
    picture[:, :board] = picture[:, -board:] = (0.55, 0.38, 0.22)
    return picture


def cube_face(random: Generator, side: int) -> Image:
    """Return nine scuffed stickers with round corners, on black plastic."""
    cell = side // 3
    offset = np.maximum(np.abs((np.arange(cell) + 0.5) / cell - 0.5) - 0.32, 0)
    from_core = np.hypot(offset[:, None], offset)
    sticker = np.clip((0.11 - from_core) * cell, 0, 1)[..., None]
    plastic = 0.1 * np.clip((0.2 - from_core) / 0.05, 0, 1)[..., None]
    colours = np.array(STICKERS)[random.integers(len(STICKERS), size=(3, 3))]
    face = np.vstack([np.hstack([sticker * c + (1 - sticker) * plastic for c in row]) for row in colours])
    face *= 1 + 0.02 * clouds(random, 3 * cell, 3 * cell, 6, 6)[..., None]
    return cv2.resize(face.astype(np.float32), (side, side))
