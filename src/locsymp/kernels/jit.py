"""How kernels are compiled and cached."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit, types
from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc

from locsymp.kernels import subnormals
from locsymp.kernels.simd import intrinsic

# Kernels allocate nothing, so they need no reference counting, which would sit in their inner loops.
# No option here lets LLVM assume that numbers are finite: NaN must come out as NaN.
_njit: Any = partial(njit, _nrt=False, error_model="numpy", no_cfunc_wrapper=True)
_SOURCES = zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))


class _Cache(FunctionCache):
    """Starts afresh where a file is damaged, as by a full disk or a power cut. Numba's own raises."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling damaged bytes can raise anything
            try:
                self.flush()
            except OSError:
                self.disable()
            return None


def inline(function: Callable[..., Any]) -> Any:
    """A part of a kernel."""
    return _njit(function, forceinline=True, no_cpython_wrapper=True, fastmath=False)


def kernel(function: Callable[..., Any]) -> Any:
    """A function for Python to call. While it runs, subnormal numbers are zero."""
    return _cached(_njit(function, nogil=True, fastmath={"contract"}, pipeline_class=subnormals.Flushing))


def callback(signature: Any) -> Callable[[Callable[..., Any]], Callable[[], int]]:
    """A function for compiled formulas to call. Calling it from Python compiles it, and gives its address."""

    def deferred(function: Callable[..., Any]) -> Callable[[], int]:
        options = {"error_model": "numpy", "fastmath": {"contract"}}
        compiled = _cached(CFunc(function, (signature.args, signature.return_type), {}, options))
        return cache(lambda: compiled.compile() or compiled.address)

    return deferred


def _cached(compiled: Any) -> Any:
    """Compiled on first use, and cached if any cache folder is writable."""
    function = compiled.__wrapped__
    # Numba watches only the function's own file; the name makes a change in any of its parts count too.
    function.__qualname__ += f"_{_SOURCES:08x}"
    with suppress(RuntimeError):
        compiled._cache = _Cache(function)  # what cache=True does, with Numba's class
    return compiled


@contextmanager
def flushed() -> Iterator[None]:
    """Subnormal numbers are zero in this thread, for torch and NumPy too. New threads inherit that."""
    np.finfo(np.float32), np.finfo(np.float64)  # older NumPy warns if it first meets a type while flushing
    before = _change_mode(-1)
    try:
        yield
    finally:
        _change_mode(before)


@intrinsic
def _flush(_: Any) -> Any:
    return types.int64(), lambda _, builder, *__: subnormals.flush(builder)


@intrinsic
def _set_mode(_: Any, mode: Any) -> Any:
    return types.void(types.int64), lambda _, builder, __, values: subnormals.set_mode(builder, values[0])


@_cached
@_njit
def _change_mode(mode: int) -> int:
    """To `mode`, or to flushing if that is negative. Returns the one before."""
    before = _flush()
    if mode >= 0:
        _set_mode(mode)
    return before
