"""The times that a prediction is asked for, and the inputs that it is given."""

import numpy as np

from locsymp.data.formats.text.cells import number_or_nan
from locsymp.data.matching import by_name, listed, named
from locsymp.errors import InputError
from locsymp.models.model import Model
from locsymp.models.signal import Signal
from locsymp.prediction.sheets import Sheet
from locsymp.prediction.starts import typed_numbers


def stored_times(sheet: Sheet) -> np.ndarray:
    times = sheet.times(0 if len(sheet.table.columns) == 1 else None)
    if times is None:
        raise _timeless(sheet)
    return sheet.complete("The time", times)


def typed_inputs(words: list[str], model: Model) -> np.ndarray:
    """From numbers in the model's order, or from words NAME=VALUE."""
    names, values = model.input_names, typed_numbers(" ".join(words))
    if all("=" in word for word in words):
        given = {name: number_or_nan(value, ".") for name, _, value in (w.rpartition("=") for w in words)}
        is_known = all(any(named(name, [label]) for name in names) for label in given)
        values = by_name("--inputs", given, names) if is_known else values
    if len(values) != len(names) or not np.isfinite(values).all():
        raise InputError(
            f"--inputs needs a file, or a finite number for each of {listed(names)}, in that order or as "
            f"NAME=VALUE, but is {' '.join(words)!r}."
        )
    return values


def stored_inputs(sheet: Sheet, start_time: float | None, h: float) -> Signal | np.ndarray:
    """A record. If it has no times, its rows are those of the start and of each step `h`."""
    model, keys = sheet.model, sheet.options.inputs
    columns = list(sheet.table.find_all("data.inputs", keys)) if keys else sheet.matching(model.input_names)
    if not keys and not any(each.name for each in sheet.table.columns):
        columns = list(sheet.plain_columns())
    if len(columns) != len(model.input_names) or None in columns:
        raise InputError(
            f"The model is driven by {listed(model.input_names)}, and the columns of {sheet.path} are "
            f"{sheet.table.listing()}. Choose them with data.inputs=[...] after the file's name."
        )
    values, times = sheet.complete("The input", sheet.numbers(columns)), sheet.increasing_times()
    if len(values) == 1:
        return values[0]
    if times is None:
        if start_time is None:  # as for the past of a record
            raise _timeless(sheet)
        times = start_time + h * np.arange(len(values))
    order = np.argsort(times)
    return Signal(times[order], values[order], [each.is_held for each in model.drive.inputs])


def _timeless(sheet: Sheet) -> InputError:
    return InputError(
        f"{sheet.path} has no column {sheet.model.time_name} for the times, but {sheet.table.listing()}. "
        "Add one, or choose it with data.time=... after the file's name."
    )
