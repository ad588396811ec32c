"""Encoding a catalogue of clips, in local processes or on a Dask cluster."""

import json
import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from meshreel.bitstream import summarize
from meshreel.bitstream.container import SIGNATURE
from meshreel.bitstream.reel_file import compression_ratio, reel_bytes
from meshreel.support.errors import FormatError, InputError, MeshreelError
from meshreel.support.files import PathLike, check_output, reason, shown, write_whole

ERROR_PREFIX = "meshreel: error: "
CONNECT_SECONDS = 10

_running: set["subprocess.Popen[bytes]"] = set()  # this process's encoders, to be stopped with it


@dataclass(frozen=True)
class Job:
    source: str
    destination: Path


@dataclass(frozen=True)
class Encoded:
    """What a worker sends back: a file's bytes, or the reason why there are none."""

    data: bytes = b""
    error: str = ""
    notices: tuple[str, ...] = ()
    seconds: float = 0.0


@dataclass(frozen=True)
class Outcome:
    source: str
    output: str
    status: Literal["encoded", "skipped", "failed"]
    bytes: int | None = None
    ratio: float | None = None
    psnr: float | None = None
    seconds: float = 0.0
    error: str | None = None
    notices: tuple[str, ...] = ()


def plan(sources: Sequence[str], folder: PathLike) -> list[Job]:
    """Name each clip's output, and refuse two clips that would share one."""
    jobs: dict[str, Job] = {}
    for source in sources:
        path = Path(os.path.abspath(source))
        name = f"{path.name if path.is_dir() else path.stem}.reel"
        other = jobs.setdefault(name.casefold(), Job(source, Path(folder, name)))
        if os.path.abspath(other.source) != str(path):
            raise InputError(f"{shown(other.source)} and {shown(source)} would both become {shown(name)}")
    return list(jobs.values())


def run_batch(
    jobs: Sequence[Job],
    flags: Sequence[str],
    *,
    overwrite: bool,
    processes: int,
    scheduler: str | None = None,
) -> Iterator[Outcome]:
    """Yield each job's outcome as it is known. `flags` are passed to `meshreel encode`.

    Only this process writes outputs, so a worker that dies, or runs a clip twice, can spoil none.
    """
    waiting = []
    for job in jobs:
        if outcome := _settled(job, overwrite):
            yield outcome
        else:
            waiting.append(job)
    if waiting:
        results = _on_cluster(waiting, flags, scheduler) if scheduler else _locally(waiting, flags, processes)
        for job, encoded in results:
            yield _stored(job, encoded)


def encode_apart(source: str, flags: Sequence[str]) -> Encoded:
    """Encode in a process of its own, so that a clip that crashes it takes nothing else along."""
    began = time.perf_counter()
    with tempfile.TemporaryDirectory(prefix="meshreel-") as folder:
        file = Path(folder, "clip.reel")
        command = [sys.executable, "-P", "-m", "meshreel", "encode", "-q", "--json", *flags, "-o", str(file)]
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        utf8 = os.environ | {"PYTHONIOENCODING": "utf-8"}  # whatever the system's code page
        with subprocess.Popen([*command, "--", source], env=utf8, **streams) as process:  # type: ignore[call-overload]
            _running.add(process)
            report, complaint = process.communicate()
            _running.discard(process)
        seconds = time.perf_counter() - began
        if process.returncode == 0:
            return Encoded(file.read_bytes(), "", tuple(json.loads(report)["notices"]), seconds)
    lines = complaint.decode(errors="replace").splitlines() or [
        f"the encoder ended with status {process.returncode}"
    ]
    return Encoded(error=lines[-1].removeprefix(ERROR_PREFIX), seconds=seconds)


def _settled(job: Job, overwrite: bool) -> Outcome | None:
    """Return the outcome of a job that needs no encoding: it is done, or cannot be written."""
    try:
        check_output(job.destination, overwrite=True, inputs=[job.source])
        if overwrite or not job.destination.exists():
            return None
        data = reel_bytes(job.destination)
        with suppress(FormatError):
            return _described(job, "skipped", Encoded(data))
        # A damaged reel is made again. Any other file is someone's own.
        check_output(job.destination, overwrite=SIGNATURE.startswith(data[: len(SIGNATURE)]))
        return None
    except MeshreelError as error:
        return Outcome(job.source, str(job.destination), "failed", error=str(error))


def _stored(job: Job, encoded: Encoded) -> Outcome:
    error = encoded.error
    if not error:
        try:
            write_whole(job.destination, encoded.data, overwrite=True, inputs=[job.source])
            return _described(job, "encoded", encoded)
        except MeshreelError as failure:
            error = str(failure)
    return Outcome(job.source, str(job.destination), "failed", seconds=encoded.seconds, error=error)


def _described(job: Job, status: Literal["encoded", "skipped"], encoded: Encoded) -> Outcome:
    summary, size = summarize(encoded.data), len(encoded.data)
    ratio = compression_ratio(summary.figures.jpeg_bytes, size, summary.bytes_by_part["sound"])
    figures = (size, ratio, summary.figures.psnr, encoded.seconds)
    return Outcome(job.source, str(job.destination), status, *figures, notices=encoded.notices)


def _locally(jobs: Sequence[Job], flags: Sequence[str], processes: int) -> Iterator[tuple[Job, Encoded]]:
    pool = ThreadPoolExecutor(processes)
    try:
        futures = {pool.submit(encode_apart, job.source, flags): job for job in jobs}
        for future in as_completed(futures):
            yield futures.pop(future), future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for process in _running.copy():
            process.terminate()


def _on_cluster(jobs: Sequence[Job], flags: Sequence[str], address: str) -> Iterator[tuple[Job, Encoded]]:
    """Workers read the clips under the same absolute names, and send the files back."""
    try:
        import distributed
    except ImportError:
        raise MeshreelError("--scheduler needs Dask: install meshreel with its [cluster] extra") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise MeshreelError(f"no Dask scheduler answers at {shown(address)}: {reason(error)}") from error
    with client:
        futures = {client.submit(encode_apart, os.path.abspath(j.source), flags, pure=False): j for j in jobs}
        for future in distributed.as_completed(list(futures), loop=client.loop):
            try:
                encoded = future.result()
            except Exception as error:  # whatever became of it there, the other clips go on
                encoded = Encoded(error=f"the cluster failed: {reason(error)}")
            yield futures.pop(future), encoded
            future.release()
