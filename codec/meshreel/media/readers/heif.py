"""HEIC and AVIF photographs. FFmpeg decodes their tiles, but PyAV does not tell how those fit together."""

import av
import cv2
import numpy as np

from meshreel.media.convert import PRECISE
from meshreel.media.readers.boxes import Cursor, Item, read_items
from meshreel.scene.video import Size
from meshreel.support.arrays import Samples

BRANDS = {b"mif1", b"mif2", b"heic", b"heix", b"avif"}
SEQUENCE_BRANDS = {b"msf1", b"avis"}  # these hold a video track, which FFmpeg reads
DECODERS = {b"hvc1": "hevc", b"av01": "libdav1d"}
ALPHA_NAMES = (b"urn:mpeg:mpegB:cicp:systems:auxiliary:alpha\0", b"urn:mpeg:hevc:2015:auxid:1\0")


def is_heif(data: bytes, *, sequences: bool = True) -> bool:
    end = min(int.from_bytes(data[:4]), 256) if data[4:8] == b"ftyp" else 0
    brands = {data[place : place + 4] for place in range(8, end, 4)}
    return bool(brands & BRANDS) and (sequences or not brands & SEQUENCE_BRANDS)


class Photograph:
    """A file's primary picture. Damage raises ValueError, LookupError or one of FFmpeg's errors."""

    def __init__(self, data: bytes) -> None:
        self._primary, self._items = read_items(data)
        self._tags: tuple[int, int] = (2, 2)
        self.bits = 8

    @property
    def size(self) -> Size:
        """The size before any crop or turn."""
        return _stated_size(self._primary)

    @property
    def profile(self) -> bytes:
        described = [self._primary, *self._primary.references.get(b"dimg", [])[:1]]
        return next(filter(None, (item.find(b"colr", (b"prof", b"rICC"))[4:] for item in described)), b"")

    @property
    def exif(self) -> bytes:
        for item in self._items:
            if item.kind == b"Exif" and item.refers_to(b"cdsc", self._primary):
                return item.data[4 + int.from_bytes(item.data[:4]) :]
        return b""

    def decode(self) -> av.VideoFrame:
        """Return the picture upright, as RGB. EXIF's orientation only repeats what the boxes say."""
        samples = self._assembled(self._primary)
        (primaries, transfer), bits = self._tags, self.bits
        for item in self._items:
            if item.refers_to(b"auxl", self._primary) and item.find(b"auxC")[4:].startswith(ALPHA_NAMES):
                alpha: Samples = cv2.resize(self._assembled(item)[..., 0], samples.shape[1::-1])
                scale = np.iinfo(samples.dtype).max / np.iinfo(alpha.dtype).max
                samples = np.dstack([samples[..., :3], (alpha * np.float32(scale)).astype(samples.dtype)])
        samples, self.bits = _transformed(samples, self._primary), bits
        layouts = ("rgb24", "rgba") if samples.dtype == np.uint8 else ("rgb48le", "rgba64le")
        frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(samples), layouts[samples.shape[2] - 3])
        frame.color_primaries, frame.color_trc = primaries, transfer
        return frame

    def _assembled(self, item: Item) -> Samples:
        width, height = _stated_size(item)
        colour = item.find(b"colr", b"nclx")
        if item.kind != b"grid":
            return self._tile(item, colour)[:height, :width]
        _, _, last_row, last_column = item.data[:4]
        tiles = item.references[b"dimg"]
        first = self._tile(tiles[0], colour)
        rows, columns = first.shape[:2]
        covered = rows * (last_row + 1) >= height and columns * (last_column + 1) >= width
        if len(tiles) != (last_row + 1) * (last_column + 1) or not covered:
            raise ValueError("the tiles do not cover the picture")
        canvas = np.empty((height, width, 3), first.dtype)
        for index, tile in enumerate(tiles):
            row, column = divmod(index, last_column + 1)
            place = canvas[row * rows :, column * columns :][:rows, :columns]
            if place.size:
                place[:] = (self._tile(tile, colour) if index else first)[: place.shape[0], : place.shape[1]]
        return canvas

    def _tile(self, item: Item, colour: bytes) -> Samples:
        if item.kind not in DECODERS:
            raise NotImplementedError("its picture is neither HEVC nor AV1, whole or in tiles")
        decoder = av.CodecContext.create(DECODERS[item.kind], "r")
        assert isinstance(decoder, av.VideoCodecContext)
        decoder.extradata = item.find(b"hvcC") or item.find(b"av1C")
        decoder.thread_count, decoder.options = 1, {"err_detect": "crccheck+explode"}
        frame = [*decoder.decode(av.Packet(item.data)), *decoder.decode(None)][-1]
        if colour := colour or item.find(b"colr", b"nclx"):  # which overrides the stream's own tags
            tags = Cursor(colour[4:])
            frame.color_primaries, frame.color_trc, frame.colorspace = (tags.number(2) for _ in range(3))
            frame.color_range = 1 + tags.number(1) // 128
        self._tags, self.bits = (frame.color_primaries, frame.color_trc), frame.format.components[0].bits
        layout = "rgb48le" if self.bits > 8 else "rgb24"
        width, height = _stated_size(item)
        return frame.reformat(format=layout, interpolation=PRECISE, threads=1).to_ndarray()[:height, :width]


def _stated_size(item: Item) -> Size:
    extent = Cursor(item.find(b"ispe")[4:])
    return Size(extent.number(4), extent.number(4))


def _transformed(samples: Samples, item: Item) -> Samples:
    for kind, content in item.properties:
        if kind == b"clap":
            samples = _clean_aperture(samples, Cursor(content))
        elif kind == b"irot":
            samples = np.rot90(samples, content[0] % 4)
        elif kind == b"imir":
            samples = np.flip(samples, content[0] % 2)
    return samples


def _clean_aperture(samples: Samples, box: Cursor) -> Samples:
    """The box holds four ratios: a width, a height, and their centre's offset from the picture's."""
    width, height, x, y = (box.number(4, signed=True) / max(box.number(4), 1) for _ in range(4))
    left, top = int(x + (samples.shape[1] - width) / 2), int(y + (samples.shape[0] - height) / 2)
    kept = samples[max(top, 0) :, max(left, 0) :][: max(round(height), 0), : max(round(width), 0)]
    return kept if kept.size else samples
