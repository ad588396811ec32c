"""Starts the drawing process and talks to it."""

import os
import subprocess
import sys
import weakref
from collections import deque
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from threading import Lock
from typing import Any

from meshreel.render.gl.messages import DropMesh, Failure, Request
from meshreel.support.errors import MeshreelError
from meshreel.support.threads import thread_count

PLATFORMS = ("egl", "osmesa")
PATIENCE_SECONDS = 120  # only a hung driver takes this long, even on a crowded machine


class Link:
    """One drawing process, which lives as long as this object."""

    def __init__(self, platform: str) -> None:
        self._connection, far_end = Pipe()
        environment = {
            **os.environ,
            "PYOPENGL_PLATFORM": platform,
            "PYTHONPATH": os.pathsep.join(sys.path),
            "LP_NUM_THREADS": str(thread_count()),  # Mesa's software rasterizer
            "OPENBLAS_NUM_THREADS": "1",
        }
        with far_end:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "meshreel.render.gl.worker", str(far_end.fileno())],
                env=environment,
                pass_fds=[far_end.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,  # drivers chatter
                start_new_session=True,  # Ctrl-C is the caller's to handle
            )
        self._stop = weakref.finalize(self, _stop, self.process, self._connection)
        self._lock = Lock()
        self._released: deque[int] = deque()
        self.driver: str = self._exchange(None)

    def ask(self, request: Request) -> Any:
        with self._lock:
            while self._released:
                self._exchange(DropMesh(self._released.pop()))
            return self._exchange(request)

    def release(self, mesh: int) -> None:
        """Free a mesh with the next request. It takes no lock, since the garbage collector calls it."""
        self._released.append(mesh)

    def _exchange(self, request: Request | None) -> Any:
        try:
            if request is not None:
                self._connection.send(request)
            if not self._connection.poll(PATIENCE_SECONDS):
                raise TimeoutError
            answer = self._connection.recv()
        except BaseException as error:
            self._stop()  # an answer left in the pipe would be taken for the next one
            if isinstance(error, OSError | EOFError):
                raise MeshreelError("the OpenGL driver crashed or hung: use the cpu renderer") from error
            raise
        if isinstance(answer, Failure):
            raise MeshreelError(answer.reason)
        return answer


def _stop(process: "subprocess.Popen[bytes]", connection: "Connection[Any, Any]") -> None:
    connection.close()
    if process.poll() is None:  # in a forked copy, which is not its parent, this finds it ended
        process.kill()
        process.wait()


_opened: Link | str | None = None  # the link, or why there is none
_opening = Lock()


def shared_link() -> Link:
    """Return the one link of this process, opening it on the first platform that draws."""
    global _opened
    with _opening:
        if _opened is None or (isinstance(_opened, Link) and _opened.process.poll() is not None):
            _opened = _open()
        if isinstance(_opened, str):
            raise MeshreelError(_opened)
        return _opened


def _open() -> Link | str:
    if os.name != "posix":
        return "OpenGL does not open: this system has neither EGL nor OSMesa"
    wanted = os.environ.get("PYOPENGL_PLATFORM")
    reasons = []
    for platform in [wanted] if wanted in PLATFORMS else PLATFORMS:
        try:
            return Link(platform)
        except (MeshreelError, OSError) as error:
            reasons.append(f"{platform}: {error}")
    return f"OpenGL does not open ({'; '.join(reasons)})"
