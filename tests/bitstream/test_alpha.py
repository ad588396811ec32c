"""The alpha plane's syntax: what is refused, and what survives damage."""

from dataclasses import replace

import numpy as np
import pytest
from made_scenes import conformance
from mutations import unpacked

from meshreel.bitstream import read_reel, salvage_reel, write_reel
from meshreel.bitstream.container import read_container, write_container
from meshreel.bitstream.fields import Fields, pack
from meshreel.bitstream.parts import ALPHA, ALPHA_LAYER, LAYER, each_part, write_part
from meshreel.decoder.drawing import Decoder
from meshreel.decoder.salvage import examine
from meshreel.support.errors import FormatError

LAYERS, KINDS = conformance("alpha_layers", 2), conformance("alpha_kinds", 2)
DESCRIPTION, (CHUNK,) = unpacked(LAYERS)
PARTS = list(each_part(CHUNK.payload))


def with_parts(parts):
    payload = b"".join(write_part(*part) for part in parts)
    return write_container(DESCRIPTION, [replace(CHUNK, payload=payload)])


def with_head(*numbers):
    fields = Fields(PARTS[3][1])
    for _ in numbers:
        fields.integer("a field", 0, 255)
    return [*PARTS[:3], (ALPHA, pack(*numbers) + fields.rest()), *PARTS[4:]]


@pytest.mark.parametrize("data", [LAYERS, KINDS], ids=["layers", "kinds"])
def test_what_is_read_writes_the_same_bytes(data):
    assert write_reel(read_reel(data)) == data


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ([*PARTS[:3], *PARTS[4:]], "out of order"),
        ([*PARTS[:4], PARTS[5], PARTS[4], *PARTS[6:]], "out of order"),
        ([*PARTS, PARTS[3]], "out of order"),
        (
            [part for part in PARTS if part[0] != ALPHA_LAYER],
            "alpha: pictures of kind 4 cannot have 0 layers",
        ),
        (PARTS[:-1], "alpha: pictures: the layers hold 9 pictures, not 10"),
        ([*PARTS, *[(ALPHA_LAYER, b"")] * 20], "count of alpha layers"),
        (with_head(256), "a level of the matte is 256"),
        (with_head(0, 0, 0, 90, 90), "the opaque level is 90"),
        (with_head(0, 0, 0, 0, 255, 0), "kind 0 are not allowed"),
        (with_head(0, 0, 0, 0, 255, 2), "kind 2 cannot have 5 layers"),
        (with_head(0, 0, 0, 0, 255, 4, 80, 62), "alpha: pictures: the AV1 pictures are 80x64"),
    ],
)
def test_wrong_alpha_is_refused(parts, cause):
    with pytest.raises(FormatError, match=cause):
        read_reel(with_parts(parts))


def test_a_chunk_that_promises_alpha_must_hold_it():
    description, chunks = unpacked(KINDS)
    fields = Fields(chunks[0].payload)
    colour = pack(fields.integer("the kind", 0, 2), fields.binary("the colour"))
    with pytest.raises(FormatError, match="the alpha is missing"):
        read_reel(write_container(description, [replace(chunks[0], payload=colour), *chunks[1:]]))


def test_alpha_may_not_be_an_atlas_nor_larger_than_the_frame():
    reel = read_reel(KINDS)
    plain, opaque, atlas, *others = reel.shots
    wrong = replace(atlas, alpha=replace(atlas.alpha, shot=replace(atlas, alpha=None)))
    with pytest.raises(FormatError, match="alpha: it has an atlas"):
        write_reel(replace(reel, shots=(plain, opaque, wrong, *others)))
    swapped = replace(plain.alpha.shot, alpha=replace(plain.alpha, shot=replace(plain, alpha=None)))
    small = replace(reel.format, size=swapped.pictures.size)
    with pytest.raises(FormatError, match="alpha: pictures: their width is 80"):
        write_reel(replace(reel, format=small, shots=(swapped, opaque, atlas, *others)))


def test_whatever_start_of_a_file_shows_colour_has_alpha():
    whole = next(Decoder(read_reel(LAYERS)).frames())
    ends = read_container(LAYERS).entries[0].offset + np.cumsum([len(write_part(*part)) for part in PARTS])
    base = [kind for kind, _ in PARTS].index(LAYER)
    for place, end in enumerate(ends[:-1]):
        shots = [shot for _, shot in salvage_reel(LAYERS[:end]).shots]
        assert len(shots) == (place >= base)
        if shots:
            frames = list(Decoder(replace(read_reel(LAYERS), shots=shots)).frames())
            assert np.array_equal(frames[0].alpha, whole.alpha)


def test_verify_decodes_the_alpha_too():
    reel = read_reel(LAYERS)
    (shot,) = reel.shots
    first, *others = shot.alpha.shot.pictures.pictures
    pictures = replace(
        shot.alpha.shot.pictures, pictures=(replace(first, checksum=first.checksum ^ 1), *others)
    )
    alpha = replace(shot.alpha, shot=replace(shot.alpha.shot, pictures=pictures))
    data = write_reel(replace(reel, shots=(replace(shot, alpha=alpha),)))
    assert "alpha: picture 1 does not decode to its checksum" in examine(data).damage[0]
