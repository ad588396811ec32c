"""Which part of a stored frame is shown, how large, and where its colour samples sit."""

import struct
from fractions import Fraction

import av
import numpy as np
import pytest
from command_line import ROUGH, decoded, encoded, refusal, succeed
from made_media import assert_card, card, greys, play, save_video
from made_pictures import box, read_rgb
from PIL import Image

import meshreel
from meshreel.media.av1 import svt
from meshreel.media.av1.dav1d import decode_av1
from meshreel.media.pictures import from_samples, sample_count
from meshreel.media.readers.display import chroma_location_of
from meshreel.media.siting import CENTRE, LEFT, TOP_LEFT
from meshreel.media.source import open_source
from meshreel.scene.video import Size

TOP, BOTTOM = 3, 5


def with_clean_aperture(path, width, height, x, y):
    """Put the box last in the sample description. The index follows the frames, so they do not move."""
    data = bytearray(path.read_bytes())
    aperture = box(b"clap", struct.pack(">8i", width, 1, height, 1, round(2 * x), 2, round(2 * y), 2))
    place = data.rindex(b"moov")
    for kind in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"):
        place = data.index(kind, place)
        size = struct.unpack_from(">I", data, place - 4)[0]
        struct.pack_into(">I", data, place - 4, size + len(aperture))
    path.write_bytes(data[: place - 4 + size] + aperture + data[place - 4 + size :])
    return path


