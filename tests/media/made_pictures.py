"""Picture files that Pillow does not write: tiled TIFF, ICC profiles, and HEIF as phones lay it out."""

import io
import struct
import zlib
from fractions import Fraction

import av
import numpy as np
from made_media import PRECISE
from PIL import ExifTags, Image

from meshreel.media.av1.svt import ordinary_priority
from meshreel.media.pictures import to_rgb
from meshreel.media.source import open_source

# The primaries' XYZ under D50, a row each, and the curve's gamma, then a, b, c and d if it has a toe.
DISPLAY_P3 = (
    [(0.5151, 0.2412, -0.0011), (0.2920, 0.6922, 0.0419), (0.1571, 0.0666, 0.7841)],
    (2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045),
)
ADOBE_RGB = ([(0.6097, 0.3111, 0.0195), (0.2053, 0.6257, 0.0609), (0.1492, 0.0632, 0.7446)], (2.1992,))
D50 = (0.9642, 1.0, 0.8249)


def read_rgb(path, **options):
    """Return a source's frames as RGB, and its notices as one text."""
    with open_source(path, **options) as source:
        return [to_rgb(picture, source.format) for picture in source], "\n".join(source.notices)


def exif_taken(second):
    exif = Image.Exif()
    tags = exif.get_ifd(ExifTags.IFD.Exif)
    tags[ExifTags.Base.DateTimeOriginal] = f"2020:01:01 12:00:{int(second):02d}"
    tags[ExifTags.Base.SubsecTimeOriginal] = f"{round(second % 1 * 100):02d}"
    exif[ExifTags.IFD.Exif], exif[ExifTags.Base.Artist] = tags, b"caf\xe9"  # cameras write no UTF-8
    return exif.tobytes()


def icc_profile(space):
    def fixed(values):
        return b"".join(struct.pack(">i", round(value * 65536)) for value in values)

    primaries, curve = space
    tags = {b"wtpt": b"XYZ \0\0\0\0" + fixed(D50)}
    for name, xyz in zip((b"r", b"g", b"b"), primaries, strict=True):
        tags[name + b"XYZ"] = b"XYZ \0\0\0\0" + fixed(xyz)
        tags[name + b"TRC"] = b"para" + struct.pack(">IHH", 0, 3 * (len(curve) > 1), 0) + fixed(curve)
    table, place = struct.pack(">I", len(tags)), 132 + 12 * len(tags)
    for name, data in tags.items():
        table += name + struct.pack(">II", place, len(data))
        place += len(data)
    header = struct.pack(">I4xI12s12x4s28x12s48x", place, 4 << 24, b"mntrRGB XYZ ", b"acsp", fixed(D50))
    return header + table + b"".join(tags.values())


def deep_tiff(rgb16, *, tile=None):
    """A 16-bit TIFF, in deflated square tiles, or else in three raw planes."""
    height, width, _ = rgb16.shape
    tags = {256: [width], 257: [height], 258: [16] * 3, 262: [2], 277: [3]}
    if tile:
        corners = [(y, x) for y in range(0, height, tile) for x in range(0, width, tile)]
        pieces = [zlib.compress(rgb16[y : y + tile, x : x + tile].tobytes()) for y, x in corners]
        tags |= {259: [8], 322: [tile], 323: [tile]}
    else:
        pieces = [rgb16[..., channel].tobytes() for channel in range(3)]
        tags |= {259: [1], 278: [height], 284: [2]}
    lengths = [len(piece) for piece in pieces]
    tags |= {324 if tile else 273: np.cumsum([8, *lengths[:-1]]), 325 if tile else 279: lengths}
    body, table = b"".join(pieces), struct.pack("<H", len(tags))
    for tag, values in sorted(tags.items()):
        table += struct.pack("<HHII", tag, 4, len(values), 8 + len(body) if len(values) > 1 else values[0])
        body += np.array(values, "<u4").tobytes()
    return b"II*\0" + struct.pack("<I", 8 + len(body)) + body + table + bytes(4)


