"""Parting a subject from its surroundings: roughly by depth, and then in each view by colour."""

from typing import NamedTuple

import cv2
import numpy as np
from scipy import ndimage

from meshreel.encoder.common.surface import unit
from meshreel.encoder.geometry.depth import DepthMap
from meshreel.encoder.geometry.subject.carving import carved_distances
from meshreel.encoder.geometry.subject.grid import Grid, numbered_pieces
from meshreel.encoder.geometry.subject.hull import Outlines, hull_distances
from meshreel.encoder.geometry.subject.keying import window_around
from meshreel.encoder.geometry.subject.orbit import Orbit, axes_about
from meshreel.encoder.geometry.subject.surface_nets import surface_of
from meshreel.scene.model import Surface
from meshreel.support.arrays import Floats, Mask, Samples

VOXELS = 600_000
SAMPLED_POINTS, PLANE_TRIALS = 20_000, 400
STEEPEST_FLOOR = np.cos(np.radians(30))
FLOOR_THICKNESS = 0.015  # of the orbit's reach
LEAST_FLOOR_SHARE = 0.05  # of the points within reach
FLOOR_CLEARANCE = 2.0  # voxels
MOST_WALL_SHARE = 0.1  # of a subject's surface, that may lie where the region ends
COMPANION_SHARE = 0.1  # of the main piece's weight
MOST_PIECES = 4  # more are a town, or a laid table
CUT_PIXELS, CUT_ROUNDS = 50_000, 2
CUT_BAND = 0.12  # of the subject's size: how far colour may move its outline


class Separated(NamedTuple):
    surface: Surface
    region: Grid
    floor: float | None  # its height in the region


def separate(maps: list[DepthMap], orbit: Orbit) -> Separated | None:
    """Return what stands free in the middle of the orbit, if anything does."""
    plane = _floor_plane(maps, orbit)
    axes, floor = (axes_about(plane[0]), plane[1]) if plane else (axes_about(orbit.up), None)
    low, high = axes @ orbit.centre - orbit.reach, axes @ orbit.centre + orbit.reach
    low[2] = low[2] if floor is None else floor
    grid = Grid.between(axes, low, high, VOXELS)
    frames = [np.ones(maps[0].weight.shape, bool)] * len(maps)
    framed = (
        hull_distances(Outlines.of(np.stack([one.pixels_from_world for one in maps]), frames), grid, 0) < 0
    )
    distances = ndimage.gaussian_filter(carved_distances(maps, grid, framed), 0.7)
    raised = grid.heights > (-np.inf if floor is None else floor + FLOOR_CLEARANCE * grid.step)
    numbers, volumes = numbered_pieces((distances < 0) & framed & raised)
    if not volumes.any():
        return None
    voxels = np.argwhere(numbers)
    off_centre = np.linalg.norm((grid.points(voxels) - orbit.centre) @ axes[:2].T, axis=1) / orbit.reach
    weights = np.bincount(numbers[numbers > 0], np.exp(-np.square(off_centre / 0.3)))
    wall = ~ndimage.binary_erosion(framed) & raised
    skin = ~ndimage.binary_erosion(numbers > 0)
    walled = np.bincount(numbers[wall], minlength=len(volumes)) / np.maximum(np.bincount(numbers[skin]), 1)
    chosen = (weights > COMPANION_SHARE * weights.max()) & (walled < MOST_WALL_SHARE)
    if not chosen[weights.argmax()] or chosen.sum() > MOST_PIECES:
        return None
    solid = chosen[numbers]
    lowest = int(raised.argmax())
    solid[..., :lowest] = solid[..., lowest, None]
    return Separated(
        surface_of(np.where(solid, np.minimum(distances, -0.1), np.abs(distances)), grid), grid, floor
    )


def _floor_plane(maps: list[DepthMap], orbit: Orbit) -> tuple[Floats, float] | None:
    """Return the normal and height of the nearly level plane that holds most points near the centre."""
    random, found = np.random.default_rng(0), []
    for one in maps:
        y, x = np.nonzero((one.weight == 1) & (one.inverse_depth > 0))
        found.append(one.points(x[::7], y[::7], one.inverse_depth[y[::7], x[::7]]))
    points = np.concatenate(found)
    points = random.permutation(points[np.linalg.norm(points - orbit.centre, axis=1) < orbit.reach])[
        :SAMPLED_POINTS
    ]
    if len(points) < 100:
        return None
    a, b, c = random.choice(points, (3, 20 * PLANE_TRIALS))
    normals = unit(np.cross(b - a, c - a))
    normals *= np.sign(normals @ orbit.up)[:, None]
    heights = np.einsum("ni,ni->n", normals, a)
    level = np.flatnonzero(
        (normals @ orbit.up > STEEPEST_FLOOR) & (heights < normals @ orbit.centre + 0.1 * orbit.reach)
    )[:PLANE_TRIALS]
    if not len(level):
        return None
    above = (points @ normals[level].T - heights[level]) / (FLOOR_THICKNESS * orbit.reach)
    on = np.abs(above) < 1
    on = on[:, on.sum(axis=0).argmax()]
    if on.mean() < LEAST_FLOOR_SHARE:
        return None
    normal = np.linalg.eigh(np.cov(points[on].T))[1][:, 0]
    normal *= np.sign(normal @ orbit.up)
    return normal, float(np.median(points[on] @ normal))


def cut_out(image: Samples, rough: Mask) -> Mask:
    """Return a rough mask with its edge moved to where the colours change, by GrabCut."""
    band = CUT_BAND * np.sqrt(np.count_nonzero(rough))
    window = window_around(rough, int(2 * band) + 2)
    scale = min(float(np.sqrt(CUT_PIXELS / rough[window].size)), 1)
    small, inside = (
        cv2.resize(part[window], None, None, scale, scale, cv2.INTER_AREA)
        for part in (image, rough.view(np.uint8))
    )
    if min(np.count_nonzero(inside), np.count_nonzero(inside == 0)) < 50:
        return rough
    inward, outward = (cv2.distanceTransform(side, cv2.DIST_L2, 3) / scale for side in (inside, 1 - inside))
    labels = np.select(
        [inward > band, inward > 0, outward < band], [cv2.GC_FGD, cv2.GC_PR_FGD, cv2.GC_PR_BGD], cv2.GC_BGD
    ).astype(np.uint8)
    cv2.setRNGSeed(0)  # its k-means starts at random, and each thread has a generator of its own
    cv2.grabCut(
        small, labels, (0, 0, 0, 0), np.zeros((1, 65)), np.zeros((1, 65)), CUT_ROUNDS, cv2.GC_INIT_WITH_MASK
    )
    mask = np.zeros_like(rough)
    mask[window] = cv2.resize((labels & 1) * 255, mask[window].shape[::-1]) > 127
    return mask
