"""Takes a measurement unless the store has it, and keeps the files that measurements share."""

import json
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from benchmarks.results.measuring.commands import Failed, run
from benchmarks.results.measuring.frames import write_clip
from benchmarks.results.measuring.setup import current_setup, sources_digest
from benchmarks.results.store import Figures, Store
from meshreel.bitstream import read_reel
from meshreel.decoder.drawing import Decoder
from meshreel.media.source import Source, open_source
from meshreel.metrics.quality import measure_quality
from meshreel.scene.video import Picture
from meshreel.support.errors import MeshreelError

VMAF_FRAMES = 12


class Unavailable(Failed):
    """A clip or a program is missing, which says nothing of the codec and is not stored."""


class Measure(NamedTuple):
    take: Callable[["Lab", str], Figures]
    depends_on: tuple[str, ...] = ("sources",)  # the fields of the setup that make it stale
    afterwards: Callable[["Lab", str, Figures], None] = lambda lab, clip, figures: None


OF_A_PEER, OF_TIME = (), ("sources", "machine")


class Lab:
    def __init__(
        self,
        footage: Path,
        work: Path,
        store: Store,
        measures: dict[str, Measure],
        say: Callable[[str], None],
    ) -> None:
        self.footage, self.store, self.setup = footage.resolve(), store, current_setup()
        self._measures, self._say = measures, say
        self._frames, self._made = work.resolve() / "frames", work.resolve() / self.setup["sources"]
        self._failures: dict[tuple[str, str], Failed] = {}

    def is_done(self, clip: str, name: str) -> bool:
        stored, fields = self.store.get(clip, name), self._measures[name].depends_on
        return bool(stored) and all(self.store.setups[stored["setup"]][f] == self.setup[f] for f in fields)

    def figures(self, clip: str, name: str) -> Figures:
        if (clip, name) in self._failures:
            raise Unavailable(f'it needs "{name}"')
        if not self.is_done(clip, name):
            self.take(clip, name)
        figures = self.store.get(clip, name)
        self._measures[name].afterwards(self, clip, figures)
        return figures

    def take(self, clip: str, name: str) -> None:
        began = time.perf_counter()
        try:
            figures = self._measures[name].take(self, clip)
        except (Failed, MeshreelError) as error:
            failure = self._failures[clip, name] = error if isinstance(error, Failed) else Failed(error)
            self._say(f"{clip}: {name}: {failure}")
            if not isinstance(failure, Unavailable):
                self._keep(clip, name, {"failed": True})
            raise Unavailable(f'it needs "{name}"') from error
        self._keep(clip, name, figures)
        brief = ", ".join(
            f"{key} {value}" for key, value in figures.items() if isinstance(value, int | float)
        )
        self._say(f"{clip}: {name}: {brief or 'stored'} [{time.perf_counter() - began:.0f} s]")

    def _keep(self, clip: str, name: str, figures: Figures) -> None:
        if self._measures[name].depends_on and sources_digest() != self.setup["sources"]:
            raise SystemExit("the codec's sources changed during the run: start it again")
        self.store.put(clip, name, figures, self.setup)

    def original(self, clip: str) -> Path:
        """Return the clip as it came: a folder of frames, or a video."""
        for path in (self.footage / f"{clip}{suffix}" for suffix in ("", ".mp4", ".mkv")):
            if path.exists():
                return path
        raise Unavailable("the folder of footage lacks this clip")

    def source(self, clip: str) -> Path:
        path = self._frames / f"{clip}.y4m"
        if not path.exists():
            self._frames.mkdir(parents=True, exist_ok=True)
            write_clip(self.original(clip), path)
        return path

    def file(self, clip: str, name: str) -> Path:
        """Return where a file lies that these sources make of a clip."""
        (self._made / clip).mkdir(parents=True, exist_ok=True)
        return self._made / clip / name

    def made_by(self, clip: str, name: str, file_name: str) -> Path:
        """Return a file that a measurement leaves. If it has been deleted, that is taken again."""
        self.figures(clip, name)
        if not self.file(clip, file_name).exists():
            self.take(clip, name)
        return self.file(clip, file_name)

    def encode(self, source: Path, reel: Path, *flags: object) -> Figures:
        """Encode with whatever analysis the clip has by now."""
        done = run("encode", source, "-o", reel, "-y", "--json", "--cache", reel.with_name("cache"), *flags)
        return _described(reel, done.output)

    def timed_encode(self, source: Path, reel: Path, *flags: object) -> Figures:
        """Encode with compiled kernels and no analysis, and leave the analysis for other rates."""
        for _ in range(2):
            with tempfile.TemporaryDirectory() as cache:
                done = run("encode", source, "-o", reel, "-y", "--json", "--cache", cache, *flags)
                shutil.copytree(cache, reel.with_name("cache"), dirs_exist_ok=True)
            if not done.has_compiled:
                stages = json.loads(done.output)["stage_seconds"]
                return done.cost | _described(reel, done.output) | {"stage_seconds": stages}
        raise Failed("it compiles on every run")


def _described(reel: Path, output: str) -> Figures:
    report = json.loads(output)
    longest = max(report["shots"], key=lambda shot: shot["frames"])
    return {
        "bytes": reel.stat().st_size,
        "frames": report["frames"],
        "modelled_frames": report["modelled_frames"],
        "longest_shot": {key: longest[key] for key in ("cameras", "tracks", "merged_tracks", "rms_px")},
    }


def quality_of(source: Source, decoded: Iterable[Picture]) -> Figures:
    quality = measure_quality(source, decoded, VMAF_FRAMES)
    return {
        "psnr": round(quality.psnr, 3),
        "worst_psnr": round(quality.worst_psnr, 3),
        "vmaf": quality.vmaf and round(quality.vmaf, 2),
    }


def decoded_quality(source: Path, reel: Path) -> Figures:
    with open_source(source) as frames:
        return quality_of(frames, Decoder(read_reel(reel.read_bytes()), "cpu").pictures())
