"""What a measurement depends on: the codec's sources, the libraries and the machine."""

import ctypes
import hashlib
import os
import platform
import re
import subprocess
from importlib.metadata import version
from pathlib import Path

import av

from benchmarks.results.store import ROOT, Figures
from meshreel.media.av1.aom_search import find_libaom

SOURCES = ("codec", "core")
PEERS = "codec/meshreel/tools/bench"  # which runs other codecs, and changes no file of ours
PACKAGES = ("av", "numba", "numpy", "opencv-python-headless", "scipy")


def current_setup() -> Figures:
    return {
        "commit": _commit(),
        "sources": sources_digest(),
        "libraries": _libraries(),
        "machine": _machine(),
    }


def sources_digest(root: Path = ROOT) -> str:
    digest = hashlib.sha256()
    for file in sorted(file for folder in SOURCES for file in (root / folder).rglob("*")):
        is_source = file.is_file() and "__pycache__" not in file.parts and not file.name.startswith(".")
        if is_source and not file.is_relative_to(root / PEERS):
            digest.update(f"{file.relative_to(root).as_posix()}\0".encode() + file.read_bytes())
    return digest.hexdigest()[:16]


def _commit() -> str:
    """Return the last commit that changed the sources, with a + if they have changed since."""

    def git(*arguments: str) -> str:
        command = ["git", "-C", ROOT, *arguments, "--", *SOURCES, f":!{PEERS}"]
        return subprocess.run(command, capture_output=True, text=True).stdout.strip()

    return (git("log", "-1", "--format=%h") or "unknown") + "+" * bool(git("status", "--porcelain"))


def _libraries() -> dict[str, str]:
    found = {"Python": platform.python_version()} | {name: version(name) for name in PACKAGES}
    found["FFmpeg"] = av.ffmpeg_version_info
    for path in sorted((Path(av.__file__).parents[1] / "av.libs").glob("*")):  # PyAV does not tell these
        if path.name.startswith("libSvtAv1Enc"):
            found["SVT-AV1"] = _version(ctypes.CDLL(str(path)), "svt_av1_get_version")
        elif path.name.startswith("libdav1d"):
            found["dav1d"] = _version(ctypes.CDLL(str(path)), "dav1d_version")
        elif path.name.startswith("libx265"):
            found["x265"] = ctypes.c_char_p.in_dll(ctypes.CDLL(str(path)), "x265_version_str").value.decode()
        elif path.name.startswith("libx264"):
            found["x264"] = f"build {path.suffix[1:]}"
    libaom = find_libaom()
    return found | {"libaom": _version(libaom, "aom_codec_version_str") if libaom else "none"}


def _version(library: ctypes.CDLL, function: str) -> str:
    return ctypes.CFUNCTYPE(ctypes.c_char_p)((function, library))().decode().removeprefix("v")


def _machine() -> Figures:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return {
        "processor": model[1] if model else platform.machine(),
        "cores": len(os.sched_getaffinity(0)),
        "memory_gb": round(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30),
        "system": platform.freedesktop_os_release()["PRETTY_NAME"],
    }
