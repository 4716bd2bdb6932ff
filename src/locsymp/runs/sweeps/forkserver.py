"""On Linux, a sweep's workers are forked from one process that has done the imports for all of them."""

import signal
import sys
from multiprocessing import forkserver, get_context
from typing import Any

from hydra.core.utils import env_override

# The workers fill the cores, so their libraries must start no threads of their own.
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
IS_SERVER = "LOCSYMP_FORK_SERVER"  # in its environment
HAS_FORK_SERVER = sys.platform == "linux"
PROCESSES: Any = get_context("forkserver" if HAS_FORK_SERVER else "spawn")


def start_fork_server() -> None:
    """Return at once, while the server imports. Call from the main thread; a second call does nothing."""
    if not HAS_FORK_SERVER:
        return
    forkserver.set_forkserver_preload(["locsymp.runs.sweeps.in_fork_server"])
    # Inherited, so that Ctrl-C during the imports brings no traceback.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        with env_override(ONE_THREAD | {IS_SERVER: "1"}):
            forkserver.ensure_running()
    finally:
        signal.signal(signal.SIGINT, handler)
