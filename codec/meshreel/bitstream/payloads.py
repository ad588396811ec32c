"""Where a shot's coded parts stand in its chunk."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from meshreel.bitstream.av1.obu import MIN_PICTURE_BYTES
from meshreel.bitstream.container import Chunk, Kind
from meshreel.bitstream.fields import Fields, naming, pack
from meshreel.bitstream.layers import CodedLayers
from meshreel.bitstream.limits import (
    MAX_DILATION,
    MAX_FACES,
    MAX_MODELLED_FRAMES,
    MAX_TEXELS,
    MAX_VERTICES,
    within,
)
from meshreel.bitstream.parts import read_alpha_parts, read_parts, write_parts
from meshreel.scene.temporal_layers import temporal_layers
from meshreel.scene.video import Av1Video, Levels, Size
from meshreel.support.errors import FormatError


class AlphaParts(NamedTuple):
    parts: "ShotParts"  # with no mesh and no cameras: they are the colour's
    matte: Levels
    clear: int
    opaque: int


@dataclass(frozen=True)
class ShotParts:
    """A shot's chunk, taken apart but not decoded. A plain shot has only pictures."""

    kind: int  # plain, modelled or layered
    pictures: Av1Video | CodedLayers
    face_count: int = 0
    vertex_count: int = 0
    mesh: bytes = b""
    cameras: bytes = b""
    mapping: bytes = b""
    residuals: tuple[Av1Video, ...] = ()
    alpha: AlphaParts | None = None

    @property
    def picture_count(self) -> int:
        return sum(video.count for video in (self.pictures, *self.residuals))

    @property
    def picture_bytes(self) -> int:
        return sum(video.size_in_bytes for video in (self.pictures, *self.residuals))

    def bytes_by_part(self, total: int) -> dict[str, int]:
        sizes = {
            "mesh": len(self.mesh),
            "cameras": len(self.cameras),
            "mapping": len(self.mapping),
            "pictures": self.picture_bytes,
        }
        if self.alpha:
            sizes["alpha"] = len(self.alpha.parts.mapping) + self.alpha.parts.picture_bytes
        return {"container": total - sum(sizes.values()), **sizes}


def join_parts(parts: ShotParts, frame_count: int) -> Chunk:
    alpha = []
    if parts.alpha:
        own, matte, clear, opaque = parts.alpha
        head, *layers = _bodies(own)
        alpha = [pack(*matte, clear, opaque, own.kind) + head, *layers]
    counts = pack(parts.face_count, parts.vertex_count)
    if parts.kind == Kind.LAYERED_SHOT:
        bodies = [counts + parts.mesh, parts.cameras, *_bodies(parts)]
        return Chunk(parts.kind, frame_count, write_parts(bodies, alpha))
    (payload,) = _bodies(parts, counts + pack(parts.mesh, parts.cameras))
    if alpha:
        return Chunk(Kind.SHOT_WITH_ALPHA, frame_count, pack(parts.kind, payload) + write_parts([], alpha))
    return Chunk(parts.kind, frame_count, payload)


def _bodies(parts: ShotParts, geometry: bytes = b"") -> list[bytes]:
    """Return a payload with `geometry` in its place, or a layered shot's parts from the mapping on."""
    pictures = parts.pictures
    head = pack(*pictures.size)
    if isinstance(pictures, CodedLayers):
        head += pack(pictures.count, pictures.dilation, pictures.sequence_header)
        return [head + parts.mapping, *pictures.layers]
    if parts.kind == Kind.MODEL_SHOT:
        head += pack(parts.picture_count, pictures.count) + geometry
        head += pack(parts.mapping, *(video.data for video in parts.residuals))
    return [head + pictures.data]


