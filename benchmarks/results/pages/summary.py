"""The README's figures, and the record of what gave them all."""

from collections import Counter
from collections.abc import Sequence

from benchmarks.results import clips
from benchmarks.results.pages import speed
from benchmarks.results.pages.cells import NOT_MEASURED, Figure, covered_mean, span, table
from benchmarks.results.pages.compression import against_jpeg, lost_points
from benchmarks.results.pages.ratios import PEERS, clip_ratios
from benchmarks.results.plan import PARTS
from benchmarks.results.store import Store


def _row(title: str, figures: Sequence[Figure], pattern: str = "{:.2f}", mark: str = "") -> list[str]:
    return [f"{mark}{title}{mark}", covered_mean(figures, f"{mark}{pattern}{mark}"), span(figures, pattern)]


def headline(store: Store) -> str:
    def timed(cell: speed.Cell) -> list[Figure]:
        return [cell(store, clip) for clip in clips.TIMED]

    finest, low = clips.at_crf(min(clips.ORDINARY_CRFS)), clips.LOW_CRFS[:1]
    rows = [
        _row("Rigid clips that it was not tuned on", clip_ratios(store, clips.HELD_OUT), mark="**"),
        _row("The same, against libaom in two passes", clip_ratios(store, clips.HELD_OUT, "libaom")),
        _row("Rigid clips that it was tuned on", clip_ratios(store, clips.RIGID)),
        _row("Product spins", clip_ratios(store, clips.SPINS)),
        _row("Moving things, or no depth", clip_ratios(store, clips.NOT_RIGID)),
        _row("Rigid clips and a spin, at a low rate", clip_ratios(store, clips.LOW_RATE, crfs=low)),
    ]
    others = [
        _row(
            "Bytes of a spin's source JPEGs, over its file's",
            [against_jpeg(store, c, finest) for c in clips.SPINS],
            "{:.1f}",
        ),
        _row("Time to encode, over SVT-AV1's", timed(speed.ENCODE_TIME), "{:.1f}"),
        _row("The same with `--preset fast`", timed(speed.FAST_TIME), "{:.1f}"),
        _row("Time to decode, over dav1d's", timed(speed.DECODE_TIME), "{:.1f}"),
        _row("A first seek, times as fast as AV1's", timed(speed.SEEK_SPEED)),
    ]
    parts = [
        table(["Bytes over SVT-AV1's, at equal PSNR", "Mean", "Range"], rows),
        table(["Other measures", "Mean", "Range"], others),
    ]
    lost, count = lost_points(store)
    if lost:
        worst, clip, _, peer, measure = lost[0]
        parts.append(
            f"It [loses](docs/results.md#losses) {len(lost)} of {count} comparisons. The worst is `{clip}`, "
            f"with {worst:.2f} times the bytes of {peer} at equal {measure}."
        )
    return "\n\n".join(parts)


def provenance(store: Store) -> str:
    """Curves that came with the footage were not measured on any of these."""
    labels = {key: one["setup"] for key, one in store.measurements.items() if "from" not in one}
    rows = []
    for label, count in Counter(labels.values()).most_common():
        setup, keys = store.setups[label], {key for key in labels if labels[key] == label}
        parts = [part for part, jobs in PARTS.items() if keys & {f"{clip}: {name}" for clip, name in jobs}]
        machine = "{cores} cores of {processor}, {memory_gb} GB, {system}".format(**setup["machine"])
        libraries = ", ".join(f"{name} {version}" for name, version in setup["libraries"].items())
        rows.append([setup["commit"], f"{count}: {', '.join(parts)}", machine, libraries])
    return table(["Commit", "Measurements", "Machine", "Libraries"], rows or [[NOT_MEASURED]])


def peer_commands(store: Store) -> str:
    found = Counter(
        (peer, f"`{one['command']}`", one["version"])
        if "command" in one
        else (peer, "From `anchors.json`", "")
        for peer in PEERS
        for clip in clips.EVERY_CLIP
        if (one := store.get(clip, peer))
    )
    rows = [[*settings, count] for settings, count in found.items()]
    return table(["Peer", "Command, at level N", "Version", "Clips"], rows or [[NOT_MEASURED]])


BLOCKS = {"headline": headline, "provenance": provenance, "peer-commands": peer_commands}
