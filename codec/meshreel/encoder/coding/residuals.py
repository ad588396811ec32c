"""Coding view pictures without libaom: SVT-AV1 codes what each adds to its decoded parents' prediction."""

from collections.abc import Sequence
from typing import NamedTuple

from meshreel.encoder.coding.cost import qindex_for
from meshreel.encoder.coding.hierarchy import Hierarchy
from meshreel.encoder.coding.update import LookAhead
from meshreel.media.av1.dav1d import decode_av1
from meshreel.media.av1.svt import encode_av1_evenly
from meshreel.media.spool import PictureSpool
from meshreel.render.mapping import ShotGeometry
from meshreel.render.predict import geometry_of_pictures, predict, reconstructed, residual_for
from meshreel.render.textures import TextureCache
from meshreel.scene.temporal_layers import Between, temporal_layers
from meshreel.scene.video import Av1Video, Picture
from meshreel.support.threads import parallel_map

KEY_FACTOR = 1.4  # of importance: AV1 also predicts key pictures from one another


class CodedResiduals(NamedTuple):
    keys: Av1Video
    residuals: tuple[Av1Video, ...]
    decoded: Sequence[Picture]


def residual_hierarchy(count: int, key_count: int) -> Hierarchy:
    members = enumerate(temporal_layers(count, key_count), start=1)
    layers = {between.picture: layer for layer, betweens in members for between in betweens}
    return Hierarchy(tuple(layers.get(number, 0) for number in range(count)))


def code_residuals(geometry: ShotGeometry, plan: LookAhead, rd_lambda: float, preset: int) -> CodedResiduals:
    """`plan` has a `residual_hierarchy`."""
    own_geometry, (keys, *layers) = geometry_of_pictures(geometry), plan.hierarchy.members
    qindex = round(qindex_for(rd_lambda / (KEY_FACTOR * plan.importance[keys].mean())))
    video = encode_av1_evenly((plan.targets[number] for number in keys), qindex, preset)
    decoded = PictureSpool(geometry.picture_size, (), count=len(plan.hierarchy))
    for number, picture in zip(keys, decode_av1(video), strict=True):
        decoded[number] = picture

    textures = TextureCache(own_geometry)

    def residual_of(number: int) -> Picture:
        earlier, later = plan.hierarchy.gaps[number]
        decoded[number] = prediction = predict(
            own_geometry, Between(earlier, number, later), decoded, textures
        )
        return residual_for(prediction, plan.targets[number])

    residuals = []
    for members in layers:
        qindex = round(qindex_for(rd_lambda / plan.importance[members].mean()))
        residuals.append(encode_av1_evenly(parallel_map(residual_of, members), qindex, preset))
        for number, residual in zip(members, decode_av1(residuals[-1]), strict=True):
            decoded[number] = reconstructed(decoded[number], residual)
    return CodedResiduals(video, tuple(residuals), decoded)
