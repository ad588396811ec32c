"""Sampling pictures between their texels.

A picture is doubled once with a long filter, then sampled bilinearly: nearly as sharp as a bicubic
filter, at a quarter of the fetches.
"""

from typing import NamedTuple

import numpy as np

from meshreel.render.simd import (
    SIMD_WIDTH,
    Simd,
    by_turns,
    clamped,
    counting,
    gather_two,
    load,
    load_shorts,
    load_shorts_to_end,
    prefetch,
    store,
    store_most,
    whole_vectors,
)
from meshreel.scene.video import Picture, Size
from meshreel.support.arrays import Ints, Samples
from meshreel.support.compiled import filling_kernel, inner_kernel, kernel

POSITION_BITS = 6  # positions count 64ths of a luma texel
SAMPLE_BITS = 10  # fractional bits of a sampled value
MARGIN = 2  # samples around the doubled luma
LEAD = 2  # samples that the filter reads before a row's first
TWO_BYTES = 0x00FF00FF  # two samples in one number, with room for each to be weighted


class Doubled(NamedTuple):
    """Planes at twice their density. The picture's own samples are at even positions. Rows are padded."""

    luma: Samples  # within a margin that repeats the picture's edge, so that a block may lie across that
    chroma: Samples  # U and V by turns, so that one fetch brings both


def doubled(picture: Picture) -> Doubled:
    y, u, v = map(np.ascontiguousarray, picture)
    luma = np.empty((2 * len(y) + 2 * MARGIN, whole_vectors(y.shape[1] + MARGIN)), np.uint16)
    chroma = np.empty((2 * len(u) + 1, 2 * whole_vectors(u.shape[1] + 1)), np.uint16)
    _double(y, u, v, np.zeros((2, luma.shape[1] + 2 * SIMD_WIDTH), np.int16), luma, chroma)
    return Doubled(luma.view(np.uint8), chroma.view(np.uint8))


def doubled_planes(picture: Picture) -> Picture:
    """Return the doubled planes apart, each of (2 h + 1, 2 w + 1) samples."""
    luma, chroma = doubled(picture)
    width = picture.size.width
    luma = luma[MARGIN:-1, MARGIN : MARGIN + 2 * width + 1]
    planes = luma, chroma[:, 0 : 2 * width + 2 : 2], chroma[:, 1 : 2 * width + 2 : 2]
    return Picture(*map(np.ascontiguousarray, planes))


