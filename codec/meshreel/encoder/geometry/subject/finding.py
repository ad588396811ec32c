"""The subject of a shot, from the best outlines that the shot offers."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from meshreel.encoder.geometry.depth import DepthMap
from meshreel.encoder.geometry.reference_views import PinholeViews, spread_frames
from meshreel.encoder.geometry.subject.grid import Grid
from meshreel.encoder.geometry.subject.hull import Outlines, drawn_by
from meshreel.encoder.geometry.subject.keying import find_plain_backdrop, without_specks
from meshreel.encoder.geometry.subject.orbit import Orbit, axes_about
from meshreel.encoder.geometry.subject.separation import cut_out, separate
from meshreel.encoder.geometry.subject.solid import TRIAL_VOXELS, best_hull, solid_surface
from meshreel.encoder.presets import Preset
from meshreel.scene.model import Surface
from meshreel.support.arrays import Floats, Ints, Mask
from meshreel.support.threads import parallel_map

LEAST_FIT = 0.6  # of the surface to the outlines: below this they are not those of one rigid thing
MOST_COVER = 0.9  # of the frame: alpha that covers more is a border, and no outline


@dataclass(frozen=True)
class Subject:
    surface: Surface  # closed
    frames: Ints  # that are outlined
    outlines: Outlines
    floor: Floats | None  # (4,) the plane that it stands on, where that shows


def keyed_subject(views: PinholeViews, orbit: Orbit, preset: Preset) -> Subject | None:
    """Return the subject that alpha or a plain backdrop outlines. There is then nothing else to model."""
    frames, axes = spread_frames(views.cameras, preset.subject_views, by_time=0), axes_about(orbit.up)
    region = Grid.between(
        axes, axes @ orbit.centre - orbit.reach, axes @ orbit.centre + orbit.reach, TRIAL_VOXELS
    )
    opaque = [without_specks(alpha > 127) for alpha in parallel_map(views.alpha, frames) if alpha is not None]
    if opaque and np.mean([mask.mean() for mask in opaque]) < MOST_COVER:
        return _outlined(views, frames, [opaque], region, None, preset)
    images = list(parallel_map(views.image, frames))
    backdrop = find_plain_backdrop(images, views.inside)
    return _outlined(views, frames, backdrop.readings(images), region, None, preset) if backdrop else None


def separated_subject(
    views: PinholeViews, maps: list[DepthMap], orbit: Orbit, preset: Preset
) -> Subject | None:
    """Return the subject that stands free among the surfaces of the depth maps."""
    rough = separate(maps, orbit)
    if not rough:
        return None
    frames = spread_frames(views.cameras, preset.subject_views, by_time=0)

    def outline(frame: int) -> Mask:
        drawn = drawn_by(views.matrices[frame], rough.surface, views.size).face >= 0
        return without_specks(cut_out(views.image(frame), drawn))

    return _outlined(views, frames, [list(parallel_map(outline, frames))], rough.region, rough.floor, preset)


def _outlined(
    views: PinholeViews,
    frames: Ints,
    readings: Iterable[list[Mask]],
    region: Grid,
    floor: float | None,
    preset: Preset,
) -> Subject | None:
    hull = best_hull(views.matrices[frames], readings, region)
    surface = hull and solid_surface(views, frames, hull, floor, preset)
    if not hull or not surface or hull.outlines.fit(surface) < LEAST_FIT:
        return None
    return Subject(
        surface, frames, hull.outlines, None if floor is None else np.append(region.axes[2], -floor)
    )
