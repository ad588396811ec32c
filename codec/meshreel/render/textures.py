"""Texture pictures made ready to draw with, and the few of them that are kept."""

from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field
from threading import Lock
from typing import NamedTuple

from meshreel.render.mapping import Projector, Stage
from meshreel.render.resample import Doubled, doubled
from meshreel.scene.model import AtlasMapping
from meshreel.scene.video import Picture
from meshreel.support.threads import thread_count

LAYERS_IN_USE = 2
MOST_LAYERS_AHEAD = 16  # each thread may be a picture ahead of the others


class Layer(NamedTuple):
    doubled: Doubled
    projector: Projector


@dataclass
class _Slot:
    layer: Layer | None = None
    lock: Lock = field(default_factory=Lock)


class Layers:
    """Makes a stage's layers as they are asked for. Threads wait only for a layer that they need."""

    def __init__(self, stage: Stage, spare: int = 0) -> None:
        self._stage, self._kept = stage, LAYERS_IN_USE + min(thread_count() + 1, MOST_LAYERS_AHEAD) + spare
        self._atlas = stage.projector(0) if isinstance(stage.mapping, AtlasMapping) else None
        self._slots: OrderedDict[int, _Slot] = OrderedDict()
        self._lock = Lock()

    def get(self, pictures: Sequence[Picture], index: int) -> Layer:
        """`pictures` is not held, so that their maker may hold this without a cycle of references."""
        slot = self._touch(index, _Slot())
        with slot.lock:
            if slot.layer is None:
                slot.layer = Layer(doubled(pictures[index]), self._atlas or self._stage.projector(index))
                self._touch(index, slot)  # making the picture may have pushed it out
            return slot.layer

    def _touch(self, index: int, otherwise: _Slot) -> _Slot:
        with self._lock:
            slot = self._slots[index] = self._slots.pop(index, otherwise)
            if len(self._slots) > self._kept:
                self._slots.popitem(last=False)
            return slot


class LayeredPictures(Sequence[Picture]):
    """Pictures that are themselves drawn from layers. A renderer uses those too, and makes none twice."""

    stage: Stage
    layers: Layers
