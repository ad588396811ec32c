import numpy as np
import pytest
from flat_scenes import noise, same
from programs import missing

from meshreel.media.av1 import aom, aom_search
from meshreel.media.av1.aom import AomEncoder
from meshreel.media.av1.aom_library import Control
from meshreel.media.av1.aom_search import VARIABLE, find_libaom
from meshreel.media.av1.checked import CheckedEncoder
from meshreel.media.av1.dav1d import InjectingDecoder
from meshreel.scene.layered import Av1Frame
from meshreel.scene.video import Picture, Size
from meshreel.support.errors import MeshreelError


@pytest.fixture(scope="module")
def library():
    return find_libaom() or missing("libaom")


def shifted(picture, pixels):
    return Picture(
        *(np.roll(plane, pixels // step, (0, 1)) for plane, step in zip(picture, (1, 2, 2), strict=True))
    )


@pytest.mark.parametrize("speed", [2, 3, 6])
@pytest.mark.parametrize("size", [Size(2, 2), Size(66, 38), Size(130, 72)])
def test_dav1d_gives_libaoms_pictures_through_six_generations(library, size, speed):
    first = noise(0, size)
    key = AomEncoder(library, size).code_key(first, 40, speed)
    encoder, lineage, decoder = AomEncoder(library, size), [], None
    for generation in range(6):
        references = [noise(3 * generation + k, size) for k in range(3)]
        # Moved, so that vectors reach over the edges of what we supply.
        frame, expected = encoder.code(
            shifted(references[generation % 3], 2), references, generation, 40, speed
        )
        lineage.append(frame)
        if generation != 3:  # which the next must then decode blindly, for its probabilities
            decoder = decoder or InjectingDecoder(size, encoder.sequence_header, key.frame)
            assert same(decoder.decode(lineage, references), expected)
    assert same(decoder.decode_key(key.frame), key.decoded)


def test_elders_outlast_the_slots_in_any_order(library):
    size = Size(32, 32)
    key, cases = AomEncoder(library, size).code_key(noise(0, size), 40, 6).frame, []
    for line in range(4):
        encoder, lineage = AomEncoder(library, size), []
        for generation in range(4):
            references = [noise(line + 5 * generation + k, size) for k in range(1 + 2 * (line % 2))]
            frame, expected = encoder.code(shifted(references[-1], 2), references, generation, 40, 6)
            lineage = [*lineage, frame]
            cases.append((lineage, references, expected))
    decoder, rng = InjectingDecoder(size, encoder.sequence_header, key), np.random.default_rng(0)
    for case, heirs in rng.integers(0, (len(cases), 3), (100, 2)).tolist():
        lineage, references, expected = cases[case]
        assert same(decoder.decode(lineage, references, heirs), expected)


@pytest.mark.parametrize("reference", range(3))
def test_each_reference_is_used(library, reference):
    size = Size(64, 64)
    references = [noise(seed, size) for seed in range(3)]
    known, unknown = (
        len(AomEncoder(library, size).code(picture, references, 0, 30, 3).frame.tiles)
        for picture in (references[reference], noise(9, size))
    )
    assert 20 * known < unknown


def test_any_threads_but_one_give_the_same_key_picture(library):
    size = Size(256, 256)
    first, *others = (
        AomEncoder(library, size, threads=count).code_key(noise(0, size), 50, 5).frame for count in (2, 3, 8)
    )
    assert others == [first, first]


def spoil(monkeypatch, in_squares_too=False):
    """Make libaom write nonsense for every real picture that may have oblong blocks."""
    control, code, oblong = AomEncoder._control, AomEncoder._code, {}

    def noted(self, which, value):
        if which == Control.ENABLE_RECT_PARTITIONS:
            oblong[self] = value
        control(self, which, value)

    def spoilt(self, picture, *rest):
        coded = code(self, picture, *rest)
        if picture.y.std() and (oblong[self] or in_squares_too):
            return coded._replace(frame=Av1Frame(coded.frame.fields, coded.frame.tiles[::-1]))
        return coded

    monkeypatch.setattr(AomEncoder, "_control", noted)
    monkeypatch.setattr(AomEncoder, "_code", spoilt)


def test_a_frame_that_does_not_decode_is_coded_again(library, monkeypatch):
    spoil(monkeypatch)
    size = Size(66, 38)
    key = CheckedEncoder(library, size).code_key(noise(0, size), 40, 4)
    encoder, lineage, cases = CheckedEncoder(library, size), [], []
    for seed, generation in enumerate((0, 1, 2, 1, 2, 0, 1)):
        references = [noise(3 * seed + k, size) for k in range(3)]
        frame, expected = encoder.code(shifted(references[1], 2), references, generation, 40, 4)
        lineage = [*lineage[:generation], frame]
        cases.append((lineage, references, expected))
    decoder = InjectingDecoder(size, encoder.sequence_header, key.frame)
    assert same(decoder.decode_key(key.frame), key.decoded)
    assert all(same(decoder.decode(lineage, references), expected) for lineage, references, expected in cases)


def test_a_frame_that_never_decodes_is_one_line(library, monkeypatch):
    spoil(monkeypatch, in_squares_too=True)
    with pytest.raises(MeshreelError, match=r"^libaom failed: its frame does not decode$"):
        CheckedEncoder(library, Size(16, 16)).code_key(noise(0, Size(16, 16)), 40, 6)


def test_a_failure_is_one_line(library):
    with pytest.raises(MeshreelError, match=r"^libaom failed: [^\n]+$"):
        AomEncoder(library, Size(16, 16)).code_key(noise(0, Size(16, 16)), 99, 3)


@pytest.mark.parametrize("content", [None, b"no library"])
def test_a_named_file_that_is_no_libaom_is_not_used(monkeypatch, tmp_path, content):
    if content:
        (tmp_path / "libaom.so").write_bytes(content)
    monkeypatch.setenv(VARIABLE, str(tmp_path / "libaom.so"))
    assert find_libaom() is None


def test_a_library_that_ignores_references_fails_its_trial(library, monkeypatch):
    assert aom_search._agrees_with_dav1d(library)
    control = AomEncoder._control
    monkeypatch.setattr(
        aom.AomEncoder,
        "_control",
        lambda self, which, value: which == Control.SET_REFERENCE or control(self, which, value),
    )
    assert not aom_search._agrees_with_dav1d(library)
