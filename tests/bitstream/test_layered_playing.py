"""A layered shot played forwards, on any count of threads."""

from dataclasses import replace

import pytest
from flat_scenes import same
from made_scenes import conformance

from meshreel.bitstream import read_reel
from meshreel.decoder.drawing import Decoder
from meshreel.decoder.layered import LayerDecoder
from meshreel.decoder.textures import texture_pictures
from meshreel.media.av1.dav1d import InjectingDecoder
from meshreel.support.errors import FormatError
from meshreel.support.threads import limited_threads

REEL = read_reel(conformance("layers", version=2))
(SHOT,) = REEL.shots
CODED = SHOT.pictures


def calls_of(monkeypatch, owner, name):
    """Return a list that gets the first argument of each call."""
    calls, real = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda self, *given: calls.append(given[0]) or real(self, *given))
    return calls


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_each_picture_is_decoded_once_and_is_what_a_seek_gives(threads, monkeypatch):
    sought = list(map(Decoder(REEL).picture, range(SHOT.frame_count)))
    decoded = calls_of(monkeypatch, LayerDecoder, "decode")
    with limited_threads(threads):
        assert all(same(*pair) for pair in zip(Decoder(REEL).pictures(), sought, strict=True))
    assert sorted(decoded) == list(range(CODED.count))


@pytest.mark.parametrize("threads", [1, 3])
def test_an_excerpt_decodes_only_its_ancestors(threads, monkeypatch):
    needed, newest = set(), {9, 10}
    while newest:
        needed |= newest
        newest = {parent for one in newest for parent in CODED.parents[one]}
    decoded = calls_of(monkeypatch, LayerDecoder, "decode")
    with limited_threads(threads):
        list(Decoder(REEL).pictures([9, 10]))
    assert sorted(decoded) == sorted(needed)


def test_a_first_seek_decodes_its_key_picture_once(monkeypatch):
    frames = calls_of(monkeypatch, InjectingDecoder, "_decoded")
    Decoder(REEL).picture(5)
    assert frames.count(CODED.pictures[0].frame) == 1


@pytest.mark.parametrize("threads", [1, 4])
def test_damage_that_is_found_ahead_spares_the_frames_before_it(threads):
    parents = {parent for some in CODED.parents for parent in some}
    bad = max(n for n, one in enumerate(CODED.pictures) if one.frame and n not in parents)
    pictures = [replace(one, checksum=one.checksum ^ (n == bad)) for n, one in enumerate(CODED.pictures)]
    reel = replace(REEL, shots=(replace(SHOT, pictures=replace(CODED, pictures=tuple(pictures))),))
    shown = []
    with limited_threads(threads), pytest.raises(FormatError, match=f"picture {bad + 1} does not"):
        shown.extend(Decoder(reel).pictures())
    assert len(shown) == bad > 0


def test_pictures_that_the_play_has_passed_are_let_go():
    with limited_threads(1):
        pictures = texture_pictures(SHOT, REEL.format.size.even(), forwards=True)
        list(pictures)
    assert len(pictures._done) < CODED.count / 2
