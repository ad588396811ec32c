"""The tables of docs/performance.md."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from benchmarks.results import clips
from benchmarks.results.clips import EXCERPTS, TIMED, at_crf
from benchmarks.results.pages.cells import NOT_MEASURED, Figure, absence, code, covered_mean, shown, table
from benchmarks.results.pages.ratios import over_own_curve
from benchmarks.results.store import Store

Cell = Callable[[Store, str], Figure]
SVT = "SVT-AV1, timed"
MEDIUM_CURVE = ("encode", *map(at_crf, clips.ORDINARY_CRFS))


class Row(NamedTuple):
    title: str
    cell: Cell
    aim: str = ""
    pattern: str = "{:.2f}"
    has_mean: bool = True


def value(name: str, key: str = "seconds") -> Cell:
    return lambda store, clip: one[key] if (one := store.get(clip, name)) else absence(store, clip, name)


def over(name: str, other: str, key: str = "seconds", other_key: str | None = None) -> Cell:
    def cell(store: Store, clip: str) -> Figure:
        above, below = store.get(clip, name), store.get(clip, other)
        if not store.are_comparable(above, below):
            return absence(store, clip, name)
        return above[key] / below[other_key or key]

    return cell


def bytes_over_medium(name: str) -> Cell:
    return partial(over_own_curve, name=name, others=MEDIUM_CURVE)


def same_bytes(way: str) -> Cell:
    def cell(store: Store, clip: str) -> Figure:
        two, one = store.get(clip, way), store.get(clip, f"{way}, one core")
        if not store.are_comparable(two, one):
            return NOT_MEASURED
        return "yes" if two["sha256"] == one["sha256"] else "**no**"

    return cell


ENCODE_TIME, FAST_TIME = over("encode", SVT), over("encode, fast", SVT)
DECODE_TIME = over("decode", "decode", other_key="dav1d_seconds")
SEEK_SPEED = over("decode", "decode", "dav1d_seek_seconds", "seek_seconds")

ENCODING = (
    Row("SVT-AV1, s", value(SVT), pattern="{:.1f}", has_mean=False),
    Row("Time, over SVT-AV1's", ENCODE_TIME, "6; 10 on any clip", "{:.1f}"),
    Row("`--preset fast`: the same", FAST_TIME, "3", "{:.1f}"),
    Row("Its bytes over `medium`'s", bytes_over_medium("encode, fast"), "1.10"),
    Row("`--preset slow`: time, over SVT-AV1's", over("encode, slow", SVT), pattern="{:.1f}"),
    Row("Its bytes over `medium`'s", bytes_over_medium("encode, slow"), "0.95"),
    Row("Time of `--size`, over `--quality`'s", over("encode", "encode, quality"), "1.3"),
    Row("`--psnr`: the same", over("encode, psnr", "encode, quality"), "1.3"),
    Row("`--vmaf`: the same", over("encode, vmaf", "encode, quality"), "1.3"),
    Row("Bytes of `--quality`, over `--size`'s", over("encode, quality", "encode", "bytes")),
    Row("Time of `auto`, over `model`'s", over("encode, auto", "encode"), "1.1"),
    Row("Two cores, times as fast as one", over("encode, one core", "encode"), "1.7"),
    Row("The same file on both", same_bytes("encode"), "yes", has_mean=False),
    Row("Memory, MB", value("encode", "memory_mb"), pattern="{:,}", has_mean=False),
    Row("Temporary disk, MB", value("encode", "disk_mb"), pattern="{:,}", has_mean=False),
)
DECODING = (
    Row("Frames a second", over("decode", "decode", "frames", "seconds"), pattern="{:.0f}", has_mean=False),
    Row("Time, over dav1d's", DECODE_TIME, "4", "{:.1f}"),
    Row(
        "The same after parsing, and to a Y4M pipe",
        over("decode", "decode", "piped_seconds", "dav1d_piped_seconds"),
        "4",
        "{:.1f}",
    ),
    Row("A file's first seek, times as fast as AV1's", SEEK_SPEED, "5"),
    Row("The same after parsing", over("decode", "decode", "dav1d_seek_seconds", "parsed_seek_seconds"), "5"),
    Row("Two cores, times as fast as one", over("decode, one core", "decode"), "1.7"),
    Row("The same after parsing", over("decode, one core", "decode", "parsed_seconds"), "1.7"),
    Row("The same frames on both", same_bytes("decode"), "yes", has_mean=False),
    Row("Parsing the file, s", value("decode", "parsing_seconds"), has_mean=False),
    Row("The whole command, s", value("decode", "command_seconds"), pattern="{:.1f}", has_mean=False),
    Row("Memory, MB", value("decode", "command_memory_mb"), pattern="{:,}", has_mean=False),
)


def by_clip(rows: Sequence[Row], store: Store) -> str:
    def cells(row: Row) -> list[str]:
        figures = [row.cell(store, clip) for clip in TIMED]
        mean = covered_mean(figures, f"**{row.pattern}**") if row.has_mean else ""
        return [row.title, row.aim, mean, *(shown(figure, row.pattern) for figure in figures)]

    return table(["Measure", "Aim", "Mean", *map(code, TIMED)], map(cells, rows))


def stages(store: Store) -> str:
    seconds = [(store.get(clip, "encode") or {}).get("stage_seconds", {}) for clip in TIMED]
    names = dict.fromkeys(name for one in seconds for name in one)
    rows = [
        [name, *(f"{one.get(name, 0):.1f}" if one else NOT_MEASURED for one in seconds)] for name in names
    ]
    return table(["Stage, s", *map(code, TIMED)], rows or [[NOT_MEASURED]])


def waits(store: Store) -> str:
    def compiling(command: str) -> str:
        if not (runs := store.get(clips.FIRST_RUN_CLIP, "first runs")):
            return absence(store, clips.FIRST_RUN_CLIP, "first runs")
        return f"{runs[f'first_{command}_seconds'] - runs[f'second_{command}_seconds']:.1f} s"

    spin = clips.PUBLISHED[0]
    seconds, times = value("publish")(store, spin), over("publish", SVT)(store, spin)
    rows = [
        ["Compiling, in the first decode", "8 s", compiling("decode")],
        ["Compiling, in the first encode", "30 s", compiling("encode")],
        [f"`publish` of {code(spin)}, from its folder", "45 s", shown(seconds, "{:.0f} s")],
        ["The same, over SVT-AV1's time", "8, if that is more", shown(times, "{:.1f}")],
    ]
    return table(["Measure", "Aim", "Figure"], rows)


def _excerpt_cells(name: str) -> list[tuple[Cell, str]]:
    encode, decode = f"encode, {name}", f"decode, {name}"
    return [
        (value(encode), "{:.0f}"),
        (value(encode, "memory_mb"), "{:,}"),
        (value(encode, "disk_mb"), "{:,}"),
        (over(decode, decode, "frames", "seconds"), "{:.1f}"),
        (value(decode, "command_memory_mb"), "{:,}"),
    ]


def excerpts(store: Store) -> str:
    rows = [
        [
            f"{frames:,} frames of {code(clip)}" + (f", enlarged to {name}" if size else ""),
            *(shown(cell(store, clip), pattern) for cell, pattern in _excerpt_cells(name)),
        ]
        for name, (clip, frames, size) in EXCERPTS.items()
    ]
    head = ["Clip", "Encode, s", "Memory, MB", "Temporary disk, MB", "Decode, frames a second", "Memory, MB"]
    return table(head, rows)


def length(store: Store) -> str:
    def growth(way: str, key: str) -> str:
        return shown(over(f"{way}, ten times as long", f"{way}, short", key)(store, EXCERPTS["short"][0]))

    rows = [
        ["Time", "10.5", growth("encode", "seconds"), growth("decode", "seconds")],
        ["Memory", "1.15", growth("encode", "memory_mb"), growth("decode", "command_memory_mb")],
    ]
    return table(["Ten times the length", "Aim", "Encode", "Decode"], rows)


BLOCKS = {
    "encoding": partial(by_clip, ENCODING),
    "stages": stages,
    "decoding": partial(by_clip, DECODING),
    "waits": waits,
    "excerpts": excerpts,
    "length": length,
}