def split_parts(chunk: Chunk, damaged: bool = False) -> ShotParts:
    """Take a chunk apart, and check its counts and sizes. A `damaged` one gives its intact layers."""
    fields, frame_count = Fields(chunk.payload), chunk.frame_count
    if chunk.kind == Kind.LAYERED_SHOT:
        (mesh, cameras, mapping, *layers), alpha = read_parts(chunk.payload, damaged)
        parts, fields = _split_layered(mapping, layers, frame_count), Fields(mesh)
        parts = _with_counts(parts, fields)
        parts = replace(parts, mesh=fields.rest(), cameras=cameras)
    elif chunk.kind == Kind.SHOT_WITH_ALPHA:
        kind = _kind(fields, Kind.PLAIN_SHOT, Kind.MODEL_SHOT)
        parts = _split_video(kind, fields.binary("the colour"), frame_count, has_geometry=True)
        alpha = read_alpha_parts(fields.rest())
    else:
        return _split_video(chunk.kind, chunk.payload, frame_count, has_geometry=True)
    with naming("alpha"):
        return replace(parts, alpha=_split_alpha(alpha, parts.kind, frame_count)) if alpha else parts


def _split_alpha(bodies: list[bytes], colour_kind: int, frame_count: int) -> AlphaParts:
    fields, layers = Fields(bodies[0]), bodies[1:]
    matte = Levels(*(fields.integer("a level of the matte", 0, 255) for _ in Levels._fields))
    clear = fields.integer("the clear level", 0, 254)
    opaque = fields.integer("the opaque level", clear + 1, 255)
    kinds = (Kind.PLAIN_SHOT,) if colour_kind == Kind.PLAIN_SHOT else (Kind.MODEL_SHOT, Kind.LAYERED_SHOT)
    kind = _kind(fields, *kinds)
    if (kind == Kind.LAYERED_SHOT) != bool(layers):
        raise FormatError(f"pictures of kind {kind} cannot have {len(layers)} layers")
    if layers:
        own = _split_layered(fields.rest(), layers, frame_count)
    else:
        own = _split_video(kind, fields.rest(), frame_count, has_geometry=False)
    return AlphaParts(own, matte, clear, opaque)


def _split_video(kind: int, payload: bytes, frame_count: int, has_geometry: bool) -> ShotParts:
    fields = Fields(payload)
    size = _picture_size(fields)
    if kind == Kind.PLAIN_SHOT:
        return ShotParts(kind, Av1Video(size, frame_count, fields.rest()))
    within("the count of modelled frames", frame_count, 1, MAX_MODELLED_FRAMES)
    count = fields.integer("the picture count", 1, frame_count)
    within("the count of pictures in so few bytes", count, 1, len(payload) // MIN_PICTURE_BYTES)
    within("the texel count", count * size.width * size.height, 0, MAX_TEXELS)
    keys = Av1Video(size, fields.integer("the key picture count", min(count, 2), count), b"")
    parts = ShotParts(kind, keys)
    if has_geometry:
        parts = _with_counts(parts, fields)
        parts = replace(parts, mesh=fields.binary("the mesh part"), cameras=fields.binary("the cameras part"))
    mapping, layers = fields.binary("the mapping part"), temporal_layers(count, keys.count)
    residuals = tuple(Av1Video(size, len(layer), fields.binary("a layer of residuals")) for layer in layers)
    return replace(parts, pictures=replace(keys, data=fields.rest()), mapping=mapping, residuals=residuals)


def _split_layered(mapping: bytes, layers: list[bytes], frame_count: int) -> ShotParts:
    within("the count of modelled frames", frame_count, 1, MAX_MODELLED_FRAMES)
    fields = Fields(mapping)
    size, count = _picture_size(fields), fields.integer("the picture count", 1, frame_count)
    dilation = fields.integer("the dilation", 0, MAX_DILATION)
    coded = CodedLayers(size, count, dilation, fields.binary("the sequence header"), tuple(layers))
    return ShotParts(Kind.LAYERED_SHOT, coded, mapping=fields.rest())


def _kind(fields: Fields, *allowed: int) -> int:
    kind = fields.integer("the kind of pictures", 0, 127)
    if kind not in allowed:
        raise FormatError(f"pictures of kind {kind} are not allowed here")
    return kind


def _picture_size(fields: Fields) -> Size:
    size = fields.size("picture")
    if size != size.even():
        raise FormatError(f"the pictures have the odd size {size.width}x{size.height}")
    return size


def _with_counts(parts: ShotParts, fields: Fields) -> ShotParts:
    faces = fields.integer("the face count", 0, MAX_FACES)
    return replace(parts, face_count=faces, vertex_count=fields.integer("the vertex count", 0, MAX_VERTICES))
