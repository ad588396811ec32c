"""The tables of docs/results.md."""

from collections.abc import Sequence
from functools import partial

from benchmarks.results import clips
from benchmarks.results.clips import LOW_CRFS, ORDINARY_CRFS, at_crf
from benchmarks.results.pages.cells import (
    NOT_MEASURED,
    Figure,
    absence,
    clip_rows,
    code,
    covered_mean,
    numbers,
    shown,
    table,
)
from benchmarks.results.pages.ratios import ANCHOR, PEERS, clip_ratios, curve, over_own_curve, ratio
from benchmarks.results.store import Figures, Store
from meshreel.tools.bench.curves import bd_rate

SETS = {"Not tuned on": clips.HELD_OUT, "The rigid set": clips.RIGID, "The spins": clips.SPINS}


def against_jpeg(store: Store, clip: str, name: str) -> Figure:
    ours, jpeg = store.get(clip, name), store.get(clip, "JPEG frames")
    return jpeg["bytes"] / ours["bytes"] if ours and jpeg else absence(store, clip, name)


def ordinary(some: Sequence[str], store: Store) -> str:
    by_psnr, by_vmaf = clip_ratios(store, some), clip_ratios(store, some, measure="vmaf")
    rows = [
        [code(clip), shown(psnr), shown(vmaf), *(_point(store, clip, at_crf(crf)) for crf in ORDINARY_CRFS)]
        for clip, psnr, vmaf in zip(some, by_psnr, by_vmaf, strict=True)
    ]
    head = ["Clip", "Ratio", "At equal VMAF", *(f"At the {at_crf(crf)}" for crf in ORDINARY_CRFS)]
    return table(
        head, [*rows, ["**Mean**", *(covered_mean(one, "**{:.2f}**") for one in (by_psnr, by_vmaf))]]
    )


def _point(store: Store, clip: str, name: str) -> str:
    if not (ours := store.get(clip, name)):
        return absence(store, clip, name)
    modelled = ours["modelled_frames"] / ours["frames"]
    return (
        f"{ours['bytes'] / 1000:,.0f} kB, {ours['psnr']:.1f} dB (worst {ours['worst_psnr']:.1f}), "
        f"VMAF {ours['vmaf']:.0f}: {shown(ratio(store, clip, name), '**{:.2f}**')}"
        + ("" if modelled == 1 else f", {modelled:.0%} modelled" if modelled else ", plain")
    )


def spins_and_jpeg(store: Store) -> str:
    def row(clip: str) -> list[str]:
        jpeg = store.get(clip, "JPEG frames")
        times = (shown(against_jpeg(store, clip, at_crf(crf)), "{:.1f}:1") for crf in ORDINARY_CRFS)
        return [code(clip), f"{jpeg['bytes'] / 1000:,.0f} kB" if jpeg else NOT_MEASURED, *times]

    head = ["Clip", "JPEG frames", *(f"At the {at_crf(crf)}" for crf in ORDINARY_CRFS)]
    return table(head, map(row, clips.SPINS))


def low_rates(store: Store) -> str:
    rows = [[code(clip), *(_point(store, clip, at_crf(crf)) for crf in LOW_CRFS)] for clip in clips.LOW_RATE]
    means = (covered_mean(clip_ratios(store, clips.LOW_RATE, crfs=[crf]), "**{:.2f}**") for crf in LOW_CRFS)
    return table(["Clip", *(f"At the {at_crf(crf)}" for crf in LOW_CRFS)], [*rows, ["**Mean**", *means]])


def peers(store: Store) -> str:
    rows = [
        [name, *(covered_mean(clip_ratios(store, some, peer)) for peer in PEERS)]
        for name, some in SETS.items()
    ]
    return table(["Ratio at ordinary quality", *PEERS], rows)


def strong_peers(store: Store) -> str:
    crfs, rows = sorted(ORDINARY_CRFS + LOW_CRFS[:1], reverse=True), []
    for peer in ("libaom", "VVenC"):
        for clip in clips.EVERY_CLIP:
            if theirs := curve(store, clip, peer):
                change = bd_rate(theirs, curve(store, clip, ANCHOR))
                own = NOT_MEASURED if change is None else f"{1 + change / 100:.2f}"
                ours = (shown(ratio(store, clip, at_crf(crf), peer)) for crf in crfs)
                rows.append([peer + "*" * ("from" in store.get(clip, peer)), code(clip), own, *ours])
    head = [
        "Peer",
        "Clip",
        "Its bytes over SVT-AV1's",
        *(f"Our ratio to it, at the {at_crf(c)}" for c in crfs),
    ]
    return table(head, rows or [[NOT_MEASURED]])


