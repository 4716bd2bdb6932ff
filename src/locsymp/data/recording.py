"""Tables, understood as trajectories: the one path that files and arrays both take."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count, pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from locsymp.data.agreement import common_times, matched, needs_one_clock
from locsymp.data.angles import miscounted, period_of, undeclared, unwrapped
from locsymp.data.bodies import arranged
from locsymp.data.channels import are_channels, joined_channels
from locsymp.data.clocks import elapsed, parsed_date
from locsymp.data.dataset import Dataset, Pairs, Trajectory, at_both_ends
from locsymp.data.empty import bridged, interpolate
from locsymp.data.holdout import hold_out
from locsymp.data.moments import with_moments
from locsymp.data.options import Options
from locsymp.data.outliers import without_outliers
from locsymp.data.roles import Roles, assign_roles, row_labels, shared_scales
from locsymp.data.rows import Rows, clean, counted, is_complete, paired
from locsymp.data.runs import separate_runs
from locsymp.data.table import Column, Table
from locsymp.errors import InputError

_BLOCK = 2**14
WHOLE = 0.25  # the share of the pairs without an empty cell that can do for models with no likelihood


@dataclass(frozen=True, eq=False)
class Recording:
    tables: Sequence[Table]
    roles: Sequence[Roles]
    rows: Rows
    names: tuple[str, ...]
    time_name: str
    angles: dict[int, float]
    vectors: tuple[tuple[int, ...], ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    input_names: tuple[str, ...]
    options: Options
    seen: np.ndarray | None = None  # of the rows' cells, if some were filled in
    gapped: "Recording | None" = None  # with the rows that have empty cells, if these leave them out

    def pairs(self) -> Pairs:
        whole, joined = self._between(0, len(self.rows)), self.rows.joined()
        seen = None if self.seen is None else at_both_ends(self.seen)
        inputs = None if whole.inputs is None else at_both_ends(whole.inputs)
        times = whole.times[:-1] if self.tables[0].held is None else None  # a file of pairs has no clock
        return Pairs(whole.states[:-1], whole.states[1:], np.diff(whole.times), inputs, times, seen)[joined]

    def trajectories(self) -> list[Trajectory]:
        if self.tables[0].held is not None:  # a file of pairs, which may join up
            return [replace(each, names=self.names) for each in self.pairs().trajectories()]
        rows = self.rows
        edges = [0, *(np.flatnonzero(~rows.joined()) + 1).tolist(), len(rows)]
        if self.seen is not None:
            states = rows.states.copy()
            states[:, : len(self.names)][~self.seen] = np.nan
            return replace(self, rows=replace(rows, states=states), seen=None).trajectories()
        return [self._between(first, last) for first, last in pairwise(edges)]

    def _between(self, first: int, last: int) -> Trajectory:
        values, n = self.rows.states[first:last], len(self.names)
        inputs = values[:, n:] if self.input_names else None
        return Trajectory(self.rows.times[first:last], values[:, :n], self.names, inputs)

    def dataset(self) -> Dataset:
        if len(self.names) < 2 and not self.roles[0].positions_only:
            raise InputError(
                f"The state is the one column {self.names[0]}, but a flow that preserves volume needs at "
                "least two, such as a position and its velocity. Add the others to the data or to "
                "data.state, or set data.positions_only=true if it is a position. If the others are in "
                "files of their own, name all the files and set data.bodies=together."
            )
        return self.split()

    def split(self) -> Dataset:
        """The training and validation pairs, whether or not a model could learn from them."""
        pairs, joined = self.pairs(), self.rows.joined()
        marks = [table.held for table in self.tables if table.held is not None]
        held = np.zeros(len(pairs), bool)
        if len(marks) == len(self.tables):
            held, which = (
                np.concatenate(marks)[self.rows.numbers[1:][joined]],
                "those that the file sets aside",
            )
        if held.all() or not held.any():
            held, which = hold_out(pairs, self.rows.tracks[1:][joined], self.options.validation)
        split = f"Held out {held.sum():,} of {counted(len(pairs), 'pair')} for validation: {which}."
        notes = (*self.notes, *self.rows.dropped, split)
        return Dataset(
            pairs[~held],
            pairs[held],
            self.names,
            self.time_name,
            self.angles,
            self.vectors,
            notes,
            self.warnings,
            self.input_names,
            self.options.period,
            self.roles[0].positions_only,
            self._are_held(),
            self.gapped._beside(self.rows.numbers[1:][joined], ~held) if self.gapped else None,
        )

    def _beside(self, ends: np.ndarray, are_chosen: np.ndarray) -> Pairs:
        """The pairs that are chosen, as is the next of those that end in the rows numbered `ends`."""
        known = pd.Series(are_chosen, ends, float).reindex(self.rows.numbers[1:][self.rows.joined()])
        return self.pairs()[known.bfill().ffill().to_numpy() > 0]

    def _are_held(self) -> tuple[bool, ...] | None:
        hold, table, inputs = self.options.hold, self.tables[0], self.roles[0].inputs
        if not isinstance(hold, tuple):
            return None if hold is None else (hold,) * len(inputs)
        held = table.find_all("data.hold", hold)
        for column in sorted(set(held).difference(inputs)):
            raise InputError(
                f"data.hold names {table.label(column)}, which is no input. Add it to data.inputs."
            )
        return tuple(column in held for column in inputs)


def understand(tables: Sequence[Table], options: Options) -> Recording:
    """Choose the columns of each table, and cut its rows into unbroken trajectories."""
    source = tables[0].source if len(tables) == 1 else counted(len(tables), "file")
    tables = [with_moments(run) for table in tables for run in separate_runs(table, options)]
    if are_channels(tables, options):
        systems = [joined_channels(tables, options)]
    else:
        systems = [arranged(table, options) for table in tables]
    tables, settings = zip(*systems, strict=True)
    first, options = tables[0], settings[0]
    roles = matched(tables, list(map(assign_roles, tables, settings)), options)
    time, state = roles[0].time, roles[0].state
    time_name, *names = _distinct(
        ["t" if time is None else first.columns[time].name or "t"]
        + [first.columns[index].name or f"y{i + 1}" for i, index in enumerate(state)]
        + [first.columns[index].name or f"u{i + 1}" for i, index in enumerate(roles[0].inputs)]
    )
    windows = _windows(options, None if time is None else first.columns[time])
    rows, gapped, marks = _rows(tables, roles, options), None, None
    if found := bridged(rows, len(state)):
        gapped, marks = clean(found[0], options, windows, source), found[1]
        is_whole = marks[gapped.numbers].all(axis=1)
        if np.mean((is_whole[1:] & is_whole[:-1])[gapped.joined()]) < WHOLE:
            gapped.dropped.append(f"Estimated the empty cells of {counted(int(np.sum(~is_whole)), 'row')}.")
            rows, options = gapped, replace(options, outliers="keep")
    rows = rows if rows is gapped else clean(rows, options, windows, source)

    angles, warnings = {}, [warning for table in tables for warning in table.warnings]
    vectors = tuple(tuple(map(state.index, each)) for each in shared_scales(first, roles[0], options))
    for column in map(state.index, first.find_all("data.angles", options.angles or ())):
        angles[column], doubts = period_of(
            names[column], rows.states[:, column], rows.joined(), options.angle_unit
        )
        warnings += doubts
    joined = rows.joined()
    for column in sorted(set(range(len(state))).difference(angles, *vectors)):
        warnings += undeclared(names[column], rows.states[:, column], joined)
    if options.outliers != "keep":
        cleaned, doubts = without_outliers(rows, len(state), angles, source)
        if marks is not None:
            marks[np.setdiff1d(rows.numbers, cleaned.numbers, assume_unique=True)] = False
        rows, warnings = rows if cleaned is rows else paired(cleaned, source), warnings + doubts
    for column, period in angles.items():
        rows.states[:, column] = unwrapped(rows.states[:, column], rows.joined(), period)
        if gapped is not None and gapped is not rows:
            gapped.states[:, column] = unwrapped(gapped.states[:, column], gapped.joined(), period)
        warnings += miscounted(names[column], rows.states[:, column], rows.joined(), period)
    notes = tuple(dict.fromkeys(note for table in tables for note in table.notes))
    state_names, input_names = tuple(names[: len(state)]), tuple(names[len(state) :])
    recording = Recording(
        tables,
        roles,
        rows,
        state_names,
        time_name,
        angles,
        vectors,
        notes,
        tuple(dict.fromkeys(warnings)),
        input_names,
        options,
    )
    if gapped is None or marks is None:
        return recording
    interpolate(gapped, marks[gapped.numbers])
    filled = replace(recording, rows=gapped, seen=marks[gapped.numbers])
    return filled if rows is gapped else replace(recording, gapped=filled)


def _distinct(names: list[str]) -> list[str]:
    found: list[str] = []
    for name in names:
        spellings = (f"{name}_{i}" if i > 1 else name for i in count(1))
        found.append(next(each for each in spellings if each not in found))
    return found


def _rows(tables: Sequence[Table], roles: Sequence[Roles], options: Options) -> Rows:
    offsets = np.cumsum([0, *map(len, tables)])
    states = np.empty((offsets[-1], len(roles[0].state) + len(roles[0].inputs)))
    times, tracks, kept = np.zeros(len(states)), np.zeros(len(states), int), np.ones(len(states), bool)
    if clocks := [role.time for role in roles if role.time is not None]:
        np.concatenate(common_times(tables, clocks, needs_one_clock(options)), out=times)
    for table, role, (start, end) in zip(tables, roles, pairwise(offsets), strict=True):
        columns = [table.numbers(index) for index in (*role.state, *role.inputs)]
        for first in range(0, len(table), _BLOCK):  # in blocks that stay in the cache
            np.stack(
                [each[first : first + _BLOCK] for each in columns],
                1,
                states[start:end][first : first + _BLOCK],
            )
        tracks[start:end] = start + _tracks(table, role, states[start:end])
        # Without times or labels, nothing tells a blank row from a lost sample, unless every other one is.
        if table.blank is not None and ((role.time, role.group) != (None, None) or table.blank[1::2].all()):
            kept[start:end] = ~table.blank
        elif table.blank is not None and options.period:  # the next trajectory's phase must start at 0
            kept[start:end] = ~table.blank
            tracks[start:end] += np.cumsum(table.blank)
    rows = Rows(
        times,
        states,
        tracks,
        np.zeros(len(states), np.int8),
        np.arange(len(states), dtype=np.int32),
        _place(tables, offsets),
    )
    if not kept.all():
        rows = rows[kept]
    if (rows.tracks[1:] < rows.tracks[:-1]).any():
        small = rows.tracks.astype(np.min_scalar_type(rows.tracks.max()))  # which NumPy sorts in linear time
        rows = rows[np.argsort(small, kind="stable")]
    if options.tau is not None:
        rows.times[:] = options.tau * (np.arange(len(rows)) - np.searchsorted(rows.tracks, rows.tracks))
    return rows


def _tracks(table: Table, roles: Roles, states: np.ndarray) -> np.ndarray | int:
    """Each row's trajectory, numbered in order of appearance."""
    tracks = table.tracks
    for group in () if roles.group is None else (*roles.runs, roles.group):
        labels = _labels(table, group, states)
        tracks = labels if tracks is None else pd.factorize(tracks * len(table) + labels)[0]
    return 0 if tracks is None else tracks


