"""Which networks to try, and at which sizes."""

import math
from typing import Any, NamedTuple

import numpy as np

from locsymp.data.dataset import Dataset
from locsymp.estimation.thinning import subset

SMALL = 8  # dimensions, up to which several networks are tried
MOST_DIMENSIONS_FOR_LINEAR_OBLIQUE = 12
DEPTHS = {"oblique": [2, 3], "symlocsymp": [1, 2], "locsymp": [3], "gsympnet": [4], "lasympnet": [5]}


class Architecture(NamedTuple):
    name: str
    sizes: dict[str, Any]  # for the settings that the user left null


def architectures_for(config: dict[str, Any], data: Dataset) -> list[Architecture]:
    """A start is the only one."""
    return _architectures(config, data)[: None if config.get("start") is None else 1]


def name_of(architectures: list[Architecture], number: int) -> str:
    """Trials take the architectures in turn."""
    restart, index = divmod(number, len(architectures))
    name, sizes = architectures[index]
    depth = f" of depth {sizes['K']}" if len(architectures) > 1 else ""
    return name + depth + (f", start {restart + 1}" if restart else "")


def _architectures(config: dict[str, Any], data: Dataset) -> list[Architecture]:
    model, n = config["model"], data.n
    activation = model.get("activation") or _activation_for(config, data)
    names = ["oblique", "symlocsymp"] if model["name"] == "auto" else [model["name"]]
    if activation == "linear":
        if n > MOST_DIMENSIONS_FOR_LINEAR_OBLIQUE:
            names = names[-1:]  # only axis shears collapse when linear, which makes a large system quick
        depth = 1 if n > SMALL and names == ["symlocsymp"] else 2
        return [Architecture(name, {"K": depth, "m": n, "activation": activation}) for name in names]

    def depths(name: str) -> list[int]:
        if isinstance(given := model.get("K"), int) and given > 0:
            return [given]
        return [1] if n > SMALL and name in ("oblique", "symlocsymp") else DEPTHS.get(name, [1])

    return [
        Architecture(name, {"K": K, "m": _width(name, K, data), "activation": activation})
        for name in names
        for K in depths(name)
    ]


def _width(name: str, K: int, data: Dataset) -> int:
    """m, for a number of weights that the data can fix and that trains in seconds."""
    n = data.n
    weights = np.clip(0.7 * data.train.ends.size, 128, 128 * (n + 1))
    a_neuron = {
        "oblique": K * (n + 1) * (n + 2),
        "gsympnet": 2 * K * (n / 2 + 2),
        "vpnn": 8 * (n + 1),
        "mlp": 2 * n + math.sqrt(weights),
    }.get(name, 2 * K * (n - 1) * (n + 1))
    return max(round(weights / a_neuron), 4 if n <= SMALL else 8)


def _activation_for(config: dict[str, Any], data: Dataset) -> str:
    """The one that the system declares, unless a matrix explains the pairs to rounding."""
    pairs = subset(data.train, 2000)
    if len(pairs) > 1.5 * data.n and not data.angles and not data.input_names:
        errors = pairs.starts @ np.linalg.lstsq(pairs.starts, pairs.ends)[0] - pairs.ends
        moves = pairs.ends - pairs.starts
        if (np.linalg.norm(errors, axis=0) <= 1e-8 * np.linalg.norm(moves, axis=0)).all():
            return "linear"
    return config["system"]["paper"]["activation"]
