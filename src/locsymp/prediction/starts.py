"""The states that a prediction starts from."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from locsymp.data.formats.text.cells import number_or_nan
from locsymp.data.matching import listed
from locsymp.data.rows import counted
from locsymp.data.table import Column
from locsymp.data.wrapping import wrapped
from locsymp.errors import InputError
from locsymp.models.model import Model
from locsymp.prediction.sheets import Sheet


class Start(NamedTuple):
    states: np.ndarray  # (n,) or (B, n)
    time: float = 0.0
    inputs: np.ndarray | None = None  # constant ones, if the file of the states has them


def typed_numbers(text: str) -> np.ndarray:
    return np.array([number_or_nan(cell, ".") for cell in re.findall(r"[^\s,;()\[\]]+", text)])


def typed_state(option: str, text: str, model: Model) -> np.ndarray:
    state = typed_numbers(text)
    if len(state) != model.n or not np.isfinite(state).all():
        raise InputError(
            f"{option} needs {model.n} finite numbers, for {listed(model.names)}, but is {text!r}."
        )
    return state


def training_states(model: Model, count: int) -> np.ndarray:
    """From the middle of the training data to their edge, which crosses nested curves evenly."""
    known = model.coverage.landmarks if model.coverage else np.zeros((0, model.n))
    if count > len(known):
        raise InputError(
            f"--starts is {count}, but the model keeps {counted(len(known), 'training state')}. "
            "Ask for fewer, or spread the starts along a --line."
        )
    apart = wrapped(known - np.median(known, axis=0), dict.fromkeys(model.angles, 2 * np.pi))
    order = np.argsort(np.linalg.norm(apart, axis=1))
    chosen = known[order[((np.arange(count) + 0.5) * len(known) / count).astype(int)]]
    return model.scaling.in_user_units(chosen)


def stored_states(sheet: Sheet, row: int | None, time: float | None) -> Start:
    """The states in a file, or that of one `row`. `time` is the user's word for when they are."""
    model, table = sheet.model, sheet.table
    if len(table.columns) == 1 and len(table) == model.n:  # one state, stored as a vector
        sheet.table = replace(table, columns=[Column("", each[None]) for each in table.numbers(0)])
        sheet.rows = np.arange(1)
    columns = _state_columns(sheet)
    if len(columns) != model.n or None in columns:
        raise _mismatch(sheet, ", or let --assimilate estimate the state from a record of some of them")
    inputs = _stored_inputs(sheet)
    if row is not None:
        sheet.rows, inputs = sheet.rows[[_checked(sheet, row)]], _constant(inputs)
    states, times = sheet.complete("The state", sheet.numbers(columns)), sheet.times()
    if time is None and times is not None and (len(states) == 1 or model.drive.size):
        if model.drive.reads_time and np.ptp(times):
            raise InputError(
                f"The starts in {sheet.path} have different times, and this model's forcing depends on the "
                "time. Choose one with --row, or give all the same --start-time."
            )
        time = 0.0 if np.ptp(times) else float(np.nan_to_num(times[0]))
    if len(states) == 1:
        states, inputs = states[0], None if inputs is None else inputs.ravel()
    return Start(states, time or 0.0, inputs)


def assimilated(sheet: Sheet, row: int | None, time: float | None, given: Callable[[], Any]) -> Start:
    """The state at the end of a record, or at its `row`. Inputs are `given` if the record has none."""
    model, columns = sheet.model, _state_columns(sheet)
    if len(columns) not in (model.n, model.n // 2 if model.positions_only else model.n):
        raise _mismatch(sheet, "")
    if row is not None:
        sheet.rows = sheet.rows[: _checked(sheet, row) + 1]
    if sheet.table.tracks is not None and np.ptp(sheet.table.tracks[sheet.rows]):
        raise InputError(f"{sheet.path} holds several trajectories, and --assimilate takes one.")
    times = sheet.increasing_times()
    times = (model.tau or 1.0) * np.arange(len(sheet.rows)) if times is None else times
    times = times if time is None else times - times[-1] + time
    own = _stored_inputs(sheet)
    past = given() if own is None else sheet.complete("The input", own)
    state = model.assimilate(sheet.numbers(columns), times, inputs=past)
    return Start(state, float(times[-1]), _constant(own))


def _state_columns(sheet: Sheet) -> list[int | None]:
    """The columns with the model's names. If none has, the columns of numbers as they come."""
    if sheet.options.state:
        return list(sheet.table.find_all("data.state", sheet.options.state))
    if any(map(sheet.named, sheet.model.names)):
        found = sheet.matching(sheet.model.names)
        return [each if found.count(each) == 1 else None for each in found]
    if sheet.table.convention.state is not None:
        return list(sheet.table.convention.state)
    inputs = _input_columns(sheet)
    return [each for each in sheet.plain_columns() if each not in inputs]


def _input_columns(sheet: Sheet) -> list[int | None]:
    if sheet.options.inputs:
        return list(sheet.table.find_all("data.inputs", sheet.options.inputs))
    return sheet.matching(sheet.model.input_names)


def _stored_inputs(sheet: Sheet) -> np.ndarray | None:
    columns = _input_columns(sheet)
    return sheet.numbers(columns) if columns and None not in columns else None


def _constant(inputs: np.ndarray | None) -> np.ndarray | None:
    """A parameter goes on as it was. Nothing says how a control does."""
    return inputs[0] if inputs is not None and (inputs == inputs[0]).all() else None


def _checked(sheet: Sheet, row: int) -> int:
    count = len(sheet.rows)
    if not -count <= row < count:
        raise InputError(f"--row is {row}, but {sheet.path} has {counted(count, 'row')}, counted from 0.")
    return row % count


def _mismatch(sheet: Sheet, otherwise: str) -> InputError:
    return InputError(
        f"The model needs {listed(sheet.model.names)}, and the columns of {sheet.path} are "
        f"{sheet.table.listing()}. Choose {sheet.model.n} of them with data.state=[...] after the file's "
        f"name{otherwise}."
    )