def _labels(table: Table, group: int, states: np.ndarray) -> np.ndarray:
    labels = row_labels(table, group)
    if (labels < 0).any():
        for row in np.flatnonzero((labels < 0) & is_complete(states)).tolist():
            raise InputError(
                f"The trajectory's label is missing at {table.place(row)} of {table.source}. "
                f"Fill in column {table.label(group)}, or choose another with data.group."
            )
        # An incomplete row without a label breaks the trajectory above it.
        labels = labels[np.maximum.accumulate(np.where(labels < 0, 0, np.arange(len(labels))))].clip(0)
    return labels


def _place(tables: Sequence[Table], offsets: np.ndarray) -> Callable[[int], str]:
    def place(number: int) -> str:
        index = int(np.searchsorted(offsets, number, side="right")) - 1
        within = tables[index].place(number - offsets[index])
        return within if len(tables) == 1 else f"{within} in {tables[index].source}"

    return place


def _windows(options: Options, clock: Column | None) -> list[tuple[float, float]]:
    def moment(value: Any) -> float:
        if isinstance(value, Real) and not isinstance(value, bool):
            return float(value)
        if clock is not None and clock.origin is not None:
            with suppress(ValueError):
                return elapsed(clock, parsed_date(str(value), clock.calendar))
        raise InputError(f"data.windows holds {value!r}, which is not a time like those of the data.")

    windows = [(moment(start), moment(end)) for start, end in options.windows or ()]
    for window in windows:
        if not window[0] < window[1]:
            raise InputError(f"The window {list(window)} must end after it starts. Correct data.windows.")
    for earlier, later in pairwise(sorted(windows)):
        if later[0] < earlier[1]:
            raise InputError(f"The windows {list(earlier)} and {list(later)} overlap. Correct data.windows.")
    return windows
