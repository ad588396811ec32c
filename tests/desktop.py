"""A virtual screen, and the player on it, worked with real key and mouse events."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
from PIL import ImageGrab
from programs import program

PATIENCE_SECONDS = 90  # only a failing test waits this long


def eventually(find):
    """Return the first true value of `find()`."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := find()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


@contextmanager
def virtual_display():
    command = [
        program("Xvfb"),
        "-displayfd",
        "1",
        "-screen",
        "0",
        "1400x800x24",
        "-nolisten",
        "tcp",
        "-noreset",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            yield f":{server.stdout.readline().strip()}"
        finally:
            server.terminate()


class PlayerWindow:
    def __init__(self, display, process):
        self.display, self.process = display, process
        self.id = eventually(self._find)
        self.do("windowfocus", "--sync", self.id)

    def _find(self):
        assert self.process.poll() is None, self.process.stderr.read()
        return self.do("search", "--onlyvisible", "--class", "meshreel").strip()

    def do(self, *words):
        command = [program("xdotool"), *map(str, words)]
        environment = os.environ | {"DISPLAY": self.display}
        return subprocess.run(command, env=environment, capture_output=True, text=True).stdout

    def press(self, *keys):
        self.do("key", *keys)

    def point(self, x, y):
        self.do("mousemove", "--window", self.id, x, y)

    def drag(self, start, end):
        self.point(*start)
        self.do("mousedown", 1)
        self.point(*end)
        self.do("mouseup", 1)

    def paused_frame(self):
        """The title names the frame once it is paused and on show."""
        _, found, rest = self.do("getwindowname", self.id).partition(", frame ")
        return int(rest.split()[0]) if found else None

    def wait_for_frame(self, frame):
        eventually(lambda: self.paused_frame() == frame)

    def screenshot(self):
        place = dict(line.split("=") for line in self.do("getwindowgeometry", "--shell", self.id).split())
        x, y, width, height = (int(place[name]) for name in ("X", "Y", "WIDTH", "HEIGHT"))
        return np.array(ImageGrab.grab((x, y, x + width, y + height), xdisplay=self.display))


@contextmanager
def playing(display, *arguments, **environment):
    environment = (
        os.environ
        | {
            "DISPLAY": display,
            "SDL_VIDEODRIVER": "x11",
            "SDL_VIDEO_X11_WMCLASS": "meshreel",
            "SDL_AUDIODRIVER": "dummy",
        }
        | environment
    )
    command = [sys.executable, "-m", "meshreel", "play", *arguments]
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield PlayerWindow(display, process)
        finally:
            process.kill()
