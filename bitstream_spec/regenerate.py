"""Write the conformance streams and their decoded hashes: `python -m bitstream_spec.regenerate`.

It writes only for a format version that is not released yet. The scenes and their hierarchies are built
here, not found by the encoder, so that each tool is sure to be used.
"""

import hashlib
import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from bitstream_spec.scenes import DEPTH_TOLERANCE, FRAME, path, pictures, reel, ring_on_floor
from meshreel.bitstream import read_reel, write_reel
from meshreel.bitstream.container import VERSION, Chunk, read_container, write_container
from meshreel.bitstream.parts import each_part, write_part
from meshreel.decoder.drawing import Decoder
from meshreel.encoder.coding.hierarchy import Hierarchy
from meshreel.encoder.coding.layered import LayeredCoder
from meshreel.encoder.coding.update import LookAhead
from meshreel.media.av1.aom_search import find_libaom
from meshreel.media.av1.dav1d import decode_av1
from meshreel.render.cpu import GeometryRenderer
from meshreel.render.mapping import ShotGeometry
from meshreel.scene.camera import WarpGain
from meshreel.scene.layered import gaps
from meshreel.scene.model import Mesh, ViewMapping
from meshreel.scene.reel import Borders, ModelShot, PlainShot
from meshreel.scene.video import Size

FOLDER = Path(__file__).parent / "conformance"
RELEASED_VERSIONS = (1,)  # their streams stand for files that users hold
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
) -> ModelShot:
    """Film the mesh with a changing exposure, and code every `spacing`th frame."""
    frames, mesh = np.arange(len(hierarchy)) * spacing, mesh or ring_on_floor()
    count, frame_size = int(frames[-1]) + spacing, size if spacing == 1 else FRAME
    mapping, stored = ViewMapping(DEPTH_TOLERANCE, 1, soft_edges=True), path(count, warp_gain)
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
    coder = LayeredCoder(find_libaom(), geometry, dilation, plan, [SPEED] * len(frames))
    # One group for each whole gap, so that probabilities are handed down far.
    between = [list(hierarchy.depth_first(gap)) for gap in gaps(hierarchy.members[0], len(hierarchy))]
    coder.code([hierarchy.members[0], *between], RD_LAMBDA)
    return ModelShot(mesh, stored, mapping, borders, frames, coder.pictures())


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
    files = {name: write_reel(scene) for name, scene in reels.items()}
    return files | {"skippable": with_unknown_parts(files["layers"])}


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
