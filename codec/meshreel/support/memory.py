"""Giving freed memory back to the system."""

import ctypes
import sys


def release_freed_memory() -> None:
    """Call between stages: glibc keeps what each thread has freed, so their peaks would add up."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))
