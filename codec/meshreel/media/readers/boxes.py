"""The items of a HEIF file (ISO/IEC 23008-12), as its nested boxes describe them."""

from collections.abc import Iterator
from dataclasses import dataclass, field


class Cursor:
    """Reads big-endian fields in turn, and raises ValueError past the end."""

    def __init__(self, data: bytes) -> None:
        self._data, self._place = data, 0

    def take(self, count: int) -> bytes:
        if not 0 <= count <= len(self._data) - self._place:
            raise ValueError("a box is cut short")
        self._place += count
        return self._data[self._place - count : self._place]

    def number(self, count: int, *, signed: bool = False) -> int:
        return int.from_bytes(self.take(count), signed=signed)

    def version(self) -> int:
        """Read a full box's version, and pass its flags."""
        return self.take(4)[0]

    def boxes(self) -> Iterator[tuple[bytes, bytes]]:
        """Yield the kind and content of each box that is left."""
        while (left := len(self._data) - self._place) >= 8:
            size, kind = self.number(4), self.take(4)
            yield kind, self.take(self.number(8) - 16 if size == 1 else (size or left) - 8)


@dataclass
class Item:
    kind: bytes
    pieces: list[memoryview] = field(default_factory=list)
    properties: list[tuple[bytes, bytes]] = field(default_factory=list)  # in the order that they apply
    references: dict[bytes, list["Item"]] = field(default_factory=dict)

    @property
    def data(self) -> bytes:
        return b"".join(self.pieces)

    def find(self, kind: bytes, prefix: bytes | tuple[bytes, ...] = b"") -> bytes:
        """Return the first such property, or nothing."""
        return next((data for name, data in self.properties if name == kind and data.startswith(prefix)), b"")

    def refers_to(self, kind: bytes, other: "Item") -> bool:
        return any(item is other for item in self.references.get(kind, ()))


def read_items(data: bytes) -> tuple[Item, list[Item]]:
    """Return the primary item and all items. A damaged file raises ValueError or LookupError."""
    # What follows it need not be boxes: some phones append a video.
    meta = next((content for kind, content in Cursor(data).boxes() if kind == b"meta"), b"")
    boxes = dict(Cursor(meta[4:]).boxes())
    items = dict(_kinds(Cursor(boxes[b"iinf"])))
    _locate(items, Cursor(boxes[b"iloc"]), (data, boxes.get(b"idat", b"")))
    _describe(items, Cursor(boxes[b"iprp"]))
    if b"iref" in boxes:
        _link(items, Cursor(boxes[b"iref"]))
    primary = Cursor(boxes[b"pitm"])
    return items[primary.number(4 if primary.version() else 2)], list(items.values())


def _kinds(box: Cursor) -> Iterator[tuple[int, Item]]:
    box.take(4 if box.version() else 2)  # the count
    for _, content in box.boxes():
        entry = Cursor(content)
        number = entry.number(4 if entry.version() > 2 else 2)
        yield number, Item(entry.take(6)[2:])


def _locate(items: dict[int, Item], box: Cursor, places: tuple[bytes, bytes]) -> None:
    version = box.version()
    offset_bytes, length_bytes = divmod(box.number(1), 16)
    base_bytes, index_bytes = divmod(box.number(1), 16)
    id_bytes = 4 if version > 1 else 2
    for _ in range(box.number(id_bytes)):
        item = items[box.number(id_bytes)]
        place = memoryview(places[box.number(2) % 16 if version else 0])
        box.take(2)  # which file holds it: no other is ever opened
        base = box.number(base_bytes)
        for _ in range(box.number(2)):
            box.take(index_bytes if version else 0)
            start, length = base + box.number(offset_bytes), box.number(length_bytes)
            item.pieces.append(place[start : start + length if length else None])
            if start + length > len(place) or sum(map(len, item.pieces)) > len(place):
                raise ValueError("an item is cut short")


def _describe(items: dict[int, Item], box: Cursor) -> None:
    boxes = list(box.boxes())
    properties = list(Cursor(dict(boxes)[b"ipco"]).boxes())
    for table in (Cursor(content) for kind, content in boxes if kind == b"ipma"):
        version, _, _, flags = table.take(4)
        index_bytes = 1 + flags % 2
        for _ in range(table.number(4)):
            item = items[table.number(4 if version else 2)]
            # The top bit marks a property as essential, and index 0 is none.
            indices = [table.number(index_bytes) % (1 << 8 * index_bytes - 1) for _ in range(table.number(1))]
            item.properties += [properties[index - 1] for index in indices if index]


def _link(items: dict[int, Item], box: Cursor) -> None:
    id_bytes = 4 if box.version() else 2
    for kind, content in box.boxes():
        entry = Cursor(content)
        item = items.get(entry.number(id_bytes))
        numbers = [entry.number(id_bytes) for _ in range(entry.number(2))]
        if item:
            item.references.setdefault(kind, []).extend(
                items[number] for number in numbers if number in items
            )
