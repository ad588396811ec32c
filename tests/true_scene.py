"""Modelled shots built from the sample generator's truth, so that tests of them need no encoder."""

import itertools
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
from flat_scenes import predicted

from meshreel.bitstream import write_reel
from meshreel.media.av1.dav1d import decode_av1
from meshreel.media.av1.svt import encode_av1
from meshreel.render.mapping import ShotGeometry
from meshreel.render.predict import geometry_of_pictures, reconstructed, residual_for
from meshreel.render.raster import rasterize_mesh
from meshreel.scene.camera import COLUMNS, CameraPath, moved
from meshreel.scene.model import CHART_UNIT, AtlasMapping, Mesh, ViewMapping
from meshreel.scene.reel import Borders, EncoderFigures, ModelShot, PlainShot, Reel
from meshreel.scene.temporal_layers import temporal_layers
from meshreel.scene.video import Picture, Size, Timing, VideoFormat
from meshreel_samples.clip import FOCAL, FRAME_RATE, CubeClip
from meshreel_samples.room import BOXES, FACE_AXES, ROOM

CLIP = CubeClip(frames=25, size=(320, 240), degrees=48)
SIZE = Size(*CLIP.size)
KEY_FRAMES = np.array([0, 8, 16, 24], np.int32)
SCALE = 1 / 3  # of the file's world to the generator's
STEP = 2.0**-13
DOME_DISTANCE = 2.7  # takes the walls for the dome, but not the table or the cube


@cache
def source_frame(index):
    return Picture(*CLIP.frame(index))


@cache
def true_mesh(clip=CLIP):
    corners = []
    for (box, (low, high)), axis, side in itertools.product(enumerate(BOXES), range(3), range(2)):
        across, up = FACE_AXES[axis]
        grid = np.empty((9, 9, 3))
        grid[..., axis] = BOXES[box, side, axis]
        grid[..., across] = np.linspace(low[across], high[across], 9)
        grid[..., up] = np.linspace(low[up], high[up], 9)[:, None]
        a, b, c, d = grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]
        triangles = np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)
        points_up_axis = np.cross(b - a, c - a)[0, 0, axis] > 0
        corners.append(triangles if points_up_axis == ((side == 1) != (box == ROOM)) else triangles[:, ::-1])
    first = clip.camera_from_world(0)
    points = (np.concatenate(corners).reshape(-1, 3) @ first[:, :3].T + first[:, 3]) * SCALE
    lattice, faces = np.unique(np.rint(points / STEP).astype(np.int32), axis=0, return_inverse=True)
    return Mesh(lattice, STEP, faces.reshape(-1, 3).astype(np.int32), float(np.float32(DOME_DISTANCE)))


@cache
def true_path(clip=CLIP):
    world_from_first = np.linalg.inv(np.vstack([clip.camera_from_world(0), [0, 0, 0, 1]]))
    pose, codes = np.eye(3, 4), np.zeros((clip.frames, COLUMNS), np.int32)
    for frame, row in enumerate(codes):
        wanted = clip.camera_from_world(frame) @ world_from_first * [1, 1, 1, SCALE]
        turn = wanted[:, :3] @ pose[:, :3].T
        row[:3] = np.rint(2 * (turn - turn.T)[[2, 0, 1], [1, 2, 0]] / (1 + np.trace(turn)) / STEP)
        row[3:6] = np.rint((wanted - moved(pose, row * STEP, 1.0))[:, 3] / STEP)
        pose = moved(pose, row * STEP, 1.0)
    return CameraPath(FOCAL, 1.0, np.full(COLUMNS, STEP, np.float32), codes)


@cache
def view_shot():
    pictures = encode_av1(map(source_frame, KEY_FRAMES.tolist()), crf=16, preset=10)
    return ModelShot(true_mesh(), true_path(), ViewMapping(2**-5), Borders(), KEY_FRAMES, pictures)


@cache
def predicted_shot():
    """The same views, but only the first and the last are key pictures."""
    wanted = [source_frame(frame) for frame in KEY_FRAMES.tolist()]
    shot = replace(view_shot(), pictures=encode_av1([wanted[0], wanted[-1]], crf=16, preset=10))
    geometry = geometry_of_pictures(ShotGeometry.of(shot, SIZE))
    made = dict(zip((0, len(wanted) - 1), decode_av1(shot.pictures), strict=True))
    for (between,) in temporal_layers(len(wanted), 2):
        prediction = predicted(geometry, between, made[between.earlier], made[between.later])
        video = encode_av1([residual_for(prediction, wanted[between.picture])], crf=16, preset=10)
        made[between.picture] = reconstructed(prediction, next(decode_av1(video)))
        shot = replace(shot, residuals=(*shot.residuals, video))
    return shot


@cache
def atlas_shot():
    """The key frames side by side, twice over, with each face in the frame that shows most of it."""
    mesh, cameras = true_mesh(), true_path().cameras()
    shown = [rasterize_mesh(mesh, cameras[f], SIZE, SIZE, Borders()).face.ravel() + 1 for f in KEY_FRAMES]
    charts = np.argmax([np.bincount(faces, minlength=len(mesh.faces) + 1)[1:] for faces in shown], axis=0)
    placements = np.array(
        [[CHART_UNIT, 0, (2 * k + 1) * SIZE.width // 2, 0, CHART_UNIT, SIZE.height // 2] for k in range(4)],
        np.int32,
    )
    atlas = Picture(*map(np.hstack, zip(*map(source_frame, KEY_FRAMES.tolist()), strict=True)))
    pictures = encode_av1([atlas, atlas._replace(y=atlas.y - 6)], crf=16, preset=10)
    mapping = AtlasMapping(charts.astype(np.int32), KEY_FRAMES, placements, placements[0])
    return ModelShot(mesh, true_path(), mapping, Borders(), KEY_FRAMES[[0, -1]], pictures)


@cache
def plain_shot():
    return PlainShot(encode_av1(map(source_frame, range(5)), crf=30, preset=10))


SHOTS = {"views": view_shot, "predicted": predicted_shot, "atlas": atlas_shot}


def write_shots(path, *shots, sound=None, rate=FRAME_RATE):
    timing = Timing(Fraction(1, rate), 0, ((sum(shot.frame_count for shot in shots), 1),))
    path.write_bytes(write_reel(Reel(VideoFormat(SIZE), timing, shots, EncoderFigures(400_000, 30.0), sound)))
    return path
