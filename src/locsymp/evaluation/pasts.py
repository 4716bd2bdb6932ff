"""The best start for a held-out prediction: assimilated from rows that it is not scored on."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from locsymp.data.dataset import Pairs, Trajectory
from locsymp.errors import InputError

if TYPE_CHECKING:
    from locsymp.models.model import Model

LEAD_IN = 4  # a trajectory that is held out whole gives up one part in so many
MOST_ROWS = 500  # further ones would take longer, and seldom be remembered


def best_start(model: "Model", run: Pairs, earlier: Sequence[Pairs]) -> tuple[np.ndarray, Pairs]:
    """The state, and the pairs that follow it. The `earlier` pairs, in their order, may lead to the `run`."""
    measured, parts = model.n // 2 if model.positions_only else model.n, list[Pairs]()
    for pairs in reversed(earlier):
        parts[:0] = _leading_to([*parts, run][0], pairs, measured)
    if not parts:
        count = min(MOST_ROWS, max(len(run) // LEAD_IN, 2 * model.positions_only), len(run) - 1)
        if not count:
            return run.starts[0], run
        parts, run = [run[:count]], run[count:]
    past = _joined([each.trajectories()[0] for each in parts])
    try:
        return model.assimilate(past.states[:, :measured], past.times, inputs=past.inputs), run
    except InputError:  # the model cannot follow them, which its rollout will show
        return run.starts[0], run


def _leading_to(run: Pairs, pairs: Pairs, measured: int) -> list[Pairs]:
    """The trajectory among the `pairs` that ends where the `run` starts, if there is one."""
    joins = (pairs.ends[:, :measured] == run.starts[0, :measured]).all(axis=1)
    if pairs.times is not None and run.times is not None:
        joins &= np.abs(pairs.times + pairs.steps - run.times[0]) < pairs.steps / 2
    return [pairs[each] for each in pairs.runs() if joins[each.stop - 1]][:1] if joins.any() else []


def _joined(stretches: list[Trajectory]) -> Trajectory:
    """Each shares its last row with the next. The clock is that of the last."""

    def joined(arrays: list[np.ndarray]) -> np.ndarray:
        return np.concatenate([*(each[:-1] for each in arrays), arrays[-1][-1:]])[-MOST_ROWS:]

    steps = np.concatenate([np.diff(each.times) for each in stretches])
    times = stretches[-1].times[-1] - np.append(np.cumsum(steps[::-1])[::-1], 0)[-MOST_ROWS:]
    inputs = [each.inputs for each in stretches if each.inputs is not None]
    return Trajectory(
        times, joined([each.states for each in stretches]), inputs=joined(inputs) if inputs else None
    )
