"""The `data.*` settings of recorded data, checked before any file is opened."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from numbers import Integral
from typing import Any, Self

import numpy as np
import yaml

from locsymp.defaults import CONF
from locsymp.errors import InputError, one_of, positive_number, whole_number

Key = str | int  # a column's name, or its number from 0

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}
PERIODS = {"radians": math.tau, "degrees": 360.0}


@dataclass(frozen=True)
class Options:
    """conf/system/file.yaml says what each one means."""

    time: Key | None
    tau: float | None
    state: tuple[Key, ...] | None
    inputs: tuple[Key, ...] | None
    hold: bool | tuple[Key, ...] | None
    group: Key | None
    bodies: str | None
    vectors: tuple[tuple[Key, ...], ...] | None
    angles: tuple[Key, ...] | None
    angle_unit: str | None
    period: float | None
    positions_only: bool | None
    windows: tuple[tuple[Any, ...], ...] | None
    max_gap: float | None
    bad_times: str
    outliers: str | None
    validation: float
    separator: str | None
    decimal: str | None
    encoding: str | None
    header: int | None
    sheet: Key | None
    time_axis: int | None

    @classmethod
    def of(cls, **given: Any) -> Self:
        """Check the options given. Those left out or None get their defaults."""
        values = dict(_defaults())
        for name, value in given.items():
            one_of("A data option", name, _CHECKS)
            if value is not None:
                values[name] = _CHECKS[name](f"data.{name}", value)
        if values["time"] is not None and values["tau"] is not None:
            raise InputError("data.tau is for data without times. Give data.time or data.tau, not both.")
        return cls(**values)


@cache
def _defaults() -> dict[str, Any]:
    settings = yaml.safe_load((CONF / "system" / "file.yaml").read_text(encoding="utf-8"))
    return {name: settings["data"][name] for name in _CHECKS}


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | dict)


def _key(name: str, value: Any) -> Key:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise InputError(f"{name} takes a name or a number from 0, but got {value!r}.")
    return int(value)


def _keys(name: str, value: Any) -> tuple[Key, ...]:
    return tuple(_key(name, each) for each in (value if _is_list(value) else [value]))


def _lists(value: Any) -> list[Any]:
    """A list of lists, of which a single one may stand alone."""
    items = list(value) if _is_list(value) else [value]
    return items if all(map(_is_list, items)) else [items]


def _windows(name: str, value: Any) -> tuple[tuple[Any, ...], ...]:
    windows = tuple(map(tuple, _lists(value)))
    if any(len(window) != 2 for window in windows):
        raise InputError(f"{name} must list [start,end] times, as in [[0,2.5],[7,9]], but is {value!r}.")
    return windows


def _span(name: str, value: Any) -> float:
    is_span = isinstance(value, timedelta | np.timedelta64)
    return positive_number(name, float(value / np.timedelta64(1, "s")) if is_span else value)


def _share(name: str, value: Any) -> float:
    if positive_number(name, value) >= 1:
        raise InputError(f"{name} is the share of the pairs to hold out, below 1, but is {value!r}.")
    return float(value)


def _separator(name: str, value: Any) -> str:
    is_mark = isinstance(value, str) and len(value) == 1 and value.isascii() and not value.isalnum()
    return value if is_mark and value not in '"\r\n\0' else SEPARATORS[one_of(name, value, SEPARATORS)]


_CHECKS: dict[str, Any] = {
    "time": _key,
    "tau": _span,
    "state": _keys,
    "inputs": _keys,
    "hold": lambda name, value: value if isinstance(value, bool) else _keys(name, value),
    "group": _key,
    "bodies": lambda name, value: one_of(name, value, ("together", "separate")),
    "vectors": lambda name, value: tuple(_keys(name, each) for each in _lists(value)),
    "angles": _keys,
    "angle_unit": lambda name, value: one_of(name, value, PERIODS),
    "period": _span,
    "positions_only": lambda name, value: bool(one_of(name, value, (True, False))),
    "windows": _windows,
    "max_gap": _span,
    "bad_times": lambda name, value: one_of(name, value, ("refuse", "drop", "split", "sort")),
    "outliers": lambda name, value: one_of(name, value, ("drop", "keep")),
    "validation": _share,
    "separator": _separator,
    "decimal": lambda name, value: DECIMALS[one_of(name, value, DECIMALS)],
    "encoding": lambda name, value: str(value),
    "header": lambda name, value: whole_number(name, value, least=0),
    "sheet": _key,
    "time_axis": lambda name, value: whole_number(name, value, least=-3),
}
