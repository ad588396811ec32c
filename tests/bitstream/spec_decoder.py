"""A second decoder, made of the specification's own pseudocode and what its prose says around that."""

import itertools
import math
import re
from collections import defaultdict
from functools import cache, partial
from types import SimpleNamespace
from zlib import crc32

import msgpack
import numpy as np
from made_scenes import CONFORMANCE
from spec_av1 import Av1Slots, sequence_fields

from meshreel.media.av1.dav1d import decode_av1
from meshreel.scene.video import Av1Video, Size

PAGES = {page.stem: page.read_text() for page in CONFORMANCE.parent.glob("*.md")}
TERMS = re.findall(r"`(\w+)`", "".join(re.findall(r"^\| \d.*", PAGES["rendering"], re.MULTILINE)))


class Record:
    def __init__(self, **fields):
        vars(self).update(fields)


def vector(*parts):
    return np.array(parts, object)


def clamp(value, lowest, highest):
    return lowest if value < lowest else highest if value > highest else value


def texel(plane, x, y):
    row = plane[0 if y < 0 else y if y < len(plane) else -1]
    return row[0 if x < 0 else x if x < len(row) else -1]


NOTATION = {
    **dict.fromkeys(["Gate", "View", "Atlas", "Raster", "Projector", "Picture"], Record),
    **{
        "isqrt": math.isqrt,
        "ceil": math.ceil,
        "floor": math.floor,
        "inf": math.inf,
        "product": itertools.product,
    },
    **{"bit_length": int.bit_length, "clamp": clamp, "vector": vector, "f32": np.float32},
    **{"dot": np.dot, "outer": np.outer, "identity": lambda side: np.eye(side, dtype=object)},
    "cross": lambda p, q: vector(*(p[i - 2] * q[i - 1] - p[i - 1] * q[i - 2] for i in range(3))),
    "sign": lambda value: (value > 0) - (value < 0),
    "float32_from_bits": lambda bits: float(np.uint32(bits).view(np.float32)),
    "grid": lambda width, height, value: [[value] * width for _ in range(height)],
    "texel": texel,
}


@cache
def _compiled(page):
    return compile("\n".join(re.findall(r"```python\n(.*?)```", PAGES[page], re.DOTALL)), page, "exec")


def new_decoder(width, height):
    """Return the specification's functions, with fresh variables."""
    spec = Record(**NOTATION, W=width, H=height, s=SimpleNamespace(), contexts={}, weights={})
    vars(spec).update(
        points=[], levels=[], faces=[], front=[], filled=defaultdict(int), seen=defaultdict(list)
    )
    for page in PAGES:
        exec(_compiled(page), vars(spec))
    return spec


def begin(spec, data):
    spec.next_byte = itertools.chain(data, itertools.repeat(0)).__next__
    spec.start()
    return spec


def take(data, count):
    """Return some msgpack fields, and the bytes after them."""
    unpacker = msgpack.Unpacker()
    unpacker.feed(data)
    return [unpacker.unpack() for _ in range(count)], data[unpacker.tell() :]


def open_file(data):
    """Return the durations, and for every frame a function that draws its planes at the even size."""
    (header,), rest = take(data[5:], 1)
    (chunk_count,), header = take(header, 1)
    listing, header = take(header, 4 * chunk_count)
    (width, height, *_, run_count, durations), _ = take(header, 15)
    size, rest, frames = (width + width % 2, height + height % 2), rest[4:], []
    for kind, frame_count, length, _ in np.reshape(listing, (-1, 4)).tolist():
        if kind % 2 == 0:
            frames += _shot(size, kind, rest[:length], frame_count)
        rest = rest[length:]
    return begin(new_decoder(*size), durations).decode_durations(run_count), frames


def _parts(payload):
    """Return the bodies of the colour's parts, and of the alpha's."""
    colour, alpha = [], []
    while payload:
        (kind, body, checksum), payload = take(payload, 3)
        assert crc32(body, kind) == checksum
        if kind % 2 == 0:
            (alpha if kind in (8, 10) else colour).append(body)
    return colour, alpha


