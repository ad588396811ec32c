"""One picture file's bytes to a frame, by whichever library reads its format best."""

import ctypes
import io
import logging
import struct
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import av
import numpy as np
from PIL import ExifTags, Image, TiffImagePlugin, UnidentifiedImageError

from meshreel.media.containers import open_container
from meshreel.media.framing import Framing, Orientation
from meshreel.media.readers.display import TIFF_MARKS, exif_of, orientation_of, profile_of
from meshreel.media.readers.heif import Photograph, is_heif
from meshreel.scene.video import Size
from meshreel.support.errors import InputError

JPEG_MARK = b"\xff\xd8\xff"
WHITE_IS_ZERO, SEPARATE_PLANES = 0, 2
MOST_DECODED_PIXELS = 250_000_000  # FFmpeg's own limit is a little higher
DAMAGE = (av.FFmpegError, OSError, ValueError, LookupError, EOFError, SyntaxError, struct.error)


@dataclass(frozen=True)
class Still:
    frame: av.VideoFrame
    orientation: Orientation = Orientation()  # noqa: RUF009
    profile: bytes = b""  # ICC
    taken: datetime | None = None
    bits: int | None = None  # of a sample in the file, where the frame does not tell
    is_jpeg: bool = False

    def framing(self, max_size: int | None) -> Framing:
        return Framing(Size(self.frame.width, self.frame.height), max_size, self.orientation)


def is_tiff(data: bytes) -> bool:
    return data.startswith(TIFF_MARKS)


def is_animated_webp(data: bytes) -> bool:
    return data[:4] == b"RIFF" and data[8:16] == b"WEBPVP8X" and len(data) > 20 and bool(data[20] & 2)


@contextmanager
def quiet_libraries() -> Iterator[None]:
    """Keep Pillow's doubts off standard error. Use it around, not inside, the threads that decode."""
    with suppress(OSError, AttributeError):  # a libtiff that is linked statically cannot be reached
        ctypes.CDLL(Image.core.__file__).TIFFSetErrorHandler(None)
    if not (logger := logging.getLogger("PIL")).hasHandlers():
        logger.addHandler(logging.NullHandler())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"PIL\.")
        yield


@contextmanager
def decoding(name: str) -> Iterator[None]:
    """Turn the libraries' many failures inside the block into an InputError that names the file."""
    try:
        yield
    except Image.DecompressionBombError as error:
        raise InputError(f"{name} has too many pixels to decode; scale it down in an editor") from error
    except NotImplementedError as error:
        raise InputError(f"{name} cannot be read: {error}; convert it to JPEG or PNG") from error
    except DAMAGE as error:
        raise InputError(f"{name} is broken, or is no picture; replace or remove it") from error


def decode_still(data: bytes, name: str, max_size: int | None) -> Still:
    """Return a file's first picture. One that is too large is refused before it is decoded."""

    def check(size: tuple[int, int]) -> None:
        if size[0] * size[1] > MOST_DECODED_PIXELS:
            raise Image.DecompressionBombError
        Framing(Size(*size), max_size).check(name)

    with decoding(name):
        if is_heif(data):
            photograph = Photograph(data)
            check(photograph.size)
            frame, taken = photograph.decode(), _time_in_exif(photograph.exif)
            return Still(frame, profile=photograph.profile, taken=taken, bits=photograph.bits)
        if is_tiff(data) or is_animated_webp(data):
            with suppress(UnidentifiedImageError), Image.open(io.BytesIO(data)) as image:
                check(image.size)
                if not _is_deep_and_planar(image):
                    return pillow_still(image)
        # FFmpeg may not know a JPEG that has a video or a gain map after its end, as phones write.
        with open_container(
            io.BytesIO(data), "jpeg_pipe" if data.startswith(JPEG_MARK) else None
        ) as container:
            decoder = container.streams.video[0].codec_context
            check((decoder.width, decoder.height) if decoder.width else _size_in_header(data))
            decoder.thread_count = 1
            # Or half a JPEG would pass. In a TIFF, FFmpeg would then refuse any tag that it does not know.
            decoder.options = {} if is_tiff(data) else {"err_detect": "crccheck+explode"}
            for frame in container.decode(video=0):
                taken, is_jpeg = _time_in_exif(exif_of(frame)), decoder.name == "mjpeg"
                return Still(frame, orientation_of(frame), profile_of(frame), taken, is_jpeg=is_jpeg)
        raise EOFError


def pillow_still(image: Image.Image) -> Still:
    """Return the picture that `image` is at. Pillow turns a TIFF upright as it loads."""
    tags: Mapping[int, Any] = getattr(image, "tag_v2", {})
    taken = _time_in_exif(image.getexif()) if tags else None
    image.load()
    if image.mode.startswith("I;16"):
        grey = np.asarray(image).astype(np.uint16)
        is_negative = tags.get(TiffImagePlugin.PHOTOMETRIC_INTERPRETATION) == WHITE_IS_ZERO
        frame = av.VideoFrame.from_ndarray(np.dstack([~grey if is_negative else grey] * 3), "rgb48le")
    elif image.mode in ("I", "F"):
        raise NotImplementedError("its samples are signed or 32-bit, and have no set black and white")
    else:
        mode, layout = ("RGBA", "rgba") if image.has_transparency_data else ("RGB", "rgb24")
        frame = av.VideoFrame.from_ndarray(np.asarray(image.convert(mode)), layout)
    bits = max(tags.get(TiffImagePlugin.BITSPERSAMPLE, (8,)))
    return Still(frame, profile=image.info.get("icc_profile") or b"", taken=taken, bits=bits)


def _is_deep_and_planar(image: Image.Image) -> bool:
    """Pillow misreads such a TIFF, and FFmpeg does not."""
    tags = getattr(image, "tag_v2", {})
    is_planar = tags.get(TiffImagePlugin.PLANAR_CONFIGURATION) == SEPARATE_PLANES
    return is_planar and max(tags.get(TiffImagePlugin.BITSPERSAMPLE, (8,))) > 8


def _size_in_header(data: bytes) -> tuple[int, int]:
    """FFmpeg tells no size for a picture beyond its limit, just as for a broken one."""
    with suppress(*DAMAGE), Image.open(io.BytesIO(data), formats=("JPEG", "PNG", "BMP", "WEBP")) as image:
        return image.size
    return 0, 0


def _time_in_exif(exif: Image.Exif | bytes) -> datetime | None:
    """Cameras with no clock write blanks or zeros, which are no time."""
    with suppress(*DAMAGE, TypeError):
        if isinstance(exif, bytes):
            data, exif = exif, Image.Exif()
            exif.load(data)
        tags = exif.get_ifd(ExifTags.IFD.Exif)
        seconds = str(tags[ExifTags.Base.DateTimeOriginal]).strip("\0 ")
        fraction = str(tags.get(ExifTags.Base.SubsecTimeOriginal, "")).strip("\0 ")[:6] or "0"
        return datetime.strptime(f"{seconds}.{fraction}", "%Y:%m:%d %H:%M:%S.%f")
    return None
