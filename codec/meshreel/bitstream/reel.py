"""Whole files: write, read, and rescue what is intact."""

from contextlib import suppress
from dataclasses import dataclass

from meshreel.bitstream.checks import check_shot
from meshreel.bitstream.container import (
    SHOT_KINDS,
    Chunk,
    Container,
    Entry,
    Kind,
    read_container,
    write_container,
)
from meshreel.bitstream.description import Description, read_description, write_description
from meshreel.bitstream.fields import naming
from meshreel.bitstream.shots import read_shot, write_shot
from meshreel.scene.reel import EncoderFigures, Reel, Shot
from meshreel.scene.video import Sound, Timing, VideoFormat
from meshreel.support.errors import FormatError

HEADER_SLACK = 10  # the PSNR and the lengths of lists take more bytes as they grow


@dataclass(frozen=True)
class Salvage:
    """What is left of a file. `timing` and the frame ranges still count the frames that are lost."""

    format: VideoFormat
    timing: Timing
    figures: EncoderFigures
    frame_count: int
    shots: tuple[tuple[range, Shot], ...]
    sound: Sound | None
    damage: tuple[str, ...]  # a line for each damaged part


def write_reel(reel: Reel) -> bytes:
    """Return the file. Reading it gives meshes in canonical order, and zero as the step of unused columns."""
    chunks = [write_shot(shot) for shot in reel.shots]
    if reel.sound is not None:
        chunks.append(Chunk(Kind.SOUND, 0, reel.sound.data))
    data = write_container(write_description(Description(reel.format, reel.figures, reel.timing)), chunks)
    read_reel(data)  # so that no file is written that a reader would refuse
    return data


def header_bytes(reel: Reel) -> int:
    """Return the most that a file holds besides what `shot_bytes` counts."""
    chunks = [] if reel.sound is None else [Chunk(Kind.SOUND, 0, reel.sound.data)]
    description = write_description(Description(reel.format, reel.figures, reel.timing))
    return len(write_container(description, chunks)) + HEADER_SLACK


def read_header(data: bytes) -> tuple[Container, Description]:
    container = read_container(data)
    with naming("the header"):
        return container, read_description(container.description, container.frame_count)


def read_reel(data: bytes) -> Reel:
    """Return the scene, checked in full, or raise a `FormatError` that names the part at fault."""
    container, description = read_header(data)
    # All checksums come first, so that damage is reported before any slow decoding.
    payloads = [(entry, entry.payload(data)) for entry in container.entries]
    container.check_end(data)
    shots = tuple(
        _read_shot(entry, payload, description) for entry, payload in payloads if entry.kind in SHOT_KINDS
    )
    sound = next((Sound(payload) for entry, payload in payloads if entry.kind == Kind.SOUND), None)
    return Reel(description.format, description.timing, shots, description.figures, sound)


def salvage_reel(data: bytes) -> Salvage:
    """Return the intact shots, which may be none. Only a damaged header raises `FormatError`."""
    container, description = read_header(data)
    shots, sound, damage = [], None, []
    for entry in container.entries:
        try:
            payload = entry.payload(data)
            if entry.kind in SHOT_KINDS:
                shots.append((entry.frames, _read_shot(entry, payload, description)))
            elif entry.kind == Kind.SOUND:
                sound = Sound(payload)
        except FormatError as error:
            damage.append(str(error))
            if entry.kind == Kind.LAYERED_SHOT:
                with suppress(FormatError):
                    rest = data[entry.offset : entry.offset + entry.length]
                    shots.append((entry.frames, _read_shot(entry, rest, description, damaged=True)))
                    damage[-1] += "; it is drawn from the layers before the damage"
    try:
        container.check_end(data)
    except FormatError as error:
        damage.append(str(error))
    shown, timing, figures = description.format, description.timing, description.figures
    return Salvage(shown, timing, figures, container.frame_count, tuple(shots), sound, tuple(damage))


def _read_shot(entry: Entry, payload: bytes, description: Description, damaged: bool = False) -> Shot:
    with naming(entry.name):
        shot = read_shot(Chunk(entry.kind, len(entry.frames), payload), damaged)
        check_shot(shot, description.format.size.even())
    return shot
