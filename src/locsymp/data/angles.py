"""Periodic columns: their unit, and one form for wrapped and unwrapped data."""

import math
import re

import numpy as np

from locsymp.data.options import PERIODS
from locsymp.data.table import words
from locsymp.errors import InputError

_DEGREES = {"deg", "degs", "degree", "degrees", "degrés", "grad", "grados", "gradi", "graus"}
_RADIANS = {"rad", "rads", "radian", "radians"}
MISCOUNTED = (
    "moves by nearly half a turn or more between states, so whole turns may have been miscounted. "
    "Sample it more finely, or leave it out of data.angles."
)


def period_of(name: str, values: np.ndarray, joined: np.ndarray, unit: str | None) -> tuple[float, list[str]]:
    """The period of an angle, and any doubts about it. `joined` marks the steps that are pairs."""
    said, doubts = set(words(name)), []
    moves = np.diff(values)[joined]
    if unit is None and (said & _DEGREES or re.search("[°º˚]", name)):
        unit = "degrees"
    # Radians cover several turns only if they are unwrapped, and then they move by less than half a turn.
    if unit is None and not said & _RADIANS and np.ptp(values) > 2 * math.tau:
        span = f"The angle {name} runs from {values.min():.4g} to {values.max():.4g}"
        if np.abs(moves).max() > math.pi:
            raise InputError(
                f"{span} in steps of up to {np.abs(moves).max():.3g}, which looks like degrees. "
                "Set data.angle_unit=degrees, or data.angle_unit=radians if it is not."
            )
        if np.abs(values).max() <= 360:
            doubts.append(f"{span} and was taken for radians. Set data.angle_unit to degrees or radians.")
    return PERIODS[unit or "radians"], doubts


def miscounted(name: str, values: np.ndarray, joined: np.ndarray, period: float) -> list[str]:
    """A warning if an unwrapped angle moves so fast that its turns are in doubt."""
    if np.abs(np.diff(values)[joined]).max() <= 0.4 * period:
        return []
    return [f"The angle {name} {MISCOUNTED}"]


def undeclared(name: str, values: np.ndarray, joined: np.ndarray) -> list[str]:
    """A hint if a column stays within one turn, and jumps from end to end of it."""
    few = values[:: len(values) // 1000 + 1]  # most columns are ruled out without reading all of them
    for unit, period in PERIODS.items():
        for low in (0, -period / 2) if np.ptp(few) > period / 2 else ():
            if not all(np.abs(each - low - period / 2).max() < 0.501 * period for each in (few, values)):
                continue
            moves = np.abs(np.diff(values)[joined]) / period
            # A flow creeps up to the cut and jumps; the points of a map jump anyway, but fill the turn.
            is_flow = (
                moves.max() > 0.8 and np.median(moves) < 0.2 and not np.any((moves > 0.3) & (moves < 0.7))
            )
            if is_flow or (moves.max() > 0.5 and np.ptp(values) > 0.98 * period):
                return [
                    f"The column {name} stays between {low:.4g} and {low + period:.4g} and jumps across that "
                    f"range, like an angle in {unit} that wraps. If it is one, list it in data.angles."
                ]
    return []


def unwrapped(values: np.ndarray, joined: np.ndarray, period: float) -> np.ndarray:
    """Add whole turns, so that each trajectory starts within half a turn of 0 and never jumps.

    >>> unwrapped(np.array([350.0, 10, 30, 900]), np.array([True, True, False]), 360)
    array([ -10.,   10.,   30., -180.])
    """
    # A start on the cut itself, such as pi, must land on one side however it was rounded.
    wrapped = values - period * np.floor(values / period + 0.5 + 1e-9)
    turns = np.append(0, np.cumsum(np.round(np.diff(wrapped) / period)))
    first = np.maximum.accumulate(np.where(np.append(False, joined), 0, np.arange(len(values))))
    return wrapped - period * (turns - turns[first])
