"""Reference solutions are paid for once: kept in the process and, if they were slow, on disk."""

import hashlib
import os
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import scipy

from locsymp.atomic import replacing
from locsymp.errors import InputError
from locsymp.systems import integrate
from locsymp.systems.functions import StateFunction

SLOW_SECONDS = 0.5
DISK_BYTES = 500_000_000
MEMORY_BYTES = 200_000_000

_kept: dict[str, tuple[np.ndarray, np.ndarray]] = {}


def cached_orbits(field: StateFunction, starts: np.ndarray, times: np.ndarray) -> np.ndarray:
    """What `integrate.orbits` returns, read-only."""
    key = _key(field, starts, times)
    entry = _kept.pop(key, None) or _read(key)
    # A field can change through a file that it imports, which no key sees. Its values along the orbit do.
    if entry is None or not np.array_equal(entry[1], _witness(field, entry[0]), equal_nan=True):
        began = time.process_time()
        states = integrate.orbits(field, starts, times)
        entry = states, _witness(field, states)
        if time.process_time() - began > SLOW_SECONDS:
            _write(key, *entry)
    while _kept and sum(states.nbytes for states, _ in _kept.values()) > MEMORY_BYTES:
        del _kept[next(iter(_kept))]
    entry[0].flags.writeable = False
    _kept[key] = entry
    return entry[0]


def _key(field: StateFunction, starts: np.ndarray, times: np.ndarray) -> str:
    settings = repr((field.name, field.call.keywords, starts.shape, scipy.__version__)).encode()
    parts = [settings, field.source, Path(integrate.__file__).read_bytes(), starts.tobytes(), times.tobytes()]
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:32]


def _witness(field: StateFunction, states: np.ndarray) -> np.ndarray:
    rows = states.reshape(-1, states.shape[-1])
    with np.errstate(all="ignore"):
        return field.at(rows[np.linspace(0, len(rows) - 1, 200).astype(int)])


def _folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "locsymp" / "orbits"


def _read(key: str) -> tuple[np.ndarray, np.ndarray] | None:
    # Missing, unreadable or damaged (the archive has checksums): all mean solving again.
    with suppress(Exception), (_folder() / f"{key}.npz").open("rb") as file, np.load(file) as archive:
        return archive["states"], archive["witness"]
    return None


def _write(key: str, states: np.ndarray, witness: np.ndarray) -> None:
    with suppress(InputError, OSError, RuntimeError):  # a home that is read-only, full or absent
        with replacing(_folder() / f"{key}.npz") as draft, draft.open("wb") as file:
            np.savez(file, states=states, witness=witness)
        used = 0
        for path in sorted(_folder().glob("*.npz"), key=lambda path: -path.stat().st_mtime):
            used += path.stat().st_size
            if used > DISK_BYTES:
                path.unlink()
