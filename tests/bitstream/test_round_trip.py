import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from made_scenes import CONFORMANCE, ball, conformance, model_shot, reel_of, shaky_path, soup, triangles

from meshreel.bitstream import read_reel, shot_bytes, summarize, write_reel
from meshreel.bitstream.av1.obu import split_obus
from meshreel.bitstream.cameras.coder import read_path, write_path
from meshreel.bitstream.mesh.coder import as_read, read_mesh, write_mesh
from meshreel.bitstream.reel import header_bytes
from meshreel.scene.camera import COLUMNS, CameraPath
from meshreel.scene.reel import EncoderFigures
from meshreel.scene.temporal_layers import temporal_layers
from meshreel.scene.video import Size, Sound, Timing, VideoFormat


@pytest.fixture(scope="module")
def plain():
    return read_reel(conformance("plain")).shots[0]


def any_mesh(rng):
    """A closed surface, one with holes and loose pieces, or a heap of triangles."""
    kind = rng.integers(3)
    if kind == 0:
        return soup(rng, rng.integers(1, 14), rng.integers(0, 60))
    mesh = ball(rng, rng.integers(12, 120))
    return mesh if kind == 1 else replace(mesh, faces=mesh.faces[rng.random(len(mesh.faces)) < rng.random()])


@pytest.mark.parametrize("seed", range(150))
def test_any_mesh_keeps_its_triangles_and_settles_in_one_pass(seed):
    mesh = any_mesh(np.random.default_rng(seed))
    data = write_mesh(mesh).data
    canonical = read_mesh(data, len(mesh.faces), len(mesh.lattice))
    assert triangles(canonical) == triangles(mesh)
    assert sorted(canonical.lattice.tolist()) == sorted(mesh.lattice.tolist())
    assert (canonical.step, canonical.dome_distance) == (mesh.step, mesh.dome_distance)
    again = write_mesh(canonical)
    assert again.data == data
    assert np.array_equal(again.faces, canonical.faces)
    foreseen = as_read(mesh)
    assert np.array_equal(foreseen.faces, canonical.faces) and np.array_equal(
        foreseen.lattice, canonical.lattice
    )
    assert (foreseen.step, foreseen.dome_distance) == (canonical.step, canonical.dome_distance)


@pytest.mark.parametrize("seed", range(40))
def test_any_path_round_trips(seed):
    rng = np.random.default_rng(seed)
    shape = (seed + 1, COLUMNS)
    codes = rng.integers(-(2**31) + 1, 2**31, shape) // 2 ** rng.integers(0, 32, COLUMNS)
    codes *= rng.random(shape) < rng.choice([0, 0.1, 1], COLUMNS)
    steps = np.where(codes.any(axis=0), rng.choice([0.25, 0.1, -3], COLUMNS), 0).astype(np.float32)
    path = read_path(write_path(CameraPath(1.5, float(np.float32(0.7)), steps, codes)), len(codes))
    assert (path.focal, path.pivot_depth) == (1.5, float(np.float32(0.7)))
    assert np.array_equal(path.codes, codes)
    assert np.array_equal(path.steps, steps)


@pytest.mark.parametrize("seed", range(24))
def test_any_reel_round_trips(seed, plain):
    rng = np.random.default_rng(seed)
    shot = model_shot(rng, any_mesh(rng), int(rng.integers(5, 40)), plain.pictures, atlas=seed % 2)
    reel = replace(
        reel_of(shot, plain, sound=Sound(rng.bytes(seed)) if seed % 3 else None),
        format=VideoFormat(Size(641, 361), Fraction(40, 33), True, 1, 9, 16, 2),
        timing=Timing(
            Fraction(1, 90000),
            int(rng.integers(-(2**40), 2**40)),
            (*((1, int(ticks)) for ticks in rng.integers(2997, 3004, shot.frame_count)), (5, 2**33)),
        ),
    )
    data = write_reel(reel)
    got = read_reel(data)
    assert replace(got, shots=got.shots[1:]) == replace(reel, shots=(plain,))
    back = got.shots[0]
    assert (back.borders, back.pictures) == (shot.borders, shot.pictures)
    assert np.array_equal(back.picture_frames, shot.picture_frames)
    assert np.array_equal(back.path.codes, shot.path.codes)
    if seed % 2:
        charts = [triangles(one.mesh, one.mapping.chart_of_face) for one in (back, shot)]
        assert charts[0] == charts[1]
        for field in ("chart_frames", "placements", "backdrop"):
            assert np.array_equal(getattr(back.mapping, field), getattr(shot.mapping, field))
    else:
        assert back.mapping == shot.mapping
    assert write_reel(got) == data


