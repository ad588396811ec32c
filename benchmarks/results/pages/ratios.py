"""meshreel's bytes over those that a peer needs for the same quality."""

from collections.abc import Sequence

from benchmarks.results.clips import ORDINARY_CRFS, at_crf
from benchmarks.results.pages.cells import BEYOND, NOT_MEASURED, Figure, absence, mean_of_all
from benchmarks.results.store import Store
from meshreel.tools.bench.curves import Curve, bytes_needed

ANCHOR = "SVT-AV1"
PEERS = (ANCHOR, "libaom", "VVenC", "x265", "x264")
LEAST_FILL = 0.8  # a file far smaller than was asked for counts as this share of that


def curve(store: Store, clip: str, name: str, measure: str = "psnr") -> Curve:
    points = (store.get(clip, name) or {}).get("points", [])
    return [(point["bytes"], point[measure]) for point in points if point.get(measure)]


def ratio(store: Store, clip: str, name: str, peer: str = ANCHOR, measure: str = "psnr") -> Figure:
    ours, theirs = store.get(clip, name), curve(store, clip, peer, measure)
    if not (ours and theirs and ours[measure]):
        return absence(store, clip, name)
    longer = [*theirs, *curve(store, clip, f"{peer}, finer", measure)]
    needed = bytes_needed(theirs, ours[measure]) or bytes_needed(longer, ours[measure])
    return max(ours["bytes"], LEAST_FILL * ours["asked"]) / needed if needed else BEYOND


def clip_ratios(
    store: Store,
    clips: Sequence[str],
    peer: str = ANCHOR,
    measure: str = "psnr",
    crfs: Sequence[int] = ORDINARY_CRFS,
) -> list[Figure]:
    """A clip has a ratio only once it has one at every size."""
    return [mean_of_all([ratio(store, clip, at_crf(crf), peer, measure) for crf in crfs]) for clip in clips]


def over_own_curve(store: Store, clip: str, name: str, others: Sequence[str]) -> Figure:
    """Return a file's bytes over those that meshreel's `others` of the same clip need for its PSNR."""
    ours = store.get(clip, name)
    points = [one for other in others if store.are_comparable(ours, one := store.get(clip, other))]
    if not ours or len(points) < 2:
        return absence(store, clip, name)
    needed = bytes_needed([(point["bytes"], point["psnr"]) for point in points], ours["psnr"])
    if needed:
        return ours["bytes"] / needed
    return BEYOND if len(points) == len(others) else NOT_MEASURED
