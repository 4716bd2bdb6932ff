"""How kernels are compiled and cached."""

import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from numba import njit

# Kernels allocate nothing, so they need no reference counting, which would sit in their inner loops.
# No option here lets LLVM assume that numbers are finite: NaN must come out as NaN.
_njit: Any = partial(njit, _nrt=False, error_model="numpy", no_cfunc_wrapper=True)
_SOURCES = zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))


def inline(function: Callable[..., Any]) -> Any:
    """A part of a kernel."""
    return _njit(function, forceinline=True, no_cpython_wrapper=True, fastmath=False)


def kernel(function: Callable[..., Any]) -> Any:
    """A function for Python to call: compiled on first use, and cached if any cache folder is writable."""
    # Numba watches only the function's own file; the name makes a change in any of its parts count too.
    function.__qualname__ += f"_{_SOURCES:08x}"
    compile_it = partial(_njit, function, nogil=True, fastmath={"contract"})
    try:
        return compile_it(cache=True)
    except RuntimeError:
        return compile_it()