@pytest.mark.parametrize("seed", range(24))
def test_any_count_of_pictures_and_key_pictures_round_trips(seed, plain):
    rng = np.random.default_rng(seed)
    count = seed + 1
    key_count = int(rng.integers(min(count, 2), count + 1))
    sequence_header = plain.pictures.data[: next(split_obus(plain.pictures.data)).end]

    def video(length):
        """Frame headers that only show a picture again: reading a file decodes none."""
        frames = b"".join(bytes([0x1A, 1, 0x80 | rng.integers(128)]) for _ in range(length))
        return replace(plain.pictures, count=length, data=sequence_header + frames)

    residuals = tuple(video(len(layer)) for layer in temporal_layers(count, key_count))
    shot = model_shot(rng, any_mesh(rng), 30, video(count), atlas=False)
    shot = replace(shot, pictures=video(key_count), residuals=residuals)
    data = write_reel(reel_of(shot))
    (back,) = read_reel(data).shots
    assert (back.pictures, back.residuals) == (shot.pictures, residuals)
    assert np.array_equal(back.picture_frames, shot.picture_frames)
    summary = summarize(data)
    assert summary.texture_pictures == count
    assert summary.bytes_by_part["pictures"] == sum(len(one.data) for one in (shot.pictures, *residuals))


def test_a_lossless_file_stores_the_highest_psnr(plain):
    reel = replace(reel_of(plain, size=Size(80, 64)), figures=EncoderFigures(1, float("inf")))
    assert read_reel(write_reel(reel)).figures.psnr == 1000


def test_a_plain_file_adds_under_80_bytes(plain):
    assert len(write_reel(reel_of(plain, size=Size(3840, 2160)))) - len(plain.pictures.data) < 80


def test_an_irregular_mesh_takes_under_17_bits_a_vertex():
    assert 8 * len(write_mesh(ball(np.random.default_rng(0), 1500)).data) < 17 * 1500


def test_a_shaky_path_takes_little_more_than_its_noise():
    noise_bits = 6 * np.log2(2 * np.sqrt(2 * np.pi * np.e)) + np.log2(7)
    assert 8 * len(write_path(shaky_path(np.random.default_rng(0), 600))) < 1.15 * 600 * noise_bits


def test_a_still_camera_costs_almost_nothing():
    path = CameraPath(1.0, 1.0, np.ones(COLUMNS), np.zeros((500, COLUMNS), np.int32))
    assert len(write_path(path)) <= 8


def test_the_summary_and_shot_bytes_account_for_every_byte():
    reel = replace(read_reel(conformance("several_shots")), sound=Sound(bytes(70)))
    data = write_reel(reel)
    summary = summarize(data)
    assert (summary.frame_count, summary.modelled_frames, summary.texture_pictures) == (14, 12, 4)
    assert summary.faces == 2 * len(reel.shots[0].mesh.faces)
    assert sum(summary.bytes_by_part.values()) == len(data)
    assert summary.bytes_by_part["sound"] == 70
    for part in ("mesh", "cameras", "mapping", "pictures"):
        assert summary.bytes_by_part[part] == sum(shot_bytes(shot)[part] for shot in reel.shots)


def test_shot_bytes_is_what_one_more_shot_adds():
    reel = read_reel(conformance("atlas"))
    one, two = (len(write_reel(reel_of(*reel.shots * count))) for count in (1, 2))
    assert sum(shot_bytes(reel.shots[0]).values()) == pytest.approx(two - one, abs=2)


def test_header_bytes_and_shot_bytes_never_fall_short_of_the_file():
    reel = replace(read_reel(conformance("several_shots")), sound=Sound(bytes(300)))
    foreseen = header_bytes(reel) + sum(sum(shot_bytes(shot).values()) for shot in reel.shots)
    assert 0 <= foreseen - len(write_reel(reel)) <= 16


def test_the_summary_imports_nothing_heavy():
    program = (
        "import sys; from meshreel.bitstream import summarize; summarize(open(sys.argv[1], 'rb').read());"
        "print(sorted({'numba', 'av', 'cv2', 'scipy'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", program, CONFORMANCE / "v1_atlas.reel"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "[]\n"
