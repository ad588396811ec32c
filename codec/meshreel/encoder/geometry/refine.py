"""Moving vertices and cameras until the reference views agree with each other through the mesh."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from meshreel.encoder.common.align import GEOMETRIC, aligned
from meshreel.encoder.common.footage import Footage
from meshreel.encoder.common.surface import face_neighbours, face_normals, half_edges, sum_by, unit
from meshreel.encoder.geometry.agreement import Equations, Pair, add_interiors, add_silhouettes
from meshreel.encoder.geometry.decimate import ROUNDNESS, plane_stiffness
from meshreel.encoder.geometry.reference_views import interleaved, pinhole, resized, travel
from meshreel.encoder.presets import Preset
from meshreel.render.cpu import GeometryRenderer
from meshreel.render.locate import face_homographies
from meshreel.render.mapping import ShotGeometry
from meshreel.render.raster import rasterize_mesh
from meshreel.scene.camera import COLUMNS, POSE_COLUMNS, Cameras, WarpGain
from meshreel.scene.model import Surface, ViewMapping
from meshreel.scene.reel import Borders
from meshreel.scene.video import Picture, Size
from meshreel.support.arrays import Floats, Ints, Mask, Samples
from meshreel.support.threads import parallel_map

DEPTH_TOLERANCE = 0.04  # in screen units of depth, so that it suits any lens
SHADING_REMOVED, DETAIL_PX = 0.7, 5
GRAZING_COSINE = 0.15
LONGEST_MOVE_PX = 1.5
NOISE_BLUR_PX = 0.6
# Squared picture gradients that the priors are worth, at every pixel.
FLATNESS, EVEN_DAMPING = 10.0, 2.0
OWN_DAMPING = 0.05  # of a vertex's own stiffness
CREASE_PX = 0.25  # a sharper bend is taken to be real
OVER_RELAXATION = 1.5
TERM_STIFFNESS = 3e-3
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
        pictures = list(parallel_map(lambda frame: shrunk(footage[frame], size), frames))
        return ReferenceViews(frames, pictures, borders, footage.size)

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

    def geometry(self, surface: Surface, cameras: Cameras, used: slice = np.s_[:]) -> ShotGeometry:
        mapping = ViewMapping(depth_tolerance(cameras))
        return ShotGeometry(
            surface, cameras, mapping, self.borders, self.frames[used], self.size, self.frame_size
        )


def shrunk(picture: Picture, size: Size) -> Picture:
    if picture.size == size:
        return picture
    half = Size(size.width // 2, size.height // 2)
    return Picture(resized(picture.y, size), resized(picture.u, half), resized(picture.v, half))


def refine_reference_cameras(
    views: ReferenceViews, surface: Surface, cameras: Cameras, free: Mask
) -> Cameras:
    """Align the odd reference views to the even ones, then the even to the odd."""
    pictures = dict(zip(views.frames.tolist(), views.pictures, strict=True))
    for parity in (0, 1):
        renderer = GeometryRenderer(
            views.geometry(surface, cameras, np.s_[parity::2]), views.pictures[parity::2]
        )
        moved = aligned(renderer, views.frames[1 - parity :: 2], pictures.__getitem__, free, TERM_STIFFNESS)
        moved.warp_gain[:, WarpGain.GAIN :] = 0
        cameras = moved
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
    geometry, normals = views.geometry(surface, cameras), unit(face_normals(surface))
    sources, images = partners(views.frames, cameras, gap), views.images
    count = sum(map(len, sources))
    stride = max(round(count * views.size.width * views.size.height / samples), 1)
    projectors = list(parallel_map(geometry.projector, range(len(views.frames))))
    centres = cameras.centres
    middles = surface.vertices[surface.faces].mean(axis=1)

    def measure(group: Ints) -> Equations:
        sums = Equations.empty(len(surface.faces), len(surface.vertices))
        for index in group:
            camera, centre = cameras[views.frames[index]], centres[views.frames[index]]
            raster = rasterize_mesh(geometry.mesh, camera, views.frame_size, views.size, views.borders)
            rays = centre - middles
            distances = np.maximum(
                np.einsum("fi,fi->f", normals, rays), GRAZING_COSINE * np.linalg.norm(rays, axis=1)
            )
            matrix = pinhole(camera, views.frame_size, views.size)
            for source in sources[index]:
                other = cameras[int(views.frames[source])]
                epipole = pinhole(other, views.frame_size, views.size) @ np.append(centre, 1)
                homographies = face_homographies(raster, projectors[source], views.frame_size)
                pair = Pair(
                    images[index],
                    images[source],
                    raster.face,
                    raster.weights,
                    homographies,
                    projectors[source].nearest,
                    epipole,
                    matrix,
                    distances,
                    depth_tolerance(cameras),
                )
                add_interiors(pair, stride, phase + index, sums)
                add_silhouettes(pair, raster.inverse_depth, surface.faces, sums)
        return sums

    parts = list(parallel_map(measure, np.array_split(np.arange(len(views.frames)), 6)))
    return Equations(*(np.sum(arrays, axis=0) / count for arrays in zip(*parts, strict=True)))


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
    count, faces = len(surface.vertices), surface.faces
    areas = face_normals(surface)
    along_normals = _rows_of(faces.ravel(), np.repeat(unit(areas), 3, axis=0), count)
    data = along_normals.T @ _block_diagonal(sums.face_hessian) @ along_normals + _block_diagonal(
        sums.edge_hessian
    )
    pull = along_normals.T @ sums.face_pull.ravel() + sums.edge_pull.ravel()

    pixels, speed = vertex_parallax(surface, sums)
    start, end = half_edges(faces).T
    mean_of_ring = sparse.csr_array(
        (1 / np.bincount(start, minlength=count)[start], (start, end)), (count, count)
    )
    umbrella = sparse.kron(mean_of_ring - sparse.eye_array(count), sparse.eye_array(3), format="csr")
    normals = unit(sum_by(faces.ravel(), np.repeat(areas, 3, axis=0), count))
    bending = _rows_of(np.arange(count), normals, count) @ umbrella
    bend = bending @ surface.vertices.ravel()
    typical = speed * np.mean(pixels[pixels > 0]) if pixels.any() else speed
    resistance = FLATNESS * typical / np.sqrt(1 + bend**2 * speed / CREASE_PX**2)
    damping = EVEN_DAMPING * typical + OWN_DAMPING * np.einsum("vii->v", vertex_stiffness(surface, sums))
    damping[damping <= 0] = damping.max() + 1

    system = (
        data
        + bending.T @ sparse.diags_array(resistance) @ bending
        + sparse.diags_array(np.repeat(damping, 3))
    )
    pull -= bending.T @ (resistance * bend)
    moves = cg(system.tocsr(), pull, rtol=1e-2, maxiter=40, M=sparse.diags_array(1 / system.diagonal()))[0]
    moves = moves.reshape(-1, 3) * OVER_RELAXATION
    moves /= np.maximum(np.linalg.norm(moves, axis=1) * np.sqrt(speed) / LONGEST_MOVE_PX, 1)[:, None]
    return _without_folds(surface, moves, areas)


def _without_folds(surface: Surface, moves: Floats, areas: Floats) -> Surface:
    for _ in range(4):
        moved = Surface(surface.vertices + moves, surface.faces)
        folded = np.einsum("fi,fi->f", unit(face_normals(moved)), unit(areas)) < 0.3
        moves[np.unique(surface.faces[folded])] *= 0.4
    return moved


def _rows_of(vertices: Ints, directions: Floats, count: int) -> sparse.csr_array:
    """Return the matrix whose row i takes the move of vertices[i] along directions[i]."""
    columns = (3 * vertices[:, None] + np.arange(3)).ravel()
    return sparse.csr_array(
        (directions.ravel(), columns, 3 * np.arange(len(vertices) + 1)), (len(vertices), 3 * count)
    )


def _block_diagonal(blocks: Floats) -> sparse.csr_array:
    return sparse.bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1))).tocsr()
