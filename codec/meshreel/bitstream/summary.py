"""What a file holds, from its headers alone. Checksums are verified, but nothing is decoded."""

from collections import Counter
from dataclasses import dataclass

from meshreel.bitstream.container import SHOT_KINDS, Chunk, Entry, Kind
from meshreel.bitstream.fields import naming
from meshreel.bitstream.payloads import split_parts
from meshreel.bitstream.reel import read_header
from meshreel.scene.reel import EncoderFigures
from meshreel.scene.video import Size, Timing, VideoFormat


@dataclass(frozen=True)
class ShotSummary:
    frames: range
    modelled: bool
    faces: int
    vertices: int
    pictures: int
    picture_size: Size
    bytes_by_part: dict[str, int]  # container, mesh, cameras, mapping, pictures, and any alpha

    @property
    def has_alpha(self) -> bool:
        return "alpha" in self.bytes_by_part


@dataclass(frozen=True)
class Summary:
    version: int
    format: VideoFormat
    timing: Timing
    figures: EncoderFigures
    shots: tuple[ShotSummary, ...]
    bytes_by_part: dict[str, int]  # a shot's parts, and sound; they add up to the file's length

    @property
    def frame_count(self) -> int:
        return self.shots[-1].frames.stop

    @property
    def has_alpha(self) -> bool:
        return any(shot.has_alpha for shot in self.shots)

    @property
    def faces(self) -> int:
        return sum(shot.faces for shot in self.shots)

    @property
    def modelled_frames(self) -> int:
        return sum(len(shot.frames) for shot in self.shots if shot.modelled)

    @property
    def texture_pictures(self) -> int:
        return sum(shot.pictures for shot in self.shots if shot.modelled)


def summarize(data: bytes) -> Summary:
    container, description = read_header(data)
    shots = []
    sizes: Counter[str] = Counter()
    for entry in container.entries:
        payload = entry.payload(data)
        if entry.kind in SHOT_KINDS:
            shots.append(_summarize_shot(entry, payload))
            sizes.update(shots[-1].bytes_by_part)
    container.check_end(data)
    sizes["sound"] = sum(entry.length for entry in container.entries if entry.kind == Kind.SOUND)
    sizes["container"] += len(data) - sizes.total()
    return Summary(
        container.version,
        description.format,
        description.timing,
        description.figures,
        tuple(shots),
        dict(sizes),
    )


def _summarize_shot(entry: Entry, payload: bytes) -> ShotSummary:
    with naming(entry.name):
        parts = split_parts(Chunk(entry.kind, len(entry.frames), payload))
    return ShotSummary(
        entry.frames,
        parts.kind != Kind.PLAIN_SHOT,
        parts.face_count,
        parts.vertex_count,
        parts.picture_count,
        parts.pictures.size,
        parts.bytes_by_part(entry.length),
    )
