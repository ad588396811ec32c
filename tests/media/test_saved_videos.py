"""Videos as they are really saved, through `encode` in the default mode and back out of `decode`."""

import io
import sys
from fractions import Fraction

import av
import numpy as np
import pytest
from command_line import ROUGH, decoded, encoded, refusal, spawn, succeed
from made_media import (
    COLOURS,
    assert_card,
    card,
    frames_of,
    greys,
    noise,
    numbers,
    play,
    quarters,
    save_video,
)
from PIL import Image

import meshreel
from meshreel.media.source import open_source

OUTPUTS = ("out.mp4", "out.mkv", "out.y4m", "out")
TIMED_OUTPUTS = ("out.mp4", "out.mkv")


@pytest.mark.parametrize(("degrees", "mirrored"), [(90, False), (180, False), (270, False), (90, True)])
def test_a_rotation_flag_is_upright_in_every_output(tmp_path, degrees, mirrored):
    stored = np.rot90(card()[:, ::-1] if mirrored else card(), -degrees // 90)
    reel, _ = encoded(save_video(tmp_path / "in.mp4", [stored] * 2, rotation=(degrees, mirrored)))
    for frame in [meshreel.open(reel)[0], *(frames_of(decoded(reel, name))[0] for name in OUTPUTS)]:
        assert frame.shape == (64, 96, 3)
        assert_card(frame)


def test_turning_is_lossless_and_turns_the_pixel_shape(tmp_path):
    path = save_video(tmp_path / "in.mp4", noise(1), rotation=(90,), sample_aspect_ratio=Fraction(4, 3))
    with open_source(path) as source:
        assert np.array_equal(source.read(0).y, np.rot90(play(path).first.to_ndarray()[:64]))
        assert source.format.sample_aspect == Fraction(3, 4)


@pytest.mark.parametrize(
    ("name", "rate", "times"),
    [
        ("in.mp4", 30, [0, 0.0333, 0.1, 0.1171, 0.5, 0.5333, 0.5667, 1.25]),
        ("in.mp4", Fraction(30000, 1001), None),
        ("in.mkv", Fraction(30000, 1001), None),
        ("in.mkv", 25, [2.5 + index / 25 for index in range(8)]),
        ("in.ts", Fraction(30000, 1001), [1.4 + index * 1001 / 30000 for index in range(8)]),
    ],
)
def test_timing_survives(tmp_path, name, rate, times):
    source = save_video(tmp_path / name, greys(8), rate=rate, times=times)
    (reel, _), shown = encoded(source), play(source).times
    for output in TIMED_OUTPUTS:
        played = play(decoded(reel, output))
        assert numbers(played.frames) == list(range(8))
        assert played.times == pytest.approx(np.subtract(shown, shown[0]), abs=0.001)
    assert numbers(frames_of(decoded(reel, "out.y4m"))) == list(range(8))
    if rate != 30:
        assert meshreel.open(reel).fps == rate
        assert f" F{rate.numerator}:{rate.denominator} ".encode() in (tmp_path / "out.y4m").read_bytes()[:80]


def test_a_raw_stream_without_stamps_gets_its_own_rate(tmp_path):
    reel, _ = encoded(save_video(tmp_path / "in.h264", greys(6), rate=50))
    assert (len(meshreel.open(reel)), meshreel.open(reel).fps) == (6, 50)


@pytest.mark.parametrize("matrix", [1, 6])
@pytest.mark.parametrize("levels", [1, 2])
def test_colours_and_their_tags_survive(tmp_path, matrix, levels):
    tags = {"colorspace": matrix, "color_range": levels, "color_primaries": matrix, "color_trc": matrix}
    reel, said = encoded(save_video(tmp_path / "in.mp4", [card()] * 2, **tags))
    assert "reduced" not in said
    for name in TIMED_OUTPUTS:
        played = play(decoded(reel, name))
        assert_card(played.frames[0])
        assert {tag: getattr(played.first, tag) for tag in tags} == tags
    assert_card(frames_of(decoded(reel, "pngs"))[0])
    assert play(decoded(reel, "out.y4m")).first.color_range == levels


@pytest.mark.parametrize(
    ("name", "codec", "layout", "tags", "notice"),
    [
        ("in.mkv", "ffv1", "yuv420p10le", {"colorspace": 1}, "10-bit"),
        ("in.mkv", "ffv1", "yuv420p10le", {"colorspace": 1, "color_range": 2}, "10-bit"),
        ("in.mov", "prores_ks", "yuv422p10le", {"colorspace": 1}, "4:2:2"),
        ("in.mkv", "ffv1", "yuv444p", {"colorspace": 1}, "4:4:4"),
        ("in.y4m", "rawvideo", "yuv444p", {}, "4:4:4"),
        ("in.avi", "mjpeg", "yuvj422p", {"qmax": 2}, "4:2:2"),
        ("in.mov", "png", "rgb24", {}, "RGB"),
    ],
)
def test_richer_formats_keep_their_colours(tmp_path, name, codec, layout, tags, notice):
    reel, said = encoded(save_video(tmp_path / name, [card()] * 2, codec, layout, **tags))
    assert notice in said
    assert_card(frames_of(decoded(reel, "out.mp4"))[0])


def test_grey_keeps_its_black_and_white(tmp_path):
    levels = np.array([[0, 90], [170, 255]], np.uint8)[..., None].repeat(3, axis=2)
    reel, _ = encoded(save_video(tmp_path / "in.mkv", [card(colours=levels)], "ffv1", "gray", color_range=2))
    assert_card(meshreel.open(reel)[0], levels, within=3)


def test_a_gif_keeps_its_colours_and_delays(tmp_path):
    pictures = [Image.fromarray(card(colours=np.roll(COLOURS, shift, 2))) for shift in range(3)]
    pictures[0].save(tmp_path / "in.gif", save_all=True, append_images=pictures[1:], duration=[50, 200, 100])
    played = play(decoded(encoded(tmp_path / "in.gif")[0], "out.mkv"))
    assert played.times == pytest.approx([0, 0.05, 0.25], abs=0.001)
    assert_card(played.frames[2], np.roll(COLOURS, 2, 2))


def hdr_signal(nits, transfer):
    """BT.2100's curves, from light on a 1000-nit screen to a signal."""
    if transfer == 16:
        power = (nits / 10_000) ** 0.1593017578125
        return ((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power)) ** 78.84375
    luminance = np.maximum(nits @ [0.2627, 0.6780, 0.0593], 1e-9)[..., None] / 1000
    scene = nits / 1000 * luminance ** (1 / 1.2 - 1)
    high = 0.17883277 * np.log(np.maximum(12 * scene - 0.28466892, 1e-9)) + 0.55991073
    return np.where(scene <= 1 / 12, np.sqrt(3 * scene), high)


@pytest.mark.parametrize(("transfer", "name"), [(16, "PQ"), (18, "HLG")])
def test_hdr_is_tone_mapped_and_not_washed_out(tmp_path, transfer, name):
    wanted = np.array([[(200, 60, 50), (0, 0, 0)], [(110, 110, 110), (255, 255, 255)]])
    to_bt2020 = np.array([[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]])
    signal = hdr_signal(203 * (wanted / 255) ** 2.4 @ to_bt2020.T, transfer)
    frame = av.VideoFrame.from_ndarray(card(colours=np.rint(signal * 65535).astype(np.uint16)), "rgb48le")
    frame = frame.reformat(format="yuv420p10le", dst_colorspace="BT2020", dst_color_range=1)
    tags = {"colorspace": 9, "color_primaries": 9, "color_trc": transfer, "color_range": 1}
    reel, said = encoded(save_video(tmp_path / "in.mp4", [frame], layout="yuv420p10le", **tags))
    assert f"HDR ({name})" in said
    played = play(decoded(reel, "out.mp4"))
    found = quarters(played.frames[0]).reshape(4, 3)
    assert np.abs(found[:3] - wanted.reshape(4, 3)[:3]).max() <= 6
    assert found[3].min() >= 225  # white leaves a little room for the highlights
    assert (played.first.color_trc, played.first.color_primaries, played.first.colorspace) == (1, 1, 1)


@pytest.mark.parametrize(("width", "height"), [(641, 361), (16, 16), (7, 3)])
def test_any_size_comes_back(tmp_path, width, height):
    source = save_video(tmp_path / "in.y4m", [card(width, height)] * 2, "rawvideo")
    reel, _ = encoded(source)
    for name in OUTPUTS:
        frames = frames_of(decoded(reel, name))
        assert [frame.shape for frame in frames] == [(height, width, 3)] * 2
        if height >= 16:
            assert_card(frames[1], within=6)
    assert succeed("compare", source, reel, "--json").json["psnr"] >= 54


def test_4k_comes_back(tmp_path):
    source = save_video(tmp_path / "in.y4m", [card(3840, 2160)], "rawvideo")
    # A quality takes one pass, where the search for a PSNR takes dozens.
    succeed("encode", source, "-o", tmp_path / "out.reel", "--quality", 100, "--preset", "fast")
    frame = meshreel.open(tmp_path / "out.reel")[0]
    assert frame.shape == (2160, 3840, 3)
    assert_card(frame)


def test_non_square_pixels_keep_their_shape(tmp_path):
    reel, _ = encoded(save_video(tmp_path / "in.mp4", [card()] * 2, sample_aspect_ratio=Fraction(32, 27)))
    for name in ("out.mp4", "out.mkv", "out.y4m"):
        assert play(decoded(reel, name)).aspect == Fraction(32, 27), name
    assert Image.open(decoded(reel, "pngs") / "000000.png").info["aspect"] == (27, 32)


def test_interlaced_video_loses_its_combs(tmp_path):
    frames = np.full((6, 64, 96, 3), 30, np.uint8)
    for index, frame in enumerate(frames):
        for field in range(2):
            frame[field::2, 12 * index + 6 * field :][:, :20] = 220
    source = save_video(tmp_path / "in.mp4", frames, options={"crf": "4", "x264-params": "tff=1"})
    reel, said = encoded(source)
    assert "deinterlaced" in said

    def combing(frame):
        return np.abs(np.diff(frame.astype(int), axis=0)).mean()

    assert len(meshreel.open(reel)) == 6
    assert combing(meshreel.open(reel)[3]) < combing(frames[3]) / 10


def joined(tmp_path, *sizes):
    parts = [
        save_video(
            tmp_path / "part.ts", [card(*size)] * 3, times=[1 + (3 * n + i) / 30 for i in range(3)]
        ).read_bytes()
        for n, size in enumerate(sizes)
    ]
    (tmp_path / "in.ts").write_bytes(b"".join(parts))
    return tmp_path / "in.ts"


def test_a_change_of_size_is_scaled_away(tmp_path):
    reel, said = encoded(joined(tmp_path, (96, 64), (192, 128)))
    assert "changes size from 96x64 to 192x128" in said
    assert [frame.shape for frame in meshreel.open(reel)] == [(64, 96, 3)] * 6
    assert_card(meshreel.open(reel)[5])


def test_a_change_of_shape_is_named(tmp_path):
    line = refusal("encode", joined(tmp_path, (96, 64), (64, 96)), "-o", tmp_path / "out.reel")
    assert "from 96x64 to 64x96 at frame 3" in line


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv"])
def test_the_real_video_is_chosen_among_other_streams(tmp_path, name):
    with av.open(str(tmp_path / name), "w") as output:
        cover = output.add_stream("mjpeg", 30, width=320, height=240, pix_fmt="yuvj420p")
        if name == "in.mp4":
            cover.disposition = av.stream.Disposition.attached_pic
        preview = output.add_stream("libx264", 30, width=48, height=32)
        video = output.add_stream("libx264", 30, width=96, height=64)
        subtitles = output.add_mux_stream(
            "subrip" if name == "in.mkv" else "mov_text", time_base=Fraction(1, 1000)
        )
        for stream, frames in ((cover, [card(320, 240)]), (preview, noise(5, 48, 32)), (video, greys(5))):
            for frame in frames:
                output.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "rgb24")))
            output.mux(stream.encode(None))
        line = av.Packet(b"\0\2hi")
        line.stream, line.time_base, line.pts, line.dts, line.duration = (
            subtitles,
            Fraction(1, 1000),
            0,
            0,
            900,
        )
        output.mux(line)
    reel, said = encoded(tmp_path / name)
    assert numbers(meshreel.open(reel)) == [0, 1, 2, 3, 4]
    assert "cut short" not in said


