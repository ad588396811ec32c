import numpy as np
import pytest
import trimesh

from meshreel.bitstream.mesh.coder import write_mesh
from meshreel.encoder.cameras.structure import reconstruct
from meshreel.encoder.common.footage import Footage
from meshreel.encoder.common.quantize import on_lattice
from meshreel.encoder.common.surface import face_neighbours
from meshreel.encoder.geometry.decimate import decimate, plane_stiffness
from meshreel.encoder.geometry.meshing import Mesher
from meshreel.encoder.geometry.shape import find_shape
from meshreel.encoder.geometry.visibility import intruding_faces, inverse_depths_of
from meshreel.encoder.presets import PRESETS
from meshreel.render.raster import rasterize_mesh
from meshreel.scene.camera import Cameras, WarpGain
from meshreel.scene.model import Mesh, Surface
from meshreel.scene.reel import Borders
from meshreel.scene.video import Picture, Size
from meshreel_samples.clip import CubeClip


def fine_cube():
    cube = trimesh.creation.box().subdivide().subdivide().subdivide()
    surface = Surface(np.array(cube.vertices), np.array(cube.faces, np.int32))
    return surface, plane_stiffness(surface, np.ones(len(surface.faces)))


def test_thinning_keeps_a_cubes_corners_and_leaves_it_closed():
    thin, stiffness = decimate(*fine_cube(), most_vertices=20)
    assert len(thin.vertices) == len(stiffness) == 20
    assert (face_neighbours(thin.faces) >= 0).all()
    assert trimesh.Trimesh(*thin).volume == pytest.approx(1, abs=0.02)


def test_thinning_ends_when_no_edge_can_go():
    thin, _ = decimate(*fine_cube(), most_vertices=0)
    assert 4 <= len(thin.vertices) <= 12
    assert (face_neighbours(thin.faces) >= 0).all()


def test_a_steeper_lambda_gives_a_coarser_lattice():
    surface, stiffness = fine_cube()
    vertices = surface.vertices + np.random.default_rng(0).normal(0, 0.004, surface.vertices.shape)
    misses = []
    for rd_lambda in (1e-8, 1e-6):
        mesh = on_lattice(Surface(vertices, surface.faces), stiffness, rd_lambda, 40.0)
        misses.append(np.sqrt(np.mean((mesh.vertices - vertices) ** 2)))
    assert 4 < misses[1] / misses[0] < 25


def test_a_face_that_sweeps_across_the_view_is_found():
    triangle = np.array([[-1.0, -1, 0], [0, 1, 0], [1, -1, 0]])
    vertices = np.vstack([9 * triangle + (0, 0, 2), 0.1 * triangle + (0, 0, 0.3)])
    faces = np.array([[0, 1, 2], [3, 4, 5]], np.int32)
    cameras = Cameras(np.eye(3, 4)[None].repeat(2, axis=0), 2.0, np.zeros((2, len(WarpGain))))
    thinned, original = Surface(vertices, faces), Surface(vertices, faces[:1])
    for surface, expected in ((original, [False, True]), (thinned, [False, False])):
        truth = inverse_depths_of(surface, cameras, Size(160, 120))
        assert intruding_faces(thinned, truth, cameras, Size(160, 120)).tolist() == expected


@pytest.fixture(scope="module")
def cube():
    clip, size = CubeClip(frames=16, size=(320, 240), degrees=45), Size(320, 240)
    frames = [Picture(*clip.frame(index)) for index in range(clip.frames)]
    footage = Footage(frames.__getitem__, size, len(frames))
    return clip, footage, find_shape(footage, reconstruct(footage), PRESETS["fast"], lambda *stage: None)


def test_the_encoder_draws_faces_in_the_order_that_a_decoder_gets(cube):
    _, footage, shape = cube
    mesh = Mesher(footage, shape, PRESETS["fast"]).mesh(0.2, 50.0, 0)
    assert len(mesh.faces) > 50
    assert np.array_equal(write_mesh(mesh).faces, mesh.faces)


def test_the_surface_lies_at_the_true_depth_and_leaves_no_pixel_bare(cube):
    clip, footage, shape = cube
    mesh, size = shape.surface, footage.size
    for frame in (0, 8, 15):
        raster = rasterize_mesh(mesh, shape.cameras[frame], size, size, Borders())
        assert (raster.face >= 0).all()
        scales = raster.inverse_depth * clip.depth(frame)
        assert np.mean(np.abs(scales / np.median(scales) - 1) < 0.05) > 0.8


def test_float_vertices_do_not_pass_as_a_quantised_mesh():
    with pytest.raises(TypeError, match="Surface"):
        Mesh(np.eye(3), 1.0, np.array([[0, 1, 2]]))
