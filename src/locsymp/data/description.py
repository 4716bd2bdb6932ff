"""A recording in words, for the user to check before training on it."""

import numpy as np

from locsymp.data.clocks import spelled_origin
from locsymp.data.recording import Recording
from locsymp.data.rows import counted

_MOST_LINES = 40


def describe(recording: Recording) -> str:
    rows, tables, options = recording.rows, recording.tables, recording.options
    files = [f"{table.source}: {table.layout}; {counted(len(table), 'row')}" for table in tables]
    joined = rows.joined()
    steps = np.diff(rows.times)[joined]
    lengths = np.diff(np.flatnonzero(~joined), prepend=-1, append=len(joined))
    sizes = f"{lengths.min():,}" + (f" to {lengths.max():,}" if np.ptp(lengths) else "")
    tracks = 1 + int(np.count_nonzero(np.diff(rows.tracks)))
    pieces = f" in {len(lengths):,} unbroken pieces" if len(lengths) > tracks else ""
    is_even = np.ptp(steps) <= 1e-6 * steps.max()
    step = f"{steps.min():.6g}" + ("" if is_even else f" to {steps.max():.6g}, median {np.median(steps):.6g}")
    notes = recording.split().notes if len(steps) > 1 else (*recording.notes, *rows.dropped)
    return "\n".join(
        [
            *_shortened(files),
            "",
            *_shortened(_columns(recording)),
            "",
            f"{counted(tracks, 'trajectory')}{pieces} of {sizes} states; {counted(len(steps), 'pair')} "
            f"in {counted(len(recording.names), 'dimension')}",
            f"Step: {step}",
            *([f"The forcing repeats after {options.period:.12g}."] if options.period else []),
            *(
                ["The state holds positions, and gains their velocities."]
                if recording.roles[0].positions_only
                else []
            ),
            *([] if rows.dropped else ["No rows were dropped."]),
            *notes,
            *(f"Warning: {warning}" for warning in recording.warnings),
        ]
    )


def _shortened(lines: list[str]) -> list[str]:
    if len(lines) <= _MOST_LINES:
        return lines
    return [*lines[: _MOST_LINES - 2], f"... and {len(lines) - _MOST_LINES + 1:,} more", lines[-1]]


def _columns(recording: Recording) -> list[str]:
    table, roles, rows = recording.tables[0], recording.roles[0], recording.rows
    entries = [["column", "name", "used as", "from", "to"]]
    for index, column in enumerate(table.columns):
        use, values = "unused" if column.kind == "numbers" else f"unused ({column.kind})", None
        if index == roles.time:
            use, values = (
                "time" if column.origin is None else f"time, seconds from {spelled_origin(column)}",
                rows.times,
            )
        elif index in (roles.group, *roles.runs):
            use = "group"
        elif index in roles.inputs:
            position = roles.inputs.index(index)
            use, values = f"input {position}", rows.states[:, len(roles.state) + position]
        elif index in roles.state:
            position = roles.state.index(index)
            use, values = f"state {position}", rows.states[:, position]
            if position in recording.angles:
                use += ", angle in " + ("degrees" if recording.angles[position] == 360 else "radians")
            use += "".join(f", vector {i}" for i, each in enumerate(recording.vectors) if position in each)
        digits = 12 if index == roles.time else 6
        extremes = (
            ["", ""] if values is None else [f"{end:.{digits}g}" for end in (values.min(), values.max())]
        )
        entries.append([str(index), column.name or "-", use, *extremes])
    widths = [max(map(len, cells)) for cells in zip(*entries, strict=True)]
    return [
        "  ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(entry, "><<>>", widths, strict=True)
        ).rstrip()
        for entry in entries
    ]
