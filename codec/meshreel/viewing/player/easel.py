"""Draws in the background, so that the controls always answer."""

import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor, wait

from meshreel.support.arrays import Samples
from meshreel.support.threads import thread_count
from meshreel.viewing.player.panels import Panels, Wish

MOST_THREADS = 3  # each one more lets the picture lag the sound by a frame more


class Easel:
    """Wishes that come while every thread is busy are passed over: that is how frames are dropped."""

    def __init__(self, panels: Panels) -> None:
        self.pictures: list[Samples] = []  # the newest that are finished
        self._panels, self._threads = panels, min(thread_count(), MOST_THREADS)
        self._pool = ThreadPoolExecutor(self._threads)
        self._drawings: deque[Future[list[Samples]]] = deque()
        self._wished: Wish | None = None

    @property
    def busy(self) -> bool:
        return bool(self._drawings)

    def update(self, wish: Wish) -> bool:
        """Start on a new wish if there is room. Return whether `pictures` changed."""
        before = self.pictures
        while self._drawings and self._drawings[0].done():
            self.pictures = self._drawings.popleft().result()
        if wish != self._wished and len(self._drawings) < self._threads:
            self._wished = wish
            self._drawings.append(self._pool.submit(self._panels.draw, wish))
        return self.pictures is not before

    def rest(self, seconds: float) -> None:
        """Sleep that long, or until the next picture is finished."""
        if self._drawings:
            wait([self._drawings[0]], seconds)
        else:
            time.sleep(seconds)
