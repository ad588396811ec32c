"""Write the conformance streams and their decoded hashes: `python bitstream_spec/regenerate.py`.

It writes only for a format version that is not released yet. The scenes are built here, not by the
encoder, so that each tool is sure to be used.
"""

import hashlib
import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from meshreel.bitstream import read_reel, write_reel
from meshreel.bitstream.container import VERSION, Chunk, read_container, write_container
from meshreel.decoder.drawing import Decoder
from meshreel.media.av1.svt import encode_av1
from meshreel.scene.camera import COLUMNS, POSE_COLUMNS, CameraPath, WarpGain
from meshreel.scene.model import AtlasMapping, Mesh, ViewMapping
from meshreel.scene.reel import Borders, EncoderFigures, ModelShot, PlainShot, Reel, Shot
from meshreel.scene.temporal_layers import temporal_layers
from meshreel.scene.video import Av1Video, Picture, Size, Timing, VideoFormat

FOLDER = Path(__file__).parent / "conformance"
RELEASED_VERSIONS = (1,)  # their streams stand for files that users hold
FRAME = Size(80, 64)
UNKNOWN_SKIPPABLE_KIND = 101
LATTICE_STEP = 2.0**-10
DEPTH_TOLERANCE = 2.0**-5


def pictures(size: Size, count: int, height: int = 90) -> Av1Video:
    """Drifting waves in all three planes."""

    def plane(index: int, shift: int, pitch: float) -> np.ndarray:
        y, x = np.indices((size.height >> shift, size.width >> shift))
        return (128 + height * np.sin((x + 3 * index) / pitch) * np.cos((y + x / 4) / pitch)).astype(np.uint8)

    return encode_av1((Picture(plane(i, 0, 4), plane(i, 1, 7), plane(i, 1, 9)) for i in range(count)), 63, 8)


def grid_faces(rows: int, columns: int, wrap: bool) -> np.ndarray:
    index = np.arange(rows * columns).reshape(rows, columns)
    index = np.pad(index, (0, 1), "wrap") if wrap else index
    a, b, c, d = index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]
    return np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)