def test_tags_that_are_not_utf8_do_no_harm(tmp_path):
    data = save_video(tmp_path / "in.mp4", greys(2)).read_bytes()
    assert b"VideoHandler" in data
    (tmp_path / "in.mp4").write_bytes(data.replace(b"VideoHandler", b"Vid\xe9oHandler"))
    assert numbers(meshreel.open(encoded(tmp_path / "in.mp4")[0])) == [0, 1]


@pytest.mark.parametrize(
    "name",
    [
        *("my café 100%", "take%03d", "-dash"),
        *(pytest.param(name, marks=pytest.mark.unix) for name in ("concat:a", "pipe:0")),
        pytest.param("caf\udce9", marks=pytest.mark.skipif(sys.platform != "linux", reason="not Unicode")),
    ],
)
def test_a_name_is_only_a_name(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    save_video(tmp_path / "plain.mp4", greys(2)).rename(f"{name}.mp4")
    succeed("encode", f"{name}.mp4", "-o", f"{name}.reel")
    succeed("decode", f"{name}.reel", "-o", f"{name}.mkv")
    assert numbers(play(tmp_path.joinpath(f"{name}.mkv").rename("back.mkv")).frames) == [0, 1]


def test_nothing_but_the_named_file_is_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_video(tmp_path / "other.mp4", greys(2))
    assert "no such file" in refusal("encode", "file:other.mp4", "-o", "out.reel")
    (tmp_path / "list.mp4").write_text("ffconcat version 1.0\nfile other.mp4\n")
    assert "holds text" in refusal("encode", "list.mp4", "-o", "out.reel")


def test_y4m_goes_through_pipes_at_both_ends(tmp_path):
    source = save_video(tmp_path / "in.y4m", greys(4), "rawvideo")
    assert spawn("encode", "-", "-o", tmp_path / "out.reel", input=source.read_bytes()).returncode == 0
    done = spawn("decode", tmp_path / "out.reel", "-o", "-")
    with av.open(io.BytesIO(done.stdout)) as container:
        assert numbers(frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)) == [
            0,
            1,
            2,
            3,
        ]
    assert b"4 frames" in done.stderr


