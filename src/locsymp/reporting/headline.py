"""Which metrics a short table shows."""

import re
from collections.abc import Iterable

_IN_ORDER = (
    "train_loss",
    "val_loss",
    "stable",
    "unstable_time",
    r"(?!mean_|reconstruction_)\w+_error",
    "rollout_error_(hold|regression)",
    "trusted_time",
    "train_seconds",
)


def headline(metrics: Iterable[str]) -> list[str]:
    """
    >>> headline(["epochs", "energy_error", "mean_energy_error", "val_loss"])
    ['val_loss', 'energy_error']
    """
    names = list(dict.fromkeys(metrics))
    return [name for pattern in _IN_ORDER for name in names if re.fullmatch(pattern, name)]
