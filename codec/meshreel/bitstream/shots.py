"""One shot as the payload of one chunk."""

from dataclasses import replace

from meshreel.bitstream.cameras.coder import read_path, write_path
from meshreel.bitstream.container import Chunk, Kind
from meshreel.bitstream.fields import naming, pack
from meshreel.bitstream.layers import CodedLayers, read_layers, write_layers
from meshreel.bitstream.mapping import Texturing, read_texturing, write_texturing
from meshreel.bitstream.mesh.coder import read_mesh, write_mesh
from meshreel.bitstream.payloads import AlphaParts, ShotParts, join_parts, split_parts
from meshreel.scene.camera import CameraPath
from meshreel.scene.layered import LayeredPictures
from meshreel.scene.model import AtlasMapping, Mesh
from meshreel.scene.reel import Alpha, ModelShot, PlainShot, Shot
from meshreel.scene.temporal_layers import temporal_layers
from meshreel.scene.video import Av1Video
from meshreel.support.errors import FormatError


def code_parts(shot: Shot) -> ShotParts:
    parts = _code_pictures(shot)
    if isinstance(shot, ModelShot):
        with naming("cameras"):
            parts = replace(parts, cameras=write_path(shot.path))
    if alpha := shot.alpha:
        with naming("alpha"):
            own = _code_pictures(alpha.shot)
        parts = replace(parts, alpha=AlphaParts(own, alpha.matte, alpha.clear, alpha.opaque))
    return parts


def _code_pictures(shot: Shot) -> ShotParts:
    """The mesh comes too, since an atlas lists its charts in the order in which the faces are coded."""
    if isinstance(shot, PlainShot):
        return ShotParts(Kind.PLAIN_SHOT, shot.pictures)
    with naming("mesh"):
        mesh = write_mesh(shot.mesh)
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
    kind = Kind.LAYERED_SHOT if isinstance(pictures, CodedLayers) else Kind.MODEL_SHOT
    return ShotParts(
        kind, pictures, len(mesh.faces), len(shot.mesh.lattice), mesh.data, b"", mapped, shot.residuals
    )


def read_shot(chunk: Chunk, damaged: bool = False) -> Shot:
    parts, geometry = split_parts(chunk, damaged), None
    if parts.kind != Kind.PLAIN_SHOT:
        with naming("mesh"):
            mesh = read_mesh(parts.mesh, parts.face_count, parts.vertex_count)
        with naming("cameras"):
            geometry = mesh, read_path(parts.cameras, chunk.frame_count)
    shot = _read_pictures(parts, geometry, damaged)
    if not parts.alpha:
        return shot
    own, matte, clear, opaque = parts.alpha
    with naming("alpha"):
        alpha = _read_pictures(own, geometry and (geometry[0], geometry[1].without_gain()), damaged)
    return replace(shot, alpha=Alpha(alpha, matte, clear, opaque))


def _read_pictures(parts: ShotParts, geometry: tuple[Mesh, CameraPath] | None, damaged: bool) -> Shot:
    coded = parts.pictures
    if geometry is None:
        assert isinstance(coded, Av1Video)
        return PlainShot(coded)
    mesh, path = geometry
    with naming("pictures"):
        pictures = read_layers(coded, damaged) if isinstance(coded, CodedLayers) else coded
    with naming("mapping"):
        laid = read_texturing(parts.mapping, mesh.faces, len(path.codes), parts.picture_count)
    return ModelShot(mesh, path, laid.mapping, laid.borders, laid.picture_frames, pictures, parts.residuals)


def write_shot(shot: Shot) -> Chunk:
    return join_parts(code_parts(shot), shot.frame_count)


def shot_bytes(shot: Shot) -> dict[str, int]:
    """Return the bytes that a shot adds to a file, by part. The latest meshes and paths are remembered."""
    parts = code_parts(shot)
    chunk = join_parts(parts, shot.frame_count)
    listing = pack(chunk.kind, chunk.frame_count, len(chunk.payload), (1 << 32) - 1)
    return parts.bytes_by_part(len(listing) + len(chunk.payload))
