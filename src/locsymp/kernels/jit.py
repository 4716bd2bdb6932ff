"""How kernels are compiled and cached."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache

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
    """A function for Python to call: compiled on first use, and cached if any cache folder is writable."""
    # Numba watches only the function's own file; the name makes a change in any of its parts count too.
    function.__qualname__ += f"_{_SOURCES:08x}"
    compiled = _njit(function, nogil=True, fastmath={"contract"})
    with suppress(RuntimeError):
        compiled._cache = _Cache(function)  # what cache=True does, with Numba's class
    return compiled
