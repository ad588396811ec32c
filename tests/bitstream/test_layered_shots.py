import random
from dataclasses import replace

import pytest
from flat_scenes import same
from made_scenes import conformance
from mutations import unpacked

from meshreel.bitstream import read_reel, salvage_reel, summarize, write_reel
from meshreel.bitstream.container import Chunk, Kind, read_container, write_container
from meshreel.bitstream.parts import LAYER, each_part, write_part
from meshreel.decoder.drawing import Decoder
from meshreel.decoder.salvage import examine
from meshreel.media.av1 import dav1d
from meshreel.scene.layered import FILTER_WEIGHTS, ReferenceFilter
from meshreel.support.errors import FormatError

DATA = conformance("layers", version=2)
REEL = read_reel(DATA)
(SHOT,) = REEL.shots
PICTURES = SHOT.pictures.pictures
PARTS = list(each_part(unpacked(DATA)[1][0].payload))


def with_parts(parts):
    payload = b"".join(write_part(*part) for part in parts)
    return write_container(unpacked(DATA)[0], [Chunk(Kind.LAYERED_SHOT, SHOT.frame_count, payload)])


def with_pictures(pictures):
    return replace(REEL, shots=(replace(SHOT, pictures=replace(SHOT.pictures, pictures=tuple(pictures))),))


def changed(number, **fields):
    return with_pictures([replace(one, **fields) if n == number else one for n, one in enumerate(PICTURES)])


@pytest.fixture(scope="module")
def frames():
    return list(Decoder(REEL).pictures())


def test_the_stream_uses_every_tool():
    assert {len(one.sources) for one in PICTURES if one.layer == 0} == {0, 1, 2}
    assert any(one.frame is None for one in PICTURES) and any(one.blend for one in PICTURES)
    assert max(len(SHOT.pictures.lineage(number)) for number in range(len(PICTURES))) > 1
    filters = [by for one in PICTURES for by in one.filters if by]
    assert all(any(by.weights[index] for by in filters) for index in range(FILTER_WEIGHTS))
    assert any(one.filters[1] or one.filters[2] for one in PICTURES)


def test_a_file_is_written_as_it_was_read_and_has_the_lowest_version_that_holds_it():
    assert write_reel(REEL) == DATA
    assert summarize(DATA).version == 2
    assert summarize(write_reel(read_reel(conformance("view")))).version == 1


def test_headers_take_under_half_of_what_av1_spends_on_them():
    coded = [one.frame for one in PICTURES if one.frame]
    bare = with_pictures([replace(one, filters=(None,) * 3, blend=0) for one in PICTURES])
    beside_tiles = summarize(write_reel(bare)).bytes_by_part["pictures"] - sum(
        len(one.tiles) for one in coded
    )
    checksums = sum(1 if one.inherits else 4 for one in PICTURES if one.frame)
    assert beside_tiles - checksums < 10 * len(coded)  # AV1's own take 20 bytes or more


def test_frames_come_alike_in_any_order(frames):
    decoder = Decoder(REEL)
    for number in random.Random(1).sample(range(len(frames)), len(frames)):
        assert same(decoder.picture(number), frames[number])
        decoder.forget() if number % 4 == 0 else None


@pytest.mark.parametrize("number", [7, 10, 14])
def test_a_frame_needs_only_its_ancestors(frames, number):
    needed, newest = set(), {number}
    while newest:
        needed |= newest
        newest = {parent for one in newest for parent in SHOT.pictures.parents[one]}
    spoilt = [
        replace(one, frame=one.frame._replace(tiles=b"\xff")) if one.frame and n not in needed else one
        for n, one in enumerate(PICTURES)
    ]
    assert len(needed) < len(PICTURES) / 2
    assert same(Decoder(with_pictures(spoilt)).picture(number), frames[number])


def test_a_library_that_ignores_our_references_gives_an_error_and_no_frame(monkeypatch):
    real = dav1d._Buffer.of
    monkeypatch.setattr(
        dav1d._Buffer,
        "of",
        lambda frame: dav1d._Buffer(frame, [plane.copy() for plane in real(frame).planes]),
    )
    for number in set(range(len(PICTURES))) - {0, 13}:
        with pytest.raises(FormatError, match=r"checksum: .* PyAV"):
            Decoder(REEL).picture(number)


def test_verify_finds_a_wrong_picture_under_right_part_checksums():
    data = write_reel(changed(4, checksum=PICTURES[4].checksum ^ 1))
    assert "picture 5 does not decode to its checksum" in examine(data).damage[0]


@pytest.mark.parametrize("layers", [1, 2, 4])
def test_the_start_of_a_file_shows_the_whole_shot(frames, layers):
    length = read_container(DATA).entries[0].offset + sum(
        len(write_part(*part)) for part in PARTS[: 3 + layers]
    )
    found = salvage_reel(DATA[: length + 3])
    ((shown, shot),) = found.shots
    assert len(shown) == len(frames) and "drawn from the layers before" in found.damage[0]
    for picture, whole, rough in zip(
        PICTURES, frames, Decoder(replace(REEL, shots=(shot,))).pictures(), strict=True
    ):
        assert same(whole, rough) or picture.layer >= layers
        assert abs(whole.y.mean() - rough.y.mean()) < 12


def test_damage_before_the_base_layer_loses_the_shot():
    found = salvage_reel(DATA[: read_container(DATA).entries[0].offset + 99])
    assert not found.shots and "cut short" in found.damage[0]


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        (PARTS[:3], "count of layers"),
        (PARTS[:-1], "the layers hold 14 pictures, not 15"),
        ([*PARTS, PARTS[-1]], "does not split each gap"),
        ([*PARTS, *[(LAYER, b"")] * 20], "count of layers"),
        ([PARTS[1], PARTS[0], *PARTS[2:]], "out of order"),
        ([*PARTS[:2], (12, b"a second mesh"), *PARTS[2:]], "unknown kind 12: upgrade"),
        ([*PARTS[:-1], (LAYER, PARTS[-1][1] + b"x")], "1 bytes follow the last picture"),
        ([*PARTS[:3], (LAYER, PARTS[3][1][:-1]), *PARTS[4:]], "length of a picture's tiles"),
    ],
)
def test_wrong_parts_are_refused(parts, cause):
    with pytest.raises(FormatError, match=cause):
        read_reel(with_parts(parts))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"blend": 17}, "a blend is 17"),
        ({"filters": (ReferenceFilter(11, (0,) * 12), None, None)}, "precision is 11"),
        ({"filters": (ReferenceFilter(4, (1024,) * 12), None, None)}, "weight is 1024"),
        ({"layer": 2}, "a picture's number is 9"),
    ],
)
def test_a_picture_beyond_the_limits_is_not_written(fields, cause):
    with pytest.raises(FormatError, match=cause):
        write_reel(changed(3, **fields))


def test_version_1_has_no_layered_shots(monkeypatch):
    monkeypatch.setattr("meshreel.bitstream.container.FIRST_VERSION", {})
    data = write_reel(REEL)
    monkeypatch.undo()
    with pytest.raises(FormatError, match="unknown kind 4"):
        read_reel(data)
