"""A `.reel` file on disk: its bytes, and errors that carry its name."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from meshreel.bitstream.container import SIGNATURE
from meshreel.support.errors import FormatError
from meshreel.support.files import PathLike, is_pipe, reading, shown

HEAD_BYTES = 1 << 22  # enough to tell a damaged signature from a file of another kind


def reel_bytes(path: PathLike) -> bytes:
    """Return a file's bytes, or those of standard input for "-". Of another kind of file, only its head."""
    with reading(path), nullcontext(sys.stdin.buffer) if is_pipe(path) else open(path, "rb") as file:
        head = file.read(HEAD_BYTES)
        return head + file.read() if head.startswith(SIGNATURE) else head


@contextmanager
def naming_file(path: PathLike) -> Iterator[None]:
    """Put the file's name in front of any FormatError from the block."""
    try:
        yield
    except FormatError as error:
        raise FormatError(f"{'standard input' if is_pipe(path) else shown(path)}: {error}") from error


def compression_ratio(jpeg_bytes: int, file_bytes: int, sound_bytes: int) -> float:
    """Return how many times smaller than JPEG frames the video is. Sound counts on neither side."""
    return jpeg_bytes / (file_bytes - sound_bytes)
