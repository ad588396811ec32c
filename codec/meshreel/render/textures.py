"""Texture pictures made ready to draw with, and the few of them that are kept."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from meshreel.render.mapping import Projector, ShotGeometry
from meshreel.render.resample import Doubled, doubled
from meshreel.scene.model import AtlasMapping
from meshreel.scene.video import Picture
from meshreel.support.memo import Memo
from meshreel.support.threads import thread_count

TEXTURES_IN_USE = 2
MOST_TEXTURES_AHEAD = 16  # each thread may be a picture ahead of the others


class PictureSource(Protocol):
    def __getitem__(self, index: int, /) -> Picture: ...


class Texture(NamedTuple):
    doubled: Doubled
    projector: Projector


class TextureCache:
    """Makes a geometry's textures as they are asked for."""

    def __init__(self, geometry: ShotGeometry, spare: int = 0) -> None:
        self._geometry = geometry
        self._atlas = geometry.projector(0) if isinstance(geometry.mapping, AtlasMapping) else None
        self._made = Memo[Texture](TEXTURES_IN_USE + min(thread_count() + 1, MOST_TEXTURES_AHEAD) + spare)

    def get(self, pictures: PictureSource, index: int) -> Texture:
        """`pictures` is not held, so that their maker may hold this without a cycle of references."""
        return self._made.get(
            index, lambda _: Texture(doubled(pictures[index]), self._atlas or self._geometry.projector(index))
        )


class PicturesWithTextures(Sequence[Picture]):
    """Pictures that are themselves drawn from textures. A renderer uses those too, and makes none twice."""

    geometry: ShotGeometry
    textures: TextureCache