@pytest.mark.parametrize("name", ["in.mov", "in.mkv"])
@pytest.mark.parametrize(("degrees", "left", "top"), [(0, 16, 12), (90, 4, 20), (0, 5, 3)])
def test_a_crop_is_applied_before_the_turn(tmp_path, name, degrees, left, top):
    shown = np.rot90(card(), -degrees // 90)
    stored = np.pad(shown, ((top, 24 - top), (left, 32 - left), (0, 0)))
    source = save_video(tmp_path / "in.mov", [stored] * 2, rotation=(degrees,))
    with_clean_aperture(source, *shown.shape[1::-1], left - 16, top - 12)
    if name == "in.mkv":  # FFmpeg writes the same crop in Matroska's terms
        with av.open(str(source)) as old, av.open(str(tmp_path / name), "w") as new:
            stream = new.add_stream_from_template(old.streams[0])
            for packet in filter(bytes, old.demux()):
                packet.stream = stream
                new.mux(packet)
    (frame, _), _ = read_rgb(tmp_path / name)
    assert frame.shape == (64, 96, 3)
    assert_card(frame)
    assert frame.sum(axis=2).min() > 120  # none of the black margin


def y4m(path, layout):
    """Blue rises by 8 from each colour sample to the next, both ways."""
    blue = 64 + 8 * np.add.outer(np.arange(8), np.arange(8))
    samples = np.concatenate([np.full(256, 128), blue.ravel(), np.full(64, 128)]).astype(np.uint8)
    path.write_bytes(f"YUV4MPEG2 W16 H16 F30:1 C{layout}\nFRAME\n".encode() + samples.tobytes())
    return path


@pytest.mark.parametrize(
    ("layout", "location"), [("420mpeg2", LEFT), ("420jpeg", CENTRE), ("420paldv", TOP_LEFT)]
)
def test_siting_reaches_every_output(tmp_path, layout, location):
    reel, _ = encoded(y4m(tmp_path / "in.y4m", layout), *ROUGH)
    assert f" C{layout} ".encode() in decoded(reel, "out.y4m").read_bytes()[:80]
    for name in ("out.mp4", "out.mkv", "out.y4m"):
        assert chroma_location_of(play(decoded(reel, name, "-y")).first) == location, name


@pytest.mark.parametrize(("layout", "blue"), [("420jpeg", 124), ("420mpeg2", 126), ("420paldv", 128)])
def test_rgb_follows_the_siting(tmp_path, layout, blue):
    (frame,), _ = read_rgb(y4m(tmp_path / "in.y4m", layout))
    assert frame[8, 8, 2] == pytest.approx(130.4 + 2.017 * (blue - 128), abs=1)


@pytest.mark.parametrize(("degrees", "location"), [(0, LEFT), (-90, TOP), (90, BOTTOM), (180, CENTRE)])
def test_the_siting_of_h264_turns_with_the_picture(tmp_path, degrees, location):
    reel, _ = encoded(save_video(tmp_path / "in.mp4", greys(1), rotation=(degrees,)), *ROUGH)
    assert chroma_location_of(play(decoded(reel, "out.mp4")).first) == location
    assert play(decoded(reel, "out.mkv")).frames[0].size == 96 * 64 * 3


def test_wide_primaries_of_a_video_stay_as_tags(tmp_path):
    reel, _ = encoded(save_video(tmp_path / "in.mp4", greys(1), color_primaries=12, color_trc=1), *ROUGH)
    for name in ("out.mp4", "out.mkv"):
        assert play(decoded(reel, name)).first.color_primaries == 12
    assert play(decoded(reel, "pngs") / "000000.png").first.color_primaries == 12


@pytest.mark.parametrize("name", ["in.y4m", "in.mp4", "frames"])
def test_max_size_scales_down_and_the_source_still_compares(tmp_path, name):
    source, large = tmp_path / name, card(200, 302)
    if name == "frames":
        source.mkdir()
        Image.fromarray(large).save(source / "1.jpg", quality=95)
    else:
        save_video(source, [large], "rawvideo" if name == "in.y4m" else "libx264")
    reel, said = encoded(source, "--max-size", 96, "--mode", "plain", "--psnr", 45)
    assert "scaled from 200x302 to 64x96" in said
    assert meshreel.open(reel)[0].shape == (96, 64, 3)
    assert_card(meshreel.open(reel)[0], within=6)
    stated, compared = (succeed(*call, reel, "--json").json for call in (["info"], ["compare", source]))
    checked = succeed("decode", reel, "-o", tmp_path / "out.y4m", "--reference", source, "--json").json
    assert compared["psnr"] == checked["psnr"] == pytest.approx(stated["psnr"], abs=0.001)
    assert compared["ratio"] == stated["ratio"]


def test_max_size_never_enlarges_and_another_shape_is_no_source(tmp_path):
    reel, said = encoded(save_video(tmp_path / "in.mp4", greys(1)), "--max-size", 500, *ROUGH)
    assert "scaled" not in said and meshreel.open(reel).width == 96
    other = save_video(tmp_path / "other.mp4", greys(1, 192, 192))
    assert "1 frames of 192x192, not 1 frames of 96x64" in refusal("compare", other, reel)
    assert "--max-size" in refusal("encode", other, "-o", tmp_path / "out.reel", "--max-size", 0, status=2)
    with pytest.raises(ValueError, match="max_size"):
        meshreel.encode(other, tmp_path / "out.reel", max_size=0)


def test_frames_past_the_limits_are_refused_at_the_first_unless_scaled(tmp_path):
    source, read = save_video(tmp_path / "in.mkv", greys(3, 20_000, 4), "ffv1"), []
    with pytest.raises(meshreel.InputError, match="--max-size"):
        meshreel.encode(source, tmp_path / "out.reel", progress=lambda *step: read.append(step))
    assert read == []
    with open_source(source, max_size=100) as scaled:
        assert (scaled.format.size, scaled.format.sample_aspect) == ((100, 2), Fraction(1))


def test_a_frame_taller_than_svt_av1_takes_is_encoded(tmp_path):
    source = save_video(tmp_path / "in.y4m", [card(16, svt.MOST_ROWS + 96)], "rawvideo")
    meshreel.encode(source, tmp_path / "out.reel", quality=90, preset="fast")
    frame = meshreel.open(tmp_path / "out.reel")[0]
    assert frame.shape == (svt.MOST_ROWS + 96, 16, 3)
    assert_card(frame, within=8)


@pytest.mark.thorough
@pytest.mark.parametrize("encode", [svt.encode_av1, svt.encode_av1_evenly])
def test_24_megapixels_are_coded_at_a_slow_preset(encode):
    size = Size(6000, 4000)
    picture = from_samples(np.full(sample_count(size), 90, np.uint8), size)
    (back,) = decode_av1(encode([picture], 40, 2))
    assert back.size == size and abs(back.y.mean() - 90) < 2
