"""What several tables must share to be learned from together: variables, units, a frame and a clock."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from locsymp.data.clocks import elapsed
from locsymp.data.options import Options
from locsymp.data.roles import Roles
from locsymp.data.table import Table, bare, folded
from locsymp.data.units import are_alike, seconds_in, unit_of
from locsymp.errors import InputError


def check_statements(tables: Sequence[Table]) -> None:
    """Refuse tables whose headers state different frames, centres or units."""
    first: dict[str, Table] = {}
    for table in tables:
        for what, value in table.stated.items():
            other = first.setdefault(what, table)
            if folded(other.stated[what]) != folded(value):
                raise _disagreement(what, other, other.stated[what], table, value)


def matched(tables: Sequence[Table], roles: Sequence[Roles], options: Options) -> list[Roles]:
    """The roles, with each state in the order of the first table's."""
    check_statements(tables)
    roles = [
        _ordered(table, each, tables[0], roles[0], options) for table, each in zip(tables, roles, strict=True)
    ]
    for indices in zip(*((*each.state, *each.inputs) for each in roles), strict=True):
        units = [(table, unit_of(table.columns[i])) for table, i in zip(tables, indices, strict=True)]
        known = [each for each in units if each[1]]
        for table, unit in known[1:]:
            if not are_alike(known[0][1], unit):
                raise _disagreement(f"unit of column {tables[0].label(indices[0])}", *known[0], table, unit)
    return list(roles)


def common_times(tables: Sequence[Table], clocks: Sequence[int], is_shared: bool) -> list[np.ndarray]:
    """The times of each table in the first's unit. Dates count from its own first, unless `is_shared`."""
    first, found = tables[0].columns[clocks[0]], []
    for table, index in zip(tables, clocks, strict=True):
        clock, times = table.columns[index], table.numbers(index)
        if is_shared and first.origin is not None and clock.origin is not None:
            calendars = [each.calendar or "UTC" for each in (first, clock)]
            if len(set(calendars)) > 1:
                raise _disagreement("calendar or time system", tables[0], calendars[0], table, calendars[1])
            times = times + elapsed(first, clock.origin)
        wanted, unit = unit_of(first), unit_of(clock)
        if wanted and unit and not are_alike(wanted, unit):
            if not ((given := seconds_in(unit)) and (length := seconds_in(wanted))):
                raise _disagreement("unit of time", tables[0], wanted, table, unit)
            times = times * given / length
            table.notes.append(f"Converted the times of {table.source} from {unit} to {wanted}.")
        found.append(times)
    return found


def needs_one_clock(options: Options) -> bool:
    """Whether a phase or a date must mean the same in all tables."""
    return bool(options.period) or any(not isinstance(start, Real) for start, _ in options.windows or ())


def _disagreement(what: str, first: Table, wanted: str, table: Table, given: str) -> InputError:
    return InputError(
        f"{first.source} and {table.source} differ in the {what}: {wanted} and {given}. "
        "Save them with the same, or leave one out."
    )


def _ordered(table: Table, roles: Roles, first: Table, wanted: Roles, options: Options) -> Roles:
    if len(roles.inputs) != len(wanted.inputs):
        raise InputError(
            f"The inputs are {first.listing(wanted.inputs)} in {first.source}, but "
            f"{table.listing(roles.inputs)} in {table.source}. Name the same columns with data.inputs."
        )
    keys = options.state or ()
    for spell in (folded, bare):  # units are compared later
        names = [spell(table.columns[index].name) for index in roles.state]
        expected = [spell(first.columns[index].name) for index in wanted.state]
        if names == expected:
            return roles
        if sorted(names) == sorted(expected) and len(set(names)) == len(names):
            return replace(roles, state=[roles.state[names.index(name)] for name in expected])
    if len(names) != len(expected) or not keys or not all(isinstance(key, int) for key in keys):
        raise InputError(
            f"The state is {first.listing(wanted.state)} in {first.source}, but {table.listing(roles.state)} "
            f"in {table.source}. Choose the same columns in all with data.state, by number if their names "
            "differ. If they are parts of one state, set data.bodies=together."
        )
    return roles
