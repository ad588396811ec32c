"""Small operations on 4:2:0 pictures."""

import cv2
import numpy as np

from meshreel.media.siting import even_plane, full_planes
from meshreel.scene.video import Levels, Picture, Size, VideoFormat
from meshreel.support.arrays import Floats, Samples
from meshreel.support.colours import Colour

BT601 = 6
# H.273 matrix code: the weights of red and blue in luma. Other codes are shown as BT.601, as FFmpeg does.
LUMA_WEIGHTS = {
    1: (0.2126, 0.0722),
    4: (0.30, 0.11),
    BT601: (0.299, 0.114),
    7: (0.212, 0.087),
    9: (0.2627, 0.0593),
    10: (0.2627, 0.0593),
}
LIMITED_BLACK, LIMITED_LUMA_SPAN, LIMITED_CHROMA_SPAN = 16, 219, 224
NEUTRAL_CHROMA = 128


def plane_shapes(size: Size) -> list[tuple[int, int]]:
    chroma = ((size.height + 1) // 2, (size.width + 1) // 2)
    return [(size.height, size.width), chroma, chroma]


def sample_count(size: Size) -> int:
    return sum(rows * columns for rows, columns in plane_shapes(size))


def from_samples(samples: Samples, size: Size) -> Picture:
    """Return views of the Y, U and V planes that follow one another in `samples`."""
    shapes = plane_shapes(size)
    ends = np.cumsum([rows * columns for rows, columns in shapes])
    planes = np.split(samples.reshape(-1), ends[:-1])
    return Picture(*(plane.reshape(shape) for plane, shape in zip(planes, shapes, strict=True)))


def grey_picture(size: Size) -> Picture:
    return Picture(*(np.full(shape, 128, np.uint8) for shape in plane_shapes(size)))


def pad_to_even(picture: Picture) -> Picture:
    return picture._replace(y=even_plane(picture.y))


def crop(picture: Picture, size: Size) -> Picture:
    """Return the top left corner."""
    if picture.size == size:
        return picture
    corners = (
        plane[:rows, :columns] for plane, (rows, columns) in zip(picture, plane_shapes(size), strict=True)
    )
    return Picture(*map(np.ascontiguousarray, corners))


def to_rgb(picture: Picture, video_format: VideoFormat) -> Samples:
    """Return (height, width, 3) 8-bit RGB, by the format's matrix and range. The picture has any size."""
    planes = full_planes(picture, video_format.chroma_location)
    return cv2.transform(cv2.merge(planes), rgb_from_yuv(video_format))


def rgb_from_yuv(video_format: VideoFormat) -> Floats:
    """Return the (3, 4) matrix that takes 8-bit (Y, U, V, 1) to 8-bit (R, G, B)."""
    red, blue = LUMA_WEIGHTS.get(video_format.matrix, LUMA_WEIGHTS[BT601])
    green = 1 - red - blue
    linear = np.array(
        [
            [1, 0, 2 * (1 - red)],
            [1, -2 * blue * (1 - blue) / green, -2 * red * (1 - red) / green],
            [1, 2 * (1 - blue), 0],
        ]
    )
    zeros, spans = _levels(video_format.full_range)
    linear *= 255 / spans
    return np.column_stack([linear, -linear @ zeros])


def colour_levels(colour: Colour, video_format: VideoFormat) -> Levels:
    matrix = rgb_from_yuv(video_format)
    levels = np.linalg.solve(matrix[:, :3], colour - matrix[:, 3])
    return Levels(*np.rint(levels).clip(0, 255).astype(int).tolist())


def to_range(picture: Picture, *, full_range: bool) -> Picture:
    """Convert a picture from the other range to the one given."""
    (old_zeros, old_spans), (zeros, spans) = _levels(not full_range), _levels(full_range)
    tables = (np.arange(256)[:, None] - old_zeros) * spans / old_spans + zeros
    tables = np.clip(np.rint(tables), 0, 255).astype(np.uint8)
    return Picture(*(table[plane] for table, plane in zip(tables.T, picture, strict=True)))


def _levels(full_range: bool) -> tuple[Floats, Floats]:
    """Return the code of zero, and the span of codes, for Y, U and V."""
    black = 0 if full_range else LIMITED_BLACK
    spans = [255] * 3 if full_range else [LIMITED_LUMA_SPAN, LIMITED_CHROMA_SPAN, LIMITED_CHROMA_SPAN]
    return np.array([black, NEUTRAL_CHROMA, NEUTRAL_CHROMA]), np.array(spans)