def ring_on_floor() -> Mesh:
    """A torus over an open floor that reaches behind the camera, with the backdrop above."""
    around, across = (2 * np.pi * np.indices((12, 5)).T / (12, 5)).T.reshape(2, -1)
    radius = 0.55 + 0.2 * np.cos(across)
    ring = np.stack([radius * np.cos(around), radius * np.sin(around), 2 - 0.2 * np.sin(across)], axis=1)
    far, side = np.indices((4, 4)).reshape(2, -1)
    floor = np.stack([2.0 * side - 3, 0.8 + 0.05 * np.sin(3.0 * side + far), 5 - 2.0 * far], axis=1)
    points = np.concatenate([ring, floor]) / LATTICE_STEP
    levels = np.concatenate([3 + np.arange(len(ring)) // 25, np.full(len(floor), 6)])[:, None]
    faces = np.concatenate([grid_faces(12, 5, True)[:, ::-1], len(ring) + grid_faces(4, 4, False)])
    return Mesh(np.rint(points / 2.0**levels).astype(np.int32) << levels, LATTICE_STEP, faces, 4.5)


def tangle() -> Mesh:
    """Faces that no manifold has: a fin, a repeat, a flipped one and a degenerate one; and a spare vertex."""
    mesh = ring_on_floor()
    extra = [
        [*mesh.faces[0, :2], 60],
        [*mesh.faces[0, 1::-1], 60],
        mesh.faces[5],
        mesh.faces[9, ::-1],
        [3, 3, 40],
    ]
    lattice = np.concatenate([mesh.lattice, [[0, 2**30, -(2**30)]]])
    return replace(mesh, lattice=lattice, faces=np.concatenate([mesh.faces, extra]))


def path(frame_count: int, warp_gain: dict[WarpGain, float] | None = None) -> CameraPath:
    """A shaky drift. Each term goes from its size here to about the opposite."""
    random = np.random.default_rng(frame_count)
    codes, steps = np.zeros((frame_count, COLUMNS), np.int32), np.zeros(COLUMNS, np.float32)
    drift = 30 * np.sin(np.arange(frame_count)[:, None] / 5 + np.arange(POSE_COLUMNS))
    codes[:, :POSE_COLUMNS] = drift + random.integers(-9, 10, (frame_count, 1)) * [1, 2, 0, -3, 1, 0]
    steps[:POSE_COLUMNS] = 2.0**-11, 2.0**-11, 2.0**-10, 1.5e-3, 5e-4, 2.0**-11
    for term, size in (warp_gain or {}).items():
        values = np.linspace(8, -8, frame_count).round() + random.integers(-2, 3, frame_count)
        codes[:, POSE_COLUMNS + term], steps[POSE_COLUMNS + term] = np.diff(values, prepend=0), size / 8
    return CameraPath(1.25, 2.0, steps, codes)


def view_shot(frame_count: int = 6) -> ModelShot:
    mapping = ViewMapping(DEPTH_TOLERANCE)
    picture_frames = np.array([0, frame_count // 2, frame_count - 2])
    texture = pictures(Size(72, 64), len(picture_frames))
    return ModelShot(ring_on_floor(), path(frame_count), mapping, Borders(), picture_frames, texture)


def predicted_shot(picture_frames: list[int], key_count: int, size: Size) -> ModelShot:
    """The first temporal layer's residuals are large enough to run into both clamps."""
    layers = temporal_layers(len(picture_frames), key_count)
    residuals = tuple(pictures(size, len(layer), 100 >> depth) for depth, layer in enumerate(layers))
    return replace(
        view_shot(picture_frames[-1] + 1),
        picture_frames=np.array(picture_frames),
        pictures=pictures(size, key_count),
        residuals=residuals,
    )


def with_tools(
    shot: ModelShot, margin: int = 0, fills_unseen: bool = False, soft_edges: bool = False
) -> ModelShot:
    return replace(shot, mapping=ViewMapping(DEPTH_TOLERANCE, margin, fills_unseen, soft_edges))


def atlas_shot(picture_frames: tuple[int, ...] = (1, 4)) -> ModelShot:
    mesh = ring_on_floor()
    centres = mesh.vertices[mesh.faces].mean(axis=1)
    charts = np.where(centres[:, 1] > 0.74, 2, centres[:, 0] > 0)
    placements = np.array([[64, 0, 30, 0, 64, 30], [0, -48, 70, 48, 0, 20], [0, -48, 90, 40, 5, 40]])
    mapping = AtlasMapping(charts, np.array([0, 5, 5]), placements, np.array([32, 0, 70, 0, 32, 46]))
    texture = pictures(Size(96, 64), len(picture_frames))
    return ModelShot(mesh, path(6), mapping, Borders(), np.array(picture_frames), texture)


def reel(*shots: Shot, size: Size = FRAME) -> Reel:
    timing = Timing(Fraction(1, 30), 0, ((sum(shot.frame_count for shot in shots), 1),))
    return Reel(VideoFormat(size), timing, shots, EncoderFigures(0, 0.0))


def several_shots() -> Reel:
    shown = VideoFormat(Size(79, 63), Fraction(4, 3), True, 1, 1, 1)
    timing = Timing(Fraction(1, 1000), -40, ((2, 33), (1, 34), (3, 33), (1, 67), (6, 34), (1, 33)))
    shots = atlas_shot((2,)), PlainShot(pictures(FRAME, 2)), view_shot()
    return Reel(shown, timing, shots, EncoderFigures(12345, 31.25))


def with_unknown_chunk(data: bytes) -> bytes:
    """Add what a later version might: a skippable chunk, and a field at the header's end."""
    container = read_container(data)
    chunks = [Chunk(entry.kind, len(entry.frames), entry.payload(data)) for entry in container.entries]
    return write_container(
        container.description + b"\x07", [Chunk(UNKNOWN_SKIPPABLE_KIND, 0, b"skip"), *chunks]
    )


def streams() -> dict[str, bytes]:
    sizes = dict.fromkeys(WarpGain, 0.125) | dict.fromkeys(
        (WarpGain.OFFSET_Y, WarpGain.OFFSET_U, WarpGain.OFFSET_V), 12.0
    )
    sizes |= dict.fromkeys((WarpGain.BLUR_X, WarpGain.BLUR_Y, WarpGain.BLUR_XY), 0.75)
    bars = Borders(6, 3, 5, 8)
    no_mesh = Mesh(np.zeros((0, 3), np.int32), 1.0, np.zeros((0, 3), np.int32))
    uneven = predicted_shot([0, 1, 3, 6, 7, 8, 11], 2, Size(48, 40))
    every_frame = predicted_shot(list(range(12)), 3, Size(36, 24))
    reels = {
        "plain": reel(PlainShot(pictures(FRAME, 5))),
        "plain_stretched": reel(PlainShot(pictures(Size(50, 36), 2))),
        "atlas": reel(atlas_shot()),
        "view": reel(view_shot()),
        "predicted": reel(replace(uneven, path=path(12, sizes), borders=bars), every_frame),
        "margin": reel(
            with_tools(uneven, margin=2), with_tools(replace(view_shot(), borders=bars), margin=4)
        ),
        "fills_unseen": reel(
            with_tools(uneven, fills_unseen=True), with_tools(every_frame, fills_unseen=True)
        ),
        "soft_edges": reel(
            with_tools(replace(uneven, borders=bars), soft_edges=True),
            with_tools(view_shot(), soft_edges=True),
        ),
        "all_tools": reel(with_tools(replace(uneven, path=path(12, sizes)), 1, True, True)),
        "terms": reel(replace(view_shot(), path=path(6, sizes)), replace(atlas_shot(), path=path(6, sizes))),
        "borders": reel(replace(view_shot(), borders=bars), replace(atlas_shot(), borders=bars)),
        "backdrop": reel(replace(view_shot(), mesh=no_mesh)),
        "tangle": reel(replace(view_shot(), mesh=tangle())),
        "long_path": reel(
            replace(view_shot(80), path=path(80, {WarpGain.GAIN: 0.125, WarpGain.ZOOM: 0.0625}))
        ),
        "several_shots": several_shots(),
    }
    files = {name: write_reel(scene) for name, scene in reels.items()}
    return files | {"skippable": with_unknown_chunk(files["plain"])}


def frames_hash(data: bytes) -> str:
    planes = (plane for picture in Decoder(read_reel(data), "cpu").pictures() for plane in picture)
    return hashlib.sha256(b"".join(plane.tobytes() for plane in planes)).hexdigest()


def main() -> None:
    if VERSION in RELEASED_VERSIONS:
        raise SystemExit(f"format version {VERSION} is released: its streams and hashes are frozen")
    prefix, listing = f"v{VERSION}_", FOLDER / "hashes.json"
    stored = json.loads(listing.read_text())
    hashes = {name: digest for name, digest in stored.items() if not name.startswith(prefix)}
    for name, data in streams().items():
        (FOLDER / f"{prefix}{name}.reel").write_bytes(data)
        hashes[f"{prefix}{name}.reel"] = frames_hash(data)
    listing.write_text(json.dumps(hashes, indent=2) + "\n")


if __name__ == "__main__":
    main()
