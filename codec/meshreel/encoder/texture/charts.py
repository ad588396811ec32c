"""Cutting the mesh into few, large charts, each of which one camera sees without much stretch."""

import heapq
from dataclasses import dataclass

import numpy as np

from meshreel.encoder.common.surface import face_neighbours, face_normals, unit
from meshreel.encoder.geometry.reference_views import pinhole
from meshreel.encoder.geometry.visibility import Visibility
from meshreel.render.raster import edge_functions, face_rows, row_span, to_pixels
from meshreel.scene.camera import Cameras, project
from meshreel.scene.model import Surface
from meshreel.scene.video import Size
from meshreel.support.arrays import Floats, Ints, Mask
from meshreel.support.compiled import kernel

CANVAS = 512  # pixels across the grid on which overlaps are found
REACH = 2.5  # screen units from the middle that a chart may extend
MOST_CHARTS = 200
OVERLAP_SHARE = 0.3
QUALITY_DEMANDS = 0.5, 0.2, 1e-3  # each round takes faces that its view stretches more
LEAST_CHART_SHARE = 1e-3  # of the pixels shown
DENSITY_BY_SHOWINGS = 0.3  # a power


@dataclass(frozen=True)
class Charts:
    chart_of_face: Ints  # (F,)
    frames: Ints  # (C,)
    linear: Floats  # (C, 2, 2) texels per pixel that match the detail the frames ask for


def cut_charts(surface: Surface, cameras: Cameras, frame_size: Size, seen: Visibility) -> Charts:
    surplus, usable = _surplus(surface, cameras, frame_size, seen)
    trace, determinant = np.einsum("vfii->vf", surplus), np.linalg.det(surplus)
    gap = np.sqrt(np.maximum(trace**2 / 4 - determinant, 0))
    least, most = np.sqrt(np.maximum(trace / 2 - gap, 1e-12)), np.sqrt(trace / 2 + gap + 1e-12)
    quality = usable * np.minimum(least, 1) * np.minimum(1.4 / most, 1)
    weight = seen.pixels.sum(axis=0) / max(seen.pixels.sum(), 1)
    neighbours, normals = face_neighbours(surface.faces), unit(face_normals(surface))
    canvas = np.array([CANVAS / (2 * REACH)] * 2 + [CANVAS / 2] * 2)
    labels = np.full(len(weight), -1, np.int32)
    views: list[int] = []
    for demand in QUALITY_DEMANDS:
        open_views = np.ones(len(seen.frames), bool)
        for _ in range(len(open_views)):
            fits = (quality >= demand) & (labels < 0)
            score = (quality * fits) @ weight * open_views
            view = int(score.argmax())
            smallest = LEAST_CHART_SHARE if views else 0.0
            if score[view] <= smallest * demand or len(views) >= MOST_CHARTS:
                break
            vertices = to_pixels(project(surface.vertices, cameras[seen.frames[view]], frame_size), canvas)
            seeds = np.argsort(-quality[view] * weight, kind="stable")
            regions = _grow(seeds, fits[view], neighbours, normals, vertices, surface.faces)
            sizes = np.bincount(regions[regions >= 0], weight[regions >= 0])
            for region in np.flatnonzero(
                sizes >= max(LEAST_CHART_SHARE, 0.1 * sizes.max()) if views else sizes == sizes.max()
            ):
                labels[regions == region] = len(views)
                views.append(view)
            open_views[view] = bool(views) and views[-1] == view and score[view] > 0.01
    views = views or [0]
    labels = _absorb_leftovers(labels, neighbours, quality[views], usable[views])
    return Charts(
        labels, seen.frames[views], _linear_parts(labels, np.array(views), surplus, quality, weight)
    )


