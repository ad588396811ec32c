"""Time stamps as recorders and editors leave them."""

import struct
from fractions import Fraction

import av
import pytest
from command_line import ROUGH, decoded, encoded, refusal
from made_media import Beep, beep_time, greys, noise, numbers, play, save_video
from made_pictures import read_rgb
from PIL import Image

from meshreel.media.source import open_source
from meshreel.media.timing import Timeline

SYNC_SECONDS = 0.003


def timeline(path, **options):
    with open_source(path, **options) as source:
        return Timeline(source.timing)


def times(path, **options):
    found = timeline(path, **options)
    return [float(found.seconds(frame)) for frame in range(len(found) + 1)]


def stored_sound(path):
    with open_source(path) as source:
        assert source.sound, source.notices
        (path.parent / "sound.mp4").write_bytes(source.sound.data)
    return path.parent / "sound.mp4"


def sound_seconds(path):
    with av.open(str(path)) as container:
        return sum(frame.samples / frame.rate for frame in container.decode(audio=0))


def remuxed(source, name, change):
    """Copy a file, with `change(packet, its number in its stream)` done to each packet."""
    with av.open(str(source)) as old, av.open(str(source.with_name(name)), "w") as new:
        streams = [new.add_stream_from_template(stream, opaque=True) for stream in old.streams]
        counts = [0] * len(streams)
        for packet in old.demux():
            if packet.size:
                index = packet.stream.index
                change(packet, counts[index])
                counts[index] += 1
                packet.stream = streams[index]
                new.mux(packet)
    return source.with_name(name)


def with_last_frame(tmp_path, name, seconds, **how):
    def hold(packet, _):
        is_last = packet.pts * packet.time_base == Fraction(9, 25)
        packet.duration = round((seconds if is_last else 0.04) / packet.time_base)

    return remuxed(save_video(tmp_path / "even.mp4", greys(10), rate=25, **how), name, hold)


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv"])
def test_a_held_last_frame_is_held_in_the_output(tmp_path, name):
    reel, _ = encoded(with_last_frame(tmp_path, name, 2), *ROUGH)
    for output in ("out.mp4", "out.mkv"):
        with av.open(str(decoded(reel, output))) as container:
            assert container.duration / av.time_base == pytest.approx(2.36, abs=0.001)


def test_a_last_frame_cut_short_leaves_the_rate(tmp_path):
    found = timeline(with_last_frame(tmp_path, "in.mp4", 0.01, max_b_frames=0))
    assert (found.duration, found.mean_rate) == (Fraction(37, 100), 25)


