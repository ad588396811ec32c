"""Depth inside the hull. Where the picture is silent it stays on the hull, so stereo only carves hollows."""

import cv2
import numpy as np

from meshreel.encoder.common.surface import unit
from meshreel.encoder.geometry.depth import DepthMap, confirmed
from meshreel.encoder.geometry.matching import WORST_COST, Features, mismatch, semi_global, swept_costs
from meshreel.encoder.geometry.reference_views import PinholeViews
from meshreel.encoder.geometry.subject.hull import drawn_by, focals_px
from meshreel.scene.model import Surface
from meshreel.scene.video import Size
from meshreel.support.arrays import Floats, Ints, Mask, Samples
from meshreel.support.compiled import filling_kernel
from meshreel.support.threads import parallel_map

PARTNER_ANGLES = (0.1, 0.22)  # radians round the subject
WIDEST_ANGLE = 0.4
FEWEST_PLANES, MOST_PLANES = 24, 128
HOLLOW_COST, HOLLOW_PLANES = 8, 8  # what a depth pays for lying that many planes inside the hull, or more
UNMOVED_MARGIN = 2
BARE_DETAIL = 0.7  # in levels: with less, all there is to match is shading and highlights


def hull_depth_maps(views: PinholeViews, frames: Ints, hull: Surface, pixels: int) -> list[DepthMap]:
    """Return maps of one size, about `pixels`, each of a window on the subject."""
    points = np.column_stack([hull.vertices, np.ones(len(hull.vertices))])[:: len(hull.vertices) // 2000 + 1]
    projected = views.matrices[frames] @ points.T
    places = (projected[:, :2] / np.maximum(projected[:, 2:], 1e-6)).clip(0, np.array(views.size)[:, None])
    lows, highs = places.min(axis=2) - 4, places.max(axis=2) + 4
    bearings = unit(views.cameras.centres - hull.vertices.mean(axis=0))

    def depth_map(index: int) -> DepthMap:
        frame, extent = frames[index], highs[index] - lows[index]
        scale = min(float(np.sqrt(pixels / extent.prod())), 1)
        sides = [_partners(bearings, frame, direction) for direction in (-1, 1)]
        margin = round(0.1 * extent.max() * scale)  # for the subject's motion in the partners
        corner, size = (
            np.rint(lows[index] * scale).astype(int),
            Size(*(int(side) + 1 for side in extent * scale)),
        )
        view = _window(views, frame, scale, corner, size)
        wider = Size(size.width + 2 * margin, size.height + 2 * margin)
        partners = [
            [_window(views, other, scale, corner - margin, wider) for other in side] for side in sides
        ]
        front = drawn_by(view.pixels_from_world, hull, size).inverse_depth
        if not any(sides) or not front.any():
            return DepthMap(view.pixels_from_world, front + 1e-6, np.zeros_like(front), 1.0)
        angle = max(np.linalg.norm(bearings[other] - bearings[frame]) for side in sides for other in side)
        depths = np.maximum(projected[index, 2], 1e-6)
        sweep_px = focals_px(view.pixels_from_world) * angle * np.ptp(depths) / np.median(depths)
        count = int(np.clip(sweep_px, FEWEST_PLANES, MOST_PLANES))
        inverse_depths, step = np.linspace(1 / depths.max(), front.max(), count, retstep=True)
        costs = swept_costs(view, partners, inverse_depths)
        unmoved = [
            mismatch(view.samples, side[0].samples[margin:, margin:][: size.height, : size.width])
            for side in partners
            if side
        ]
        on_hull = ((front - inverse_depths[0]) / step).astype(np.float32)
        silent = cv2.blur(np.maximum(unmoved[0], unmoved[-1]), (5, 5)) <= UNMOVED_MARGIN
        shift = views.cameras.camera_from_world[frame, :2, :3] @ bearings[(sides[0] or sides[1])[-1]]
        shift -= views.cameras.camera_from_world[frame, :2, :3] @ bearings[frame]
        _favour_hull(costs, on_hull, silent | _is_bare(view.samples, shift))
        plane = np.minimum(cv2.medianBlur(semi_global(costs, view.samples), 3), on_hull)
        inverse_depth = (inverse_depths[0] + step * np.maximum(plane, 0)).astype(np.float32)
        return DepthMap(view.pixels_from_world, inverse_depth, (front > 0).astype(np.float32), float(step))

    return confirmed(list(parallel_map(depth_map, range(len(frames)))))


def _partners(bearings: Floats, frame: int, direction: int) -> list[int]:
    others = np.arange(frame + direction, len(bearings) if direction > 0 else -1, direction)
    angles = np.linalg.norm(bearings[others] - bearings[frame], axis=1)
    angles = angles[np.logical_and.accumulate(angles < WIDEST_ANGLE)]
    if not len(angles):
        return []
    return [int(others[i]) for i in sorted({int(np.abs(angles - one).argmin()) for one in PARTNER_ANGLES})]


def _window(views: PinholeViews, frame: int, scale: float, corner: Ints, size: Size) -> Features:
    from_view = np.vstack([np.column_stack([scale * np.eye(2), (scale - 1) / 2 - corner]), [0, 0, 1]])
    fine = 1 if scale == 1 else 2  # drawn at twice the size and halved, which is nearly to average areas
    to_fine = np.column_stack([fine * np.eye(2), [(fine - 1) / 2] * 2]) @ from_view
    sides = fine * size.width, fine * size.height
    window = cv2.warpAffine(views.image(frame), to_fine, sides, None, cv2.INTER_LINEAR, cv2.BORDER_REPLICATE)
    return Features.of(from_view @ views.matrices[frame], cv2.resize(window, size))


def _is_bare(samples: Samples, shift: Floats) -> Mask:
    """Only detail that crosses the camera's `shift` counts: a seam along it matches at any depth."""
    luma = samples[..., 0].astype(np.float32)
    smooth = cv2.GaussianBlur(luma, (5, 1) if abs(shift[0]) > abs(shift[1]) else (1, 5), 1)
    return cv2.blur(np.abs(luma - smooth), (5, 5)) < BARE_DETAIL


@filling_kernel
def _favour_hull(costs: Samples, on_hull: Floats, silent: Mask) -> None:
    """Rule out the planes before the hull, and charge for those behind it.

    A highlight on a turning vase stays where it is, and so matches best at the depth of the axis. A pixel
    that looks the same in the partners therefore says nothing.
    """
    for y in range(costs.shape[0]):
        for x in range(costs.shape[1]):
            for plane in range(costs.shape[2]):
                behind = on_hull[y, x] - plane
                if on_hull[y, x] < 0:
                    costs[y, x, plane] = 0
                elif behind < -1:
                    costs[y, x, plane] = 3 * WORST_COST
                else:
                    charge = int(HOLLOW_COST * min(max(behind, 0) / HOLLOW_PLANES, 1))
                    costs[y, x, plane] = charge + (0 if silent[y, x] else costs[y, x, plane])