def box(kind, *content):
    return struct.pack(">I", 8 + sum(map(len, content))) + kind + b"".join(content)


def _coded_tile(rgb, codec, layout):
    """Return a tile's bytes and its decoder's settings, as FFmpeg's MP4 muxer lays them out."""
    file = io.BytesIO()
    options = {"x265-params": "qp=4:log-level=none:pools=none"} if codec == "libx265" else {"qp": "4"}
    with av.open(file, "w", "mp4") as output, ordinary_priority():
        stream = output.add_stream(codec, Fraction(1), options, pix_fmt=layout, color_range=2)
        stream.codec_context.height, stream.codec_context.width = rgb.shape[:2]
        frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(rgb), "rgb24")
        frame = frame.reformat(format=layout, dst_color_range=2, interpolation=PRECISE)
        (packet,) = stream.encode(frame) + stream.encode(None)
        packet.pts = packet.dts = 0  # x265 gives a lone frame any decoding time
        output.mux(packet)
    file.seek(0)
    with av.open(file) as container:
        settings = container.streams[0].codec_context.extradata
        return bytes(next(container.demux())), box(b"hvcC" if codec == "libx265" else b"av1C", settings)


def heif(rgb, *properties, codec="libx265", layout="yuv420p", tile=64, primaries=1, exif=None):
    """A grid of tiles, whose last row and column overhang. `properties` are further boxes of the picture."""
    height, width, _ = rgb.shape
    rows, columns = -(-height // tile), -(-width // tile)
    padded = np.pad(rgb, ((0, rows * tile - height), (0, columns * tile - width), (0, 0)), "edge")
    colour = box(b"colr", b"nclx", struct.pack(">HHHB", primaries, 13, 6, 128))
    grid = struct.pack(">2xBBHH", rows - 1, columns - 1, width, height)
    items = [(b"grid", grid, [box(b"ispe", struct.pack(">4xII", width, height)), colour, *properties])]
    for row, column in np.ndindex(rows, columns):
        data, settings = _coded_tile(padded[row * tile :, column * tile :][:tile, :tile], codec, layout)
        extent = box(b"ispe", struct.pack(">4xII", tile, tile))
        items.append((b"hvc1" if codec == "libx265" else b"av01", data, [settings, extent, colour]))
    links = [box(b"dimg", np.array([1, rows * columns, *range(2, len(items) + 1)], ">u2").tobytes())]
    if exif:
        items.append((b"Exif", struct.pack(">I", 6) + exif, []))
        links.append(box(b"cdsc", struct.pack(">HHH", len(items), 1, 1)))
    brand = b"heic" if codec == "libx265" else b"avif"
    lead = box(b"ftyp", brand, bytes(4), b"mif1", brand)
    meta = _meta(items, links, len(lead) + len(_meta(items, links, 0)) + 8)
    return lead + meta + box(b"mdat", *(data for _, data, _ in items))


def _meta(items, links, place):
    kinds, places, table, properties = [], [], [], []
    for number, (kind, data, own) in enumerate(items, 1):
        kinds.append(box(b"infe", struct.pack(">B3xH2x4sx", 2, number, kind)))
        places.append(struct.pack(">H2xHII", number, 1, place, len(data)))
        place += len(data)
        indices = range(129 + len(properties), 129 + len(properties) + len(own))
        table.append(struct.pack(">HB", number, len(own)) + bytes(indices))
        properties += own
    return box(
        b"meta",
        bytes(4),
        box(b"hdlr", bytes(8), b"pict", bytes(13)),
        box(b"pitm", struct.pack(">4xH", 1)),
        box(b"iinf", struct.pack(">4xH", len(items)), *kinds),
        box(b"iref", bytes(4), *links),
        box(b"iprp", box(b"ipco", *properties), box(b"ipma", struct.pack(">4xI", len(items)), *table)),
        box(b"iloc", struct.pack(">4xBxH", 0x44, len(items)), *places),
    )
