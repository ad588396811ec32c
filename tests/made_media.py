"""Small videos, saved as cameras and editors save them, and an outsider's reading of what comes back."""

import os
from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np
from av.video.reformatter import Interpolation
from PIL import Image

os.environ.setdefault("SVT_LOG", "0")

COLOURS = np.array([[(200, 40, 30), (30, 180, 60)], [(40, 60, 210), (225, 215, 200)]], np.uint8)
PRECISE = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
MATRIX_NAMES = {1: "ITU709", 5: "ITU601", 6: "ITU601", 9: "BT2020"}
SOUND_RATE = 48_000


def card(width=96, height=64, colours=COLOURS):
    """Four coloured quarters, which tell every turn and mirror apart."""
    return colours[np.arange(height)[:, None] * 2 // height, np.arange(width) * 2 // width]


def quarters(rgb):
    height, width = rgb.shape[:2]
    return rgb[np.ix_([height // 4, 3 * height // 4], [width // 4, 3 * width // 4])].astype(int)


def assert_card(rgb, colours=COLOURS, within=4):
    assert np.abs(quarters(rgb) - colours).max() <= within, quarters(rgb).tolist()


def greys(count, width=96, height=64):
    """Frames that carry their own number, which `numbers` reads back."""
    return [np.full((height, width, 3), 20 + 12 * (index % 19), np.uint8) for index in range(count)]


def numbers(frames):
    return [round((frame.mean() - 20) / 12) for frame in frames]


def noise(count, width=96, height=64):
    return list(np.random.default_rng(0).integers(0, 256, (count, height, width, 3), np.uint8))


@dataclass
class Beep:
    """A sound track that is silent but for a tone at `at` seconds on the file's clock."""

    codec: str
    at: float = 0.5
    start: float = 0.0
    seconds: float = 1.0

    def packets(self, stream):
        time = self.start + np.arange(round(self.seconds * SOUND_RATE)) / SOUND_RATE
        tone = np.where((time >= self.at) & (time < self.at + 0.1), np.cos(6283 * (time - self.at)), 0)
        frame = av.AudioFrame.from_ndarray((tone[None] * 20_000).astype(np.int16), "s16", "mono")
        frame.rate, frame.time_base, frame.pts = (
            SOUND_RATE,
            Fraction(1, SOUND_RATE),
            round(time[0] * SOUND_RATE),
        )
        return stream.encode(frame) + stream.encode(None)


def save_video(path, frames, codec="libx264", layout="yuv420p", *, rate=30, times=None, sound=None, **how):
    """`how` holds `muxer` and `options` dictionaries, a `rotation`, and attributes of the encoder."""
    rate, first = Fraction(rate), frames[0]
    times = [index / rate for index in range(len(frames))] if times is None else times
    with av.open(str(path), "w", container_options=how.pop("muxer", {})) as output:
        options = how.pop("options", {"crf": "4"} if codec == "libx264" else {})
        unit = 1 / rate if path.suffix in (".avi", ".h264", ".y4m", ".gif", ".mpg") else Fraction(1, 90_000)
        stream = output.add_stream(codec, rate, options, time_base=unit)
        encoder = stream.codec_context
        encoder.height, encoder.width = (
            first.shape[:2] if hasattr(first, "shape") else (first.height, first.width)
        )
        encoder.pix_fmt = layout
        if "rotation" in how:
            stream.set_display_rotation(*how.pop("rotation"))
        for name, value in how.items():
            setattr(encoder, name, value)
        packets = sound.packets(output.add_stream(sound.codec, SOUND_RATE, layout="mono")) if sound else []
        for frame, time in zip(frames, times, strict=True):
            frame = _converted(frame, layout, how)
            frame.pts, frame.time_base = round(time / unit), unit
            packets += stream.encode(frame)
        packets += stream.encode(None)
        output.mux(sorted(packets, key=lambda packet: (packet.dts or 0) * packet.time_base))
    return path


def _converted(frame, layout, tags):
    if isinstance(frame, av.VideoFrame):
        return frame
    matrix, levels = MATRIX_NAMES.get(tags.get("colorspace")), tags.get("color_range")
    return av.VideoFrame.from_ndarray(np.ascontiguousarray(frame), "rgb24").reformat(
        format=layout, dst_colorspace=matrix, dst_color_range=levels, interpolation=PRECISE
    )


@dataclass
class Played:
    frames: list  # RGB, by the file's own tags
    times: list
    aspect: Fraction
    first: av.VideoFrame


def play(path):
    with av.open(os.path.abspath(path)) as container:
        frames = list(container.decode(video=0))
        aspect = container.streams.video[0].sample_aspect_ratio or Fraction(1)
    pictures = [frame.reformat(format="rgb24", interpolation=PRECISE).to_ndarray() for frame in frames]
    times = [frame.time for frame in frames]
    return Played(pictures, times, Fraction(aspect.numerator, aspect.denominator), frames[0])


def frames_of(path):
    """Return the RGB frames of a video or of a folder of PNGs."""
    if path.is_dir():
        return [np.array(Image.open(file)) for file in sorted(path.iterdir())]
    return play(path).frames


def beep_time(path, after=None):
    """Return when the tone starts, on the file's clock."""
    with av.open(str(path)) as container:
        resampler = av.AudioResampler("flt", "mono")
        for frame in container.decode(audio=0):
            for mono in resampler.resample(frame):
                loud = np.flatnonzero(np.abs(mono.to_ndarray()[0]) > 0.25)
                if len(loud) and (after is None or frame.time >= after):
                    return frame.time + loud[0] / frame.rate
    raise AssertionError("no tone")


def sound_packets(path):
    with av.open(str(path)) as container:
        return [
            bytes(packet) for packet in container.demux() if packet.stream.type == "audio" and packet.size
        ]