def lost_points(store: Store) -> tuple[list[tuple[float, str, int, str, str]], int]:
    """Return each comparison that a peer wins, the worst first, and the count of all comparisons."""
    every = [
        (ratio(store, clip, at_crf(crf), peer, measure), clip, crf, peer, measure.upper())
        for clip in clips.EVERY_CLIP
        for crf in ORDINARY_CRFS + LOW_CRFS
        for peer in PEERS
        for measure in ("psnr", "vmaf")
    ]
    known = [one for one in every if numbers(one[:1])]
    return sorted((one for one in known if one[0] > 1), reverse=True), len(known)


def losses(store: Store) -> str:
    lost, count = lost_points(store)
    if not count:
        return f"{NOT_MEASURED.capitalize()}."
    rows = [
        [code(clip), f"CRF {crf}", peer, measure, f"{value:.2f}"] for value, clip, crf, peer, measure in lost
    ]
    words = f"A peer needs fewer bytes in {len(lost)} of the {count} comparisons that are measured."
    return words + f"\n\n{table(['Clip', 'At the size of', 'Peer', 'At equal', 'Ratio'], rows)}" * bool(lost)


def worst_frames(store: Store) -> str:
    def drop(clip: str, name: str) -> str:
        one = store.get(clip, name)
        return f"{one['worst_psnr']:.1f} of {one['psnr']:.1f}" if one else absence(store, clip, name)

    rows = [[code(clip), drop(clip, "encode"), drop(clip, "SVT-AV1, timed")] for clip in clips.TIMED]
    return table(["Clip", "meshreel, dB", "SVT-AV1, dB"], rows)


def default_quality(store: Store) -> str:
    def cells(clip: str, one: Figures) -> list[str]:
        return [f"{one['bytes']:,}", f"{one['psnr']:.1f}", f"{one['vmaf']:.1f}"]

    return table(
        ["Clip", "Bytes", "PSNR, dB", "VMAF"], clip_rows(store, clips.TIMED, "encode, quality", cells)
    )


def transparency(store: Store) -> str:
    def cells(clip: str, one: Figures) -> list[str]:
        cost = over_own_curve(store, clip, "with alpha", [at_crf(crf) for crf in ORDINARY_CRFS])
        psnrs = (f"{one[key]:.2f}" for key in ("psnr", "psnr_over_black"))
        return [f"{one['bytes']:,}", *psnrs, f"{one['overlap']:.4f}", shown(cost)]

    head = ["Clip", "Bytes", "Over white, dB", "Over black, dB", "Overlap", "Over the flattened clip's bytes"]
    return table(head, clip_rows(store, clips.TRANSPARENT, "with alpha", cells))


def one_texture(store: Store) -> str:
    def cells(clip: str, one: Figures) -> list[str]:
        jpeg = shown(against_jpeg(store, clip, "one texture"), "{:,.0f}:1")
        return [f"{one['bytes']:,}", f"{one['psnr']:.2f}", jpeg, shown(ratio(store, clip, "one texture"))]

    head = ["Clip", "Bytes", "PSNR, dB", "Against JPEG frames", "Ratio"]
    return table(head, clip_rows(store, clips.ONE_TEXTURE_BYTES, "one texture", cells))


BLOCKS = {
    "held-out": partial(ordinary, clips.HELD_OUT),
    "rigid": partial(ordinary, clips.RIGID),
    "spins": partial(ordinary, clips.SPINS),
    "not-rigid": partial(ordinary, clips.NOT_RIGID),
    "spins-and-jpeg": spins_and_jpeg,
    "low-rates": low_rates,
    "peers": peers,
    "strong-peers": strong_peers,
    "losses": losses,
    "worst-frames": worst_frames,
    "default-quality": default_quality,
    "transparency": transparency,
    "one-texture": one_texture,
}
