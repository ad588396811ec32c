"""Bytes and quality: the peers' curves, and meshreel at their sizes."""

import json
from collections.abc import Sequence
from functools import partial

import meshreel
from benchmarks.results.clips import LOW_CRFS, ONE_TEXTURE_BYTES, ORDINARY_CRFS, at_crf
from benchmarks.results.measuring.commands import Failed
from benchmarks.results.measuring.lab import OF_A_PEER, Lab, Measure, Unavailable, decoded_quality, quality_of
from benchmarks.results.store import ANCHORS, Figures
from meshreel.media.source import open_source
from meshreel.metrics.jpeg import jpeg_size
from meshreel.tools.bench.measuring import HEADROOM
from meshreel.tools.bench.peers import SVT_AV1, X264, X265, Peer
from meshreel.tools.bench.programs import LIBAOM, VVENC, ProgramPeer

# x264's stored curves take up to a sixth more bytes than it needs, as it does when it cuts slices.
ANCHOR_NAMES = {SVT_AV1: "av1", LIBAOM: "aom", VVENC: "vvc", X265: "hevc", X264: None}
FINER_CRF = 16


def peer_curve(peer: Peer, lab: Lab, clip: str) -> Figures:
    stored = _anchors(lab, clip).get(ANCHOR_NAMES[peer])
    if not stored:
        return _measured_curve(peer, peer.levels, lab, clip)
    points = [
        {"level": point["crf"]} | {key: point[key] for key in ("bytes", "psnr", "vmaf") if key in point}
        for point in stored
    ]
    return {"from": ANCHORS, "points": points}


def _measured_curve(peer: Peer, levels: Sequence[int], lab: Lab, clip: str) -> Figures:
    if isinstance(peer, ProgramPeer) and not peer.is_installed():
        raise Unavailable(f"{peer.encoder} is not on PATH")
    points = []
    with open_source(lab.source(clip)) as source:
        for level in levels:
            try:
                packets = peer.encode(source, source.format.size, level)
            except ValueError as error:
                raise Failed(error) from error
            quality = quality_of(source, peer.decode(packets, source.format.size))
            points.append({"level": level, "bytes": sum(packet.size for packet in packets)} | quality)
    return {"command": peer.command("N"), "version": peer.version(), "points": points}


def jpeg_frames(lab: Lab, clip: str) -> Figures:
    if size := _anchors(lab, clip).get("jpeg_bytes"):
        return {"from": ANCHORS, "bytes": size}
    with open_source(lab.original(clip), audio=False) as original, open_source(lab.source(clip)) as source:
        return {"bytes": original.own_jpeg_bytes or jpeg_size(source)}


def stored_curves(lab: Lab, clips: Sequence[str]) -> list[tuple[str, str]]:
    """Return the peers' curves that came with the footage, and so cost nothing."""
    return [(c, peer.name) for c in clips for peer, key in ANCHOR_NAMES.items() if key in _anchors(lab, c)]


def _anchors(lab: Lab, clip: str) -> Figures:
    path = lab.footage / ANCHORS
    return json.loads(path.read_bytes()).get(clip, {}) if path.exists() else {}


def _size_at(crf: int, lab: Lab, clip: str) -> int:
    (point,) = (point for point in lab.figures(clip, SVT_AV1.name)["points"] if point["level"] == crf)
    return round(HEADROOM * point["bytes"])


def at_size(crf: int, lab: Lab, clip: str) -> Figures:
    return _within(_size_at(crf, lab, clip), lab, clip, at_crf(crf))


def one_texture(lab: Lab, clip: str) -> Figures:
    return _within(ONE_TEXTURE_BYTES[clip], lab, clip, "one texture", "--mode", "model", "--textures", 1)


def _within(size: int, lab: Lab, clip: str, name: str, *flags: object) -> Figures:
    source, reel = lab.source(clip), lab.file(clip, f"{name}.reel")
    figures = lab.encode(source, reel, "--size", size, *flags)
    if figures["bytes"] > size:
        raise Failed(f"asked for at most {size} bytes, and got {figures['bytes']}")
    return {"asked": size} | figures | decoded_quality(source, reel)


def complete_anchors(lab: Lab, clip: str, figures: Figures) -> None:
    """Nothing is extrapolated: a point above SVT-AV1's curve makes that curve longer."""
    lab.figures(clip, "JPEG frames")
    finest = lab.figures(clip, SVT_AV1.name)["points"][-1]
    if any(figures[measure] > finest[measure] for measure in ("psnr", "vmaf") if finest.get(measure)):
        lab.figures(clip, "SVT-AV1, finer")


def with_alpha(lab: Lab, clip: str) -> Figures:
    """At the larger ordinary size, so that its PSNR falls between those of the flattened clip."""
    original, reel = lab.original(clip), lab.file(clip, "alpha.reel")
    figures = lab.encode(original, reel, "--size", _size_at(min(ORDINARY_CRFS), lab, clip))
    white, black = (meshreel.compare(original, reel, matte=matte) for matte in ("white", "black"))
    return figures | {
        "psnr": round(white.psnr, 3),
        "psnr_over_black": round(black.psnr, 3),
        "overlap": black.alpha_overlap and round(black.alpha_overlap, 4),
    }


MEASURES = {
    **{peer.name: Measure(partial(peer_curve, peer), OF_A_PEER) for peer in ANCHOR_NAMES},
    "SVT-AV1, finer": Measure(partial(_measured_curve, SVT_AV1, [FINER_CRF]), OF_A_PEER),
    "JPEG frames": Measure(jpeg_frames, OF_A_PEER),
    **{
        at_crf(crf): Measure(partial(at_size, crf), afterwards=complete_anchors)
        for crf in ORDINARY_CRFS + LOW_CRFS
    },
    "one texture": Measure(one_texture, afterwards=complete_anchors),
    "with alpha": Measure(with_alpha),
}
