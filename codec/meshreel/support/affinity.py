"""Holding a library's threads to one core, where it cannot be told to use fewer."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def on_one_core() -> Iterator[None]:
    """Keep this thread, and any that it starts meanwhile, on the core where it runs. Only Linux can."""
    core = ctypes.CDLL(None).sched_getcpu() if hasattr(os, "sched_setaffinity") else -1
    if core < 0:
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {core})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)
