"""Sampling pictures between their texels.

A picture is doubled once with a long filter, then sampled bilinearly: nearly as sharp as a bicubic
filter, at a quarter of the fetches.
"""

from typing import NamedTuple

import cv2
import numpy as np

from meshreel.render.simd import (
    SIMD_WIDTH,
    Simd,
    counting,
    gather_two,
    load,
    prefetch,
    store,
    where,
    whole_vectors,
)
from meshreel.scene.video import Picture, Size
from meshreel.support.arrays import Ints, Samples
from meshreel.support.compiled import kernel, simd_kernel

POSITION_BITS = 6  # positions count 64ths of a luma texel
SAMPLE_BITS = 10  # fractional bits of a sampled value
TWO_BYTES = 0x00FF00FF  # two samples in one number, with room for each to be weighted


class Doubled(NamedTuple):
    """Planes of (2 h + 1, 2 w + 1) samples, whose even positions hold the picture's own. Rows are padded."""

    luma: Samples
    chroma: Samples  # U and V by turns, so that one fetch brings both


def doubled(picture: Picture) -> Doubled:
    y, u, v = map(_padded, picture)
    return Doubled(_double_luma(y).view(np.uint8), _double_chroma(u, v).view(np.uint8))


def doubled_planes(picture: Picture) -> Picture:
    """Return the doubled planes apart, and without padding."""
    luma, chroma = doubled(picture)
    width = picture.size.width
    planes = luma[:, : 2 * width + 1], chroma[:, 0 : 2 * width + 2 : 2], chroma[:, 1 : 2 * width + 2 : 2]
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


def _padded(plane: Samples) -> Samples:
    """Repeat the edge for the filter's taps, and further to the right for whole SIMD vectors."""
    width = plane.shape[1]
    return cv2.copyMakeBorder(
        plane, 2, 4, 2, whole_vectors(width + 1) + SIMD_WIDTH - width - 2, cv2.BORDER_REPLICATE
    )


@simd_kernel
def _half(samples: Samples, at: int, step: int) -> Simd:
    """Six-tap Lanczos interpolation, half-way between the third and the fourth sample from `at`."""
    inner = load(samples, at + 2 * step) + load(samples, at + 3 * step)
    middle = load(samples, at + step) + load(samples, at + 4 * step)
    outer = load(samples, at) + load(samples, at + 5 * step)
    value = (39 * inner - 9 * middle + 2 * outer + 32) >> 6
    value = where(value < 0, 0, value)
    return where(value > 255, 255, value)


@simd_kernel
def _double_down(padded: Samples, y: int, row: Samples) -> None:
    """Fill `row` with row `y` of the plane at twice its height."""
    stride = len(row)
    for x in range(0, stride, SIMD_WIDTH):
        at = y // 2 * stride + x
        store(row, x, _half(padded, at, stride) if y % 2 else load(padded, at + 2 * stride))


@kernel
def _double_luma(padded: Samples) -> Ints:
    result = np.empty((2 * (len(padded) - 6) + 1, padded.shape[1] - SIMD_WIDTH), np.uint16)
    row, stride = np.empty_like(padded[0]), result.shape[1]
    for y in range(len(result)):
        _double_down(padded, y, row)
        for x in range(0, stride, SIMD_WIDTH):
            store(result, y * stride + x, load(row, x + 2) | _half(row, x, 1) << 8)
    return result


@kernel
def _double_chroma(padded_u: Samples, padded_v: Samples) -> Ints:
    result = np.empty((2 * (len(padded_u) - 6) + 1, padded_u.shape[1] - SIMD_WIDTH), np.int32)
    u, v, stride = np.empty_like(padded_u[0]), np.empty_like(padded_v[0]), result.shape[1]
    for y in range(len(result)):
        _double_down(padded_u, y, u)
        _double_down(padded_v, y, v)
        for x in range(0, stride, SIMD_WIDTH):
            whole, half = load(u, x + 2) | load(v, x + 2) << 8, _half(u, x, 1) | _half(v, x, 1) << 8
            store(result, y * stride + x, whole | half << 16)
    return result


@simd_kernel
def _bilinear(upper: Simd, lower: Simd, right: Simd, down: Simd) -> Simd:
    """`upper` and `lower` hold their left and right samples as TWO_BYTES. The weights count 32nds."""
    both = (upper << 5) + (lower - upper) * down
    left = both & 0xFFFF
    return (left << 5) + ((both >> 16) - left) * right


@simd_kernel
def _fetch_ahead(plane: Samples, at: Simd) -> None:
    """Ask for what the row after next will likely read. A gather that misses the cache stalls everything."""
    prefetch(plane, at + 4 * plane.shape[1])
    prefetch(plane, at + 5 * plane.shape[1])


@simd_kernel
def sample_luma(luma: Samples, columns: Simd, rows: Simd) -> Simd:
    at = (rows >> 5) * luma.shape[1] + (columns >> 5)
    _fetch_ahead(luma, at)
    upper, lower = gather_two(luma, at, luma.shape[1])
    upper, lower = upper & 255 | (upper & 0xFF00) << 8, lower & 255 | (lower & 0xFF00) << 8
    return _bilinear(upper, lower, columns & 31, rows & 31)


@simd_kernel
def sample_chroma(chroma: Samples, columns: Simd, rows: Simd) -> tuple[Simd, Simd]:
    """Return U and V at positions in the luma plane."""
    at = (rows >> 6) * chroma.shape[1] + (columns >> 6 << 1)
    _fetch_ahead(chroma, at)
    upper, lower = gather_two(chroma, at, chroma.shape[1])
    right, down = columns >> 1 & 31, rows >> 1 & 31
    u = _bilinear(upper & TWO_BYTES, lower & TWO_BYTES, right, down)
    return u, _bilinear(upper >> 8 & TWO_BYTES, lower >> 8 & TWO_BYTES, right, down)


@simd_kernel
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
