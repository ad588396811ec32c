"""Texture pictures that descend from others: the same in any order, with bounded work and memory."""

import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flat_scenes import SIZE, VIEWS, WALL, noise, predicted, same, sliding_path, walls

from meshreel.decoder import textures
from meshreel.decoder.drawing import Decoder
from meshreel.decoder.textures import KEPT_A_LAYER, texture_pictures
from meshreel.media.av1.dav1d import decode_av1
from meshreel.media.av1.svt import encode_av1
from meshreel.render import textures as texture_cache
from meshreel.render.mapping import ShotGeometry
from meshreel.render.predict import geometry_of_pictures, reconstructed
from meshreel.scene.reel import Borders, EncoderFigures, ModelShot, Reel
from meshreel.scene.temporal_layers import key_pictures, temporal_layers
from meshreel.scene.video import Picture, Timing, VideoFormat
from meshreel.support.errors import FormatError
from meshreel.support.threads import limited_threads

COUNT, KEY_COUNT = 120, 3
LAYERS = temporal_layers(COUNT, KEY_COUNT)


@pytest.fixture(scope="module")
def shot():
    def video(count):
        return encode_av1((Picture(*(96 + p // 4 for p in noise((count, i)))) for i in range(count)), 30, 10)

    mesh, residuals = walls(WALL, (-40, 10, 20, 30, 1)), tuple(video(len(layer)) for layer in LAYERS)
    return ModelShot(
        mesh, sliding_path(COUNT, 1), VIEWS, Borders(), np.arange(COUNT), video(KEY_COUNT), residuals
    )


@pytest.fixture(scope="module")
def expected(shot):
    """All pictures, made layer by layer and held at once."""
    geometry = geometry_of_pictures(ShotGeometry.of(shot, SIZE))
    made = dict(zip(key_pictures(COUNT, KEY_COUNT), decode_av1(shot.pictures), strict=True))
    for layer, video in zip(LAYERS, shot.residuals, strict=True):
        for between, residual in zip(layer, decode_av1(video), strict=True):
            prediction = predicted(geometry, between, made[between.earlier], made[between.later])
            made[between.picture] = reconstructed(prediction, residual)
    return made


def reel_of(shot):
    timing = Timing(Fraction(1, 30), 0, ((COUNT, 1),))
    return Reel(VideoFormat(SIZE), timing, (shot,), EncoderFigures(1, 30.0))


@pytest.fixture
def made(monkeypatch):
    """Weak references to the luma of every picture that gets reconstructed."""
    references = []

    def watched(*pair):
        picture = reconstructed(*pair)
        references.append(weakref.ref(picture.y))
        return picture

    monkeypatch.setattr(textures, "reconstructed", watched)
    return references


@pytest.mark.parametrize("kept", ["in memory", "in files", "forwards"])
@pytest.mark.parametrize("threads", [1, 5])
def test_any_order_gives_the_same_pictures(shot, expected, threads, kept, monkeypatch):
    if kept == "in files":
        monkeypatch.setattr(textures, "MEMORY_BYTES", 0)
    pictures = texture_pictures(shot, SIZE, forwards=kept == "forwards")
    order = np.random.default_rng(0).permutation(COUNT).tolist()
    with ThreadPoolExecutor(threads) as pool:
        for index, picture in zip(order, pool.map(pictures.__getitem__, order), strict=True):
            assert same(picture, expected[index])


def test_they_are_a_sequence(shot, expected):
    pictures = texture_pictures(shot, SIZE)
    assert len(list(pictures)) == len(pictures) == COUNT
    assert same(pictures[-2], expected[COUNT - 2])


@pytest.mark.parametrize("threads", [1, 4])
def test_playing_makes_each_picture_once_and_holds_a_few_a_temporal_layer(shot, made, threads, monkeypatch):
    monkeypatch.setattr(textures, "Shelf", None)  # nothing may be put by
    with limited_threads(threads):
        for _ in Decoder(reel_of(shot)).pictures():
            held = sum(reference() is not None for reference in made)
            assert held <= (KEPT_A_LAYER + threads + 1) * len(LAYERS)
    assert len(made) == COUNT - KEY_COUNT


def test_frames_and_predictions_share_their_textures(shot, monkeypatch):
    calls, doubled = [], texture_cache.doubled
    monkeypatch.setattr(texture_cache, "doubled", lambda picture: calls.append(1) or doubled(picture))
    with limited_threads(1):
        assert len(list(Decoder(reel_of(shot)).pictures())) == COUNT
    assert COUNT <= len(calls) < 1.5 * COUNT


def test_seeking_makes_no_picture_twice(shot, made):
    decoder = Decoder(reel_of(shot))
    for frame in np.random.default_rng(2).permutation(2 * COUNT) // 2:
        decoder.picture(frame)
    assert len(made) == COUNT - KEY_COUNT


def test_a_seek_to_any_pair_makes_at_most_one_picture_a_temporal_layer(shot, made):
    pictures = texture_pictures(shot, SIZE)
    for index in np.random.default_rng(1).permutation(COUNT - 1).tolist():
        made.clear()
        pictures[index], pictures[index + 1]
        assert len(made) <= len(LAYERS)


def test_a_damaged_temporal_layer_fails_every_time_and_spares_the_coarser(shot, expected):
    *coarser, finest = shot.residuals
    pictures = texture_pictures(replace(shot, residuals=(*coarser, replace(finest, data=b""))), SIZE)
    between = LAYERS[-1][0]
    for _ in range(2):
        with pytest.raises(FormatError):
            pictures[between.picture]
    assert same(pictures[between.later], expected[between.later])
