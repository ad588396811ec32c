import io
from fractions import Fraction
from itertools import islice

import av
import numpy as np
import pytest
from true_scene import SIZE, view_shot

from meshreel.media.sound import open_sound
from meshreel.media.timing import Timeline
from meshreel.render.mapping import ShotGeometry
from meshreel.scene.camera import project
from meshreel.scene.video import Sound, Timing
from meshreel.viewing.orbit import Orbit
from meshreel.viewing.player.speaker import RATE, sound_blocks
from meshreel.viewing.player.transport import Transport

TONE_HZ = 440


def tone_track(begin, end):
    """Return mono AAC at 44.1 kHz: silence, then a tone from `begin` to `end` seconds."""
    seconds = np.arange(round(end * 44_100)) / 44_100
    samples = (0.5 * np.sin(2 * np.pi * TONE_HZ * seconds) * (seconds >= begin)).astype(np.float32)
    frame, file = av.AudioFrame.from_ndarray(samples[None], "fltp", "mono"), io.BytesIO()
    frame.sample_rate, frame.pts = 44_100, 0
    with av.open(file, "w", "mp4") as container:
        stream = container.add_stream("aac", 44_100, layout="mono")
        container.mux(stream.encode(frame) + stream.encode())
    return Sound(file.getvalue())


@pytest.mark.parametrize("start", [-0.3, 0.0, 0.77, 1.2])
def test_sound_is_cued_to_the_millisecond_from_anywhere(start):
    with open_sound(tone_track(1, 1.5)) as track:
        next(sound_blocks(track, 1.4))  # a seek must not depend on the one before
        samples = np.concatenate(list(islice(sound_blocks(track, start), 10)))
    loud = start + np.flatnonzero(np.abs(samples[:, 1]) > 4000) / RATE
    assert (loud[0], loud[-1]) == pytest.approx((max(start, 1), 1.5), abs=0.002)


def test_playback_keeps_the_clips_own_time_however_seldom_it_is_asked():
    now = [0.0]
    timing = Timing(Fraction(1, 100), 50, ((10, 10), (5, 40)))  # 10 frames a second, then 2.5
    transport = Transport(Timeline(timing), lambda: now[0])

    def frame_after(seconds):
        now[0] += seconds
        transport.tick()
        return transport.frame

    assert [frame_after(step) for step in (0.05, 0.1, 0.7, 0.6, 1.8)] == [0, 1, 8, 11, 2]
    transport.toggle()
    assert frame_after(1) == 2
    transport.toggle()
    transport.looping = False
    assert (frame_after(9), transport.playing) == (14, False)
    transport.toggle()
    assert frame_after(0.15) == 1


def test_an_orbit_starts_at_the_recorded_camera_and_keeps_its_pivot_in_the_middle():
    geometry = ShotGeometry.of(view_shot(), SIZE)
    orbit = Orbit.from_frame(geometry, 7)
    assert orbit.camera().camera_from_world == pytest.approx(geometry.cameras[7].camera_from_world)
    above = orbit.turned(1.0, 9.0).zoomed(2).camera()
    x, y, depth = project(orbit.pivot[None], above, SIZE)[0]
    assert (x, y, 2 * depth) == pytest.approx(
        (0, 0, np.linalg.norm(orbit.pivot - geometry.cameras[7].centre))
    )
    assert np.degrees(np.arcsin((above.centre - orbit.pivot) @ orbit.up / depth)) == pytest.approx(88, abs=1)
