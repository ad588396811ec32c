"""Sound goes into a reel and comes out in step with the frames."""

import wave

import av
import pytest
from command_line import decoded, encoded, refusal, succeed
from made_media import Beep, beep_time, greys, play, save_video, sound_packets

SYNC_SECONDS = 0.002  # Matroska rounds both tracks to a millisecond


def with_beep(path, beep, start=0.0):
    return save_video(path, greys(10), rate=10, times=[start + index / 10 for index in range(10)], sound=beep)


@pytest.mark.parametrize(
    ("name", "beep", "start"),
    [
        ("in.mp4", Beep("aac"), 0),
        ("in.mp4", Beep("aac", start=0.25), 0),
        ("in.mp4", Beep("aac"), 0.3),
        ("in.ts", Beep("aac", at=2, start=1.4), 1.5),
        ("in.mkv", Beep("aac"), 0),
        ("in.mkv", Beep("libopus"), 0),
        ("in.mkv", Beep("libmp3lame"), 0),
        ("in.mov", Beep("pcm_s16le"), 0),
        ("in.mov", Beep("pcm_s24le", start=0.25), 0),
        ("in.mov", Beep("pcm_mulaw"), 0),
    ],
    ids=lambda value: getattr(value, "codec", None),
)
def test_sound_stays_in_sync(tmp_path, name, beep, start):
    source = with_beep(tmp_path / name, beep, start)
    reel, said = encoded(source)
    assert ("converted from pcm_mulaw" in said) == (beep.codec == "pcm_mulaw")
    for output in (decoded(reel, "out.mp4"), decoded(reel, "out.mkv")):
        times = play(output).times
        skipped = play(source).times[0] - times[0]
        assert skipped == pytest.approx(min(start, beep.start), abs=0.1 if name == "in.ts" else 0.001)
        assert [time + skipped for time in times] == pytest.approx(play(source).times, abs=0.001), output
        assert beep_time(output) + skipped == pytest.approx(beep_time(source), abs=SYNC_SECONDS), output


def test_packets_are_copied_and_counted_apart(tmp_path):
    source = with_beep(tmp_path / "in.mp4", Beep("aac"))
    reel, _ = encoded(source)
    assert sound_packets(decoded(reel, "out.mp4")) == sound_packets(source)
    info, comparison = succeed("info", reel, "--json").json, succeed("compare", source, reel, "--json").json
    assert info["bytes_by_part"]["sound"] == info["sound_bytes"] > sum(map(len, sound_packets(source)))
    ratio = info["jpeg_bytes"] / (reel.stat().st_size - info["sound_bytes"])
    assert info["ratio"] == comparison["ratio"] == ratio
    assert "sound is left out" in succeed("decode", reel, "-o", tmp_path / "out.y4m").err


def test_the_same_input_gives_the_same_bytes(tmp_path):
    source = with_beep(tmp_path / "in.mp4", Beep("aac"))
    assert encoded(source)[0].read_bytes() == encoded(source)[0].read_bytes()


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv"])
def test_an_excerpt_takes_its_own_sound(tmp_path, name):
    output = decoded(
        encoded(with_beep(tmp_path / "in.mp4", Beep("aac")))[0], name, "--start", 3, "--frames", 4
    )
    assert play(output).times == pytest.approx([0, 0.1, 0.2, 0.3], abs=0.001)
    assert beep_time(output) == pytest.approx(0.2, abs=SYNC_SECONDS)
    with av.open(str(output)) as container:
        assert container.duration / av.time_base == pytest.approx(0.4, abs=0.05)


@pytest.mark.parametrize("flags", [["--no-audio"], ["--fps", "20"]])
def test_sound_can_be_dropped(tmp_path, flags):
    reel, said = encoded(with_beep(tmp_path / "in.mp4", Beep("aac")), *flags)
    assert ("sound was dropped" in said) == ("--fps" in flags)
    assert sound_packets(decoded(reel, "out.mp4")) == []


def test_sound_alone_is_refused(tmp_path):
    with wave.open(str(tmp_path / "in.mp4"), "wb") as file:
        file.setparams((1, 2, 8000, 0, "NONE", ""))
        file.writeframes(bytes(8000))
    assert "only sound" in refusal("encode", tmp_path / "in.mp4", "-o", tmp_path / "out.reel")
