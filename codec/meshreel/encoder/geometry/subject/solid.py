"""From outlines to a closed surface: the hull, capped below, with the hollows that stereo finds."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from meshreel.encoder.geometry.reference_views import PinholeViews
from meshreel.encoder.geometry.subject.carving import carved_distances
from meshreel.encoder.geometry.subject.grid import Grid, main_pieces, numbered_pieces
from meshreel.encoder.geometry.subject.hull import Outlines, drawn_by, hull_distances
from meshreel.encoder.geometry.subject.stereo import hull_depth_maps
from meshreel.encoder.geometry.subject.surface_nets import surface_of
from meshreel.encoder.presets import Preset
from meshreel.scene.model import Surface
from meshreel.support.arrays import Floats, Ints, Mask

TRIAL_VOXELS = 200_000
DISSENT_SHARES = (0.04, 0.1, 0.2)  # of the views
SLACKS, MOST_SLACK = (0.25, 0.5, 0.8), 2.0  # in voxels
WORTH_CAUTION = 0.005  # of overlap: a less bold hull must fit the outlines by this much better
WORTH_MENDING = 0.1  # of overlap: what joining the pieces of a thin subject may cost
FINEST_PIXELS = 1.2  # a voxel's width
CAP_VOXELS = 1.5  # below what is seen, so that a thin base keeps some thickness
LOWEST_SHARE = 0.001  # of what is seen of the hull, that may lie below the floor
SMOOTHING_VOXELS = 1.0
CARVING_MARGIN = 0.3  # in voxels: where stereo and the hull nearly agree, the hull is right


class Hull(NamedTuple):
    outlines: Outlines
    grid: Grid  # that holds it
    dissent: int  # views that may be wrong about a voxel
    slack: float  # by which it is swollen, in that grid's voxels
    fit: float

    def distances(self, grid: Grid) -> Floats:
        return hull_distances(self.outlines, grid, self.dissent) - min(
            self.slack * self.grid.step / grid.step, MOST_SLACK
        )


def best_hull(matrices: Floats, readings: Iterable[list[Mask]], region: Grid) -> Hull | None:
    """Return the hull that best explains one reading of the outlines. A wrong one carves what others show."""
    best = None
    for masks in readings:
        outlines = Outlines.of(matrices, masks)
        roomy = main_pieces(hull_distances(outlines, region, round(DISSENT_SHARES[-1] * len(masks))) < 1)
        if not roomy.any():
            continue
        hull = _most_fitting(outlines, region.around(roomy, 1.5, TRIAL_VOXELS))
        if hull.fit > (best.fit + WORTH_CAUTION if best else 0):
            best = hull
        if hull.fit > 1 - 2 * WORTH_CAUTION:
            break
    return best


def _most_fitting(outlines: Outlines, grid: Grid) -> Hull:
    """Allow more dissent, and then more slack, for as long as that helps."""

    def tried(distances: Floats, dissent: int, slack: float) -> Hull:
        fit = outlines.fit(surface_of(distances - slack, grid)) if distances.min() < slack else 0.0
        return Hull(outlines, grid, dissent, slack, fit)

    distances = hull_distances(outlines, grid, 0)
    best = tried(distances, 0, 0.0)
    for dissent in sorted({round(share * len(outlines.matrices)) for share in DISSENT_SHARES} - {0}):
        lenient = hull_distances(outlines, grid, dissent)
        hull = tried(lenient, dissent, 0.0)
        if hull.fit < best.fit + WORTH_CAUTION and best.fit:
            break
        best, distances = hull, lenient
    for slack in SLACKS:
        hull = tried(distances, best.dissent, slack)
        mends = best.slack and _count_pieces(distances < slack) < _count_pieces(distances < best.slack)
        if hull.fit < best.fit + (-WORTH_MENDING if mends else WORTH_CAUTION):
            break
        best = hull
    return best


def _count_pieces(solid: Mask) -> int:
    return int(np.count_nonzero(numbered_pieces(main_pieces(solid))[1]))


def solid_surface(
    views: PinholeViews, frames: Ints, hull: Hull, floor: float | None, preset: Preset
) -> Surface | None:
    """`floor` is the height of what the subject stands on, where that is known."""
    outlines, rough = hull.outlines, hull.distances(hull.grid)
    held = main_pieces(_capped(rough, hull.grid, outlines, floor) < 1)
    if not held.any():
        return None
    finest = FINEST_PIXELS * outlines.pixel_width(hull.grid.points(np.array(hull.grid.shape) / 2))
    grid = hull.grid.around(held, 1.5, preset.subject_voxels, finest)
    distances = _capped(hull.distances(grid), grid, outlines, floor)
    if distances.min() >= 0:
        return None
    maps = hull_depth_maps(views, frames, surface_of(distances, grid), preset.subject_pixels)
    carved = ndimage.gaussian_filter(carved_distances(maps, grid, distances < 3), SMOOTHING_VOXELS)
    distances = np.maximum(distances, carved - CARVING_MARGIN)
    return surface_of(distances, grid) if distances.min() < 0 else None


def _capped(distances: Floats, grid: Grid, outlines: Outlines, floor: float | None) -> Floats:
    if floor is None and distances.min() < 0:
        floor = _lowest_seen(outlines, surface_of(distances, grid), grid)
    return distances if floor is None else np.maximum(distances, (floor - grid.heights) / grid.step)


def _lowest_seen(outlines: Outlines, hull: Surface, grid: Grid) -> float:
    """Seen from above, a hull has a keel that shows only at its rim. The subject ends where the rest does."""
    heights = hull.vertices[hull.faces].mean(axis=1) @ grid.axes[2]
    rim_px = 1 + round(grid.step / outlines.pixel_width(hull.vertices.mean(axis=0)))
    some = outlines.matrices[:: len(outlines.matrices) // 12 + 1]
    shown = np.stack([drawn_by(matrix, hull, outlines.size).face for matrix in some])
    inner = ndimage.minimum_filter(shown >= 0, 2 * rim_px + 1, axes=(1, 2))
    if inner.sum() <= 0.5 * np.count_nonzero(shown >= 0):  # too thin to have a keel
        return float(heights.min())
    return float(np.quantile(heights[shown[inner]], LOWEST_SHARE)) - CAP_VOXELS * grid.step
