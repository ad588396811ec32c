"""Time, memory and temporary disk, beside SVT-AV1 and dav1d."""

import hashlib
import json
import tempfile
import time
from functools import partial
from pathlib import Path

import msgpack

from benchmarks.results.clips import EXCERPTS, TIMED_CRF
from benchmarks.results.measuring.commands import Failed, on_cores, run, run_compiled
from benchmarks.results.measuring.frames import write_excerpt
from benchmarks.results.measuring.lab import OF_TIME, Lab, Measure, decoded_quality, quality_of
from benchmarks.results.store import Figures
from meshreel.encoder.rate.goal import DEFAULT_QUALITY
from meshreel.media.source import open_source
from meshreel.support.files import write_whole
from meshreel.tools.bench.peers import SVT_AV1

FIRST_RUN_EXCERPT = 36, (360, 288)


def svt_av1(lab: Lab, clip: str) -> Figures:
    with open_source(lab.source(clip)) as source:
        began = time.perf_counter()
        packets = SVT_AV1.encode(source, source.format.size, TIMED_CRF)
        seconds = round(time.perf_counter() - began, 2)
        quality = quality_of(source, SVT_AV1.decode(packets, source.format.size))
    write_whole(lab.file(clip, "av1.packets"), msgpack.packb(list(map(bytes, packets))), overwrite=True)
    size = sum(packet.size for packet in packets)
    return {"seconds": seconds, "bytes": size, **quality, "command": SVT_AV1.command(TIMED_CRF)}


def _encode(lab: Lab, clip: str, name: str, *flags: object) -> Figures:
    source, reel = lab.source(clip), lab.file(clip, f"{name}.reel")
    figures = lab.timed_encode(source, reel, *flags)
    digest = hashlib.sha256(reel.read_bytes()).hexdigest()[:16]
    return figures | decoded_quality(source, reel) | {"sha256": digest}


def to_size(name: str, mode: str, preset: str, lab: Lab, clip: str) -> Figures:
    size = lab.figures(clip, "SVT-AV1, timed")["bytes"]
    return _encode(lab, clip, name, "--size", size, "--mode", mode, "--preset", preset)


def to_quality(lab: Lab, clip: str) -> Figures:
    return _encode(lab, clip, "quality", "--quality", DEFAULT_QUALITY, "--mode", "model")


def to_floor(measure: str, lab: Lab, clip: str) -> Figures:
    """Ask for the PSNR or the VMAF that the clip has at the timed size."""
    floor = lab.figures(clip, "encode")[measure]
    return {"asked": floor} | _encode(lab, clip, measure, f"--{measure}", floor, "--mode", "model")


def encode_on_one_core(lab: Lab, clip: str) -> Figures:
    size = lab.figures(clip, "SVT-AV1, timed")["bytes"]
    with on_cores(1):
        return _encode(lab, clip, "one core", "--size", size, "--mode", "model")


def decode(lab: Lab, clip: str) -> Figures:
    stream = lab.made_by(clip, "SVT-AV1, timed", "av1.packets")
    reel = lab.made_by(clip, "encode", "medium.reel")
    return _decoding(reel, stream) | _decoding_cost(reel)


def decode_on_one_core(lab: Lab, clip: str) -> Figures:
    reel = lab.made_by(clip, "encode", "medium.reel")
    with on_cores(1):
        return _decoding(reel)


def _decoding(*files: Path) -> Figures:
    return json.loads(run(*files, module="benchmarks.results.measuring.decoding").output)


def _decoding_cost(reel: Path) -> Figures:
    cost = run_compiled("decode", reel, "-o", "-", "--renderer", "cpu", keeps_output=False).cost
    return {f"command_{key}": value for key, value in cost.items()}


def encode_excerpt(name: str, lab: Lab, clip: str) -> Figures:
    _, frames, size = EXCERPTS[name]
    with tempfile.TemporaryDirectory() as folder:
        write_excerpt(lab.source(clip), frames, size, source := Path(folder, "in.y4m"))
        return lab.timed_encode(source, lab.file(clip, f"{name}.reel"), "--mode", "model")


def decode_excerpt(name: str, lab: Lab, clip: str) -> Figures:
    reel = lab.made_by(clip, f"encode, {name}", f"{name}.reel")
    return _decoding(reel) | _decoding_cost(reel)


def first_runs(lab: Lab, clip: str) -> Figures:
    """Time each command with no compiled code, and then again."""
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        source, reel = Path(folder, "in.y4m"), Path(folder, "out.reel")
        write_excerpt(lab.source(clip), *FIRST_RUN_EXCERPT, source)
        for command, *arguments in (
            ("encode", source, "-o", reel, "-y", "--mode", "model"),
            ("decode", reel, "-o", "-"),
        ):
            kernels = str(Path(folder, command))
            first, second = (
                run(command, *arguments, keeps_output=False, NUMBA_CACHE_DIR=kernels) for _ in range(2)
            )
            if second.has_compiled:
                raise Failed(f"{command} compiles on every run")
            figures[f"first_{command}_seconds"] = first.cost["seconds"]
            figures[f"second_{command}_seconds"] = second.cost["seconds"]
    return figures


def publish(lab: Lab, clip: str) -> Figures:
    site = lab.file(clip, "site")
    cost = run_compiled("publish", lab.original(clip), "-o", site, "-y").cost
    return cost | {"bytes": (site / f"{clip}.reel").stat().st_size}


TIMINGS = {
    "SVT-AV1, timed": svt_av1,
    "encode": partial(to_size, "medium", "model", "medium"),
    "encode, fast": partial(to_size, "fast", "model", "fast"),
    "encode, slow": partial(to_size, "slow", "model", "slow"),
    "encode, auto": partial(to_size, "auto", "auto", "medium"),
    "encode, quality": to_quality,
    "encode, psnr": partial(to_floor, "psnr"),
    "encode, vmaf": partial(to_floor, "vmaf"),
    "encode, one core": encode_on_one_core,
    "decode": decode,
    "decode, one core": decode_on_one_core,
    **{f"encode, {name}": partial(encode_excerpt, name) for name in EXCERPTS},
    **{f"decode, {name}": partial(decode_excerpt, name) for name in EXCERPTS},
    "first runs": first_runs,
    "publish": publish,
}
MEASURES = {name: Measure(take, OF_TIME) for name, take in TIMINGS.items()}
