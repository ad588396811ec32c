"""The figures of the pages on cameras and on the browser."""

from functools import partial

from benchmarks.cameras import TRIALS, compared
from benchmarks.results.measuring.lab import OF_TIME, Lab, Measure
from benchmarks.results.store import Figures
from benchmarks.web.stills import still_sizes


def cameras(with_peer: bool, lab: Lab, clip: str) -> Figures:
    (trial,) = (trial for trial in TRIALS.values() if trial.clip == lab.original(clip).name)
    return {"methods": {method: row._asdict() for method, row in compared(lab.footage, trial, with_peer)}}


def stills(lab: Lab, clip: str) -> Figures:
    reel = lab.made_by(clip, "publish", f"site/{clip}.reel")
    psnr, sizes = still_sizes(reel, lab.original(clip))
    return {"bytes": reel.stat().st_size, "psnr": round(psnr, 3), "stills": sizes}


MEASURES = {
    "cameras": Measure(partial(cameras, False)),
    "cameras, beside pycolmap": Measure(partial(cameras, True), OF_TIME),
    "beside stills": Measure(stills),
}
