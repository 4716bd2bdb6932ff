"""What drives a system from outside: drawn parameters, controls and the time.

They ride along as further columns of the state, the drawn parameters and then a clock, so that the solver
and its cache see equations that depend on nothing else.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from locsymp.errors import InputError
from locsymp.systems.functions import Function, asked_for

TIME = "t"


@dataclass(frozen=True, eq=False)
class Drive:
    names: tuple[str, ...]  # of all inputs, in the user's order
    ranges: dict[str, Sequence[float]]
    controls: dict[str, Function]
    period: float | None  # of the equations in their argument t

    @classmethod
    def of(
        cls, inputs: Mapping[str, Any], period: float | None, find: Callable[[str, str], Function]
    ) -> Self:
        ranges, controls = {}, {}
        for name, value in inputs.items():
            if isinstance(value, str):
                controls[name] = _control(find(f"data.inputs.{name}", value))
            else:
                ranges[name] = _range(name, value)
        return cls(tuple(inputs), ranges, controls, period)

    @property
    def size(self) -> int:
        return len(self.ranges) + 1 if self.names or self.period else 0

    def draw(self, times: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """The columns (k, size) of trajectories that begin at `times` (k,)."""
        low, high = np.reshape(list(self.ranges.values()), (-1, 2)).T
        return np.column_stack([random.uniform(low, high, (len(times), len(low))), times])[:, : self.size]

    def inputs(self, columns: np.ndarray) -> np.ndarray | None:
        """Their values (..., k) at `columns` (..., size)."""
        if not self.names:
            return None
        values = self.arguments(np.moveaxis(columns, -1, 0))
        return np.stack([values[name] for name in self.names], axis=-1)

    def arguments(self, columns: np.ndarray) -> dict[str, Any]:
        """What functions can ask for by name, at `columns` (size, ...)."""
        values = dict(zip(self.ranges, columns, strict=False))
        for name, control in self.controls.items():
            values[name] = np.reshape([control(t) for t in np.ravel(columns[-1])], columns.shape[1:])[()]
        return values | ({TIME: columns[-1]} if self.period else {})

    def at(self, function: Function, columns: np.ndarray) -> Function:
        """`function` of the state alone, with the drive held at `columns` (size,)."""
        arguments = asked_for(function.call.func, self.arguments(columns))
        return replace(function, call=partial(function.call, **arguments))

    def extended(self, function: Function, kind: str) -> Function:
        """`function`, which is a "field", a "map" or an "invariant", of a state followed by the columns."""
        if not self.size:
            return function
        wanted = asked_for(function.call.func, dict.fromkeys([*self.names, *[TIME] * bool(self.period)]))

        def call(whole: np.ndarray, /, **parameters: Any) -> Any:
            state, columns = whole[: -self.size], whole[-self.size :]
            arguments = self.arguments(columns)
            value = function.call.func(state, **parameters | {name: arguments[name] for name in wanted})
            if kind == "invariant":
                return value
            tail = columns.copy() if kind == "map" else np.zeros_like(columns)
            tail[-1] += 1
            return np.concatenate([value, tail])

        source = b"".join(each.source for each in (function, *self.controls.values()))
        return replace(function, call=partial(call, **function.call.keywords), source=source)


def _range(name: str, value: Any) -> Sequence[float]:
    match value:
        case [int() | float() as low, int() | float() as high] if -math.inf < low < high < math.inf:
            return low, high
    raise InputError(
        f"data.inputs.{name} must be a range [low, high] to draw a parameter from, or name a function of "
        f"the time, but is {value!r}."
    )


def _control(found: Function) -> Function:
    control = replace(found, usage="f(t), with t one time")
    value = control(np.float64(0))
    if value.shape or not np.isfinite(value):
        raise InputError(f"{found.setting}={found.name} must return one finite number, but gives {value}.")
    return control
