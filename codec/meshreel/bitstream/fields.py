"""Small headers: msgpack integers and byte strings, one after another, checked as they are read."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO

import msgpack

from meshreel.bitstream.limits import MAX_PIXELS, MAX_SIDE, within
from meshreel.scene.video import Size
from meshreel.support.errors import FormatError


def pack(*fields: int | bytes) -> bytes:
    return b"".join(msgpack.packb(field if isinstance(field, bytes) else int(field)) for field in fields)


class Fields:
    def __init__(self, data: bytes, start: int = 0) -> None:
        self._data, self._start = data, start
        source = BytesIO(data)
        source.seek(start)
        # No containers are allowed, so a few bytes cannot ask for much memory.
        self._unpacker = msgpack.Unpacker(
            source, max_buffer_size=0, max_array_len=0, max_map_len=0, max_str_len=0, max_ext_len=0
        )

    def _next(self, name: str) -> object:
        try:
            return self._unpacker.unpack()
        except msgpack.OutOfData:
            raise FormatError(f"{name} is cut short") from None
        except (ValueError, OverflowError, msgpack.UnpackException):
            raise FormatError(f"{name} is malformed") from None

    def integer(self, name: str, lowest: int, highest: int) -> int:
        value = self._next(name)
        if type(value) is not int:
            raise FormatError(f"{name} is no integer")
        return within(name, value, lowest, highest)

    def binary(self, name: str) -> bytes:
        value = self._next(name)
        if not isinstance(value, bytes):
            raise FormatError(f"{name} is no byte string")
        return value

    def size(self, name: str) -> Size:
        width = self.integer(f"the {name} width", 1, MAX_SIDE)
        height = self.integer(f"the {name} height", 1, MAX_SIDE)
        within(f"the {name} area", width * height, 1, MAX_PIXELS)
        return Size(width, height)

    @property
    def position(self) -> int:
        return self._start + int(self._unpacker.tell())

    def rest(self) -> bytes:
        return self._data[self.position :]


@contextmanager
def naming(part: str) -> Iterator[None]:
    """Put the part's name before the message of any refusal inside the block."""
    try:
        yield
    except FormatError as error:
        raise FormatError(f"{part}: {error}") from None
