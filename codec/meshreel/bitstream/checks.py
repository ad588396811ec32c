"""What must hold between a shot's parts before a renderer may see it."""

import numpy as np

from meshreel.bitstream.av1.obu import check_av1
from meshreel.bitstream.fields import naming
from meshreel.bitstream.limits import (
    BASE_DRAWING_WORK,
    DRAWING_WORK_PER_PIXEL,
    MAX_TERM,
    ROW_WORK,
    within,
    within_real,
)
from meshreel.scene.camera import POSE_COLUMNS, project
from meshreel.scene.layered import LayeredPictures
from meshreel.scene.model import ViewMapping
from meshreel.scene.reel import ModelShot, PlainShot, Shot
from meshreel.scene.video import Av1Video, Size
from meshreel.support.arrays import Floats, Ints
from meshreel.support.errors import FormatError


def check_shot(shot: Shot, frame_size: Size) -> None:
    """`frame_size` is the even one."""
    _check_pictures(shot, frame_size)
    if shot.alpha:
        with naming("alpha"):
            if isinstance(shot.alpha.shot, ModelShot) and not isinstance(
                shot.alpha.shot.mapping, ViewMapping
            ):
                raise FormatError("it has an atlas, which only colour may have")
            _check_pictures(shot.alpha.shot, frame_size)


def _check_pictures(shot: Shot, frame_size: Size) -> None:
    with naming("pictures"):
        if isinstance(shot.pictures, Av1Video):
            check_av1(shot.pictures)
        if isinstance(shot, PlainShot) or isinstance(shot.pictures, LayeredPictures):
            within("their width", shot.pictures.size.width, 2, frame_size.width)
            within("their height", shot.pictures.size.height, 2, frame_size.height)
    if isinstance(shot, PlainShot):
        return
    for layer, residual in enumerate(shot.residuals, start=1):
        with naming(f"residuals of layer {layer}"):
            check_av1(residual)
    with naming("cameras"):
        totals = np.cumsum(shot.path.codes[:, POSE_COLUMNS:], axis=0, dtype=np.int64)
        largest = np.abs(totals * shot.path.steps[POSE_COLUMNS:].astype(np.float64)).max()
        within_real("the largest term", float(largest), 0.0, MAX_TERM)
    within("the side borders' width", shot.borders.left + shot.borders.right, 0, frame_size.width)
    within(
        "the upper and lower borders' height", shot.borders.top + shot.borders.bottom, 0, frame_size.height
    )
    _check_drawing(shot, np.arange(shot.frame_count), frame_size, frame_size)
    if isinstance(shot.mapping, ViewMapping):
        _check_drawing(shot, shot.picture_frames, frame_size, shot.pictures.size)
    elif shot.residuals or isinstance(shot.pictures, LayeredPictures):
        raise FormatError("an atlas has residuals or layers, which only view pictures may have")


def _check_drawing(shot: ModelShot, frames: Ints, frame_size: Size, size: Size) -> None:
    """Bound the work of drawing the frames at `size`."""
    budget = BASE_DRAWING_WORK + DRAWING_WORK_PER_PIXEL * size.width * size.height
    if len(shot.mesh.faces) * size.height * (size.width + ROW_WORK) <= budget:
        return  # even if every face filled the picture
    cameras, vertices = shot.path.cameras(), np.asfortranarray(shot.mesh.vertices)
    corners = np.ascontiguousarray(shot.mesh.faces.T, np.intp)
    scale = np.array(size) * max(frame_size) / (2 * np.array(frame_size))
    for frame in frames.tolist():
        x, y, depth = project(vertices, cameras[frame], frame_size).T
        columns = _extents(x * scale[0], depth, corners, size.width)
        rows = _extents(y * scale[1], depth, corners, size.height)
        work = np.sum(rows * (columns + ROW_WORK), dtype=np.float64)
        within(f"the drawing work of the shot's frame {frame}", int(work), 0, budget)


def _extents(offsets: Floats, depth: Floats, corners: Ints, side: int) -> Floats:
    """Return how many pixels each face may span along one axis, given (offset from the middle) * depth."""
    half = side / 2
    behind = depth <= 0
    places = np.clip(offsets / np.where(behind, 1, depth), -half, half).astype(np.float32)[corners]
    extents = places.max(axis=0) - places.min(axis=0)
    if not behind.any():
        return extents
    # A face that reaches behind the camera may span it all, unless it lies wholly behind or to one side.
    reach = (half + 1) * depth
    outside = (behind | (offsets < -reach) << 1 | (offsets > reach) << 2).astype(np.uint8)[corners]
    hidden = np.bitwise_and.reduce(outside)
    return np.where(np.bitwise_or.reduce(outside) & 1, np.where(hidden, 0, side), extents)
