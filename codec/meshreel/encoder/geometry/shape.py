"""The analysis of one shot: everything about it that does not depend on the rate."""

from dataclasses import dataclass, replace

import numpy as np

from meshreel.encoder.common.footage import Footage
from meshreel.encoder.common.reconstruction import Reconstruction
from meshreel.encoder.common.view_align import ViewAligner
from meshreel.encoder.geometry.agreement import Equations
from meshreel.encoder.geometry.backdrop import find_borders
from meshreel.encoder.geometry.fairing import faired, pixel_scales
from meshreel.encoder.geometry.first_surface import FARTHEST, first_surface
from meshreel.encoder.geometry.reference_views import (
    choose_reference_frames,
    pinhole,
    reduced_size,
    resized,
    travel,
)
from meshreel.encoder.geometry.refine import (
    TERM_STIFFNESS,
    ReferenceViews,
    depth_tolerance,
    free_columns,
    measure_agreement,
    moved_vertices,
    picture_stiffness,
    refine_reference_cameras,
)
from meshreel.encoder.geometry.subject.rims import add_rims
from meshreel.encoder.presets import Preset
from meshreel.scene.camera import Cameras
from meshreel.scene.model import Surface
from meshreel.scene.reel import Borders
from meshreel.support.arrays import Floats, Ints, Samples
from meshreel.support.progress import Progress

DOME_FROM = 0.4 * FARTHEST
REFERENCE_GAP = 0.11
OUTLINE_CONTRAST = 30.0  # an outline holds the surface as an edge of this many levels would


@dataclass(frozen=True)
class Shape:
    surface: Surface
    stiffness: Floats  # (V, 3, 3) squared error in a full frame drawn from one `gap` away, by vertex move
    gap: float  # in units of travel
    cameras: Cameras
    reference_frames: Ints
    borders: Borders


def find_shape(footage: Footage, reconstruction: Reconstruction, preset: Preset, progress: Progress) -> Shape:
    cameras, borders = reconstruction.cameras, find_borders(footage)
    reference_frames = choose_reference_frames(cameras, preset.reference_views, preset.reference_travel)
    progress("surface", 0, 1)
    surface, subject = first_surface(footage, reconstruction, reference_frames, borders, preset)
    progress("surface", 1, 1)
    length = travel(cameras)[-1]
    gap = max(min(max(REFERENCE_GAP, length / len(reference_frames)), length / 3), 1e-6)

    def measured(views: ReferenceViews, step: int) -> Equations:
        sums = measure_agreement(views, surface, cameras, gap * (1 + step % 2), preset.refine_samples, step)
        if subject:
            outlines, own = subject.outlines, Surface(surface.vertices, subject.surface.faces)
            matrices = np.stack([pinhole(cameras[f], footage.size, outlines.size) for f in subject.frames])
            weight = OUTLINE_CONTRAST**2 * (views.size.width / outlines.size.width) ** 2
            add_rims(own, outlines, matrices, weight, sums)
        return sums

    # A subject that stands alone starts close to the truth, and is a speck at the coarsest size.
    # Aligning its views to each other makes the tracks' cameras worse, by 1 to 4% of the bytes.
    alone = subject and len(subject.surface.faces) == len(surface.faces)
    sizes = preset.refine_pixels[-2:] if alone else preset.refine_pixels
    for level, pixels in enumerate(sizes):
        views = ReferenceViews.of(footage, reference_frames, borders, reduced_size(footage.size, pixels))
        views = replace(views, detail_only=preset.true_shape)
        for step in range(preset.refine_steps):
            progress("refine", level * preset.refine_steps + step, len(sizes) * preset.refine_steps)
            if reconstruction.has_parallax:
                sums = measured(views, step)
                surface = moved_vertices(surface, sums)
                if step % 2:
                    scales = pixel_scales(surface, cameras, footage.size)
                    surface = faired(
                        surface, picture_stiffness(views, surface, sums), scales, preset.crease_price
                    )
            if step % 2 and not alone:
                cameras = refine_reference_cameras(views, surface, cameras, preset)
    stiffness = picture_stiffness(views, surface, measured(views, 0))
    cameras = _follow_reference_views(footage, views, surface, cameras, reconstruction.cameras, preset)
    return Shape(surface, stiffness, gap, cameras, reference_frames, borders)


def carried(before: Cameras, cameras: Cameras, reference_frames: Ints) -> Cameras:
    """Return the cameras with the reference views' changes since `before` carried to the other frames."""
    frames = np.arange(len(cameras))
    poses, old = cameras.camera_from_world, before.camera_from_world
    turns = poses[reference_frames, :, :3] @ old[reference_frames, :, :3].swapaxes(1, 2)
    shifts = poses[reference_frames, :, 3:] - turns @ old[reference_frames, :, 3:]
    corrections = np.hstack(
        [np.dstack([turns, shifts]).reshape(-1, 12), (cameras.warp_gain - before.warp_gain)[reference_frames]]
    )
    between = np.stack([np.interp(frames, reference_frames, column) for column in corrections.T], axis=1)
    fixes = between[:, :12].reshape(-1, 3, 4)
    left, _, right = np.linalg.svd(fixes[:, :, :3])
    poses = left @ right @ old
    poses[:, :, 3] += fixes[:, :, 3]
    return Cameras(poses, cameras.focal, before.warp_gain + between[:, 12:])


def _follow_reference_views(
    footage: Footage,
    views: ReferenceViews,
    surface: Surface,
    cameras: Cameras,
    before: Cameras,
    preset: Preset,
) -> Cameras:
    """Align the frames between the reference views to them."""

    def luma(frame: int) -> Samples:
        return resized(footage[frame].y, views.size)

    aligner = ViewAligner(
        surface, footage.size, views.borders, depth_tolerance(cameras), preset.aligned_pixels, luma
    )
    between = np.setdiff1d(np.arange(len(cameras)), views.frames)
    return aligner.aligned(
        carried(before, cameras, views.frames), between, views.frames, free_columns(preset), TERM_STIFFNESS
    )
