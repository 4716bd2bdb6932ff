"""How kernels are compiled and cached."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit

# Kernels allocate nothing, so they need no reference counting, which would sit in their inner loops.
# No option here lets LLVM assume that numbers are finite: NaN must come out as NaN.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": False}
_SOURCES = zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))


def inline(function: Callable[..., Any]) -> Any:
    """A part of a kernel."""
    return njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """A function that Python calls, compiled on first use and kept on disk if any cache folder is writable."""
    # Numba watches only the function's own file; the name makes a change in any of its parts count too.
    function.__qualname__ += f"_{_SOURCES:08x}"
    options = {**_OPTIONS, "nogil": True, "fastmath": {"contract"}}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:
        return njit(**options)(function)
