"""What the fork server imports; see forkserver.py."""

import atexit
import os

import locsymp.runs.preload
import locsymp.runs.sweeps.worker  # noqa: F401
from locsymp.runs.sweeps.forkserver import IS_SERVER

# The server has nothing to save, and taking all these modules apart takes a third of a second.
if os.environ.pop(IS_SERVER, None):
    atexit.register(os._exit, 0)
