"""The orbits of a map, and the planes in which they are seen."""

import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from locsymp.data.dataset import Dataset, Trajectory
from locsymp.errors import TrustWarning
from locsymp.evaluation.baselines import Spread
from locsymp.evaluation.result import Evaluation

if TYPE_CHECKING:
    from locsymp.models.model import Model

MOST_ORBITS, MOST_TURNS, MOST_PLANES = 60, 5000, 3
TURNS = 1000  # that the model takes at least, to fill in its curves
FAR_STEP = 0.7  # of the data's spread


class Section(NamedTuple):
    observed: list[np.ndarray]  # orbits (T, n): the data's, or the exact ones
    predicted: list[np.ndarray]  # from the same starts, at least as long
    others: np.ndarray  # (k, n): the data's states that are on none of these
    planes: list[tuple[int, int]]


def section(model: "Model", evaluation: Evaluation) -> Section | None:
    """None unless the model or the system is a map, or the data jump about like one."""
    data, system, prediction = evaluation.data, evaluation.system, evaluation.prediction
    if model.network.name != "map" and not (system.kind != "flow" if system else _jumps(data)):
        return None
    none = np.zeros((0, data.n))
    if prediction is not None:
        exact, predicted = (
            list(each[: MOST_TURNS + 1, :MOST_ORBITS].swapaxes(0, 1))
            for each in (prediction.truth, prediction.predicted)
        )
        return Section(exact, predicted, none, planes(data))
    pairs = [part[run] for part in (data.train, data.validation) for run in part.runs()[: 50 * MOST_ORBITS]]
    pairs.sort(key=len, reverse=True)
    long = [each for each in pairs if 2 * len(each) >= len(pairs[0])]
    records = [each[:MOST_TURNS].trajectories()[0] for each in long[:: 1 + (len(long) - 1) // MOST_ORBITS]]
    with warnings.catch_warnings(action="ignore", category=TrustWarning):
        predicted = [_orbit(model, each) for each in records]
    others = data.train.spaced(20_000).starts if len(records) < len(pairs) else none
    return Section([each.states for each in records], predicted, others, planes(data))


def _jumps(data: Dataset) -> bool:
    pairs = data.train.spaced(1000)
    is_even = np.ptp(pairs.steps) < 1e-6 * pairs.steps[0]
    return bool(is_even and np.median(Spread(data).error(pairs.ends, pairs.starts)) > FAR_STEP)


def _orbit(model: "Model", record: Trajectory) -> np.ndarray:
    inputs, turns = record.inputs, len(record.times) - 1
    if inputs is None or not np.ptp(inputs, axis=0).any():  # a control is known only as far as the data go
        inputs, turns = None if inputs is None else inputs[0], max(turns, TURNS)
    return model.rollout(record.states[0], turns, inputs=inputs, start_time=record.times[0])


def planes(data: Dataset) -> list[tuple[int, int]]:
    """Neighbouring columns or the two halves, whichever the states turn in. An angle comes first."""
    spread, pairs, half = Spread(data), data.train.spaced(10_000), (data.n + 1) // 2
    starts, ends = (spread.shares(each, spread.centre) for each in (pairs.starts, pairs.ends))
    swept = np.abs(starts.T @ ends - ends.T @ starts)
    layouts = (
        [(2 * i, (2 * i + 1) % data.n) for i in range(half)],
        [(i, (i + half) % data.n) for i in range(half)],
    )

    def merit(layout: list[tuple[int, int]]) -> tuple[int, float]:
        conjugate = sum((i in data.angles) != (j in data.angles) for i, j in layout)
        return conjugate, sum(swept[plane] for plane in layout)

    best = max(layouts, key=merit)[:MOST_PLANES]
    return [(j, i) if j in data.angles and i not in data.angles else (i, j) for i, j in best]
