"""The one way that hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from meshreel.support.compile_cache import prepare_compiling, stamp_with_sources

Function = TypeVar("Function", bound=Callable[..., object])

prepare_compiling()


def kernel(function: Function) -> Function:
    """Compile with plain IEEE arithmetic, so that every machine gets the same bits."""
    return _cached(function)


def fast_kernel(function: Function) -> Function:
    """Compile with fused and reordered arithmetic. For analysis only, never for decoding."""
    relaxed = {"contract", "reassoc", "arcp", "nsz"}
    return _cached(function, fastmath=relaxed)


def inner_kernel(function: Function) -> Function:
    """Compile like `kernel`, to be inlined in one. It counts no references: it may not make an array."""
    return _cached(function, forceinline=True, _nrt=False)


def simd_kernel(function: Function) -> Function:
    """Compile like `inner_kernel`, for use only inside kernels. It may take and return SIMD vectors."""
    options: Any = {"error_model": "numpy", "forceinline": True, "_nrt": False}
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def _cached(function: Function, **options: Any) -> Function:
    compiled = numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    stamp_with_sources(compiled)
    return cast(Function, compiled)
