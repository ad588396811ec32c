"""The specification's pseudocode, run as it stands, must decode as the codec does."""

import numpy as np
import pytest
from flat_scenes import noise, same
from made_scenes import conformance, soup
from spec_decoder import begin, new_decoder, open_file

from meshreel.bitstream import read_reel
from meshreel.bitstream.mesh.coder import read_mesh, write_mesh
from meshreel.decoder.drawing import Decoder
from meshreel.render.inpaint import fill_unseen
from meshreel.scene.temporal_layers import key_pictures, temporal_layers
from meshreel.scene.video import Size


# Plain Python takes a second a frame, so these are the fewest that use every tool.
@np.errstate(invalid="ignore")  # infinity less infinity, within a border
@pytest.mark.parametrize(
    ("name", "frame"),
    [
        ("plain_stretched", 1),
        ("terms", 1),
        ("terms", 8),
        ("borders", 2),
        ("predicted", 4),
        ("predicted", 22),
        ("margin", 2),
        ("margin", 13),
        ("fills_unseen", 4),
        ("fills_unseen", 13),
        ("soft_edges", 2),
        ("soft_edges", 15),
        ("soft_edges", 17),
        ("all_tools", 9),
        ("tangle", 5),
        ("long_path", 70),
        ("several_shots", 3),
    ],
)
def test_the_pseudocode_draws_the_same_frame(name, frame):
    check_frame(conformance(name), frame)


@np.errstate(invalid="ignore")
@pytest.mark.parametrize(
    ("name", "frame"),
    [
        ("layers", 7),
        ("skippable", 10),
        ("outlines", 1),
        ("outlines", 8),
        ("sparse", 4),
        ("sparse", 9),
        ("tiles", 1),
        ("alpha_layers", 1),
        ("alpha_kinds", 1),
        ("alpha_kinds", 3),
        ("alpha_kinds", 10),
        ("alpha_kinds", 13),
    ],
)
def test_the_pseudocode_decodes_the_same_frame_of_version_2(name, frame):
    check_frame(conformance(name, version=2), frame)


def check_frame(data, frame):
    reel = read_reel(data)
    durations, frames = open_file(data)
    assert tuple(durations) == reel.timing.durations
    picture, alpha, _ = Decoder(reel, "cpu").frame(frame)
    for drawn, plane in zip(frames[frame](), picture if alpha is None else [*picture, alpha], strict=True):
        assert np.array_equal(np.array(drawn)[: plane.shape[0], : plane.shape[1]], plane)


@pytest.mark.parametrize("seed", range(12))
def test_the_pseudocode_fills_the_same_holes(seed):
    rng = np.random.default_rng(seed)
    picture = noise(seed, Size(*(2 * rng.integers(1, 30, 2)).tolist()))
    seen = (rng.random(picture.y.shape) < 0.6**seed).astype(np.uint8)
    masks = seen, seen[::2, ::2], seen[::2, ::2]
    spec = new_decoder(2, 2)
    expected = [
        spec.inpainted(plane.tolist(), mask.tolist()) for plane, mask in zip(picture, masks, strict=True)
    ]
    fill_unseen(picture, seen)
    assert same(picture, expected)


def test_the_pseudocode_orders_the_pictures_alike():
    spec = new_decoder(2, 2)
    for count in range(1, 50):
        for key_count in range(min(count, 2), count + 1):
            assert spec.key_pictures(count, key_count) == key_pictures(count, key_count)
            assert spec.temporal_layers(count, key_count) == temporal_layers(count, key_count)


@pytest.mark.parametrize("seed", range(20))
def test_the_pseudocode_decodes_the_same_heap_of_triangles(seed):
    face_count, vertex_count = 3 * seed, 1 + seed
    data = write_mesh(soup(np.random.default_rng(seed), vertex_count, face_count)).data
    spec, mesh = new_decoder(2, 2), read_mesh(data, face_count, vertex_count)
    begin(spec, data).decode_mesh(face_count, vertex_count)
    assert np.array(spec.points).tolist() == mesh.lattice.tolist()
    assert [list(face) for face in spec.faces] == mesh.faces.tolist()