def _shot(size, kind, payload, frame_count):
    spec, alpha = new_decoder(*size), []
    if kind == 6:
        (kind, payload), rest = take(payload, 2)
        _, alpha = _parts(rest)
    if kind == 0:
        geometry, colour = None, _plain(spec, payload, frame_count)
    elif kind == 2:
        (*sizes, face_count, vertex_count, mesh, path), rest = take(payload, 8)
        geometry = mesh, face_count, vertex_count, path, frame_count
        colour = _modelled(spec, _cameras(spec, *geometry), sizes, rest)
    else:
        (first, path, *bodies), alpha = _parts(payload)
        counts, mesh = take(first, 2)
        geometry = mesh, *counts, path, frame_count
        colour = _layered(spec, _cameras(spec, *geometry), *bodies)
    if not alpha:
        return colour
    planes = _alpha(new_decoder(*size), geometry, frame_count, *alpha)
    return [lambda one=one, plane=plane: [*one(), plane()] for one, plane in zip(colour, planes, strict=True)]


def _alpha(spec, geometry, frame_count, head, *layers):
    (*_, clear, opaque, kind), rest = take(head, 6)
    spec.postprocessed_luma = lambda plane, x, y, camera: plane[y][x]
    if kind == 0:
        frames = _plain(spec, rest, frame_count)
    elif kind == 2:
        frames = _modelled(spec, _cameras(spec, *geometry), *take(rest, 4))
    else:
        frames = _layered(spec, _cameras(spec, *geometry), rest, *layers)
    return [lambda draw=draw: np.vectorize(spec.alpha)(draw()[0], clear, opaque) for draw in frames]


def _pictures(width, height, count, data):
    video = Av1Video(Size(width, height), count, data)
    return [[plane.tolist() for plane in picture] for picture in decode_av1(video)]


def _planes(spec, value):
    """Call `value(plane, shift, x, y)` with the luma pixel of every sample."""
    return [
        [
            [value(plane, shift, x, y) for x in range(0, spec.W, 1 + shift)]
            for y in range(0, spec.H, 1 + shift)
        ]
        for plane, shift in enumerate((0, 1, 1))
    ]


def _plain(spec, payload, frame_count):
    (width, height), data = take(payload, 2)

    return [partial(_stretched, spec, picture) for picture in _pictures(width, height, frame_count, data)]


def _stretched(spec, picture):
    height, width = np.shape(picture[0])

    def value(plane, shift, x, y):
        u, v = spec.stretched(x, width, spec.W), spec.stretched(y, height, spec.H)
        return (spec.sample(picture[plane], u >> shift, v >> shift) + 512) >> 10

    return picture if (width, height) == (spec.W, spec.H) else _planes(spec, value)


def _cameras(spec, mesh, face_count, vertex_count, path, frame_count):
    """The mesh is left in the decoder's variables."""
    step, _ = begin(spec, mesh).decode_mesh(face_count, vertex_count)
    spec.world_points = [point * step for point in spec.points]
    focal, pivot_depth, steps, codes = begin(spec, path).decode_cameras(frame_count)
    cameras, pose = [], np.eye(3, 4).tolist()
    for frame in range(frame_count):
        pose = spec.moved(pose, [codes[i][frame] * steps[i] for i in range(6)], pivot_depth)
        warp_gain = {name: sum(codes[i][: frame + 1]) * steps[i] for i, name in enumerate(TERMS, start=6)}
        cameras.append(Record(pose=pose, focal=focal, **warp_gain))
    return cameras