@pytest.mark.parametrize(
    ("name", "codec"),
    [("in.mp4", "libx264"), ("in.mkv", "libx264"), ("in.avi", "mpeg4"), ("in.y4m", "rawvideo")],
)
def test_a_video_cut_short_gives_its_readable_frames(tmp_path, name, codec):
    muxer = {"movflags": "faststart"} if name == "in.mp4" else {}
    source = save_video(tmp_path / name, noise(10), codec, muxer=muxer, max_b_frames=0, qmax=8)
    with open_source(source) as whole:
        assert whole.notices == ()
        frames = list(whole)
    source.write_bytes(source.read_bytes()[: source.stat().st_size * 2 // 3])
    with open_source(source) as cut:
        assert 4 <= cut.frame_count <= 7
        assert all(np.array_equal(a.y, b.y) for a, b in zip(cut, frames, strict=False))
    reel, said = encoded(source, *ROUGH)
    assert "cut short" in said
    assert len(meshreel.open(reel)) == cut.frame_count


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"Dear diary,\n" * 100, "holds text"),
        (bytes(range(256)) * 20, "no video"),
        (b"YUV4MPEG2 W96 H64 F30:1\n", "no whole frame"),
        (b"YUV4MPEG2 W99999999 H99999999 F30:1\nFRAME\nabc", "no whole frame"),
        (b"YUV4MPEG2 H64 F30:1\nFRAME\n", "W must be"),
        (b"YUV4MPEG2 W2 H2 F29,97\nFRAME\n123456", "F must be"),
        (b"YUV4MPEG2 W20000 H2 F30:1\nFRAME\n" + bytes(60_000), "beyond the limits"),
        ("YUV4MPEG2 W2 H2 F30:1\nFRAME\n123456".encode("utf-16"), "saved as text"),
    ],
    ids=range(9),
)
def test_a_file_that_is_no_video_is_named(tmp_path, content, cause):
    (tmp_path / "in.mp4").write_bytes(content)
    line = refusal("encode", tmp_path / "in.mp4", "-o", tmp_path / "out.reel")
    assert cause in line and "in.mp4" in line
    assert not (tmp_path / "out.reel").exists()


def test_an_mp4_that_lost_its_index_is_named(tmp_path):
    source = save_video(tmp_path / "in.mp4", noise(4))
    source.write_bytes(source.read_bytes()[: source.stat().st_size // 2])
    assert "cut short" in refusal("encode", source, "-o", tmp_path / "out.reel")
