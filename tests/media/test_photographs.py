"""Pictures as cameras, phones and editors write them."""

import io
import os
import struct
import zlib

import cv2
import numpy as np
import pytest
from command_line import refusal
from made_media import COLOURS, assert_card, card, greys, noise, numbers
from made_pictures import ADOBE_RGB, DISPLAY_P3, box, deep_tiff, exif_taken, heif, icc_profile, read_rgb
from PIL import ExifTags, Image, ImageCms, features

RED = np.full((64, 64, 3), (200, 60, 50), np.uint8)
DEEP_CARD = card().astype("<u2") * 256 + 128


def saved(rgb, kind, mode=None, **options):
    file = io.BytesIO()
    Image.fromarray(np.ascontiguousarray(rgb)).convert(mode).save(file, kind, **options)
    return file.getvalue()


def read_one(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    (frame,), said = read_rgb(tmp_path)
    return frame, said


def refused(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    return refusal("encode", tmp_path, "-o", tmp_path / "out.reel")


TIFFS = {
    "OpenCV's": lambda: cv2.imencode(".tif", card()[..., ::-1])[1].tobytes(),
    "OpenCV's 16-bit": lambda: cv2.imencode(".tif", DEEP_CARD[..., ::-1])[1].tobytes(),
    "with a resolution": lambda: saved(card(), "TIFF", dpi=(300, 300)),
    "LZW": lambda: saved(card(), "TIFF", compression="tiff_lzw"),
    "JPEG": lambda: saved(card(), "TIFF", compression="jpeg", quality=95),
    "JPEG of Y'CbCr": lambda: saved(card(), "TIFF", "YCbCr", compression="jpeg", quality=95),
    "CMYK": lambda: saved(card(), "TIFF", "CMYK"),
    "on its side": lambda: saved(np.rot90(card()), "TIFF", tiffinfo={ExifTags.Base.Orientation: 6}),
    "tiled 16-bit": lambda: deep_tiff(DEEP_CARD, tile=32),
    "planar 16-bit": lambda: deep_tiff(DEEP_CARD),
}


@pytest.mark.parametrize("kind", TIFFS)
def test_tiff(tmp_path, kind):
    frame, said = read_one(tmp_path, "1.tif", TIFFS[kind]())
    assert frame.shape == (64, 96, 3)
    assert_card(frame)
    assert ("16-bit" in said) == ("16-bit" in kind)
    assert np.array_equal(read_rgb(tmp_path / "1.tif")[0], [frame])


def test_deep_grey_tiff_is_scaled_and_not_clipped(tmp_path):
    frame, _ = read_one(tmp_path, "1.tif", saved(DEEP_CARD[..., 0], "TIFF"))
    assert_card(frame, COLOURS[..., :1])


def test_a_damaged_tiff_gets_one_line(tmp_path, capfd):
    data = saved(noise(1)[0], "TIFF", compression="tiff_adobe_deflate")
    assert "1.tif is broken" in refused(tmp_path, "1.tif", data[:2000] + bytes(500) + data[2500:])
    assert len(capfd.readouterr().err.splitlines()) <= (os.name == "nt")


@pytest.mark.parametrize("kind", ["jpeg", "png", "tiff", "webp", "heic"])
@pytest.mark.parametrize(("space", "wanted"), [(DISPLAY_P3, (217, 42, 41)), (ADOBE_RGB, (231, 57, 46))])
def test_a_profile_is_converted_to_srgb(tmp_path, kind, space, wanted):
    icc = icc_profile(space)
    data = heif(RED, box(b"colr", b"prof", icc)) if kind == "heic" else saved(RED, kind, icc_profile=icc)
    frame, said = read_one(tmp_path, f"1.{kind}", data)
    assert_card(frame, wanted)
    assert "to sRGB" in said


def test_primaries_without_a_profile_are_converted_too(tmp_path):
    assert_card(read_one(tmp_path, "1.heic", heif(RED, primaries=12))[0], (217, 42, 41))


def test_each_picture_has_its_own_profile(tmp_path):
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    (tmp_path / "1.png").write_bytes(saved(RED, "PNG", icc_profile=srgb))
    assert "sRGB" not in read_rgb(tmp_path)[1]
    (tmp_path / "2.png").write_bytes(saved(RED, "PNG", icc_profile=icc_profile(DISPLAY_P3)))
    (tmp_path / "3.png").write_bytes(saved(RED, "PNG", icc_profile=b"no profile"))
    frames, said = read_rgb(tmp_path)
    assert [frame[9, 9, 0] for frame in frames] == pytest.approx([200, 217, 200], abs=2)
    assert "profile was ignored" in said


def test_what_phones_add_to_a_jpeg_does_no_harm(tmp_path):
    data = saved(card(), "JPEG", quality=95, exif=b"Exif\0\0II*\0\xff\xff\xff\x7f")
    gain_map_and_video = saved(noise(1, 16, 16)[0], "JPEG") + box(b"ftyp", b"mp42") + bytes(999)
    assert_card(read_one(tmp_path, "1.jpg", data + gain_map_and_video)[0])


CROP = box(b"clap", struct.pack(">8i", 96, 1, 64, 1, -2, 1, -3, 1))


@pytest.mark.parametrize(
    ("name", "stored", "properties", "options"),
    [
        ("1.HEIC", card(), [], {}),
        ("1.heic", np.rot90(card(), -1), [box(b"irot", b"\1")], {}),
        ("1.heic", np.rot90(card()[:, ::-1]), [box(b"irot", b"\3"), box(b"imir", b"\1")], {}),
        ("1.heic", np.pad(card(), ((0, 6), (0, 4), (0, 0))), [CROP], {}),
        ("1.hif", card(), [], {"layout": "yuv422p10le"}),
        ("1.avif", card()[::-1], [box(b"imir", b"\0")], {"codec": "libsvtav1"}),
    ],
    ids=["tiles", "turned", "turned and mirrored", "cropped", "10-bit", "AV1"],
)
def test_heif(tmp_path, name, stored, properties, options):
    frame, _ = read_one(tmp_path, name, heif(stored, *properties, **options))
    assert frame.shape == (64, 96, 3)
    assert np.mean(np.abs(frame.astype(int) - card()).max(axis=2) <= 6) > 0.8
    assert frame[[0, -1]].max(axis=2).min() > 100  # none of the padding
    assert np.array_equal(read_rgb(tmp_path / name)[0], [frame])


@pytest.mark.skipif("avif" not in features.get_supported_modules(), reason="this Pillow writes no AVIF")
@pytest.mark.parametrize("orientation", range(1, 9))
def test_avif_by_another_writer_is_turned_once(tmp_path, orientation):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = orientation
    wanted, _ = read_one(tmp_path, "1.png", saved(card(), "PNG", exif=exif))
    (tmp_path / "1.png").unlink()
    frame, _ = read_one(tmp_path, "1.avif", saved(card(), "AVIF", exif=exif, quality=95, speed=10))
    assert frame.shape == wanted.shape
    assert np.median(np.abs(frame.astype(int) - wanted).max(axis=2)) <= 4


def test_a_heic_cut_anywhere_is_named(tmp_path):
    data = heif(card())
    for length in range(20, len(data), 97):
        assert "1.heic is broken" in refused(tmp_path, "1.heic", data[:length])


def test_a_heic_beside_its_converted_copy_counts_once(tmp_path):
    (tmp_path / "IMG_1.HEIC").write_bytes(heif(RED))
    frame, said = read_one(tmp_path, "IMG_1.JPG", saved(card(), "JPEG", quality=95))
    assert_card(frame)
    assert "left out" in said


@pytest.mark.parametrize(
    ("counters", "seconds", "order", "notice"),
    [
        ([9998, 9999, 1, 2], [0, 1, 2, 3], [0, 1, 2, 3], "IMG_9998.jpg comes first"),
        ([9998, 9999, 1, 2], [0.1, 0.2, 0.3, 0.4], [0, 1, 2, 3], "IMG_9998.jpg comes first"),
        ([9998, 9999, 1, 2], [0, 1, None, 3], [0, 1, 2, 3], "IMG_9998.jpg comes first"),
        ([9998, 9999, 1, 2], [None] * 4, [2, 3, 0, 1], "may wrap"),
        ([9998, 9999, 1, 2], [1, 0, 2, 3], [2, 3, 0, 1], "order is kept"),
        ([1, 2, 9998, 9999], [0, 1, 2, 3], [0, 1, 2, 3], None),
        ([1, 2, 3, 4], [2, 3, 0, 1], [0, 1, 2, 3], "IMG_0003.jpg was taken before"),
    ],
)
def test_times_overrule_names_only_where_they_explain_a_wrap(tmp_path, counters, seconds, order, notice):
    for counter, second, frame in zip(counters, seconds, greys(4), strict=True):
        exif = b"" if second is None else exif_taken(second)
        (tmp_path / f"IMG_{counter:04d}.jpg").write_bytes(saved(frame, "JPEG", exif=exif))
    frames, said = read_rgb(tmp_path)
    assert numbers(frames) == order
    assert notice in said if notice else not said


@pytest.mark.parametrize("kind", ["heic", "tiff", "png"])
def test_times_are_read_in_other_formats(tmp_path, kind):
    for index, (counter, frame) in enumerate(zip((9999, 1), greys(2, 64, 64), strict=True)):
        exif = exif_taken(index / 10)
        data = heif(frame, exif=exif) if kind == "heic" else saved(frame, kind, exif=exif)
        (tmp_path / f"DSC{counter:05d}.{kind}").write_bytes(data)
    assert numbers(read_rgb(tmp_path)[0]) == [0, 1]


@pytest.mark.parametrize(("side", "cure"), [(9000, "--max-size"), (30_000, "scale it down")])
def test_too_large_a_picture_is_refused_by_its_header_alone(tmp_path, side, cure):
    data = saved(card(), "PNG")
    header = b"IHDR" + struct.pack(">II", side, side) + data[24:29]
    line = refused(tmp_path, "1.png", data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:])
    assert "1.png" in line and cure in line
