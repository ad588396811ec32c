"""One thread limit for meshreel and for every library underneath."""

from collections.abc import Iterator
from contextlib import contextmanager

import cv2
from threadpoolctl import threadpool_limits

from meshreel.support.threads import limited_threads


@contextmanager
def library_threads(count: int | None) -> Iterator[None]:
    """Hold OpenCV to `count` threads, besides all that asks `thread_count`: FFmpeg, dav1d, Mesa.

    BLAS gets one. The matrices are too small to gain from more, and its sums would depend on their number.
    """
    if count is not None and count < 1:
        raise ValueError(f"threads must be 1 or more, not {count}")
    before = cv2.getNumThreads()
    cv2.setNumThreads(count or before)
    try:
        with limited_threads(count), threadpool_limits(1, "blas"), threadpool_limits(count, "openmp"):
            yield
    finally:
        cv2.setNumThreads(before)
