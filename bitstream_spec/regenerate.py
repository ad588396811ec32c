"""Write the conformance streams and their decoded hashes: `python -m bitstream_spec.regenerate`.

It writes only for a format version that is not released yet. The scenes and their hierarchies are built
here, not found by the encoder, so that each tool is sure to be used.
"""

import hashlib
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bitstream_spec.scenes import DEPTH_TOLERANCE, FRAME, path, pictures, reel, ring_on_floor
from meshreel.bitstream import read_reel, write_reel
from meshreel.bitstream.container import VERSION, Chunk, read_container, write_container
from meshreel.bitstream.parts import each_part, write_part
from meshreel.decoder.drawing import Decoder
from meshreel.encoder.coding.hierarchy import Hierarchy
from meshreel.encoder.coding.layered import Effort, LayeredCoder
from meshreel.encoder.coding.update import LookAhead
from meshreel.media.alpha import alpha_of
from meshreel.media.av1.aom_search import find_libaom
from meshreel.media.av1.dav1d import decode_av1
from meshreel.render.cpu import GeometryRenderer
from meshreel.render.mapping import ShotGeometry
from meshreel.scene.camera import CameraPath, WarpGain
from meshreel.scene.layered import gaps
from meshreel.scene.model import CHART_UNIT, AtlasMapping, Mesh, ViewMapping
from meshreel.scene.reel import Alpha, Borders, ModelShot, PlainShot, Reel, Shot
from meshreel.scene.video import Levels, Size

FOLDER = Path(__file__).parent / "conformance"
RELEASED_VERSIONS = (1, 2)  # their streams stand for files that users hold
UNKNOWN_SKIPPABLE_KIND = 101
RD_LAMBDA, SPEED, GRAIN = 150, 2, 100
EXPOSURE = {
    WarpGain.GAIN: 0.3,
    WarpGain.RAMP_X: 0.2,
    WarpGain.RAMP_Y: 0.2,
    WarpGain.OFFSET_U: 9.0,
    WarpGain.OFFSET_V: -9.0,
    WarpGain.BLUR_X: 1.5,
    WarpGain.BLUR_XY: 1.0,
}
WARPS = dict.fromkeys(list(WarpGain)[: WarpGain.GAIN], 0.03)


def layered_shot(
    hierarchy: Hierarchy,
    size: Size = FRAME,
    dilation: int = 0,
    borders: Borders = Borders(),  # noqa: B008
    warp_gain: dict[WarpGain, float] | None = None,
    spacing: int = 1,
    mesh: Mesh | None = None,
    unimportant: tuple[int, ...] = (),
    stored: CameraPath | None = None,
) -> ModelShot:
    """Film the mesh with a changing exposure, and code every `spacing`th frame."""
    frames, mesh = np.arange(len(hierarchy)) * spacing, mesh or ring_on_floor()
    count, frame_size = int(frames[-1]) + spacing, size if spacing == 1 else FRAME
    mapping, stored = ViewMapping(DEPTH_TOLERANCE, 1, soft_edges=True), stored or path(count, warp_gain)
    geometry = ShotGeometry(mesh, stored.cameras(), mapping, borders, frames, size, frame_size)
    waves = list(decode_av1(pictures(size, 2)))
    film = GeometryRenderer(replace(geometry, picture_frames=frames[[0, -1]]), waves)
    cameras = path(count, (warp_gain or {}) | EXPOSURE).cameras()
    importance = np.where(np.isin(np.arange(len(frames)), unimportant), 1e-3, 1)
    grain = np.random.default_rng(0).integers(-1, 2, (len(frames), 8, 8)) * GRAIN
    targets = [film.draw(cameras[frame], frame, size) for frame in frames]
    for target, patch in zip(targets, grain, strict=True):  # something that no reference predicts
        target.y[:8, 8:16] = 128 + patch
    plan = LookAhead(hierarchy, targets, importance, importance)
    coder = LayeredCoder(find_libaom(), geometry, dilation, plan, Effort([SPEED] * len(frames)))
    # One group for each whole gap, so that probabilities are handed down far.
    between = [list(hierarchy.depth_first(gap)) for gap in gaps(hierarchy.members[0], len(hierarchy))]
    coder.code([hierarchy.members[0], *between], RD_LAMBDA)
    return ModelShot(mesh, stored, mapping, borders, frames, coder.pictures())


def with_alpha(colour: Shot, alpha: Shot, matte: tuple[int, int, int], clear: int, opaque: int) -> Shot:
    return replace(colour, alpha=Alpha(alpha, Levels(*matte), clear, opaque))


