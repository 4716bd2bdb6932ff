"""The state at the end of a record, as that whose past under the model fits the record best."""

import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import least_squares

from locsymp.data.matching import by_name, listed, real_numbers
from locsymp.data.velocities import rates
from locsymp.data.wrapping import wrapped
from locsymp.errors import InputError, TrustWarning
from locsymp.models.signal import Signal

if TYPE_CHECKING:
    from locsymp.models.model import Model

MOST_ROWS = 4096
GUESSES = 8
NUDGE = 1e-7


def assimilate(model: "Model", rows: Any, times: Any, inputs: Any) -> np.ndarray:
    rows = by_name("Rows", rows, model.names, partial=True)
    if model.positions_only and rows.shape[-1:] == (model.n // 2,):
        rows = np.concatenate([rows, np.full(rows.shape, np.nan)], axis=-1)
    if rows.ndim < 2 or rows.shape[-1] != model.n:
        raise InputError(
            f"Rows must have the shape (T, {model.n}), for {listed(model.names)}, but have {rows.shape}. "
            "Put NaN where a variable was not measured."
        )
    count = rows.shape[-2]
    if model.tau is None:
        raise InputError("This model has no training step to go by. Train it first.")
    if np.isinf(rows).any():
        raise InputError("Rows must be finite, or NaN where a variable was not measured.")
    times = model.tau * np.arange(count) if times is None else _seconds(times)
    if not count or times.shape != (count,):
        raise InputError(f"times must have one number for each of {count} rows, but has {times.shape}.")
    if not np.isfinite(times).all() or (np.diff(times) <= 0).any():
        raise InputError("The times of the rows must be finite and increase. Give one record at a time.")
    batch = rows.shape[:-2]
    inputs = model.drive.over(inputs, times, batch)
    with warnings.catch_warnings(action="ignore", category=TrustWarning), np.errstate(all="ignore"):
        states = [_Record(model, rows[each], times, _of(inputs, each)).best() for each in np.ndindex(batch)]
    return np.reshape(states, (*batch, model.n))


def _of(inputs: Any, record: tuple[int, ...]) -> Any:
    if isinstance(inputs, Signal):
        return Signal(inputs.times, inputs.values[record], inputs.are_held.tolist())
    return None if inputs is None else inputs[record]


def _seconds(times: Any) -> np.ndarray:
    """Dates count in seconds from the first."""
    stamps = np.asarray(getattr(times, "values", times))
    return real_numbers("times", stamps - stamps[:1] if stamps.dtype.kind == "M" else times)


class _Record:
    """Latest first. The state is fitted to ever more rows, for as long as the model follows them as well."""

    def __init__(self, model: "Model", rows: np.ndarray, times: np.ndarray, inputs: Any) -> None:
        self.model, self.rows, self.times = model, rows[::-1][:MOST_ROWS], times[::-1][:MOST_ROWS]
        self.inputs, self.is_seen = inputs, np.isfinite(self.rows)
        if self.is_seen.sum() < model.n:
            raise InputError(
                f"The rows hold {self.is_seen.sum()} values, too few to fix {model.n} variables. Give more "
                f"rows."
            )
        noise = np.zeros(model.n) if model.noise is None else model.noise
        self.knows_noise = bool(noise[self.is_seen.any(axis=0)].all())
        self.sizes = np.where(self.knows_noise & (noise > 0), noise, model.scaling.scale)

    def best(self) -> np.ndarray:
        n, seen = self.model.n, np.cumsum(self.is_seen.sum(axis=1))
        count = min(len(seen), 1 + int(np.searchsorted(seen, max(2 * n, n + 6))))
        state, misfit = min(
            (self._fitted(guess, count) for guess in self._guesses()), key=lambda each: each[1]
        )
        if not math.isfinite(misfit):
            raise InputError(
                "The model cannot follow these rows from any state that was tried. Check their columns, "
                "units and times."
            )
        while count < len(seen):
            leeway, count = 1.1 + 3 / math.sqrt(seen[count - 1] - n), min(2 * count, len(seen))
            other, later = self._fitted(state, count)
            if not later <= max(leeway * misfit, 1.2 * self.knows_noise):
                break
            state, misfit = other, later
        return state

    def _guesses(self) -> np.ndarray:
        """The latest value of each variable.

        One that was never seen is a rate, or that of like training states.
        """
        model, half = self.model, self.model.n // 2
        latest = self.rows[np.argmax(self.is_seen, axis=0), np.arange(model.n)]
        whole = np.flatnonzero(self.is_seen[:, :half].all(axis=1))[:7]
        if model.positions_only and len(whole) > 1:
            nearby = self.rows[whole[0], :half] + wrapped(
                self.rows[whole, :half] - self.rows[whole[0], :half], model.angles
            )
            latest[half:] = np.where(
                np.isfinite(latest[half:]), latest[half:], rates(self.times[whole], nearby, 3, 7)[0]
            )
        if (is_known := np.isfinite(latest)).all():
            return latest[None]
        known = model.coverage.landmarks if model.coverage else np.zeros((1, model.n))
        nearest = np.argsort(np.sum((known - model.scaling.states(latest))[:, is_known] ** 2, axis=1))[
            : 4 * GUESSES : 4
        ]
        return np.where(is_known, latest, model.scaling.in_user_units(known[nearest]))

    def _fitted(self, guess: np.ndarray, count: int) -> tuple[np.ndarray, float]:
        model, scale = self.model, self.model.scaling.scale

        def errors(changes: np.ndarray) -> np.ndarray:
            states, times = guess + changes * scale, self.times[:count]
            past = model.at(states, times, inputs=self.inputs, start_time=times[0])
            apart = wrapped(past - self.rows[:count, None], model.angles) / self.sizes
            return apart.transpose(0, 2, 1)[self.is_seen[:count]]

        def jacobian(change: np.ndarray) -> np.ndarray:
            both = errors(change + NUDGE * np.eye(len(guess) + 1, len(guess), -1))
            return np.nan_to_num((both[:, 1:] - both[:, :1]) / NUDGE, nan=0, posinf=0, neginf=0)

        if not np.isfinite(errors(np.zeros((1, len(guess))))).all():
            return guess, math.inf
        found = least_squares(
            lambda change: errors(change[None])[:, 0], 0 * guess, jacobian, gtol=None, xtol=1e-14, max_nfev=30
        )
        return guess + found.x * scale, math.sqrt(2 * found.cost / max(len(found.fun) - len(guess), 1))
