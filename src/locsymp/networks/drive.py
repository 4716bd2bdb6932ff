"""What drives a state from outside: inputs, and the phase of a forcing that repeats."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.interpolate import CubicSpline

from locsymp.data.dataset import Dataset
from locsymp.data.matching import by_name, listed, real_numbers
from locsymp.errors import InputError
from locsymp.kernels.formulas.formula import STEP, total, variable
from locsymp.kernels.formulas.plan import Piece
from locsymp.networks.composition import ORDERS_OF_A_DRIVE

MARGIN = 0.02  # of an input's range


class Input(NamedTuple):
    """A network sees it scaled so that training covered -1 to 1. One that `is_held` jumps at the samples."""

    name: str
    low: float
    high: float
    is_held: bool

    @property
    def offset(self) -> float:
        return (self.low + self.high) / 2

    @property
    def scale(self) -> float:
        return (self.high - self.low) / 2 or abs(self.high) or 1.0


class Drive(NamedTuple):
    inputs: tuple[Input, ...] = ()
    period: float | None = None

    @classmethod
    def of(cls, data: Dataset) -> Self:
        inputs = []
        if (values := data.train.inputs) is not None:
            series = [np.asarray(run.inputs) for run in data.train.trajectories()]
            first, fourth = (
                sum(np.sum(np.diff(each, k, axis=0) ** 2, axis=0) for each in series) for k in (1, 4)
            )
            is_held = np.asarray(fourth > first)  # no curve through such samples says what came between them
            ranges = zip(
                values.min(axis=(0, 1)).tolist(),
                values.max(axis=(0, 1)).tolist(),
                is_held.tolist(),
                strict=True,
            )
            inputs = [Input(name, *rest) for name, rest in zip(data.input_names, ranges, strict=True)]
        return cls(tuple(inputs), data.period)

    @property
    def size(self) -> int:
        return len(self.inputs) + (self.period is not None)

    def record(
        self, inputs: Any, start_time: Any, steps: np.ndarray, batch: tuple[int, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        """What a user gave for `steps` (T, ...), as inputs (T + 1, *batch, k) and times (T + 1, *batch)."""
        names, count = [each.name for each in self.inputs], len(steps) + 1
        if names and inputs is None:
            raise InputError(f"This model is driven by {listed(names)}. Give their values as inputs.")
        values = by_name("Inputs", inputs, names) if names else np.zeros(0)
        given = values.shape
        if len(names) == 1 and given[-1:] != (1,):
            values = values[..., None]
        if values.ndim == 2 and len(values) == count and batch[-1:] != (count,):  # one record for every state
            values = values.reshape(count, *[1] * len(batch), -1)
        try:
            if values.shape[-1] != len(names) or (values.ndim > len(batch) + 1 and len(values) != count):
                raise ValueError
            values = np.broadcast_to(values, (count, *batch, len(names)))
        except ValueError:
            raise InputError(
                f"The inputs ({listed(names)}) must have the shape {(*batch, len(names))} if they are "
                f"constant, or else "
                f"{(count, *batch, len(names))}, with a row for the start and for the end of each step, but "
                f"have {given}."
            ) from None
        first = real_numbers("start_time", start_time)
        if not (np.isfinite(values).all() and np.isfinite(first).all() and first.shape in ((), batch)):
            raise InputError(
                "Inputs must be finite, and start_time a finite number or one for each state. Fill in the "
                "gaps."
            )
        elapsed = np.cumsum(
            np.concatenate([np.zeros((1, *steps.shape[1:])), steps], dtype=np.longdouble), axis=0
        ).astype(float)
        return values, np.broadcast_to(first + elapsed, (count, *batch))

    def doubt_about(self, values: np.ndarray) -> str | None:
        for each, column in zip(self.inputs, np.moveaxis(values, -1, 0), strict=True):
            if (
                column.size
                and np.abs(column - each.offset).max()
                > (each.high - each.low) * (0.5 + MARGIN) + 1e-12 * each.scale
            ):
                return (
                    f"The input {each.name} leaves the range of the training data, {each.low:.4g} to "
                    f"{each.high:.4g}. The model extrapolates, and may be wrong."
                )
        return None

    def columns(self, values: Any, times: np.ndarray, time_scale: float) -> np.ndarray:
        """What a network reads, (T, ..., 4 size), from the inputs (T + 1, ..., k) at `times` (T + 1, ...).

        That is each input and the phase at the start of each step, then their first derivatives, and so on.
        """
        steps = np.diff(times, axis=0)[..., None] / time_scale
        columns = np.zeros((ORDERS_OF_A_DRIVE, *steps.shape[:-1], self.size))
        if self.inputs:
            scaled = (values - [each.offset for each in self.inputs]) / [each.scale for each in self.inputs]
            is_held_from_the_end = (steps < 0) & [each.is_held for each in self.inputs]
            columns[0, ..., : len(self.inputs)] = np.where(is_held_from_the_end, scaled[1:], scaled[:-1])
            varying = [
                k
                for k, each in enumerate(self.inputs)
                if not each.is_held and np.ptp(scaled[..., k], axis=0).any()
            ]
            if varying and steps.all():
                lengths = np.abs(steps.reshape(len(steps), -1)[:, 0])
                cubic = CubicSpline(np.append(0, np.cumsum(lengths)), scaled[..., varying]).c[::-1]
                pace = lengths.reshape(-1, *[1] * (steps.ndim - 1)) / steps
                for order in range(1, ORDERS_OF_A_DRIVE):
                    columns[order][..., varying] = cubic[order] * math.factorial(order) * pace**order
        if self.period:
            columns[0, ..., -1] = math.tau * (times[:-1] / self.period % 1)
            columns[1, ..., -1] = math.tau / self.period * time_scale
        return np.concatenate(columns, axis=-1)

    def later(self, columns: np.ndarray, time: np.ndarray) -> np.ndarray:
        """The inputs and the phase (..., size), `time` (..., 1) after the start of a step with these
        `columns`.
        """
        orders = np.split(columns, ORDERS_OF_A_DRIVE, axis=-1)
        return np.sum(
            [each * time**order / math.factorial(order) for order, each in enumerate(orders)], axis=0
        )

    def halfway(self, columns: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return self.later(columns, steps[:, None] / 2)

    def held(self, columns: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The columns (T, N, 4 size) of steps at later `times`, if the inputs stay as in `columns` (N, 4
        size).
        """
        orders = np.split(np.tile(columns, (len(times), 1, 1)), ORDERS_OF_A_DRIVE, axis=-1)
        for each in orders[1:]:
            each[..., : len(self.inputs)] = 0
        orders[0] += orders[1] * times[:, None, None]
        return np.concatenate(orders, axis=-1)

    def clock(self, n: int) -> Sequence[Piece]:
        """The piece that moves the columns after a state's `n` through the step, if there are any."""
        last = n + ORDERS_OF_A_DRIVE * self.size
        moved = range(n, last - self.size)
        moves = [
            total(
                variable(higher) * STEP**order * (1 / math.factorial(order))
                for order, higher in enumerate(range(column + self.size, last, self.size), 1)
            )
            for column in moved
        ]
        return [Piece(tuple(moved), tuple(moves))] if self.size else []
