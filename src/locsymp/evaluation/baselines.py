"""The data's own yardsticks: their spread, and what linear regression makes of them."""

import numpy as np

from locsymp.data.dataset import Dataset
from locsymp.data.scaling import Scaling
from locsymp.data.wrapping import wrapped


class Spread:
    """The centre of the training states, and their standard deviation in each column or declared vector."""

    def __init__(self, data: Dataset) -> None:
        scaling = Scaling.of(data, data.vectors, centred=np.full(data.n, True))
        self.centre, self.widths, self.angles = scaling.offset, scaling.scale, data.angles
        self.measured = slice(data.n // 2 if data.positions_only else data.n)  # other columns are estimates
        for column, period in data.angles.items():
            turn = 2 * np.pi / period
            phases = np.exp(1j * turn * data.train.starts[:, column])
            middle = np.angle(phases.mean())
            width = np.angle(phases * np.exp(-1j * middle)).std()
            self.centre[column], self.widths[column] = middle / turn, (width if width > 1e-13 else 1) / turn

    def shares(self, states: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The differences (..., n) in units of the spread."""
        return wrapped(states - others, self.angles) / self.widths

    def error(self, states: np.ndarray, others: np.ndarray) -> np.ndarray:
        return np.sqrt(np.mean(self.shares(states, others)[..., self.measured] ** 2, axis=-1))


class Regression:
    """The least-squares map y + h (A y + b), which at a fixed step h is ordinary linear regression."""

    def __init__(self, data: Dataset, spread: Spread) -> None:
        self.spread, pairs = spread, data.train
        inputs = np.column_stack([spread.shares(pairs.starts, spread.centre), np.ones(len(pairs))])
        weights = np.linalg.lstsq(pairs.steps[:, None] * inputs, pairs.ends - pairs.starts)[0]
        self.slopes, self.drift = weights[:-1], weights[-1]

    def follow(self, start: np.ndarray, steps: np.ndarray) -> np.ndarray:
        states = [start]
        for step in steps:
            rates = self.spread.shares(states[-1], self.spread.centre) @ self.slopes + self.drift
            states.append(states[-1] + step * rates)
        return np.array(states)
