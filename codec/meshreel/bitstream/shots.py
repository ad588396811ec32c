"""One shot as the payload of one chunk."""

from dataclasses import dataclass, replace

from meshreel.bitstream.av1.obu import MIN_PICTURE_BYTES
from meshreel.bitstream.cameras.coder import read_path, write_path
from meshreel.bitstream.container import Chunk, Kind
from meshreel.bitstream.fields import Fields, naming, pack
from meshreel.bitstream.layers import CodedLayers, read_layers, write_layers
from meshreel.bitstream.limits import (
    MAX_DILATION,
    MAX_FACES,
    MAX_MODELLED_FRAMES,
    MAX_TEXELS,
    MAX_VERTICES,
    within,
)
from meshreel.bitstream.mapping import Texturing, read_texturing, write_texturing
from meshreel.bitstream.mesh.coder import read_mesh, write_mesh
from meshreel.bitstream.parts import read_parts, write_parts
from meshreel.scene.layered import LayeredPictures
from meshreel.scene.model import AtlasMapping
from meshreel.scene.reel import ModelShot, PlainShot, Shot
from meshreel.scene.temporal_layers import temporal_layers
from meshreel.scene.video import Av1Video, Size
from meshreel.support.errors import FormatError


@dataclass(frozen=True)
class ShotParts:
    """A shot's chunk, taken apart but not decoded. A plain shot has only pictures."""

    pictures: Av1Video | CodedLayers
    face_count: int = 0
    vertex_count: int = 0
    mesh: bytes = b""
    cameras: bytes = b""
    mapping: bytes = b""
    residuals: tuple[Av1Video, ...] = ()

    @property
    def picture_count(self) -> int:
        return sum(video.count for video in (self.pictures, *self.residuals))

    def bytes_by_part(self, total: int) -> dict[str, int]:
        sizes = {
            "mesh": len(self.mesh),
            "cameras": len(self.cameras),
            "mapping": len(self.mapping),
            "pictures": self.pictures.size_in_bytes + sum(video.size_in_bytes for video in self.residuals),
        }
        return {"container": total - sum(sizes.values()), **sizes}


def code_parts(shot: Shot) -> ShotParts:
    if isinstance(shot, PlainShot):
        return ShotParts(shot.pictures)
    with naming("mesh"):
        mesh = write_mesh(shot.mesh)
    with naming("cameras"):
        cameras = write_path(shot.path)
    with naming("pictures"):
        pictures = (
            write_layers(shot.pictures) if isinstance(shot.pictures, LayeredPictures) else shot.pictures
        )
    with naming("mapping"):
        layers = temporal_layers(len(shot.picture_frames), shot.pictures.count)
        counts = [video.count for video in shot.residuals]
        if counts != list(map(len, layers)) or shot.pictures.count + sum(counts) != len(shot.picture_frames):
            raise FormatError("the count of picture frames is not that of the pictures and residuals")
        mapping = shot.mapping
        if isinstance(mapping, AtlasMapping):
            mapping = replace(mapping, chart_of_face=mapping.chart_of_face[mesh.face_order])
        texturing = Texturing(shot.picture_frames, shot.borders, mapping)
        mapped = write_texturing(texturing, mesh.faces, shot.frame_count)
    return ShotParts(
        pictures, len(mesh.faces), len(shot.mesh.lattice), mesh.data, cameras, mapped, shot.residuals
    )


def join_parts(parts: ShotParts, modelled: bool, frame_count: int) -> Chunk:
    if isinstance(parts.pictures, CodedLayers):
        return Chunk(Kind.LAYERED_SHOT, frame_count, _join_layered(parts, parts.pictures))
    head = pack(*parts.pictures.size)
    if modelled:
        head += pack(parts.picture_count, parts.pictures.count, parts.face_count, parts.vertex_count)
        head += pack(parts.mesh, parts.cameras, parts.mapping, *(video.data for video in parts.residuals))
    return Chunk(Kind.MODEL_SHOT if modelled else Kind.PLAIN_SHOT, frame_count, head + parts.pictures.data)


def _join_layered(parts: ShotParts, coded: CodedLayers) -> bytes:
    mesh = pack(parts.face_count, parts.vertex_count) + parts.mesh
    mapping = pack(*coded.size, coded.count, coded.dilation, coded.sequence_header) + parts.mapping
    return write_parts([mesh, parts.cameras, mapping, *coded.layers])


