"""Which parts of the mesh the frames show."""

from dataclasses import dataclass

import numpy as np

from meshreel.encoder.common.surface import sum_by
from meshreel.encoder.geometry.reference_views import reduced_size, spread_frames
from meshreel.render.raster import rasterize_mesh
from meshreel.scene.camera import Cameras
from meshreel.scene.model import Drawable, Surface
from meshreel.scene.reel import Borders
from meshreel.scene.video import Size
from meshreel.support.arrays import Floats, Ints, Mask
from meshreel.support.threads import parallel_map

VIEWS = 64
VIEW_PIXELS = 40_000
POINT_STRIDE = 3
GROSS_MISS = 0.5  # in screen units of depth
FEWEST_INTRUDING_PIXELS = 100
PEELS = 3


@dataclass(frozen=True)
class Visibility:
    frames: Ints  # (K,) the frames looked at
    pixels: Floats  # (K, F) the share of each frame that each face covers
    points: Floats  # (N, 3) a scatter of the places seen
    face_of_point: Ints  # (N,)
    middles: Floats  # (F, 3) the middle of each face's seen part
    backdrop: Mask  # (h, w) where some frame shows no face


def survey(mesh: Drawable, cameras: Cameras, frame_size: Size, borders: Borders) -> Visibility:
    frames, size = spread_frames(cameras, VIEWS), reduced_size(frame_size, VIEW_PIXELS)
    rows, columns = (np.r_[0 : side - 1 : POINT_STRIDE, side - 1] for side in size[::-1])
    y, x = np.meshgrid(rows, columns, indexing="ij")

    def look(frame: int) -> tuple[Floats, Floats, Ints, Mask]:
        raster = rasterize_mesh(mesh, cameras[frame], frame_size, size, borders)
        face = raster.face[y, x]
        hit = face >= 0
        shares = (
            raster.weights[face[hit]] @ np.stack([x[hit], y[hit], np.ones(hit.sum())], axis=1)[:, :, None]
        )
        points = (vertices[mesh.faces[face[hit]]] * shares).sum(axis=1) / shares.sum(axis=1)
        pixels = np.bincount(raster.face.ravel() + 1, minlength=len(mesh.faces) + 1)[1:] / raster.face.size
        return pixels, points, face[hit], raster.face < 0

    vertices = mesh.vertices
    pixels, points, faces, bare = zip(*parallel_map(look, frames), strict=True)
    all_points, all_faces = np.concatenate(points), np.concatenate(faces)
    sums = sum_by(all_faces, all_points, len(mesh.faces)) + vertices[mesh.faces].mean(axis=1) * 1e-3
    middles = sums / (np.bincount(all_faces, minlength=len(mesh.faces))[:, None] + 1e-3)
    return Visibility(frames, np.stack(pixels), all_points, all_faces, middles, np.any(bare, axis=0))


def faces_shown(mesh: Drawable, cameras: Cameras, frame_size: Size, views: int) -> Mask:
    """Return which faces show in any of `views` frames, taken a little wider than they were shot."""
    size = reduced_size(frame_size, 4 * VIEW_PIXELS)
    wider = Cameras(cameras.camera_from_world, cameras.focal * 0.95, cameras.warp_gain)
    surface = Surface(mesh.vertices, mesh.faces)

    def look(frame: int) -> Mask:
        face = rasterize_mesh(surface, wider[frame], frame_size, size, Borders()).face.ravel()
        shown = np.zeros(len(mesh.faces) + 1, bool)
        shown[face[0]] = shown[face[1:][face[1:] != face[:-1]]] = True
        return shown[:-1]

    return np.any(list(parallel_map(look, spread_frames(cameras, views))), axis=0)


def inverse_depths_of(mesh: Drawable, cameras: Cameras, frame_size: Size) -> Floats:
    """Return what `intruding_faces` holds a thinned mesh against."""
    return _looks(mesh, np.ones(len(mesh.faces), bool), cameras, frame_size)[1]


def _looks(mesh: Drawable, kept: Mask, cameras: Cameras, frame_size: Size) -> tuple[Ints, Floats]:
    """Return the faces and inverse depths that small views show of those kept. The backdrop comes last."""
    part, size = Surface(mesh.vertices, mesh.faces[kept]), reduced_size(frame_size, VIEW_PIXELS // 4)
    numbers = np.append(np.flatnonzero(kept), len(kept))

    def look(frame: int) -> tuple[Ints, Floats]:
        raster = rasterize_mesh(part, cameras[frame], frame_size, size, Borders())
        return numbers.take(raster.face), raster.inverse_depth

    faces, inverse_depths = zip(*parallel_map(look, spread_frames(cameras, VIEWS)), strict=True)
    return np.stack(faces), np.stack(inverse_depths)


def intruding_faces(mesh: Drawable, truth: Floats, cameras: Cameras, frame_size: Size) -> Mask:
    """Return the faces of a thinned mesh that hide more of the original's surface than they stand for.

    Faces that no frame showed are free to move, and now and then one sweeps across the view. `truth` is
    `inverse_depths_of` the original.
    """
    count, gone = len(mesh.faces), np.zeros(len(mesh.faces), bool)

    def miss(inverse_depth: Floats) -> Floats:
        return np.minimum(np.abs(inverse_depth - truth) * cameras.focal / (truth + 0.1) / GROSS_MISS, 1)

    def by_face(face: Ints, values: Floats) -> Floats:
        some = np.flatnonzero(values != 0)
        return np.bincount(face.ravel()[some], values.ravel()[some], count + 1)[:-1]

    for _ in range(PEELS):
        face, inverse_depth = _looks(mesh, ~gone, cameras, frame_size)
        missed = miss(inverse_depth)
        suspects = by_face(face, (missed == 1) & (inverse_depth > truth)) > FEWEST_INTRUDING_PIXELS
        if not suspects.any():
            break
        behind, inverse_depth = _looks(mesh, ~gone & ~suspects, cameras, frame_size)
        hole = (behind == count) & (truth > 0)  # is worse than any wrong depth
        gone |= suspects & (by_face(face, missed - miss(inverse_depth) - hole) >= 0)
    return gone
