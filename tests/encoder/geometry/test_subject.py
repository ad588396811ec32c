from dataclasses import replace

import cv2
import numpy as np
import pytest
import trimesh
from turntable import (
    SIZE,
    bare,
    cameras_round,
    footage_of,
    lathed,
    mottled,
    photograph,
    reconstruction_of,
    solid,
    surface,
)

from meshreel.encoder.geometry.meshing import Mesher
from meshreel.encoder.geometry.reference_views import PinholeViews
from meshreel.encoder.geometry.shape import find_shape
from meshreel.encoder.geometry.subject.finding import keyed_subject
from meshreel.encoder.geometry.subject.grid import Grid
from meshreel.encoder.geometry.subject.orbit import find_orbit
from meshreel.encoder.geometry.subject.surface_nets import surface_of
from meshreel.encoder.presets import PRESETS
from meshreel.scene.reel import Borders
from meshreel.scene.subject import solid_faces

PRESET = replace(
    PRESETS["fast"], subject_voxels=80_000, vertices=1000, refine_steps=2, refine_samples=200_000
)
CAMERAS = cameras_round()
BOX = trimesh.creation.box((0.3, 0.2, 0.2))
POT = lathed((0, -0.1), (0.1, -0.1), (0.15, 0.1), (0, 0.1))


def filmed(mesh, paint, cameras=CAMERAS):
    images, alphas = zip(
        *(photograph(mesh, cameras[frame], paint) for frame in range(len(cameras))), strict=True
    )
    return list(images), list(alphas)


def keyed(images, alphas=None, cameras=CAMERAS):
    views = PinholeViews(footage_of(images, alphas), cameras, Borders(), PRESET.outline_pixels)
    subject = keyed_subject(views, find_orbit(cameras), PRESET)
    return subject and solid(subject.surface)


def assert_is(found, true, slack=0.015):
    assert found.is_watertight
    assert found.body_count == 1
    assert found.volume == pytest.approx(true.volume, rel=0.3)
    assert found.bounds == pytest.approx(true.bounds, abs=slack)


@pytest.mark.parametrize("seed", range(3))
def test_any_field_gives_a_closed_manifold_that_faces_out(seed):
    noise = np.random.default_rng(seed).normal(0.6, 1, (12, 13, 14))
    found = surface_of(noise, Grid(np.eye(3), np.zeros(3), 1.0, noise.shape))
    mesh = trimesh.Trimesh(*found, process=False)
    assert mesh.is_watertight
    assert mesh.is_winding_consistent
    assert solid_faces(found).all()


def test_only_closed_pieces_that_face_out_are_solid():
    room, lidless = trimesh.creation.box((9, 9, 9)), solid(BOX, np.s_[1:]).apply_translation((1, 0, 0))
    room.invert()
    assert np.flatnonzero(solid_faces(surface(BOX + room + lidless))).tolist() == list(range(12))


def test_a_short_arc_and_a_look_around_circle_nothing():
    assert find_orbit(CAMERAS).centre == pytest.approx(0, abs=1e-9)
    assert find_orbit(cameras_round(degrees=90)) is None
    outward = CAMERAS.camera_from_world * [[1, 1, 1, 1], [1, 1, 1, 1], [1, 1, 1, -1]]
    assert find_orbit(replace(CAMERAS, camera_from_world=outward)) is None


def test_a_box_on_white_comes_out_whole_with_a_flat_underside():
    assert_is(keyed(filmed(BOX, mottled)[0]), BOX)


def test_alpha_outlines_a_bare_pot_that_has_the_backdrops_colour():
    cameras = cameras_round(tilt=3)
    images, alphas = filmed(POT, bare, cameras)
    assert_is(keyed([np.full_like(image, 128) for image in images], alphas, cameras), POT)


def test_a_highlight_that_stands_still_does_not_carve_a_bare_pot():
    cameras = cameras_round(tilt=3)
    images = [cv2.circle(image, (90, 70), 7, (225, 128, 128), -1) for image in filmed(POT, bare, cameras)[0]]
    found = keyed(images, cameras=cameras)
    assert_is(found, POT)
    middle = found.vertices[np.abs(found.vertices[:, 1]) < 0.03]
    assert np.hypot(middle[:, 0], middle[:, 2]).min() > 0.11


def test_stereo_finds_the_hollow_that_no_outline_shows():
    bowl = lathed((0, -0.08), (0.17, -0.08), (0.17, 0.08), (0.14, 0.08), (0.06, 0), (0, 0))
    cameras = cameras_round(36, tilt=40)
    found = keyed(filmed(bowl, mottled, cameras)[0], cameras=cameras)
    near_axis = found.vertices[np.hypot(found.vertices[:, 0], found.vertices[:, 2]) < 0.04]
    assert near_axis[:, 1].min() == pytest.approx(0, abs=0.02)


def test_two_wrong_outlines_do_not_carve_the_subject_away():
    images, alphas = filmed(BOX, mottled)
    alphas[3][:, : SIZE.width // 2] = alphas[11][:] = 0
    assert_is(keyed(images, alphas), BOX)


def test_a_soft_shadow_is_no_part_of_the_subject():
    images, alphas = filmed(BOX, mottled)
    shadow = cv2.GaussianBlur(
        cv2.ellipse(np.zeros(SIZE[::-1]), (96, 96), (55, 22), 0, 0, 360, 22, -1), (0, 0), 8
    )
    for image, alpha in zip(images, alphas, strict=True):
        image[..., 0] -= np.rint(shadow * (1 - alpha / 255)).astype(np.uint8)
    assert_is(keyed(images), BOX, slack=0.02)


@pytest.mark.parametrize("radius", [0, 12])
def test_outlines_of_no_rigid_thing_give_no_subject(radius):
    places = np.random.default_rng(0).integers(20, 120, (len(CAMERAS), 2)).tolist()
    alphas = [
        cv2.circle(np.zeros(SIZE[::-1], np.uint8), place, radius, 255 * bool(radius), -1) for place in places
    ]
    assert keyed(filmed(BOX, mottled)[0], alphas) is None


def test_a_box_is_parted_from_its_room_and_stays_closed_at_any_rate():
    room = trimesh.creation.box(bounds=[(-1.5, -1.5, -1.5), (1.5, 0.1, 1.5)])
    room.invert()

    def paint(points):
        colours = mottled(points)
        colours[(np.abs(points) > 0.151).any(axis=1) | (points[:, 1] > 0.0999), 1:] = 140, 110
        return colours

    cameras = cameras_round(36)
    footage = footage_of(filmed(BOX + room, paint, cameras)[0])
    around = BOX + trimesh.creation.box(bounds=[(-0.5, 0.1, -0.5), (0.5, 0.101, 0.5)])
    shape = find_shape(footage, reconstruction_of(around, cameras), PRESET, lambda *stage: None)
    fine, coarse = (Mesher(footage, shape, PRESET).mesh(0.4, rd_lambda, 0) for rd_lambda in (30, 1e5))
    assert_is(solid(fine, solid_faces(fine)), BOX, slack=0.025)
    assert solid_faces(coarse).any()
    floor = solid(fine, ~solid_faces(fine)).subdivide().subdivide().vertices
    assert floor[np.linalg.norm(floor, axis=1) < 0.25, 1] == pytest.approx(0.1, abs=0.03)