def blank_picture(size: Size) -> Picture:
    """Return unset planes of an even size. Rows go in order, each spilling its last lanes into the next."""
    return Picture(*(np.empty((size.height // n + SIMD_WIDTH, size.width // n), np.uint8) for n in (1, 2, 2)))


def without_spill(picture: Picture) -> Picture:
    """Return a `blank_picture` at its own size."""
    return Picture(*(plane[:-SIMD_WIDTH] for plane in picture))


def stretch(picture: Picture, size: Size) -> Picture:
    """Resample a picture to an even `size`."""
    if picture.size == size:
        return picture
    columns, rows = (_positions(old, new) for old, new in zip(picture.size, size, strict=True))
    columns, result = np.pad(columns, (0, 2 * SIMD_WIDTH)), blank_picture(size)
    _sample_grid(doubled(picture), columns, columns[::2].copy(), rows, result)
    return without_spill(result)


def _positions(old: int, new: int) -> Ints:
    unit = 1 << POSITION_BITS
    return np.clip(((2 * np.arange(new) + 1) * old - new) * unit // (2 * new), 0, (old - 1) * unit).astype(
        np.int32
    )


@inner_kernel
def _half(outer: Simd, middle: Simd, inner: Simd) -> Simd:
    """Six-tap Lanczos interpolation, given the sums of the samples at each distance."""
    return clamped(39 * inner - 9 * middle + 2 * outer + 32 >> 6, 0, 255)


@inner_kernel
def _half_across(rows: Ints, at: int) -> Simd:
    """Interpolate between the sample `at` and the next."""
    return _half(
        load_shorts(rows, at - 2) + load_shorts(rows, at + 3),
        load_shorts(rows, at - 1) + load_shorts(rows, at + 2),
        load_shorts(rows, at) + load_shorts(rows, at + 1),
    )


@inner_kernel
def _double_down(plane: Samples, y: int, rows: Ints, row: int) -> None:
    """Put row `y` of the plane at twice its height in a `row`, from column LEAD, with its ends repeated."""
    last, width = plane.shape[0] - 1, plane.shape[1]
    own, start = min(y >> 1, last), row * rows.shape[1] + LEAD
    a, b, c = max((y >> 1) - 2, 0) * width, max((y >> 1) - 1, 0) * width, own * width
    d, e, f = min(own + 1, last) * width, min(own + 2, last) * width, min(own + 3, last) * width
    for x in range(0, width, SIMD_WIDTH):
        value = load_shorts_to_end(plane, c + x)
        if y & 1:
            value = _half(
                load_shorts_to_end(plane, a + x) + load_shorts_to_end(plane, f + x),
                load_shorts_to_end(plane, b + x) + load_shorts_to_end(plane, e + x),
                value + load_shorts_to_end(plane, d + x),
            )
        store(rows, start + x, value)
    rows[row, 0] = rows[row, 1] = rows[row, LEAD]
    store(rows, start + width, load_shorts(rows, 0) * 0 + rows[row, LEAD + width - 1])


@filling_kernel
def _double(y: Samples, u: Samples, v: Samples, rows: Ints, luma: Ints, chroma: Ints) -> None:
    """A number in `luma` holds a sample and the half-way one after it, and one in `chroma` a U and a V."""
    height, width = y.shape
    for row in range(luma.shape[0]):
        _double_down(y, min(max(row - MARGIN, 0), 2 * height - 2), rows, 0)
        for x in range(0, width, SIMD_WIDTH):
            both = load_shorts(rows, LEAD + x) | _half_across(rows, LEAD + x) << 8
            store_most(luma, row * luma.shape[1] + 1 + x, both, width - x)
        luma[row, 0] = rows[0, LEAD] * 0x101
        luma[row, width] = luma[row, width + 1] = rows[0, LEAD + width] * 0x101
    for row in range(chroma.shape[0]):
        for side in range(2):
            _double_down(v if side else u, row, rows, side)
        for x in range(0, u.shape[1] + 1, SIMD_WIDTH):
            blue, red = LEAD + x, rows.shape[1] + LEAD + x
            whole = load_shorts(rows, blue) | load_shorts(rows, red) << 8
            half = _half_across(rows, blue) | _half_across(rows, red) << 8
            store(chroma, row * chroma.shape[1] + 2 * x, by_turns(whole, half))


@inner_kernel
def _bilinear(upper: Simd, lower: Simd, right: Simd, down: Simd) -> Simd:
    """`upper` and `lower` hold their left and right samples as TWO_BYTES. The weights count 32nds."""
    both = (upper << 5) + (lower - upper) * down
    left = both & 0xFFFF
    return (left << 5) + ((both >> 16) - left) * right


@inner_kernel
def _fetch_ahead(plane: Samples, at: Simd) -> None:
    """Ask for what the row after next will likely read. A gather that misses the cache stalls everything."""
    prefetch(plane, at + 4 * plane.shape[1])
    prefetch(plane, at + 5 * plane.shape[1])


@inner_kernel
def sample_luma(luma: Samples, columns: Simd, rows: Simd) -> Simd:
    at = ((rows >> 5) + MARGIN) * luma.shape[1] + (columns >> 5) + MARGIN
    _fetch_ahead(luma, at)
    upper, lower = gather_two(luma, at, luma.shape[1])
    upper, lower = upper & 255 | (upper & 0xFF00) << 8, lower & 255 | (lower & 0xFF00) << 8
    return _bilinear(upper, lower, columns & 31, rows & 31)


@inner_kernel
def sample_chroma(chroma: Samples, columns: Simd, rows: Simd) -> tuple[Simd, Simd]:
    """Return U and V at positions in the luma plane."""
    at = (rows >> 6) * chroma.shape[1] + (columns >> 6 << 1)
    _fetch_ahead(chroma, at)
    upper, lower = gather_two(chroma, at, chroma.shape[1])
    right, down = columns >> 1 & 31, rows >> 1 & 31
    u = _bilinear(upper & TWO_BYTES, lower & TWO_BYTES, right, down)
    return u, _bilinear(upper >> 8 & TWO_BYTES, lower >> 8 & TWO_BYTES, right, down)


@inner_kernel
def rounded(value: Simd, bits: int) -> Simd:
    return (value + (1 << bits - 1)) >> bits


@kernel
def _sample_grid(source: Doubled, columns: Ints, even_columns: Ints, rows: Ints, result: Picture) -> None:
    width = result.y.shape[1]
    for y in range(len(rows)):
        row = counting() * 0 + rows[y]
        for x in range(0, width, SIMD_WIDTH):
            luma = sample_luma(source.luma, load(columns, x), row)
            store(result.y, y * width + x, rounded(luma, SAMPLE_BITS))
        for x in range(0, 0 if y % 2 else width // 2, SIMD_WIDTH):
            u, v = sample_chroma(source.chroma, load(even_columns, x), row)
            store(result.u, y * width // 4 + x, rounded(u, SAMPLE_BITS))
            store(result.v, y * width // 4 + x, rounded(v, SAMPLE_BITS))
