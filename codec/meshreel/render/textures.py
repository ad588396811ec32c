"""Texture pictures made ready to draw with, and the few of them that are kept."""

from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field
from threading import Lock
from typing import NamedTuple, Protocol

from meshreel.render.mapping import Projector, ShotGeometry
from meshreel.render.resample import Doubled, doubled
from meshreel.scene.model import AtlasMapping
from meshreel.scene.video import Picture
from meshreel.support.threads import thread_count

TEXTURES_IN_USE = 2
MOST_TEXTURES_AHEAD = 16  # each thread may be a picture ahead of the others


class PictureSource(Protocol):
    def __getitem__(self, index: int, /) -> Picture: ...


class Texture(NamedTuple):
    doubled: Doubled
    projector: Projector


@dataclass
class _Slot:
    texture: Texture | None = None
    lock: Lock = field(default_factory=Lock)


class TextureCache:
    """Makes a geometry's textures as they are asked for. Threads wait only for a texture that they need."""

    def __init__(self, geometry: ShotGeometry, spare: int = 0) -> None:
        self._geometry, self._kept = (
            geometry,
            TEXTURES_IN_USE + min(thread_count() + 1, MOST_TEXTURES_AHEAD) + spare,
        )
        self._atlas = geometry.projector(0) if isinstance(geometry.mapping, AtlasMapping) else None
        self._slots: OrderedDict[int, _Slot] = OrderedDict()
        self._lock = Lock()

    def get(self, pictures: PictureSource, index: int) -> Texture:
        """`pictures` is not held, so that their maker may hold this without a cycle of references."""
        slot = self._touch(index, _Slot())
        with slot.lock:
            if slot.texture is None:
                slot.texture = Texture(
                    doubled(pictures[index]), self._atlas or self._geometry.projector(index)
                )
                self._touch(index, slot)  # making the picture may have pushed it out
            return slot.texture

    def _touch(self, index: int, otherwise: _Slot) -> _Slot:
        with self._lock:
            slot = self._slots[index] = self._slots.pop(index, otherwise)
            if len(self._slots) > self._kept:
                self._slots.popitem(last=False)
            return slot


class PicturesWithTextures(Sequence[Picture]):
    """Pictures that are themselves drawn from textures. A renderer uses those too, and makes none twice."""

    geometry: ShotGeometry
    textures: TextureCache
