"""Write the vectors that stages.md defines: `python -m bitstream_spec.stages`."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from meshreel.bitstream import read_reel
from meshreel.bitstream.entropy import Decoder
from meshreel.decoder.textures import ResidualPictures, texture_pictures
from meshreel.media.av1.dav1d import decode_av1
from meshreel.render.mapping import ShotGeometry
from meshreel.render.motion import block_view, motion_to
from meshreel.render.predict import geometry_of_pictures, predict
from meshreel.render.raster import rasterize_mesh
from meshreel.render.references import MovedParents, Parent
from meshreel.scene.layered import LayeredPictures
from meshreel.scene.model import AtlasMapping
from meshreel.scene.reel import ModelShot, PlainShot, Shot
from meshreel.scene.temporal_layers import temporal_layers
from meshreel.scene.video import Size

FOLDER = Path(__file__).parent / "conformance"
LISTING = FOLDER / "stages.json"
DIGITS = 16
ENTROPY_BYTES, ENTROPY_ROUNDS = bytes((167 * i + 13) % 256 for i in range(256)), 24
INT, SINGLE, DOUBLE, BYTE = "<i4", "<f4", "<f8", "u1"

Stage = Iterable[tuple[str, ArrayLike]]  # arrays, each with the type that it is hashed as


def entropy_values() -> list[list[float]]:
    coder = Decoder(ENTROPY_BYTES)
    return [
        [
            coder.uniform(n + 2, 0),
            int(coder.flag("f", False)),
            int(coder.hinted("h", [n % 2, n % 3], False)),
            coder.signed("s", 0),
            coder.near("n", 0, 1000 * n - 9000, 1 << n),
            int(np.float32(coder.real(0.0)).view(np.uint32)),
        ]
        for n in range(ENTROPY_ROUNDS)
    ]


def stream_stages(data: bytes) -> dict[str, dict[str, str]]:
    reel, result = read_reel(data), {}
    for index, shot in enumerate(reel.shots):
        own = {f"{index}": shot} | ({f"{index} alpha": shot.alpha.shot} if shot.alpha else {})
        for name, one in own.items():
            stages = dict(_geometry(one, reel.format.size.even())) if one is shot else {}
            stages |= _pictures(one, reel.format.size.even())
            result[name] = {stage: _digest(arrays) for stage, arrays in stages.items()}
    return result


def _geometry(shot: Shot, size: Size) -> Iterator[tuple[str, Stage]]:
    if isinstance(shot, PlainShot):
        return
    cameras = shot.path.cameras()
    rasters = [rasterize_mesh(shot.mesh, cameras[f], size, size, shot.borders) for f in range(len(cameras))]
    yield "mesh", [(INT, shot.mesh.lattice), (INT, shot.mesh.faces)]
    yield "codes", [(INT, shot.path.codes.T)]
    yield (
        "cameras",
        [(DOUBLE, np.hstack([cameras.camera_from_world.reshape(-1, 12), cameras.warp_gain]) + 0.0)],
    )
    yield "rasters", [array for one in rasters for array in ((INT, one.face), (SINGLE, one.inverse_depth))]


def _pictures(shot: Shot, size: Size) -> Iterator[tuple[str, Stage]]:
    if isinstance(shot, PlainShot):
        yield "pictures", _samples(decode_av1(shot.pictures))
        return
    mapping, pictures = shot.mapping, texture_pictures(shot, size)
    numbers = [shot.picture_frames, shot.borders]
    if isinstance(mapping, AtlasMapping):
        numbers += [mapping.chart_frames, mapping.placements, mapping.backdrop, mapping.chart_of_face]
    yield "mapping", [(INT, array) for array in numbers]
    if isinstance(shot.pictures, LayeredPictures):
        yield from _references(shot, shot.pictures, size)
    elif isinstance(pictures, ResidualPictures) and shot.residuals:
        own = geometry_of_pictures(pictures.geometry)
        layers = temporal_layers(len(pictures), shot.pictures.count)
        in_order = sorted((one for layer in layers for one in layer), key=lambda one: one.picture)
        yield "predictions", _samples(predict(own, one, pictures, pictures.textures) for one in in_order)
    yield "pictures", _samples(pictures)


def _references(shot: ModelShot, coded: LayeredPictures, size: Size) -> Iterator[tuple[str, Stage]]:
    geometry, pictures = ShotGeometry.of(shot, size), texture_pictures(shot, size)
    views = [block_view(geometry, number, coded.dilation) for number in range(coded.count)]
    layers, motion, references = [], [], []
    for number, picture in enumerate(coded.pictures):
        parents = [Parent.of(parent, pictures[parent], views[parent]) for parent in coded.parents[number]]
        layers.append(
            [picture.layer, *coded.parents[number], len(picture.frame.tiles) if picture.frame else 0]
        )
        motion += [np.dstack(motion_to(parent.view, views[number])) for parent in parents]
        references += MovedParents(number, views[number], parents).references(picture) if parents else []
    yield "layers", [(INT, array) for array in layers]
    yield "motion", [(INT, array) for array in motion]
    yield "references", _samples(references)


def _samples(pictures: Iterable[Iterable[ArrayLike]]) -> Stage:
    return [(BYTE, plane) for picture in pictures for plane in picture]


def _digest(arrays: Stage) -> str:
    data = b"".join(np.asarray(array, dtype).tobytes() for dtype, array in arrays)
    return hashlib.sha256(data).hexdigest()[:DIGITS]


def listing() -> str:
    """One line for each round of the range decoder, and for each shot."""
    rounds = ",\n".join(f"    {json.dumps(values)}" for values in entropy_values())
    shots = ",\n".join(
        f'    "{path.name} {shot}": {json.dumps(stages)}'
        for path in sorted(FOLDER.glob("*.reel"))
        for shot, stages in stream_stages(path.read_bytes()).items()
    )
    return f'{{\n  "entropy": [\n{rounds}\n  ],\n  "shots": {{\n{shots}\n  }}\n}}\n'


if __name__ == "__main__":
    LISTING.write_text(listing())
