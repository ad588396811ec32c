"""The surface that refinement starts from: a closed subject, if there is one, and all the rest."""

from dataclasses import replace

import cv2
import numpy as np
import trimesh

from meshreel.encoder.common.footage import Footage
from meshreel.encoder.common.reconstruction import Reconstruction
from meshreel.encoder.common.surface import face_normals, joined
from meshreel.encoder.geometry.decimate import decimate, plane_stiffness
from meshreel.encoder.geometry.depth import BACKDROP_DEPTH, DepthMap, depth_maps
from meshreel.encoder.geometry.fusion import Clearing, fuse
from meshreel.encoder.geometry.planes import on_planes
from meshreel.encoder.geometry.reference_views import PinholeViews
from meshreel.encoder.geometry.subject.finding import Subject, keyed_subject, separated_subject
from meshreel.encoder.geometry.subject.hull import drawn_by
from meshreel.encoder.geometry.subject.orbit import find_orbit
from meshreel.encoder.presets import Preset
from meshreel.scene.model import Surface
from meshreel.scene.reel import Borders
from meshreel.scene.subject import pieces, solid_faces
from meshreel.scene.video import Size
from meshreel.support.arrays import Floats, Ints

FARTHEST = 100.0  # the dome's distance, where the scene's typical depth is 1
SUBJECT_SHARE = 0.6  # of the preset's vertices
WIDER_BAND = 2.5  # for a true shape: maps that disagree are then averaged, and make no foam
HALO_PIXELS = 2  # around the subject, in which depth maps are not to be trusted
LEAST_SURROUNDINGS = 0.5  # of the subject's pixels: before a backdrop, fewer are its shadows


def first_surface(
    footage: Footage, reconstruction: Reconstruction, reference_frames: Ints, borders: Borders, preset: Preset
) -> tuple[Surface, Subject | None]:
    """Return the whole surface, of which the subject's vertices and faces come first."""
    cameras = reconstruction.cameras
    if not reconstruction.has_parallax:
        sphere = trimesh.creation.icosphere(subdivisions=int(np.clip(np.log2(cameras.focal) + 3, 3, 6)))
        return Surface(np.array(sphere.vertices), np.array(sphere.faces[:, ::-1], np.int32)), None
    orbit, sharp = find_orbit(cameras), PinholeViews(footage, cameras, borders, preset.outline_pixels)
    if orbit and (subject := keyed_subject(sharp, orbit, preset)):
        subject = _thinned(subject, preset)
        return subject.surface, subject
    views = PinholeViews(footage, cameras, borders, preset.depth_pixels)
    maps = depth_maps(views, reconstruction, reference_frames, FARTHEST)
    if preset.true_shape:
        maps = on_planes(maps, views, reference_frames)
    if not (orbit and (subject := separated_subject(sharp, maps, orbit, preset))):
        return _surroundings(maps, cameras.centres, None, preset), None
    subject = _thinned(subject, preset)
    rest = [_without(subject.surface, one, views.size) for one in maps]
    staged = any((one.inverse_depth == BACKDROP_DEPTH).any() for one in maps)
    if staged and _sure_pixels(rest) <= LEAST_SURROUNDINGS * (_sure_pixels(maps) - _sure_pixels(rest)):
        return subject.surface, subject
    clearing = Clearing(subject.surface.vertices, subject.floor)
    return joined(subject.surface, _surroundings(rest, cameras.centres, clearing, preset)), subject


def _thinned(subject: Subject, preset: Preset) -> Subject:
    surface = subject.surface
    stiffness = plane_stiffness(surface, np.linalg.norm(face_normals(surface), axis=1))
    return replace(subject, surface=decimate(surface, stiffness, int(SUBJECT_SHARE * preset.vertices))[0])


def _without(subject: Surface, one: DepthMap, size: Size) -> DepthMap:
    covered = (drawn_by(one.pixels_from_world, subject, size).face >= 0).view(np.uint8)
    return replace(one, weight=one.weight * (cv2.dilate(covered, np.ones((2 * HALO_PIXELS + 1,) * 2)) == 0))


def _sure_pixels(maps: list[DepthMap]) -> int:
    return sum(int(np.sum((one.weight == 1) & (one.inverse_depth != BACKDROP_DEPTH))) for one in maps)


def _surroundings(
    maps: list[DepthMap], centres: Floats, clearing: Clearing | None, preset: Preset
) -> Surface:
    samples = 4 * preset.vertices
    if preset.true_shape:
        maps, samples = [replace(one, spacing=WIDER_BAND * one.spacing) for one in maps], preset.vertices
    surface, weights = fuse(maps, centres, FARTHEST, samples, clearing)
    surface = decimate(surface, plane_stiffness(surface, weights), preset.vertices)[0]
    # Only the subject may be solid, so any other such piece loses its smallest face.
    solid = np.flatnonzero(solid_faces(surface))
    solid = solid[np.argsort(np.linalg.norm(face_normals(surface)[solid], axis=1))]
    smallest = solid[np.unique(pieces(surface.faces)[solid], return_index=True)[1]]
    return Surface(surface.vertices, np.delete(surface.faces, smallest, axis=0))
