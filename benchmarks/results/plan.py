"""Which measurements there are, in parts, with the most important first."""

from collections.abc import Iterable

from benchmarks.results import clips
from benchmarks.results.clips import at_crf

ORDINARY = tuple(map(at_crf, clips.ORDINARY_CRFS))
OPTIONS = (
    "encode, quality",
    "encode, psnr",
    "encode, auto",
    "encode, one core",
    "decode, one core",
    "encode, vmaf",
    "encode, slow",
)
SHORT, LONG = clips.TIMED[:2], clips.TIMED[2:]

Job = tuple[str, str]  # a clip, and the name of a measurement


def _each(some: Iterable[str], *names: str) -> list[Job]:
    return [(clip, name) for clip in some for name in names]


def _excerpts(*names: str) -> list[Job]:
    return [(clips.EXCERPTS[name][0], f"{way}, {name}") for name in names for way in ("encode", "decode")]


PARTS: dict[str, list[Job]] = {
    "headline": _each(clips.HELD_OUT, *ORDINARY),
    "speed": _each(clips.TIMED, "SVT-AV1, timed", "encode", "decode"),
    "fast": _each(clips.TIMED, "encode, fast"),
    "rigid": _each(clips.RIGID, *ORDINARY),
    "spins": _each(clips.SPINS, *ORDINARY),
    "first-run": _each([clips.FIRST_RUN_CLIP], "first runs"),
    "publish": _each(clips.PUBLISHED[:1], "publish"),
    "cameras": _each(clips.KNOWN_CAMERAS, "cameras"),
    "options": _each(SHORT, *OPTIONS),
    "size": _excerpts("1080p", "4K"),
    "not-rigid": _each(clips.NOT_RIGID, *ORDINARY),
    "low": [job for crf in clips.LOW_CRFS for job in _each(clips.LOW_RATE, at_crf(crf))],
    "transparency": _each(clips.TRANSPARENT, "with alpha"),
    "one-texture": _each(clips.ONE_TEXTURE_BYTES, "one texture"),
    "web": _each(clips.PUBLISHED, "beside stills"),
    "pycolmap": _each(clips.KNOWN_CAMERAS[:1], "cameras, beside pycolmap"),
    "length": _excerpts("short", "ten times as long"),
    "long-options": _each(LONG, *OPTIONS),
    "peers": _each(clips.HELD_OUT + clips.RIGID + clips.SPINS, "libaom", "VVenC", "x265", "x264"),
}
