"""Moving vertices and cameras until the reference views agree with each other through the mesh."""

from dataclasses import dataclass
from functools import cached_property, reduce

import cv2
import numpy as np

from meshreel.encoder.common.align import GEOMETRIC
from meshreel.encoder.common.footage import Footage
from meshreel.encoder.common.springs import Springs, balanced_moves
from meshreel.encoder.common.surface import face_neighbours, face_normals, half_edges, sum_by, unit
from meshreel.encoder.common.view_align import ViewAligner
from meshreel.encoder.geometry.agreement import Equations, Faces, View, add_pair, places_of
from meshreel.encoder.geometry.decimate import ROUNDNESS, plane_stiffness
from meshreel.encoder.geometry.reference_views import interleaved, pinhole, resized, travel
from meshreel.encoder.presets import Preset
from meshreel.render.raster import behind_borders, rasterize, vertex_pixels
from meshreel.scene.camera import COLUMNS, POSE_COLUMNS, Cameras, WarpGain
from meshreel.scene.model import Surface
from meshreel.scene.reel import Borders
from meshreel.scene.video import Picture, Size
from meshreel.support.arrays import Floats, Ints, Mask, Samples
from meshreel.support.threads import parallel_map

DEPTH_TOLERANCE = 0.04  # in screen units of depth, so that it suits any lens
SHADING_REMOVED, DETAIL_PX = 0.7, 5
LONGEST_MOVE_PX = 1.5
NOISE_BLUR_PX = 0.6
# Squared picture gradients that the priors are worth, at every pixel.
FLATNESS, EVEN_DAMPING = 10.0, 2.0
OWN_DAMPING = 0.05  # of a vertex's own stiffness
CREASE_PX = 0.25  # a sharper bend is taken to be real
OVER_RELAXATION = 1.5
TERM_STIFFNESS = 3e-3
SUMMED_APART = 6  # groups of views, whatever the count of threads
EXPOSURE = np.isin(np.arange(COLUMNS) - POSE_COLUMNS, [WarpGain.GAIN, WarpGain.OFFSET_Y])


def free_columns(preset: Preset) -> Mask:
    """Return what aligning a view may change. No export can hold a warp, so a fine shape goes without."""
    return EXPOSURE | (np.arange(COLUMNS) < POSE_COLUMNS if preset.true_shape else GEOMETRIC)


def depth_tolerance(cameras: Cameras) -> float:
    return float(np.float32(min(DEPTH_TOLERANCE / cameras.focal, 0.05)))


