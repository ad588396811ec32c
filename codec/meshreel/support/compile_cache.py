"""Where Numba keeps compiled code, when that is stale, and word of when it has to compile."""

import atexit
import gc
import os
import shutil
import stat
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from meshreel.support.progress import compile_watchers
from meshreel.support.sources import source_digest

OWN_PACKAGES = ("meshreel", "rigidfactor")


class _Announcer(event.Listener):
    """Numba sends this event only when its cache has missed, and for one thread at a time.

    Collecting garbage would take a tenth of the time, so that waits until a kernel is done.
    """

    _paused_for: object = None

    def on_start(self, compiling: event.Event) -> None:
        if compiling.data["dispatcher"].py_func.__module__.startswith(OWN_PACKAGES):
            for watcher in compile_watchers:
                watcher()
            if gc.isenabled():
                self._paused_for = compiling.data
                gc.disable()

    def on_end(self, compiling: event.Event) -> None:
        if compiling.data is self._paused_for:
            self._paused_for = None
            gc.enable()


def prepare_compiling() -> None:
    """Numba caches beside the source, or else in the user's home. Give it a third place to try."""
    event.register("numba:compile", _Announcer())
    try:
        numba.njit(cache=True)(prepare_compiling)  # compiles nothing, but looks for a folder
    except RuntimeError:
        os.environ["NUMBA_CACHE_DIR"] = str(private_folder())
        numba.core.config.reload_config()


def stamp_with_sources(kernel: Any) -> None:
    """Drop a kernel's cached code when Numba changes, or any source that the kernel can reach.

    Numba looks only at the kernel's own file, though it compiles in the callees and constants of others.
    """
    if numba.core.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return
    module = kernel.py_func.__module__
    digest = source_digest((module,), (module.partition(".")[0],))
    kernel._cache._cache_file._source_stamp = digest, numba.__version__


def private_folder() -> Path:
    """Return a temporary folder that no other user can write to: Numba runs the code that it finds there."""
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir(), f"meshreel-{os.getuid()}")
        with suppress(OSError):
            folder.mkdir(mode=0o700, exist_ok=True)
            status = folder.lstat()
            if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o077:
                return folder
    folder = Path(tempfile.mkdtemp(prefix="meshreel-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
