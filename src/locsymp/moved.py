"""Modules that have moved since a release, under whose old names pickles and programs still look for them.

The package that held one lists a stand-in in `sys.modules`, which imports the new module on first use.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# (old package, new package): modules
MOVED = {
    ("networks", "models"): "assimilation composition drive levels loops model signal storage timeline",
    ("kernels", ""): "formulas",
    ("kernels.formulas", "formulas"): "arithmetic compiler formula latency plan reading runner",
    ("training", "backends"): "adam device gram levenberg start targets torch_backend trainee workers",
    ("runs", "runs.config"): "compose grid keys mistakes overrides search_path",
    ("runs", "runs.sweeps"): "plan points queue summarize sweep worker",
}


class _StandIn(ModuleType):
    def __init__(self, old: str, new: str) -> None:
        super().__init__(old)
        self._new = new

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # tools that walk through sys.modules must not set off imports
            raise AttributeError(name)
        return getattr(import_module(self._new), name)


def keep_old_names(package: str) -> None:
    for homes, names in MOVED.items():
        old, new = (f"locsymp.{home}".rstrip(".") for home in homes)
        if f"{old}.".startswith(f"{package}."):
            for name in names.split():
                stand_in = sys.modules[f"{old}.{name}"] = _StandIn(f"{old}.{name}", f"{new}.{name}")
                setattr(sys.modules[old], name, stand_in)
