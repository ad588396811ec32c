"""Folders of pictures, through `encode` in the default mode."""

import cv2
import numpy as np
import pytest
from command_line import encoded, refusal, succeed
from made_media import COLOURS, assert_card, card, greys, noise, numbers
from PIL import Image, ImageOps

import meshreel

EXIF_ORIENTATION = 0x0112


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "frames").mkdir()
    return tmp_path / "frames"


def test_natural_order_mixed_formats_and_clutter(folder):
    names = ["1.png", "2.JPG", "3.bmp", "9.jpeg", "10.png", "011.tif", "100.webp"]
    for name, frame in zip(names, greys(len(names)), strict=True):
        Image.fromarray(frame).save(folder / name)
    for clutter in (".DS_Store", "._2.JPG", "Thumbs.db", "notes.txt"):
        (folder / clutter).write_bytes(b"\0\5\26\7 clutter")
    (folder / "older.png").mkdir()
    frames = meshreel.open(encoded(folder, "--fps", "24000/1001")[0])
    assert numbers(frames) == list(range(len(names)))
    assert frames.time(6) == pytest.approx(6 * 1001 / 24000)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation_is_obeyed(folder, orientation):
    exif = Image.Exif()
    exif[EXIF_ORIENTATION] = orientation
    Image.fromarray(card()).save(folder / "1.jpg", exif=exif, quality=95)
    upright = np.array(ImageOps.exif_transpose(Image.open(folder / "1.jpg")))
    frame = meshreel.open(encoded(folder)[0])[0]
    assert frame.shape == upright.shape
    assert np.median(np.abs(frame.astype(int) - upright).max(axis=2)) <= 4


def test_sixteen_bit_pictures(folder):
    cv2.imwrite(str(folder / "1.png"), card()[..., ::-1].astype(np.uint16) * 257)
    reel, said = encoded(folder)
    assert "16-bit" in said
    assert_card(meshreel.open(reel)[0])


def test_transparent_pixels_are_shown_over_black(folder):
    alpha = np.array([[255, 0], [128, 255]], np.uint8)[..., None]
    Image.fromarray(card(colours=np.dstack([COLOURS, alpha]))).save(folder / "1.png")
    reel, _ = encoded(folder)
    assert_card(meshreel.open(reel)[0], COLOURS * (alpha / 255))


@pytest.mark.parametrize("mode", ["P", "CMYK", "RGBA"])
def test_other_kinds_of_picture(folder, mode):
    picture = Image.fromarray(card()).convert(mode, palette=Image.Palette.ADAPTIVE)
    picture.save(folder / ("1.jpg" if mode == "CMYK" else "1.png"), quality=95)
    reel, said = encoded(folder)
    assert "transparency" not in said
    assert_card(meshreel.open(reel)[0])


def test_jpeg_frames_count_as_their_own_bytes(folder):
    for index, frame in enumerate(greys(3)):
        Image.fromarray(frame).save(folder / f"{index}.JPG", quality=98)
    own_bytes = sum(file.stat().st_size for file in folder.iterdir())
    (folder / "notes.txt").write_text("not a frame")
    assert succeed("compare", folder, encoded(folder)[0], "--json").json["jpeg_bytes"] == own_bytes


def test_a_picture_of_another_size_is_named(folder):
    for index, size in enumerate([(96, 64), (96, 64), (96, 66)]):
        Image.fromarray(card(*size)).save(folder / f"{index}.png")
    assert "2.png is 96x66" in refusal("encode", folder, "-o", folder.parent / "out.reel")


@pytest.mark.parametrize("name", ["1.png", "1.jpg"])
@pytest.mark.parametrize("share", [0, 0.05, 0.6])
def test_a_broken_picture_is_named(folder, name, share):
    for file in ("0.png", name, "2.png"):
        Image.fromarray(noise(1)[0]).save(folder / file)
    data = (folder / name).read_bytes()
    (folder / name).write_bytes(data[: int(share * len(data))])
    assert f"{name} is broken" in refusal("encode", folder, "-o", folder.parent / "out.reel")


def test_a_folder_without_pictures(folder):
    assert "holds no pictures" in refusal("encode", folder, "-o", folder.parent / "out.reel")