def test_an_edit_list_ends_the_last_frame(tmp_path):
    source = with_last_frame(tmp_path, "in.mov", 2, max_b_frames=0)
    data = bytearray(source.read_bytes())
    per_second = struct.unpack_from(">I", data, data.index(b"mvhd") + 16)[0]
    struct.pack_into(">I", data, data.index(b"elst") + 12, per_second // 2)
    source.write_bytes(data)
    assert timeline(source).duration == Fraction(1, 2)


@pytest.mark.parametrize("name", ["in.gif", "in.png", "in.webp"])
@pytest.mark.parametrize("delays", [[100, 100, 100, 2000], [50, 200, 100, 30]])
def test_an_animation_keeps_every_delay(tmp_path, name, delays):
    first, *rest = map(Image.fromarray, greys(4))
    first.save(tmp_path / name, save_all=True, append_images=rest, duration=delays, lossless=True)
    assert numbers(read_rgb(tmp_path / name)[0]) == [0, 1, 2, 3]
    assert times(tmp_path / name) == pytest.approx([sum(delays[:count]) / 1000 for count in range(5)])


def test_a_webp_without_delays_plays_as_in_a_browser_and_a_cut_one_is_named(tmp_path):
    first, *rest = map(Image.fromarray, greys(3))
    first.save(source := tmp_path / "in.webp", save_all=True, append_images=rest, duration=0)
    assert times(source) == pytest.approx([0, 0.1, 0.2, 0.3])
    source.write_bytes(source.read_bytes()[:-30])
    assert "in.webp is broken" in refusal("encode", source, "-o", tmp_path / "out.reel")


@pytest.mark.parametrize(
    ("stamps", "wanted"),
    [
        ([0, 40, 40, 120, 160, 3000, 3040], [0, 40, 80, 120, 160, 3000, 3040]),
        ([0, 40, 80, 120, 120, 3000, 3040], [0, 40, 80, 120, 160, 3000, 3040]),
        ([0, 0, 0, 120, 120, 120, 240, 240], [0, 40, 80, 120, 160, 200, 240, 280]),
        ([0, 40, 40, 40, 41, 80, 120], [0, 40, 40.3, 40.7, 41, 80, 120]),
        ([0, 0, 0, 0], [0, 33.3, 66.7, 100]),
    ],
)
def test_repeated_video_stamps_leave_the_others_standing(tmp_path, stamps, wanted):
    def restamp(packet, number):
        packet.pts = packet.dts = stamps[number]

    even = save_video(tmp_path / "even.webm", greys(len(stamps)), "libvpx", rate=25)
    found = times(remuxed(even, "in.webm", restamp))[:-1]
    assert [1000 * time for time in found] == pytest.approx(wanted, abs=0.1)


@pytest.mark.parametrize(("name", "codec"), [("in.webm", "libopus"), ("in.mkv", "mp2")])
def test_repeated_sound_stamps_lose_no_sound(tmp_path, name, codec):
    firsts = []

    def restamp(packet, number):
        if packet.stream.type == "audio":
            firsts.append(packet.pts if number % 5 == 0 else firsts[-1])
            packet.pts = packet.dts = firsts[-1]

    even = save_video(tmp_path / "even.mkv", greys(10), "libvpx", rate=10, sound=Beep(codec, at=0.55))
    source = remuxed(even, name, restamp)
    sound = stored_sound(source)
    assert sound_seconds(sound) == pytest.approx(1, abs=0.06)
    assert beep_time(sound) - times(source)[0] == pytest.approx(0.55, abs=0.012)


def recording(path, start, codec, lead=0.0):
    """A second of video that starts at `start`, with a beep at its middle."""
    sound = codec and Beep(codec, at=start + 0.5, start=start - lead, seconds=1 + lead)
    return save_video(path, greys(10), rate=10, times=[start + n / 10 for n in range(10)], sound=sound)


@pytest.mark.parametrize(
    ("starts", "codecs"),
    [
        ((1, 1), ("ac3", "ac3")),
        ((600, 1), ("aac", "aac")),
        ((1, 600), ("mp2", "mp2")),
        ((1, 1, 1), ("ac3", None, "ac3")),
    ],
)
def test_joined_recordings_play_end_to_end(tmp_path, starts, codecs):
    parts = [recording(tmp_path / "part.ts", *part).read_bytes() for part in zip(starts, codecs, strict=True)]
    (source := tmp_path / "in.mts").write_bytes(b"".join(parts))
    frames, said = read_rgb(source)
    assert numbers(frames) == list(range(10)) * len(parts)
    assert "end to end" in said and "damaged" not in said
    assert times(source) == pytest.approx([n / 10 for n in range(10 * len(parts) + 1)])
    sound = stored_sound(source)
    assert sound_seconds(sound) == pytest.approx(2, abs=0.07)
    for start in (0, len(parts) - 1):
        assert beep_time(sound, after=start) == pytest.approx(start + 0.5, abs=SYNC_SECONDS)


def test_a_recording_in_a_stream_of_its_own_is_not_lost_in_silence(tmp_path):
    first = save_video(tmp_path / "a.ts", greys(10)).read_bytes()
    second = save_video(tmp_path / "b.ts", greys(5), muxer={"mpegts_start_pid": "500"}).read_bytes()
    (tmp_path / "in.ts").write_bytes(first + second)
    frames, said = read_rgb(tmp_path / "in.ts")
    assert len(frames) == 10 and "another recording" in said


def test_joined_program_streams(tmp_path):
    part = save_video(tmp_path / "a.mpg", noise(25), "mpeg2video", rate=25, sound=Beep("mp2"))
    (source := tmp_path / "in.mpg").write_bytes(part.read_bytes() * 2)
    assert timeline(source).duration == 2
    sound = stored_sound(source)
    assert beep_time(sound, after=1) - beep_time(sound) == pytest.approx(1, abs=0.015)


def test_a_slow_transport_stream_is_no_join(tmp_path):
    source = save_video(tmp_path / "in.ts", greys(4), rate=1, times=[0, 20, 40, 65], max_b_frames=0)
    assert times(source)[:-1] == [0, 20, 40, 65]


@pytest.mark.parametrize(("name", "lead"), [("in.ts", 0), ("in.ts", 0.4), ("in.mkv", 0), ("in.mp4", 0)])
def test_a_late_start_plays_at_once_and_in_step(tmp_path, name, lead):
    source = recording(tmp_path / name, 600, "aac", lead)
    output = decoded(encoded(source, *ROUGH)[0], "out.mp4")
    first = play(output).times[0]
    assert lead <= first <= lead * 1.3
    assert beep_time(output) - first == pytest.approx(0.5, abs=SYNC_SECONDS)
    assert times(source, audio=False)[0] == 0


def test_its_own_rate_keeps_a_late_video_its_sound(tmp_path):
    with open_source(recording(tmp_path / "in.ts", 600, "aac", 0.4), fps=10) as source:
        assert source.sound
