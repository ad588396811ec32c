"""The latest few results of slow work, shared between threads."""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from threading import Lock
from typing import Generic, TypeVar

Value = TypeVar("Value")


@dataclass
class _Slot(Generic[Value]):
    value: Value | None = None
    lock: Lock = field(default_factory=Lock)


class Memo(Generic[Value]):
    """Threads wait only for a value that they need, and none is made twice at once."""

    def __init__(self, kept: int) -> None:
        self._kept = kept
        self._slots: OrderedDict[int, _Slot[Value]] = OrderedDict()
        self._lock = Lock()

    def __contains__(self, key: int) -> bool:
        return key in self._slots

    def get(self, key: int, make: Callable[[int], Value]) -> Value:
        """`make` is not held, so that its owner may hold this without a cycle of references."""
        slot = self._touch(key, _Slot())
        with slot.lock:
            if slot.value is None:
                slot.value = make(key)
                self._touch(key, slot)  # making it may have pushed it out
            return slot.value

    def forget(self, key: int) -> None:
        with self._lock:
            self._slots.pop(key, None)

    def _touch(self, key: int, otherwise: _Slot[Value]) -> _Slot[Value]:
        with self._lock:
            slot = self._slots[key] = self._slots.pop(key, otherwise)
            if len(self._slots) > self._kept:
                self._slots.popitem(last=False)
            return slot
