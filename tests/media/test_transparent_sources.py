"""Each kind of file that can hold transparency gives it, with its colour over black."""

import av
import numpy as np
import pytest
from made_media import COLOURS, assert_card, card, quarters, save_video
from PIL import Image

from meshreel.media.pictures import to_rgb
from meshreel.media.source import open_source

SOFT = np.array([[255, 0], [128, 255]], np.uint8)
HARD = np.array([[255, 0], [0, 255]], np.uint8)
VIDEOS = {
    "prores.mov": ("prores_ks", "yuva444p10le"),
    "vp9.webm": ("libvpx-vp9", "yuva420p"),
    "vp8.webm": ("libvpx", "yuva420p"),
    "ffv1.mkv": ("ffv1", "yuva420p"),
    "png.mov": ("png", "rgba"),
}


def rgba_card(alpha, *size):
    return card(*size, colours=np.dstack([COLOURS, alpha]))


def save_transparent_video(path, alphas, **how):
    codec, layout = VIDEOS[path.name]
    frames = [
        av.VideoFrame.from_ndarray(rgba_card(alpha), "rgba").reformat(format=layout) for alpha in alphas
    ]
    options = {"auto-alt-ref": "0", "crf": "4", "b": "9M"} if path.suffix == ".webm" else {}
    return save_video(path, frames, codec, layout, options=options, **how)


def assert_frames(path, alphas, colours=COLOURS, **options):
    with open_source(path, **options) as source:
        assert (source.has_alpha, source.frame_count) == (True, len(alphas))
        for index, alpha in enumerate(alphas):
            assert source.alpha(index).shape == source.read(index).y.shape
            assert np.abs(quarters(source.alpha(index)) - alpha).max() <= 1
            assert_card(to_rgb(source.read(index), source.format), colours * (alpha[..., None] / 255))


@pytest.mark.parametrize(
    ("suffix", "alpha"), [("png", SOFT), ("webp", SOFT), ("tiff", SOFT), ("avif", SOFT), ("gif", HARD)]
)
def test_a_folder_in_which_only_some_pictures_are_transparent(tmp_path, suffix, alpha):
    alphas = [np.full_like(alpha, 255), alpha, alpha[::-1]]
    for index, one in enumerate(alphas):
        Image.fromarray(rgba_card(one)).save(tmp_path / f"{index}.{suffix}", lossless=True, quality=100)
    assert_frames(tmp_path, alphas)
    assert_frames(tmp_path, alphas, max_size=31)


@pytest.mark.parametrize(("suffix", "alpha"), [("png", SOFT), ("webp", SOFT), ("gif", HARD)])
def test_an_animated_picture(tmp_path, suffix, alpha):
    first, second = (Image.fromarray(rgba_card(one)) for one in (alpha, alpha[::-1]))
    how = {"disposal": 2} if suffix == "gif" else {"lossless": True}
    first.save(tmp_path / f"a.{suffix}", save_all=True, append_images=[second], duration=50, **how)
    assert_frames(tmp_path / f"a.{suffix}", [alpha, alpha[::-1]])


@pytest.mark.parametrize("name", VIDEOS)
def test_a_video(tmp_path, name):
    alphas = [SOFT, SOFT[::-1], np.full_like(SOFT, 255)]
    assert_frames(save_transparent_video(tmp_path / name, alphas), alphas)
    assert_frames(tmp_path / name, alphas, max_size=31)


@pytest.mark.parametrize("name", ["prores.mov", "ffv1.mkv"])
def test_alpha_turns_with_the_picture(tmp_path, name):
    video = save_transparent_video(tmp_path / name, [SOFT], rotation=(90,))
    assert_frames(video, [np.rot90(SOFT)], np.rot90(COLOURS))


@pytest.mark.parametrize("name", VIDEOS)
def test_a_video_that_is_opaque_throughout_has_no_alpha(tmp_path, name):
    with open_source(save_transparent_video(tmp_path / name, [np.full_like(SOFT, 255)] * 2)) as source:
        assert not source.has_alpha


def test_the_colour_under_clear_pixels_leaves_no_trace(tmp_path):
    digests = set()
    for hidden in (0, 255):
        picture = rgba_card(HARD, 95, 63).copy()
        picture[picture[..., 3] == 0, :3] = hidden
        Image.fromarray(picture).save(tmp_path / "1.png")
        with open_source(tmp_path) as whole, open_source(tmp_path, max_size=40) as scaled:
            digests.add((whole.digest, scaled.digest))
    assert len(digests) == 1