def _modelled(spec, cameras, sizes, rest):
    (width, height, count, key_count), frame_count = sizes, len(cameras)
    layers = spec.temporal_layers(count, key_count)
    (mapped, *streams), data = take(rest, 1 + len(layers))
    times, spec.borders, mapping = begin(spec, mapped).decode_mapping(frame_count, count)
    numbers = spec.key_pictures(count, key_count)
    keys = dict(zip(numbers, _pictures(width, height, key_count, data), strict=True))
    others = {
        numbers[1]: (numbers, residual)
        for layer, stream in zip(layers, streams, strict=True)
        for numbers, residual in zip(layer, _pictures(width, height, len(layer), stream), strict=True)
    }

    def planes(number):
        if number in keys:
            return keys[number]
        numbers, residual = others[number]
        parents = picture(numbers[0]), picture(numbers[2])
        prediction = spec.predicted(mapping, cameras[times[number]], numbers, *parents, width, height)
        pairs = zip(prediction, residual, strict=True)
        return [np.vectorize(spec.reconstructed)(*pair).tolist() for pair in pairs]

    @cache
    def picture(number):
        if hasattr(mapping, "depth_tolerance"):
            projector = spec.view_projector(mapping, cameras[times[number]], width, height)
        else:
            projector = spec.atlas_projector(mapping, cameras)
        return Record(planes=planes(number), projector=projector)

    return [
        partial(_drawn, spec, frame, cameras[frame], times, mapping, picture) for frame in range(frame_count)
    ]


def _drawn(spec, frame, camera, times, mapping, picture):
    earlier, later, weight = spec.blend(frame, times)
    raster, (height, width) = spec.rasterize(camera, spec.W, spec.H), np.shape(picture(earlier).planes[0])
    mixed, _ = spec.blended(raster, picture(earlier), picture(later), weight, width, height)
    if getattr(mapping, "soft_edges", False) and frame not in times:
        mixed[0] = spec.softened(mixed[0], raster, mapping)
    return _postprocessed(spec, mixed, camera)


def _postprocessed(spec, planes, camera):
    def value(plane, shift, x, y):
        if plane == 0:
            return spec.postprocessed_luma(planes[0], x, y, camera)
        offset = camera.offset_u if plane == 1 else camera.offset_v
        return spec.postprocessed_chroma(planes[plane][y >> shift][x >> shift], offset, camera)

    return _planes(spec, value)


def _layers(spec, bodies, count):
    spec.pictures, spec.latest, learnt = {}, {}, {}
    for layer, body in enumerate(bodies):
        (headers,), tiles = take(body, 1)
        begin(spec, headers).contexts.update(learnt)
        for picture in map(spec.pictures.get, spec.decode_layer(layer, count)):
            if picture.coded:
                picture.tiles, tiles = tiles[: picture.length], tiles[picture.length :]
        learnt = dict(spec.contexts)


def _layered(spec, cameras, head, *layers):
    (width, height, count, dilation, sequence_header), mapped = take(head, 5)
    frame_count = len(cameras)
    times, spec.borders, mapping = begin(spec, mapped).decode_mapping(frame_count, count)
    spec.seq = sequence_fields(sequence_header, width, height)
    _layers(spec, layers, count)
    av1 = Av1Slots(spec, sequence_header)

    @cache
    def view(number):
        return spec.block_view(cameras[times[number]], mapping, dilation, width, height)

    def references(number, p):
        blocks = [[(x, y) for x in range(width // 2)] for y in range(height // 2)]
        motions = [
            [
                [spec.block_motion(view(number), view(parent), mapping, *block) for block in row]
                for row in blocks
            ]
            for parent in p.parents
        ]
        moved = [
            spec.moved_parent(planes(n), one, width, height)
            for n, one in zip(p.parents, motions, strict=True)
        ]
        drawn = [spec.blended_parents(number, p, moved, motions), *moved] if len(moved) == 2 else moved
        return [
            spec.filtered(one, *by, width, height) if by else one
            for one, by in zip(drawn, p.filters, strict=False)
        ]

    @cache
    def planes(number):
        p = spec.pictures[number]
        return av1.decode(p, references(number, p)) if p.coded else references(number, p)[0]

    @cache
    def picture(number):
        return Record(
            planes=planes(number),
            projector=spec.view_projector(mapping, cameras[times[number]], width, height),
        )

    def draw(frame):
        if frame in times:
            return _postprocessed(spec, _stretched(spec, planes(times.index(frame))), cameras[frame])
        return _drawn(spec, frame, cameras[frame], times, mapping, picture)

    return [partial(draw, frame) for frame in range(frame_count)]
