"""What the header says of the whole video: format, the encoder's figures, and timing."""

from dataclasses import dataclass, replace
from fractions import Fraction

from meshreel.bitstream.entropy import Coder, Decoder, Encoder
from meshreel.bitstream.fields import Fields, pack
from meshreel.bitstream.limits import MAX_RATIO_TERM, MAX_TICKS, ROWS_PER_BYTE, within
from meshreel.scene.reel import EncoderFigures
from meshreel.scene.video import UNSPECIFIED_CHROMA_LOCATION, Timing, VideoFormat
from meshreel.support.errors import FormatError

PSNR_UNIT = 1000  # per dB
MAX_PSNR = 1000  # dB; stands for anything higher, such as a lossless file's
RECENT_DURATIONS = 4

Runs = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Description:
    format: VideoFormat
    figures: EncoderFigures
    timing: Timing


def write_description(description: Description) -> bytes:
    shown, figures, timing = description.format, description.figures, description.timing
    encoder = Encoder()
    _code_durations(encoder, len(timing.durations), timing.durations)
    return pack(
        *shown.size,
        *shown.sample_aspect.as_integer_ratio(),
        *(shown.full_range, shown.matrix, shown.primaries, shown.transfer),
        *(figures.jpeg_bytes, round(min(figures.psnr, MAX_PSNR) * PSNR_UNIT)),
        *(*timing.tick.as_integer_ratio(), timing.start, len(timing.durations)),
        encoder.finish(len(timing.durations) // ROWS_PER_BYTE),
        *([shown.chroma_location] if shown.chroma_location != UNSPECIFIED_CHROMA_LOCATION else []),
    )


def read_description(data: bytes, frame_count: int) -> Description:
    """Fields past the last known one are ignored, which leaves room to add some."""
    fields = Fields(data)
    shown = VideoFormat(
        fields.size("frame"),
        _read_ratio(fields, "the sample aspect"),
        bool(fields.integer("the range flag", 0, 1)),
        *(fields.integer(f"the {name} code", 0, 255) for name in ("matrix", "primaries", "transfer")),
    )
    figures = EncoderFigures(
        fields.integer("the size as JPEG", 0, 1 << 62),
        fields.integer("the PSNR", 0, MAX_PSNR * PSNR_UNIT) / PSNR_UNIT,
    )
    timing = _read_timing(fields, frame_count)
    # A small integer is its own byte. Any other byte here was once free to mean nothing, and still is.
    location = min([*fields.rest()[:1], UNSPECIFIED_CHROMA_LOCATION])
    return Description(replace(shown, chroma_location=location), figures, timing)


def _read_ratio(fields: Fields, name: str) -> Fraction:
    numerator = fields.integer(f"the numerator of {name}", 1, MAX_RATIO_TERM)
    return Fraction(numerator, fields.integer(f"the denominator of {name}", 1, MAX_RATIO_TERM))


def _read_timing(fields: Fields, frame_count: int) -> Timing:
    tick = _read_ratio(fields, "the tick")
    start = fields.integer("the start time", -MAX_TICKS, MAX_TICKS)
    run_count = fields.integer("the count of duration runs", 1, frame_count)
    runs = _code_durations(Decoder(fields.binary("the timing"), run_count // ROWS_PER_BYTE), run_count, ())
    timed = sum(frames for frames, _ in runs)
    if timed != frame_count:
        raise FormatError(f"the timing covers {timed} frames, and the shots {frame_count}")
    within("the length in ticks", sum(frames * ticks for frames, ticks in runs), 0, MAX_TICKS)
    return Timing(tick, start, runs)


def _code_durations(coder: Coder, run_count: int, given: Runs) -> Runs:
    """A variable frame rate mostly moves among a few durations, so recent ones are named by rank."""
    runs = []
    distinct: dict[tuple[int, int], tuple[int, int]] = {}  # so that millions of like runs share their memory
    recent: list[int] = []
    for index in range(run_count):
        frames, ticks = map(int, given[index]) if coder.writing else (1, 0)
        for rank, candidate in enumerate(recent):
            if coder.flag(("recent", rank), ticks == candidate):
                ticks = recent.pop(rank)
                break
        else:
            last = recent[0] if recent else 0
            ticks = within("a frame's duration", last + coder.signed("ticks", ticks - last), 1, MAX_TICKS)
            rank = RECENT_DURATIONS
        recent = [ticks, *recent[: RECENT_DURATIONS - 1]]
        run = 1 + coder.number(("frames", rank), frames - 1), ticks
        runs.append(distinct.setdefault(run, run))
    return tuple(runs)
