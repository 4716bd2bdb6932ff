"""What drives a state from outside: inputs, and the time or the phase of a forcing that repeats."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from scipy.interpolate import CubicSpline
from torch import Tensor

from locsymp.data.dataset import Dataset, Pairs
from locsymp.data.matching import by_name, listed, real_numbers
from locsymp.errors import InputError
from locsymp.formulas.formula import STEP, total, variable
from locsymp.formulas.plan import Piece
from locsymp.models.composition import ORDERS_OF_A_DRIVE
from locsymp.models.signal import Signal
from locsymp.networks.flow import refuse_inputs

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
    """Its columns are the inputs, and then the phase of a `period` or else the `time` itself, if either."""

    inputs: tuple[Input, ...] = ()
    period: float | None = None
    time: tuple[float, float] | None = None  # the offset and the scale of the column

    @classmethod
    def of(cls, data: Dataset, with_time: bool = False) -> Self:
        """`with_time` is for equations that name the time. Where the data have a period, the phase serves."""
        inputs, time = [], None
        runs = data.train.trajectories() if data.input_names or with_time else []
        for column, name in enumerate(data.input_names):
            series = [np.asarray(run.inputs)[:, column] for run in runs]
            first, fourth = (sum(np.sum(np.diff(each, k) ** 2) for each in series) for k in (1, 4))
            values = np.concatenate(series)
            # A guess: a curve through samples that jump about seldom says what came between them.
            inputs.append(Input(name, float(values.min()), float(values.max()), bool(fourth > first)))
        if with_time and not data.period:
            first, last = min(run.times[0] for run in runs), max(run.times[-1] for run in runs)
            time = float(first + last) / 2, float(last - first) / 2
        return cls(tuple(inputs), data.period, time).holding(data.hold)

    @classmethod
    def nameless(cls, count: int) -> Self:
        """Inputs that a network reads as they are."""
        return cls(tuple(Input(f"u{column + 1}", -1.0, 1.0, True) for column in range(count)))

    def holding(self, are_held: Sequence[bool] | None) -> Self:
        """The same drive, in which each input is held between samples or follows a spline. None keeps all."""
        if are_held is None:
            return self
        both = zip(self.inputs, are_held, strict=True)
        return self._replace(inputs=tuple(each._replace(is_held=bool(is_held)) for each, is_held in both))

    @property
    def reads_time(self) -> bool:
        return bool(self.period or self.time)

    @property
    def size(self) -> int:
        return len(self.inputs) + self.reads_time

    @property
    def condition_count(self) -> int:
        return self.size + bool(self.period)

    def variables(self, time_name: str = "t") -> list[tuple[str, float, float]]:
        """Each column's name, offset and scale: the user's value is offset + scale * column."""
        inputs = [(each.name, each.offset, each.scale) for each in self.inputs]
        if self.period:
            return [*inputs, (time_name, 0.0, self.period / math.tau)]
        return [*inputs, (time_name, *self.time)] if self.time else inputs

    def record(
        self, inputs: Any, start_time: Any, steps: np.ndarray, batch: tuple[int, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        """What a user gave for `steps` (T, ...), as inputs (T + 1, *batch, k) and times (T + 1, *batch)."""
        first = real_numbers("start_time", start_time)
        if not np.isfinite(first).all() or first.shape not in ((), batch):
            raise InputError(
                f"start_time must be a finite number, or have the shape {tuple(batch)}, one for each state."
            )
        elapsed = np.cumsum(np.insert(steps, 0, 0, axis=0), axis=0, dtype=np.longdouble).astype(float)
        times = np.broadcast_to(first + elapsed, (len(elapsed), *batch))
        if isinstance(inputs, Signal):
            return _time_first(inputs(_shared(times)), batch), times
        return self._rows(inputs, len(times), batch), times

    def over(self, inputs: Any, times: np.ndarray, batch: tuple[int, ...]) -> Signal | np.ndarray | None:
        """What a user gave for `times` (T,), as constants (*batch, k) or as a signal."""
        if isinstance(inputs, Signal):
            return inputs
        rows = self._rows(inputs, len(times), batch)
        times, firsts = np.unique(times, return_index=True)
        if (rows[firsts] == rows[0]).all():
            return rows[0] if self.inputs else None
        return Signal(times, np.moveaxis(rows[firsts], 0, -2), [each.is_held for each in self.inputs])

    def _rows(self, inputs: Any, count: int, batch: tuple[int, ...]) -> np.ndarray:
        names = [each.name for each in self.inputs]
        if not names:
            refuse_inputs(inputs)
            return np.zeros((count, *batch, 0))
        if inputs is None:
            raise InputError(f"This model is driven by {listed(names)}. Give their values as inputs.")
        if getattr(inputs, "requires_grad", False):
            raise InputError("A model gives no gradients by its inputs. Pass inputs.detach().")
        values = by_name("Inputs", inputs, names)
        given = values.shape
        if len(names) == 1 and given[-1:] != (1,):
            values = values[..., None]
        if values.ndim == 2 and len(values) == count and batch[-1:] != (count,):  # one record for every state
            values = values.reshape(count, *[1] * len(batch), -1)
        shape = count, *batch, len(names)
        fits = all(size in (1, wanted) for size, wanted in zip(values.shape[::-1], shape[::-1], strict=False))
        is_constant = values.ndim < len(shape)
        is_whole = values.ndim == len(shape) and len(values) == count
        if not (fits and values.shape[-1:] == shape[-1:] and (is_constant or is_whole)):
            raise InputError(
                f"The inputs ({listed(names)}) must have the shape {shape[1:]} if they are constant, or else "
                f"{shape}, with a row for each time, but have {given}."
            )
        if not np.isfinite(values).all():
            raise InputError(f"The inputs ({listed(names)}) must be finite. Fill in the gaps.")
        return np.broadcast_to(values, shape)

    def doubt_about(self, values: np.ndarray) -> str | None:
        for each, column in zip(self.inputs, np.moveaxis(values, -1, 0), strict=True):
            reach = (each.high - each.low) * (0.5 + MARGIN) + 1e-12 * each.scale
            if (np.abs(column - each.offset) > reach).any():
                return (
                    f"The input {each.name} leaves the range of the training data, {each.low:.4g} to "
                    f"{each.high:.4g}. The model extrapolates, and may be wrong."
                )
        return None

    def columns(self, values: Any, times: np.ndarray, time_scale: float) -> np.ndarray:
        """What a composition reads, (T, ..., 4 size), from inputs (T + 1, ..., k) at `times` (T + 1, ...).

        That is each column at the start of each step, then their first derivatives, and so on.
        """
        steps = np.diff(times, axis=0)[..., None] / time_scale
        columns = np.zeros((ORDERS_OF_A_DRIVE, *steps.shape[:-1], self.size))
        if self.inputs:
            offsets, scales = np.transpose([(each.offset, each.scale) for each in self.inputs])
            own = columns[..., : len(self.inputs)]
            if isinstance(values, Signal):
                for order, each in enumerate(values.derivatives(_shared(times))):
                    own[order] = _time_first(each, times.shape[1:]) * time_scale**order
            else:
                own[:] = self._derivatives(values, steps)
            own[0] -= offsets
            own /= scales
        if self.reads_time:
            _, offset, scale = self.variables()[-1]
            columns[0, ..., -1] = (times[:-1] % self.period if self.period else times[:-1] - offset) / scale
            columns[1, ..., -1] = time_scale / scale
        return np.concatenate(columns, axis=-1)

    def _derivatives(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Of the spline through the inputs, (4, T, ..., k)."""
        are_held = np.array([each.is_held for each in self.inputs])
        result = np.zeros((ORDERS_OF_A_DRIVE, *values[1:].shape))
        result[0] = np.where((steps < 0) & are_held, values[1:], values[:-1])
        varying = np.flatnonzero(~are_held & (values != values[0]).reshape(-1, len(are_held)).any(axis=0))
        if len(varying) and steps.all():
            lengths = np.abs(_shared(steps))
            cubic = CubicSpline(np.append(0, np.cumsum(lengths)), values[..., varying]).c[::-1]
            pace = lengths.reshape(-1, *[1] * (steps.ndim - 1)) / steps
            for order in range(1, ORDERS_OF_A_DRIVE):
                result[order][..., varying] = cubic[order] * math.factorial(order) * pace**order
        return result

    def later(self, columns: np.ndarray, time: np.ndarray) -> np.ndarray:
        """The inputs and the time or phase (..., size), `time` (..., 1) into a step with these `columns`."""
        orders = np.split(columns, ORDERS_OF_A_DRIVE, axis=-1)
        return np.sum(
            [each * time**order / math.factorial(order) for order, each in enumerate(orders)], axis=0
        )

    def halfway(self, columns: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return self.later(columns, steps[:, None] / 2)

    def middles(self, pairs: Pairs) -> np.ndarray:
        """The inputs and the time or phase (N, size) in the middle of each step, in the user's units."""
        columns = np.vstack([self.columns(run.inputs, run.times, 1.0) for run in pairs.trajectories()])
        _, offsets, scales = zip(*self.variables(), strict=True)
        return self.halfway(columns, pairs.steps) * scales + offsets

    def conditions(self, middles: Tensor) -> Tensor:
        """What a neural network reads during a step, (..., condition_count), from its `middles` (..., size).

        A step back has the same middle, so a symmetric network stays so.
        """
        _, offsets, scales = zip(*self.variables(), strict=True)
        offset, scale = (
            torch.tensor(each, dtype=middles.dtype, device=middles.device) for each in (offsets, scales)
        )
        return self._on_a_circle((middles - offset) / scale)

    def conditions_in(self, columns: np.ndarray, steps: np.ndarray, repeats: int = 1) -> np.ndarray:
        """The same (T repeats, ..., condition_count), from the `columns` of `steps` (T, ...) that repeat."""
        middles = np.stack(
            [self.later(columns, steps[..., None] * (done + 0.5)) for done in range(repeats)], 1
        )
        return self._on_a_circle(torch.from_numpy(middles).flatten(0, 1)).numpy()

    def _on_a_circle(self, columns: Tensor) -> Tensor:
        phase = columns[..., -1:]
        return torch.cat([columns[..., :-1], phase.cos(), phase.sin()], dim=-1) if self.period else columns

    def held(self, columns: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The columns (T, N, 4 size) at later `times`, if the inputs stay as in `columns` (N, 4 size)."""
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


def _shared(times: np.ndarray) -> np.ndarray:
    """Those (T,) of the first state."""
    return times.reshape(len(times), -1)[:, 0]


def _time_first(values: np.ndarray, batch: tuple[int, ...]) -> np.ndarray:
    return np.moveaxis(np.broadcast_to(values, (*batch, *values.shape[-2:])), -2, 0)
