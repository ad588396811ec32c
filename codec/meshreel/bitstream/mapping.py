"""How a shot's pictures meet its mesh: their times, the borders, and the atlas or view mapping."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from meshreel.bitstream.container import UPGRADE
from meshreel.bitstream.entropy import ONE, Coder, Decoder, Encoder
from meshreel.bitstream.limits import (
    MAX_CHARTS,
    MAX_MARGIN,
    MAX_PLACEMENT,
    MAX_SIDE,
    ROWS_PER_BYTE,
    within,
    within_real,
)
from meshreel.scene.model import CHART_UNIT, AtlasMapping, Mapping, ViewMapping
from meshreel.scene.reel import Borders
from meshreel.support.arrays import Ints
from meshreel.support.errors import FormatError

CHARTS_PER_VERTEX = 3  # the latest that a vertex remembers
MAX_GRID_BITS = 7
PLACEMENT_MEMORY = 16
MAX_TOLERANCE = 1 - 2.0**-24  # the float32 below one
FILLS_UNSEEN, SOFT_EDGES = 1, 2  # the bits of a view mapping's tools


@dataclass(frozen=True)
class Texturing:
    picture_frames: Ints
    borders: Borders
    mapping: Mapping


def write_texturing(texturing: Texturing, faces: Ints, frame_count: int) -> bytes:
    """`faces` are as a reader will get them, and an atlas lists its charts in that order."""
    encoder = Encoder()
    mapping = _code_texturing(encoder, texturing, faces, frame_count).mapping
    return encoder.finish(
        len(mapping.placements) // ROWS_PER_BYTE if isinstance(mapping, AtlasMapping) else 0
    )


def read_texturing(data: bytes, faces: Ints, frame_count: int, picture_count: int) -> Texturing:
    blank = Texturing(np.zeros(picture_count, np.int32), Borders(), ViewMapping(0.0))
    chart_limit = min((len(data) + 1) * ROWS_PER_BYTE - 1, MAX_CHARTS)
    return _code_texturing(Decoder(data), blank, faces, frame_count, chart_limit)


def _code_texturing(
    coder: Coder, given: Texturing, faces: Ints, frame_count: int, chart_limit: int = MAX_CHARTS
) -> Texturing:
    picture_frames = _code_picture_frames(coder, given.picture_frames, frame_count)
    borders = Borders(*(_code_border(coder, width) for width in given.borders))
    mapping = given.mapping
    if coder.flag("atlas", isinstance(mapping, AtlasMapping)):
        _code_tools(coder, 0, known=0)
        count = len(mapping.placements) if isinstance(mapping, AtlasMapping) else 0
        count = within("the chart count", coder.number("charts", count), min(len(faces), 1), chart_limit)
        if not isinstance(mapping, AtlasMapping):
            mapping = AtlasMapping(*(np.zeros(s, np.int32) for s in (len(faces), count, (count, 6), 6)))
        mapping = _code_atlas(coder, mapping, faces, frame_count)
    elif isinstance(mapping, ViewMapping):
        mapping = _code_view(coder, mapping)
    return Texturing(picture_frames, borders, mapping)


def _code_tools(coder: Coder, given: int, known: int) -> int:
    """A later tool takes a new bit, and may change all that follows it in the part."""
    tools = coder.number("tools", given)
    if tools & ~known:
        raise FormatError(f"the shot uses unknown coding tools ({tools & ~known:#x}): {UPGRADE}")
    return tools


def _code_view(coder: Coder, given: ViewMapping) -> ViewMapping:
    tools = FILLS_UNSEEN * given.fills_unseen | SOFT_EDGES * given.soft_edges
    tools = _code_tools(coder, int(tools), known=FILLS_UNSEEN | SOFT_EDGES)
    tolerance = within_real("the depth tolerance", coder.real(given.depth_tolerance), 0.0, MAX_TOLERANCE)
    margin = coder.uniform(MAX_MARGIN + 1, within("the margin", int(given.margin), 0, MAX_MARGIN))
    return ViewMapping(tolerance, margin, bool(tools & FILLS_UNSEEN), bool(tools & SOFT_EDGES))


def _code_border(coder: Coder, width: int) -> int:
    return within("a border", coder.number("a border", int(width)), 0, MAX_SIDE)


def _code_picture_frames(coder: Coder, given: Ints, frame_count: int) -> Ints:
    """Code each gap against the gap before."""
    frames = []
    last, gap, change = -1, 1, 0
    for frame in given.tolist():
        change = coder.signed(("gap", (change > 0) - (change < 0)), frame - last - gap)
        gap += change
        last = within("a picture's frame", last + gap, last + 1, frame_count - 1)
        frames.append(last)
    return np.array(frames, np.int32)


def _code_atlas(coder: Coder, given: AtlasMapping, faces: Ints, frame_count: int) -> AtlasMapping:
    frames: list[int] = []
    for frame in given.chart_frames.tolist():
        if coder.writing:
            within("a chart's frame", frame, 0, frame_count - 1)
        again = bool(frames) and coder.flag("same frame", frame == frames[-1])
        frames.append(frames[-1] if again else coder.uniform(frame_count, frame))
    placements = _code_placements(coder, np.vstack([given.placements, given.backdrop]))
    charts = _code_charts(coder, given.chart_of_face, faces, len(frames))
    return AtlasMapping(charts, np.array(frames, np.int32), placements[:-1], placements[-1])


def _code_placements(coder: Coder, given: Ints) -> Ints:
    """Most charts are only scaled, much like the others, and packed on a coarse grid."""
    shared = int(np.bitwise_or.reduce(given[:, [2, 5]], axis=None)) | 1 << MAX_GRID_BITS
    grid = coder.uniform(MAX_GRID_BITS + 1, (shared & -shared).bit_length() - 1)
    rows, means, spreads = [], [CHART_UNIT * ONE, 0, 0] * 2, [CHART_UNIT * ONE // 4] * 6
    for index, (a, b, c, d, e, f) in enumerate(given.tolist()):
        row = [a, 0, c >> grid, 0, e, f >> grid]
        for part in (0, 4, 2, 5):
            row[part] = coder.near("placement", row[part], means[part], spreads[part])
            miss, weight = row[part] * ONE - means[part], min(index + 2, PLACEMENT_MEMORY)
            means[part] += miss // weight
            spreads[part] += (abs(miss) - spreads[part]) // weight
        row[1] = coder.signed("b", b)
        row[3] = row[1] + coder.signed(("d", row[1] == 0), d - row[1])
        row[2], row[5] = row[2] << grid, row[5] << grid
        rows.append([within("a placement", value, -MAX_PLACEMENT, MAX_PLACEMENT) for value in row])
    return np.array(rows, np.int32)


def _code_charts(coder: Coder, given: Ints, faces: Ints, chart_count: int) -> Ints:
    """Offer each face the charts already seen at its corners, those at most corners first."""
    for chart in (given.min(), given.max()) if len(given) else ():
        within("a face's chart", int(chart), 0, chart_count - 1)
    if chart_count == 1:
        return np.zeros(len(faces), np.int32)
    seen: dict[int, list[int]] = {}
    charts = []
    for corners, chart in zip(faces.tolist(), given.tolist(), strict=True):
        around = [seen.get(vertex, []) for vertex in corners]
        offers = Counter(offer for at_corner in around for offer in at_corner).most_common()
        for rank, (offer, votes) in enumerate(offers):
            rival = offers[rank + 1][1] if rank + 1 < len(offers) else 0
            if coder.flag(("chart", rank > 0, votes, rival, not around[2]), chart == offer):
                chart = offer
                break
        else:
            chart = coder.uniform(chart_count, chart)
        charts.append(chart)
        for vertex, at_corner in zip(corners, around, strict=True):
            seen[vertex] = [chart, *(other for other in at_corner if other != chart)][:CHARTS_PER_VERTEX]
    return np.array(charts, np.int32)
