import random
from dataclasses import replace

import numpy as np
import pytest
from depth import thorough
from made_scenes import CONFORMANCE, conformance, soup
from mutations import mutated, plays, unpacked

from meshreel.bitstream import read_reel, salvage_reel, summarize, write_reel
from meshreel.bitstream.container import SIGNATURE, Chunk, read_container, write_container
from meshreel.scene.camera import COLUMNS, POSE_COLUMNS, CameraPath
from meshreel.scene.video import Sound
from meshreel.support.errors import FormatError


@pytest.fixture(scope="module")
def data():
    return write_reel(replace(read_reel(conformance("several_shots")), sound=Sound(b"any sound")))


def part_at(data, position):
    entries = read_container(data).entries
    return next((e.name for e in entries if e.offset <= position < e.offset + e.length), "the header")


def flipped(data, position, bit=0):
    return data[:position] + bytes([data[position] ^ 1 << bit]) + data[position + 1 :]


def refusal(data):
    with pytest.raises(FormatError) as caught:
        read_reel(data)
    return str(caught.value)


def test_every_flipped_bit_names_its_part(data):
    for position in range(len(data)):
        part = part_at(data, position)
        for bit in range(8):
            message = refusal(flipped(data, position, bit))
            assert message.startswith(part) and "damaged" in message


def test_every_cut_names_its_part(data):
    for length in range(1, len(data)):
        assert refusal(data[:length]).startswith(f"{part_at(data, length)} is cut short")


def test_parts_are_named_by_shot_and_frames(data):
    names = [entry.name for entry in read_container(data).entries]
    assert names == [
        "shot 1 (frames 0 to 5)",
        "shot 2 (frames 6 to 7)",
        "shot 3 (frames 8 to 13)",
        "the sound",
    ]


@pytest.mark.parametrize(
    ("order", "part"),
    [((0, 2, 3), "shot 2"), ((2, 1, 0, 3), "shot 1"), ((0, 1, 2), "the sound"), ((0, 1, 2, 3, 3), "the end")],
)
def test_dropped_moved_and_repeated_chunks_are_noticed(data, order, part):
    entries = read_container(data).entries
    changed = data[: entries[0].offset] + b"".join(entries[index].payload(data) for index in order)
    assert refusal(changed).startswith(part)
    with pytest.raises(FormatError, match=part):
        summarize(changed)


@pytest.mark.parametrize("other", [b"", b"x", b"\x89PNG\r\n\x1a\n" + bytes(99), b"\xdd\xff" * 99])
def test_another_kind_of_file_is_called_so(other):
    assert refusal(other).startswith("not a .reel file")


def test_a_newer_version_asks_for_an_upgrade():
    assert "version 3, later than 2: upgrade" in refusal(SIGNATURE + b"\x03 and whatever version 3 holds")


def test_an_unknown_chunk_that_may_not_be_skipped_asks_for_an_upgrade(data):
    description, chunks = unpacked(data)
    assert "upgrade" in refusal(write_container(description, [*chunks, Chunk(100, 7, b"new")]))


def test_salvage_keeps_the_shots_around_the_damage(data):
    found = salvage_reel(flipped(data, read_container(data).entries[1].offset))
    assert [frames for frames, _ in found.shots] == [range(6), range(8, 14)]
    assert found.damage == ("shot 2 (frames 6 to 7) is damaged: its checksum is wrong",)
    assert np.array_equal(found.shots[1][1].mesh.faces, read_reel(data).shots[2].mesh.faces)
    assert found.sound == Sound(b"any sound")


def test_salvage_keeps_the_shots_before_a_cut(data):
    found = salvage_reel(data[: read_container(data).entries[2].offset + 9])
    assert [frames for frames, _ in found.shots] == [range(6), range(6, 8)]
    assert (found.frame_count, found.sound, len(found.damage)) == (14, None, 2)


def test_salvage_skips_a_shot_that_is_wrong_under_a_right_checksum(data):
    description, chunks = unpacked(data)
    found = salvage_reel(write_container(description, [replace(chunks[0], payload=b"\0"), *chunks[1:]]))
    assert [frames.start for frames, _ in found.shots] == [6, 8]


@pytest.mark.parametrize("path", sorted(CONFORMANCE.glob("*.reel")), ids=lambda path: path.stem)
@pytest.mark.parametrize("count", [40, thorough(100)])
def test_mutations_under_repaired_checksums_are_drawn_or_refused(path, count):
    chance = random.Random(path.name)

    def mutate(part):
        position = chance.randrange(len(part) + 1)
        return part[:position] + chance.randbytes(chance.choice([0, 1, 1, 4])) + part[position + 1 :]

    outcomes = {plays(mutated(path.read_bytes(), chance, mutate)) for _ in range(count)}
    assert outcomes == {True, False}


@pytest.mark.parametrize("seed", [*range(20), *map(thorough, range(20, 60))])
def test_scenes_at_the_edges_of_the_limits_are_drawn(seed):
    rng = np.random.default_rng(seed)
    reel = read_reel(conformance("atlas" if seed % 2 else "predicted" if seed % 4 else "view"))
    shot = reel.shots[0]
    step, focal, pivot_depth = (2.0 ** rng.choice(ends) for ends in ([-60, -30, 30], [-10, 0, 20], [-9, 40]))
    mesh = replace(soup(rng, 30, len(shot.mesh.faces)), step=step)
    codes = rng.integers(-2, 3, (shot.frame_count, COLUMNS))
    codes[:, :POSE_COLUMNS] *= rng.choice([0, 1, 2**30 - 1], POSE_COLUMNS)
    steps = 2.0 ** rng.choice([-149, -3, 0, 12], COLUMNS)
    steps[:POSE_COLUMNS] *= rng.choice([1, 2.0**28])
    shot = replace(shot, mesh=mesh, path=CameraPath(focal, pivot_depth, steps, codes))
    if seed % 2:
        placements = rng.choice([-(2**20), 0, 1, 2**20], (4, 6))
        shot = replace(shot, mapping=replace(shot.mapping, placements=placements[1:], backdrop=placements[0]))
    assert plays(write_reel(replace(reel, shots=(shot, *reel.shots[1:]))))