@dataclass(frozen=True)
class ReferenceViews:
    """The reference views at one working size."""

    frames: Ints
    pictures: list[Picture]
    borders: Borders
    frame_size: Size
    detail_only: bool = False  # which leaves out broad highlights: they slide over the surface

    @staticmethod
    def of(footage: Footage, frames: Ints, borders: Borders, size: Size) -> "ReferenceViews":
        def reduced(frame: int) -> Picture:
            luma, blue, red = footage[frame]
            half = Size(size.width // 2, size.height // 2)
            return Picture(resized(luma, size), resized(blue, half), resized(red, half))

        return ReferenceViews(frames, list(parallel_map(reduced, frames)), borders, footage.size)

    @property
    def size(self) -> Size:
        return self.pictures[0].size

    @cached_property
    def images(self) -> list[Samples]:
        """The pictures with most of their broad shading taken out, since that changes with exposure."""

        def flattened(picture: Picture) -> Samples:
            side, removed = (
                (DETAIL_PX, 1.0) if self.detail_only else (max(self.size) // 32 | 1, SHADING_REMOVED)
            )
            box = side, side
            shading = cv2.blur(cv2.blur(picture.y, box), box)  # stackBlur's result depends on its threads
            luma = cv2.addWeighted(picture.y, 1, shading, -removed, 128 * removed)
            return interleaved(picture._replace(y=cv2.GaussianBlur(luma, (3, 3), NOISE_BLUR_PX)), self.size)

        return list(parallel_map(flattened, self.pictures))


def shrunk(picture: Picture, size: Size) -> Picture:
    """Resize a picture that will be coded, and so is worth exact areas."""
    if picture.size == size:
        return picture
    half = Size(size.width // 2, size.height // 2)
    method = cv2.INTER_AREA if size.width < picture.size.width else cv2.INTER_LINEAR
    return Picture(
        *(
            cv2.resize(plane, to, interpolation=method)
            for plane, to in zip(picture, (size, half, half), strict=True)
        )
    )


def refine_reference_cameras(
    views: ReferenceViews, surface: Surface, cameras: Cameras, preset: Preset
) -> Cameras:
    """Align the odd reference views to the even ones, then the even to the odd."""
    lumas = {int(frame): picture.y for frame, picture in zip(views.frames, views.pictures, strict=True)}
    aligner = ViewAligner(
        surface,
        views.frame_size,
        views.borders,
        depth_tolerance(cameras),
        preset.aligned_pixels,
        lumas.__getitem__,
    )
    even, odd = views.frames[::2], views.frames[1::2]
    for moving, still in ((odd, even), (even, odd)):
        cameras = aligner.aligned(cameras, moving, still, free_columns(preset), TERM_STIFFNESS)
    return cameras


def partners(frames: Ints, cameras: Cameras, gap: float) -> list[list[int]]:
    """Return, for each view, those about `gap` of travel before and after it, and one from another lap."""
    distance, centres, axes = (
        travel(cameras)[frames],
        cameras.centres[frames],
        cameras.camera_from_world[frames, 2, :3],
    )
    result = []
    for index in range(len(frames)):
        chosen = []
        for side in (np.arange(index), np.arange(index + 1, len(frames))):
            if len(side):
                chosen.append(int(side[np.argmin(np.abs(np.abs(distance[side] - distance[index]) - gap))]))
        apart = np.linalg.norm(centres - centres[index], axis=1) + np.linalg.norm(axes - axes[index], axis=1)
        apart[np.abs(distance - distance[index]) < 3 * apart + 2 * gap] = np.inf
        result.append([*chosen, int(apart.argmin())] if apart.min() < 2 * gap else chosen)
    return result


def measure_agreement(
    views: ReferenceViews, surface: Surface, cameras: Cameras, gap: float, samples: int, phase: int
) -> Equations:
    """Sum the equations of all pairs from about `samples` pixels, as the mean of one pair."""
    sources, images, size = partners(views.frames, cameras, gap), views.images, views.size
    count = sum(map(len, sources))
    stride = max(round(count * size.width * size.height / samples), 1)
    middles = surface.vertices[surface.faces.T].mean(axis=0)
    faces = Faces(surface.faces, unit(face_normals(surface)), middles)

    def look(index: int) -> View:
        camera = cameras[views.frames[index]]
        vertices_px = vertex_pixels(surface, camera, views.frame_size, size)
        raster = behind_borders(rasterize(vertices_px, surface.faces, size), views.borders, views.frame_size)
        places = places_of(raster, depth_tolerance(cameras), stride, phase + index)
        return View(
            images[index], pinhole(camera, views.frame_size, size), camera.centre, vertices_px, *places
        )

    def measure(group: Ints) -> Equations:
        sums = Equations.empty(len(surface.faces), len(surface.vertices))
        for index in group:
            for source in sources[index]:
                add_pair(seen[index], seen[source], faces, stride, sums)
        return sums

    seen = list(parallel_map(look, range(len(views.frames))))
    parts = list(parallel_map(measure, np.array_split(np.arange(len(seen)), SUMMED_APART)))
    return Equations(*(reduce(np.add, arrays) / count for arrays in zip(*parts, strict=True)))


def vertex_stiffness(surface: Surface, sums: Equations) -> Floats:
    """Return (V, 3, 3) matrices of the error that moving each vertex adds, its neighbours following."""
    normals = unit(face_normals(surface))
    outer = normals[:, :, None] * normals[:, None]
    each = sums.face_hessian.sum(axis=2)[:, :, None, None] * outer[:, None]
    return sums.edge_hessian + sum_by(surface.faces.ravel(), each.reshape(-1, 3, 3), len(surface.vertices))


def picture_stiffness(views: ReferenceViews, surface: Surface, sums: Equations) -> Floats:
    """Return `vertex_stiffness` for a full frame, with a floor that keeps plain and hidden faces in shape."""
    stiffness = vertex_stiffness(surface, sums)
    stiffness += plane_stiffness(surface, sums.face_parallax[:, 1] + _hidden_weights(surface, sums))
    stiffness += ROUNDNESS * np.einsum("vii->v", stiffness)[:, None, None] * np.eye(3)
    return stiffness * (views.frame_size.width / views.size.width) ** 2


def _hidden_weights(surface: Surface, sums: Equations) -> Floats:
    """Let a face that no pair shows count for a little of what the nearest shown faces do."""
    weights, neighbours = sums.face_parallax[:, 1].copy(), face_neighbours(surface.faces)
    for _ in range(4):
        weights = np.maximum(weights, 0.2 * (weights[neighbours] * (neighbours >= 0)).max(axis=1))
    return 0.1 * weights + 1e-9


def vertex_parallax(surface: Surface, sums: Equations) -> tuple[Floats, Floats]:
    """Return each vertex's share of the pixels, and the squared pixels that a unit move shifts a match."""
    pixels, speed = sum_by(
        surface.faces.ravel(), np.repeat(sums.face_parallax, 3, axis=0), len(surface.vertices)
    ).T
    seen = pixels > 0
    return pixels / 3, np.where(seen, speed / np.maximum(pixels, 1e-30), 0)


def moved_vertices(surface: Surface, sums: Equations) -> Surface:
    """Take one damped Gauss-Newton step, with a robust pull towards flatness where the picture is silent."""
    count, faces, areas = len(surface.vertices), surface.faces, face_normals(surface)
    face_units = unit(areas)
    pull = sums.edge_pull + sum_by(
        faces.ravel(), (sums.face_pull[:, :, None] * face_units[:, None]).reshape(-1, 3), count
    )
    pixels, speed = vertex_parallax(surface, sums)
    bending = _bending(surface, unit(sum_by(faces.ravel(), np.repeat(areas, 3, axis=0), count)))
    heights = np.einsum("ei,ei->e", bending.directions, surface.vertices[bending.vertices])
    bend = np.add.reduceat(heights, bending.starts[:-1])
    typical = speed * np.mean(pixels[pixels > 0]) if pixels.any() else speed
    firmness = np.sqrt(FLATNESS * typical / np.sqrt(1 + bend**2 * speed / CREASE_PX**2))
    bending.directions[:] *= np.repeat(firmness, np.diff(bending.starts))[:, None]
    own = np.einsum("vii->v", sums.edge_hessian) + np.bincount(
        faces.ravel(), sums.face_hessian.sum(axis=2).ravel(), count
    )
    damping = EVEN_DAMPING * typical + OWN_DAMPING * own
    damping[damping <= 0] = damping.max() + 1

    springs = bending.joined(_face_springs(faces, face_units, sums.face_hessian))
    stretches = np.zeros(len(springs.starts) - 1)
    stretches[:count] = firmness * bend
    stiffness = sums.edge_hessian + damping[:, None, None] * np.eye(3)
    moves = OVER_RELAXATION * balanced_moves(stiffness, springs, stretches, pull, 1e-2, 40)
    moves /= np.maximum(np.linalg.norm(moves, axis=1) * np.sqrt(speed) / LONGEST_MOVE_PX, 1)[:, None]
    return _without_folds(surface, moves, face_units)


def _without_folds(surface: Surface, moves: Floats, normals: Floats) -> Surface:
    for _ in range(4):
        moved = Surface(surface.vertices + moves, surface.faces)
        folded = np.einsum("fi,fi->f", unit(face_normals(moved)), normals) < 0.3
        if not folded.any():
            break
        moves[np.unique(surface.faces[folded])] *= 0.4
    return moved


def _bending(surface: Surface, normals: Floats) -> Springs:
    """Return a spring for each vertex: how far the mean of its neighbours lies above it."""
    (start, end), own = half_edges(surface.faces).T, np.arange(len(normals))
    neighbours = np.bincount(start, minlength=len(own))
    spring, shares = np.append(start, own), np.append(1 / neighbours[start], -np.ones(len(own)))
    order = np.argsort(spring, kind="stable")
    starts = np.append(0, np.cumsum(neighbours + 1))
    return Springs(starts, np.append(end, own)[order], shares[order, None] * normals[spring[order]])


def _face_springs(faces: Ints, normals: Floats, hessians: Floats) -> Springs:
    """Return three springs for each face that the picture holds: the columns of its Cholesky factor."""
    sizes = np.einsum("fii->f", hessians)
    held = np.flatnonzero(sizes > 0)
    factors = np.linalg.cholesky(hessians[held] / sizes[held, None, None] + 1e-9 * np.eye(3))
    columns, rows = np.triu_indices(3)
    directions = (factors[:, rows, columns] * np.sqrt(sizes[held, None]))[:, :, None] * normals[held, None]
    starts = np.append(
        len(rows) * np.arange(len(held))[:, None] + np.searchsorted(columns, range(3)), len(rows) * len(held)
    )
    return Springs(starts, faces[held][:, rows].ravel(), directions.reshape(-1, 3))
