"""Seeded scenes for the bitstream's tests."""

from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull

from meshreel.scene.camera import COLUMNS, POSE_COLUMNS, CameraPath
from meshreel.scene.model import AtlasMapping, Mesh, ViewMapping
from meshreel.scene.reel import Borders, EncoderFigures, ModelShot, Reel
from meshreel.scene.video import Size, Timing, VideoFormat

CONFORMANCE = Path(__file__).parents[2] / "bitstream_spec" / "conformance"
FRAME = Size(64, 64)


def ball(rng, vertex_count, level=4):
    """An irregular closed mesh whose edges are about 16 of its vertices' steps long."""
    directions = rng.normal(size=(vertex_count, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    faces = ConvexHull(directions).simplices
    inward = np.linalg.det(directions[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    radius = 4 * np.sqrt(vertex_count) * (1 + 0.2 * np.sin(4 * directions[:, :1]))
    return Mesh(np.rint(directions * radius).astype(np.int32) << level, 2.0**-12, faces.astype(np.int32))


def soup(rng, vertex_count, face_count):
    """Any triangles at all: repeated, degenerate, non-manifold, with vertices left over."""
    lattice = rng.integers(-(2**30), 2**30, (vertex_count, 3), endpoint=True) >> rng.integers(0, 31)
    shifts = rng.integers(0, 20, (vertex_count, 1))
    faces = rng.integers(0, vertex_count, (face_count, 3))
    return Mesh((lattice >> shifts << shifts).astype(np.int32), 2.0**-30, faces.astype(np.int32), 0.75)


def shaky_path(rng, frame_count):
    codes = np.zeros((frame_count, COLUMNS), np.int32)
    drift = 40 * np.sin(np.arange(frame_count)[:, None] / 30 + rng.uniform(0, 6, POSE_COLUMNS))
    codes[:, :POSE_COLUMNS] = np.rint(drift + rng.normal(0, 2, drift.shape))
    codes[:, 16] = np.diff(rng.integers(-3, 4, frame_count), prepend=0)
    codes[0, 9] = 5
    steps = np.where(codes.any(axis=0), 2.0**-12, 0).astype(np.float32)
    return CameraPath(1.5, 2.25, steps, codes)


def model_shot(rng, mesh, frame_count, pictures, atlas):
    if atlas:
        charts = (mesh.lattice[mesh.faces[:, 0], :2] > 0) @ [1, 2]
        placements = rng.integers(-80, 80, (5, 6), np.int32)
        frames = rng.integers(0, frame_count, 4, np.int32)
        mapping = AtlasMapping(charts.astype(np.int32), frames, placements[:4], placements[4])
    else:
        mapping = ViewMapping(0.0625, int(rng.integers(5)), *(rng.random(2) < 0.5).tolist())
    picture_frames = np.sort(rng.choice(frame_count, pictures.count, replace=False)).astype(np.int32)
    return ModelShot(
        mesh, shaky_path(rng, frame_count), mapping, Borders(0, 2, 0, 4), picture_frames, pictures
    )


def reel_of(*shots, size=FRAME, sound=None):
    timing = Timing(Fraction(1, 30000), 0, ((sum(shot.frame_count for shot in shots), 1001),))
    return Reel(VideoFormat(size), timing, shots, EncoderFigures(31_600_000, 34.567), sound)


def triangles(mesh, labels=None):
    """A mesh's faces, in a form that ignores their order and their first corner."""
    corners = [[tuple(point) for point in face] for face in mesh.lattice[mesh.faces].tolist()]
    turned = [min(face[i:] + face[:i] for i in range(3)) for face in corners]
    return sorted(zip(turned, [0] * len(turned) if labels is None else labels.tolist(), strict=True))


def conformance(name, version=1):
    return (CONFORMANCE / f"v{version}_{name}.reel").read_bytes()
