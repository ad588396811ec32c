"""Which faces of a shot are its subject, and which are only there to close it."""

import numpy as np

from meshreel.render.mapping import ShotGeometry
from meshreel.render.raster import rasterize_mesh
from meshreel.scene.model import Mesh
from meshreel.scene.subject import pieces, solid_faces
from meshreel.scene.video import Size
from meshreel.support.arrays import Mask

# Vertices crowd on the subject. A stray one lies this many times as far out as that share of them.
STRAY_REACH, CORE_SHARE = 2.5, 0.8
SHARD_SHARE = 0.01  # of the faces: a smaller piece is a stray too
LEAST_SUBJECT_SHARE = 0.002  # of a typical frame
GLANCES, GLANCE_SIDE = 9, 320


def subject_faces(geometry: ShotGeometry) -> Mask:
    """Return the faces of the closed subject: none, where the solid pieces are mere crumbs."""
    mesh, size, cameras = geometry.mesh, geometry.frame_size, geometry.cameras
    assert isinstance(mesh, Mesh)
    solid = solid_faces(mesh) & ~_on_dome(mesh)[mesh.faces].any(axis=1)
    small = Size(*(side * GLANCE_SIDE // max(size) + 1 for side in size))
    frames = np.linspace(0, len(cameras) - 1, GLANCES).astype(int)
    shown = (rasterize_mesh(mesh, cameras[frame], size, small, geometry.borders).face for frame in frames)
    shares = [np.append(solid, False)[face].mean() for face in shown]
    return solid if np.median(shares) > LEAST_SUBJECT_SHARE else np.zeros_like(solid)


def background_faces(mesh: Mesh) -> Mask:
    """Return the dome, shards, and stray faces far off, beside which a viewer would show a speck."""
    far = _on_dome(mesh)
    model = np.unique(mesh.faces[~far[mesh.faces].any(axis=1)])
    if len(model):
        distances = np.linalg.norm(mesh.vertices - np.median(mesh.vertices[model], axis=0), axis=1)
        far |= distances > STRAY_REACH * np.quantile(distances[model], CORE_SHARE)
    background = np.array(far[mesh.faces].any(axis=1))
    piece = pieces(mesh.faces[~background])
    background[~background] = np.bincount(piece)[piece] < SHARD_SHARE * len(piece)
    return background


def _on_dome(mesh: Mesh) -> Mask:
    return np.asarray(np.linalg.norm(mesh.vertices, axis=1) > (mesh.dome_distance or np.inf))
