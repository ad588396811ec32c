"""Which face each pixel shows."""

from dataclasses import replace

import numpy as np
import pytest
from flat_scenes import SIZE, UNIT, WALL, geometry, walls
from scipy.spatial import Delaunay

from meshreel.render.raster import (
    BACKDROP,
    pixels_from_screen,
    rasterize,
    rasterize_mesh,
    to_pixels,
    vertex_pixels,
)
from meshreel.scene.camera import Camera, WarpGain, project
from meshreel.scene.model import Mesh, Surface
from meshreel.scene.reel import Borders
from meshreel.scene.video import Size

CAMERA = geometry(walls(), [0]).cameras[0]
ROWS, COLUMNS = np.indices(SIZE[::-1])


def raster_of(mesh, camera=CAMERA, size=SIZE, bars=()):
    return rasterize_mesh(mesh, camera, SIZE, size, Borders(*bars))


def inside(left, top, right, bottom):
    return (left <= COLUMNS) & (right > COLUMNS) & (top <= ROWS) & (bottom > ROWS)


@pytest.mark.parametrize("on_centres", [False, True], ids=["anywhere", "on pixel centres"])
@pytest.mark.parametrize("seed", range(8))
def test_faces_that_tile_the_picture_cover_each_pixel_exactly_once(seed, on_centres):
    rng = np.random.default_rng(seed)
    points = np.vstack([rng.uniform(0, SIZE, (150, 2)), [[-9, -9], [-9, 99], [99, -9], [99, 99]]])
    points = np.unique(points.round(), axis=0) if on_centres else points
    depths = rng.uniform(0.1, 30, (len(points), 1))
    # Only exact arithmetic can give a pixel that lies right on a vertex to just one of its faces.
    vertices = np.column_stack([points, np.ones(len(points))]) * (np.ceil(depths) if on_centres else depths)
    faces = np.ascontiguousarray(Delaunay(points).simplices[:, ::-1])
    covers = sum(rasterize(vertices, face[None], SIZE).face != BACKDROP for face in faces)
    assert (covers == 1).all()


@pytest.mark.parametrize("seed", range(8))
def test_a_warping_lens_opens_no_crack(seed):
    tiles = walls(*((x, y, x + 12, y + 12, 2) for x in range(-48, 112, 12) for y in range(-48, 96, 12)))
    warp_gain = np.random.default_rng(seed).uniform(-0.1, 0.1, len(WarpGain))
    assert (raster_of(tiles, replace(CAMERA, warp_gain=warp_gain)).face != BACKDROP).all()


def test_a_wall_covers_its_own_pixels_at_its_own_depth():
    raster = raster_of(walls((10, 6, 31, 40, 4)))
    assert np.array_equal(raster.face != BACKDROP, inside(10, 6, 31, 40))
    assert np.array_equal(raster.inverse_depth, inside(10, 6, 31, 40) / 4)


def test_backs_and_what_lies_behind_the_camera_are_not_drawn():
    mesh = walls(WALL)
    turned = replace(mesh, faces=mesh.faces[:, ::-1].copy())
    for hidden in (turned, replace(mesh, lattice=-mesh.lattice), replace(turned, lattice=-mesh.lattice)):
        assert (raster_of(hidden).face == BACKDROP).all()


@pytest.mark.parametrize("order", [1, -1])
def test_the_nearer_wall_hides_the_farther_in_either_order(order):
    raster = raster_of(walls(*[WALL, (20, 10, 40, 30, 1)][::order]))
    assert np.array_equal(raster.face // 2 == (order == 1), inside(20, 10, 40, 30))


def test_the_earlier_of_two_equal_faces_wins():
    assert set(raster_of(walls(WALL, WALL)).face.ravel()) == {0, 1}


def test_faces_that_pass_through_each_other_meet_where_their_depths_do():
    mesh = walls((0, 0, 64, 48, 2), (-32, -48, 96, 96, 2))
    mesh.lattice[4:, 2] += mesh.lattice[4:, 0] // 4  # nearer on the left
    assert np.array_equal(raster_of(mesh).face >= 2, SIZE.width // 2 > COLUMNS)


def test_a_floor_that_reaches_behind_the_camera_has_its_true_depths():
    far = 1 << 20
    corners = [[-far, UNIT, far], [-far, UNIT, -far], [far, UNIT, -far], [far, UNIT, far]]
    raster = raster_of(Mesh(np.array(corners, np.int32), 1 / UNIT, walls(WALL).faces))
    below_horizon = np.maximum(ROWS - (SIZE.height - 1) / 2, 0)
    assert np.array_equal(raster.face != BACKDROP, below_horizon > 0)
    assert raster.inverse_depth == pytest.approx(below_horizon / UNIT, rel=1e-6)


@pytest.mark.parametrize(
    ("term", "value", "sides"),
    [(WarpGain.ZOOM, 1, (16, 12, 48, 36)), (WarpGain.STRETCH, 0.5, (24, 15, 40, 33))],
)
def test_the_lens_scales_about_the_middle(term, value, sides):
    camera = replace(CAMERA, warp_gain=value * np.eye(len(WarpGain))[term])
    assert np.array_equal(raster_of(walls((24, 18, 40, 30, 2)), camera).face != BACKDROP, inside(*sides))


def test_borders_hide_the_mesh_and_grow_with_the_picture():
    shown = inside(3, 5, 64 - 7, 48)
    for scale in (1, 2):
        raster = raster_of(walls(WALL), size=Size(64 * scale, 48 * scale), bars=(3, 5, 7, 0))
        assert np.array_equal(raster.face != BACKDROP, np.kron(shown, np.ones((scale, scale))))


def test_vertices_are_projected_to_the_same_bits_as_in_numpy():
    rng = np.random.default_rng(0)
    surface = Surface(rng.normal(0, 2, (500, 3)), np.zeros((0, 3), np.int32))
    camera = Camera(rng.normal(size=(3, 4)), 1.3, rng.normal(0, 0.1, len(WarpGain)))
    wanted = to_pixels(project(surface.vertices, camera, SIZE), pixels_from_screen(SIZE, Size(30, 22)))
    assert np.array_equal(vertex_pixels(surface, camera, SIZE, Size(30, 22)), wanted)
