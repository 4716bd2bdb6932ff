"""The layout of the data published with the paper: starts, ends and steps, then the same for validation."""

from typing import Any

import numpy as np

from locsymp.data.table import Column, Table
from locsymp.errors import InputError


def are_pairs(arrays: dict[str, Any]) -> bool:
    shapes = [np.shape(arrays.get(f"arr_{i}", 0)) for i in range(len(arrays))]
    return len(shapes) in (3, 6) and all(len(shape) == 3 and shape[1] == 1 for shape in shapes)


def pairs_table(arrays: dict[str, Any], source: str) -> Table:
    """Each pair as a trajectory of two states."""
    parts, n = [], arrays["arr_0"].shape[2]
    for first in range(0, len(arrays), 3):
        starts, ends, steps = (arrays[f"arr_{first + i}"][:, 0].astype(float) for i in range(3))
        steps = steps[: len(starts)]  # some published files list more
        if not starts.shape == ends.shape == (len(steps), n) or steps.shape[1] != 1:
            raise InputError(
                f"In {source}, arr_{first} to arr_{first + 2} must be starts (N, 1, n), ends (N, 1, n) "
                "and steps (N, 1, 1)."
            )
        parts.append(np.stack([np.hstack([0 * steps, starts]), np.hstack([steps, ends])], axis=1))
    rows = np.concatenate(parts).reshape(-1, n + 1)
    columns = [Column(f"y{i}" if i else "t", values) for i, values in enumerate(rows.T)]
    pairs = np.arange(len(rows)) // 2
    held = pairs >= len(parts[0])
    return Table(source, columns, lambda row: f"pair {row // 2}", pairs, held, layout="npz, pairs of states")