def split_parts(chunk: Chunk, damaged: bool = False) -> ShotParts:
    """Take a chunk apart, and check its counts and sizes. A `damaged` one gives its intact layers."""
    if chunk.kind == Kind.LAYERED_SHOT:
        return _split_layered(chunk, damaged)
    fields = Fields(chunk.payload)
    size = _picture_size(fields)
    if chunk.kind == Kind.PLAIN_SHOT:
        return ShotParts(Av1Video(size, chunk.frame_count, fields.rest()))
    within("the count of modelled frames", chunk.frame_count, 1, MAX_MODELLED_FRAMES)
    count = fields.integer("the picture count", 1, chunk.frame_count)
    within("the count of pictures in so few bytes", count, 1, len(chunk.payload) // MIN_PICTURE_BYTES)
    within("the texel count", count * size.width * size.height, 0, MAX_TEXELS)
    key_count = fields.integer("the key picture count", min(count, 2), count)
    face_count, vertex_count = _mesh_counts(fields)
    mesh, cameras, mapping = (fields.binary(f"the {name} part") for name in ("mesh", "cameras", "mapping"))
    layers = temporal_layers(count, key_count)
    residuals = tuple(Av1Video(size, len(layer), fields.binary("a layer of residuals")) for layer in layers)
    pictures = Av1Video(size, key_count, fields.rest())
    return ShotParts(pictures, face_count, vertex_count, mesh, cameras, mapping, residuals)


def _split_layered(chunk: Chunk, damaged: bool) -> ShotParts:
    within("the count of modelled frames", chunk.frame_count, 1, MAX_MODELLED_FRAMES)
    mesh, cameras, mapping, *layers = read_parts(chunk.payload, damaged)
    mesh_fields, fields = Fields(mesh), Fields(mapping)
    size, count = _picture_size(fields), fields.integer("the picture count", 1, chunk.frame_count)
    dilation, sequence_header = (
        fields.integer("the dilation", 0, MAX_DILATION),
        fields.binary("the sequence header"),
    )
    coded = CodedLayers(size, count, dilation, sequence_header, tuple(layers))
    return ShotParts(coded, *_mesh_counts(mesh_fields), mesh_fields.rest(), cameras, fields.rest())


def _picture_size(fields: Fields) -> Size:
    size = fields.size("picture")
    if size != size.even():
        raise FormatError(f"the pictures have the odd size {size.width}x{size.height}")
    return size


def _mesh_counts(fields: Fields) -> tuple[int, int]:
    return fields.integer("the face count", 0, MAX_FACES), fields.integer("the vertex count", 0, MAX_VERTICES)


def read_shot(chunk: Chunk, damaged: bool = False) -> Shot:
    parts = split_parts(chunk, damaged)
    with naming("pictures"):
        pictures = (
            read_layers(parts.pictures, damaged)
            if isinstance(parts.pictures, CodedLayers)
            else parts.pictures
        )
    if chunk.kind == Kind.PLAIN_SHOT and isinstance(pictures, Av1Video):
        return PlainShot(pictures)
    with naming("mesh"):
        mesh = read_mesh(parts.mesh, parts.face_count, parts.vertex_count)
    with naming("cameras"):
        path = read_path(parts.cameras, chunk.frame_count)
    with naming("mapping"):
        texturing = read_texturing(parts.mapping, mesh.faces, chunk.frame_count, parts.picture_count)
    return ModelShot(
        mesh,
        path,
        texturing.mapping,
        texturing.borders,
        texturing.picture_frames,
        pictures,
        parts.residuals,
    )


def write_shot(shot: Shot) -> Chunk:
    return join_parts(code_parts(shot), isinstance(shot, ModelShot), shot.frame_count)


def shot_bytes(shot: Shot) -> dict[str, int]:
    """Return the bytes that a shot adds to a file, by part. The latest meshes and paths are remembered."""
    chunk = write_shot(shot)
    listing = pack(chunk.kind, chunk.frame_count, len(chunk.payload), (1 << 32) - 1)
    return split_parts(chunk).bytes_by_part(len(listing) + len(chunk.payload))
