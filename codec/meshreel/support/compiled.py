"""The one way that hot loops are compiled."""

from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numba
from numba.core.compiler import Compiler
from numba.core.types import unliteral

from meshreel.support.compile_cache import prepare_compiling, stamp_with_sources

Function = TypeVar("Function", bound=Callable[..., object])
RELAXED = {"contract", "reassoc", "arcp", "nsz"}

prepare_compiling()


def kernel(function: Function) -> Function:
    """Compile with plain IEEE arithmetic, so that every machine gets the same bits."""
    return _cached(function)


def filling_kernel(function: Function) -> Function:
    """Compile like `kernel`, but sooner. It only fills the arrays that it is given, and makes none."""
    return _cached(function, _nrt=False)


def fast_kernel(function: Function) -> Function:
    """Compile with fused and reordered arithmetic. For analysis only, never for decoding."""
    return _cached(function, fastmath=RELAXED)


def fast_filling_kernel(function: Function) -> Function:
    """A `filling_kernel` with the arithmetic of a `fast_kernel`."""
    return _cached(function, fastmath=RELAXED, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """Compile to be inlined in kernels, with the arithmetic of the first that calls it.

    It counts no references, so it may not make an array. Python cannot call it.
    """
    compiled = _compiled(function, forceinline=True, _nrt=False, no_cpython_wrapper=True)

    def refuse(*_: object) -> NoReturn:
        raise TypeError(f"only a kernel can call {function.__name__}")

    if not numba.core.config.DISABLE_JIT:  # type: ignore[attr-defined]
        compiled._insert, compiled._compile_for_args = lambda *_: None, refuse  # or the call would crash
    return cast(Function, compiled)


class _OptimisingOnce(Compiler):
    """Numba optimises each function, and then the module that holds it. The second does all of the first."""

    def define_pipelines(self) -> Any:
        library = self.state.targetctx.codegen().create_library(self.state.func_id.func_qualname)
        library.enable_object_caching()
        layout = library.codegen._data_layout
        library._optimize_functions = lambda module: setattr(module, "data_layout", layout)
        self.state.library = library
        return super().define_pipelines()


def _cached(function: Function, **options: Any) -> Function:
    compiled = _compiled(function, cache=True, nogil=True, **options)
    stamp_with_sources(compiled)
    return cast(Function, compiled)


def _compiled(function: Function, **options: Any) -> Any:
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": _OptimisingOnce}
    compiled: Any = numba.njit(**options)(function)
    if not numba.core.config.DISABLE_JIT:  # type: ignore[attr-defined]
        # Numba would compile a callee again for each constant argument, as for a counter's first value.
        template = compiled.get_call_template
        compiled.get_call_template = lambda given, named: template(tuple(map(unliteral, given)), named)
    return compiled