def _surplus(surface: Surface, cameras: Cameras, frame_size: Size, seen: Visibility) -> tuple[Floats, Mask]:
    """Return (views, F, 2, 2) squared pixels per texel that each face needs, and the views that serve."""
    normals = unit(face_normals(surface))
    first = unit(surface.vertices[surface.faces[:, 1]] - surface.vertices[surface.faces[:, 0]])
    tangents = np.stack([first, np.cross(normals, first)], axis=2)
    jacobians, usable = [], []
    for frame in seen.frames:
        matrix = pinhole(cameras[frame], frame_size, frame_size)
        projected = seen.middles @ matrix[:, :3].T + matrix[:, 3]
        depth = np.maximum(projected[:, 2:], 1e-6)
        pixel = projected[:, :2] / depth
        jacobians.append((matrix[:2, :3] - pixel[:, :, None] * matrix[2, :3]) @ tangents / depth[:, :, None])
        within = np.abs(pixel - np.array(frame_size) / 2).max(axis=1) < 0.9 * REACH * max(frame_size) / 2
        usable.append(within & (projected[:, 2] > 1e-6) & (np.linalg.det(jacobians[-1]) < 0))
    jacobian, counts = np.stack(jacobians), seen.pixels * np.stack(usable) + 1e-9 * np.stack(usable)
    needed = np.einsum("vf,vfki,vfkj->fij", counts, jacobian, jacobian, optimize=True)
    needed /= counts.sum(axis=0)[:, None, None] + 1e-30
    # A face that more frames show earns more texels, which is how it gets a finer quantiser.
    showings = counts.sum(axis=0) / (counts.max(axis=0) + 1e-30) + 1e-9
    needed *= (
        np.clip(showings / np.average(showings, weights=counts.sum(axis=0) + 1e-30), 0.05, 2)[:, None, None]
        ** DENSITY_BY_SHOWINGS
    )
    needed += np.eye(2) * (1e-3 * np.einsum("fii->f", needed)[:, None, None] + 1e-12)
    return jacobian @ np.linalg.inv(needed) @ jacobian.swapaxes(2, 3), np.stack(usable)


def _absorb_leftovers(labels: Ints, neighbours: Ints, quality: Floats, usable: Mask) -> Ints:
    """Give each face too small for a chart of its own to the best chart beside it, overlap or not."""
    for picky in (True, False):
        while True:
            left = np.flatnonzero(labels < 0)
            beside = np.where(neighbours[left] >= 0, labels[neighbours[left]], -1)
            merit = np.where(beside >= 0, quality[beside, left[:, None]] + 1e-6 * (not picky), 0)
            found = merit.max(axis=1, initial=0) > 0
            if not found.any():
                break
            labels[left[found]] = beside[found, merit[found].argmax(axis=1)]
    return np.where(labels < 0, quality.argmax(axis=0), labels).astype(np.int32)


def _linear_parts(labels: Ints, views: Ints, surplus: Floats, quality: Floats, weight: Floats) -> Floats:
    """Return the symmetric map for each chart that takes its mean surplus to one."""
    faces = np.arange(len(labels))
    own, trust = surplus[views[labels], faces], weight * quality[views[labels], faces]
    own = own / np.maximum(np.einsum("fii->f", own) / 8, 1)[:, None, None]
    linear = []
    for chart in range(len(views)):
        members = labels == chart
        mean = (np.tensordot(trust[members], own[members], 1) + 1e-12 * np.eye(2)) / (
            trust[members].sum() + 1e-12
        )
        values, axes = np.linalg.eigh(mean)
        linear.append(axes * np.clip(np.maximum(values, 1e-9) ** -0.5, 0.25, 2.5) @ axes.T)
    return np.array(linear)


@kernel
def _grow(
    seeds: Ints, allowed: Mask, neighbours: Ints, normals: Floats, vertices: Floats, faces: Ints
) -> Ints:
    """Grow regions that do not overlap themselves. Flat ways go first, so a table stays whole."""
    regions, owner = np.full(len(faces), -1), np.full((CANVAS, CANVAS), -1, np.int32)
    edges, count = np.empty((3, 3)), 0
    for seed in seeds:
        if not allowed[seed] or regions[seed] >= 0:
            continue
        frontier = [(0.0, seed)]
        while frontier:
            face = heapq.heappop(frontier)[1]
            if regions[face] >= 0:
                continue
            edge_functions(vertices, faces[face, 0], faces[face, 1], faces[face, 2], edges)
            top, bottom = face_rows(vertices, faces[face], CANVAS, CANVAS)
            area = taken = 0
            for y in range(top, bottom):
                left, right = row_span(edges, y, CANVAS)
                for x in range(left, right):
                    area, taken = area + 1, taken + (owner[y, x] == count)
            if taken > OVERLAP_SHARE * area:
                continue
            regions[face] = count
            for y in range(top, bottom):
                left, right = row_span(edges, y, CANVAS)
                owner[y, left:right] = count
            for other in neighbours[face]:
                if other >= 0 and allowed[other] and regions[other] < 0:
                    a, b = normals[seed], normals[other]
                    heapq.heappush(frontier, (-(a[0] * b[0] + a[1] * b[1] + a[2] * b[2]), other))
        count += 1
    return regions
