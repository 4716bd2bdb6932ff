"""Validation pairs that choose among models, and others that then measure the choice without bias."""

from dataclasses import replace

import numpy as np

from locsymp.data.dataset import Dataset, Pairs

ENOUGH_TO_HALVE = 200
MANY_TRAJECTORIES = 4


def halves(validation: Pairs) -> tuple[Pairs, Pairs | None]:
    """Every other trajectory, or the first half of each, and the rest. With too few, all of them and None."""
    if len(validation) < ENOUGH_TO_HALVE:
        return validation, None
    runs, chooses = validation.runs(), np.zeros(len(validation), bool)
    for run in (
        runs[::2]
        if len(runs) >= MANY_TRAJECTORIES
        else (slice(run.start, (run.start + run.stop) // 2) for run in runs)
    ):
        chooses[run] = True
    return validation[chooses], validation[~chooses]


def for_choosing(data: Dataset) -> Dataset:
    return replace(data, validation=halves(data.validation)[0])