def layered_alpha(colour: ModelShot, hierarchy: Hierarchy, size: Size, **options: Any) -> ModelShot:
    return layered_shot(hierarchy, size, mesh=colour.mesh, stored=colour.path.without_gain(), **options)


def alpha_reels() -> dict[str, Reel]:
    """Colour and alpha of every pair of kinds. The waves pass both ends of the alpha's levels."""
    short, chain = (
        Hierarchy((0, 2, 1, 2, 0), {4: (0,)}),
        Hierarchy((0, 0, 0, 1, 0), {1: (0,), 2: (1,), 4: (2,)}),
    )
    terms = WARPS | {WarpGain.GAIN: 0.125, WarpGain.OFFSET_Y: 8.0, WarpGain.BLUR_X: 1.0}
    sparse = layered_shot(short, Size(50, 36), 1, warp_gain=terms, spacing=2)
    uneven = Hierarchy((0, 3, 2, 3, 1, 3, 2, 3, 4, 0), {9: (0,)})
    layers = with_alpha(sparse, layered_alpha(sparse, uneven, FRAME, dilation=3), (235, 128, 128), 70, 190)

    layered, keys = layered_shot(chain, warp_gain=terms), pictures(Size(40, 32), 2)
    frames = np.array([0, 2, 3], np.int32)
    residual = replace(layered, picture_frames=frames, pictures=keys, residuals=(pictures(keys.size, 1, 30),))
    other = replace(residual, picture_frames=frames + 1, path=residual.path.without_gain())
    placement = np.array([[CHART_UNIT // 2, 0, 20, 0, CHART_UNIT // 2, 16]], np.int32)
    charts = AtlasMapping(np.zeros(len(layered.mesh.faces), np.int32), frames[1:2], placement, placement[0])
    atlas = replace(layered, mapping=charts, picture_frames=frames[:2], pictures=keys)
    kinds = (
        with_alpha(PlainShot(pictures(FRAME, 2)), PlainShot(keys), (16, 128, 128), 0, 255),
        PlainShot(pictures(FRAME, 1)),
        with_alpha(atlas, layered_alpha(atlas, short, FRAME), (81, 90, 240), 100, 160),
        with_alpha(residual, other, (235, 128, 128), 60, 200),
        with_alpha(layered, other, (120, 100, 140), 127, 128),
    )
    return {"alpha_layers": reel(layers), "alpha_kinds": reel(*kinds, size=Size(79, 63))}


def with_unknown_parts(data: bytes) -> bytes:
    """Add what a later version might: a skippable part after each of the others."""
    container = read_container(data)
    (entry,), unknown = container.entries, write_part(UNKNOWN_SKIPPABLE_KIND, b"skip")
    payload = b"".join(write_part(*part) + unknown for part in each_part(entry.payload(data)))
    return write_container(container.description, [Chunk(entry.kind, len(entry.frames), payload)])


def streams() -> dict[str, bytes]:
    deep = Hierarchy((0, 2, 3, 1, 3, 2, 3, 4, 0, 1, 2, 0, 1, 0, 0), {8: (0,), 11: (8, 0), 14: (13,)})
    short, open_ended = Hierarchy((0, 2, 1, 2, 0), {4: (0,)}), Hierarchy((1, 2, 0, 2, 1))
    odd, wide, bars = Size(76, 58), Size(4104, 8), Borders(6, 3, 5, 8)
    no_mesh = Mesh(np.zeros((0, 3), np.int32), 1.0, np.zeros((0, 3), np.int32))
    reels = {
        "layers": reel(layered_shot(deep, unimportant=(2, 9))),
        "outlines": reel(
            layered_shot(short, odd, 1, bars), layered_shot(short, odd, 3, warp_gain=WARPS), size=odd
        ),
        "sparse": reel(
            PlainShot(pictures(FRAME, 2)),
            layered_shot(open_ended, Size(50, 36), warp_gain={WarpGain.GAIN: 0.125}, spacing=2),
        ),
        "tiles": reel(layered_shot(Hierarchy((0, 0), {1: (0,)}), wide, mesh=no_mesh), size=wide),
    }
    files = {name: write_reel(scene) for name, scene in (reels | alpha_reels()).items()}
    return files | {"skippable": with_unknown_parts(files["layers"])}


def frames_hash(data: bytes) -> str:
    scene, digest = read_reel(data), hashlib.sha256()
    for frame in Decoder(scene, "cpu").frames():
        for plane in (*frame.picture, alpha_of(frame)) if scene.has_alpha else frame.picture:
            digest.update(plane.tobytes())
    return digest.hexdigest()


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
