"""The state at the end of a record, by an iterated Kalman smoother on the one likelihood.

The variances of the noise and of the model's own error are fitted to the record. So a true model averages
over all of it, and one with errors forgets the distant past.
"""

import math
import warnings
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from locsymp.data.matching import by_name, listed, real_numbers
from locsymp.data.velocities import rates
from locsymp.data.wrapping import wrapped
from locsymp.errors import InputError, TrustWarning
from locsymp.estimation.likelihood import Linearisation, Smoother, Variances, followed
from locsymp.estimation.record import Record
from locsymp.models.signal import Signal
from locsymp.models.timeline import NODES, places_of, polynomial

if TYPE_CHECKING:
    from locsymp.models.model import Model

MOST_STEPS = 20_000  # into the past, gaps included
GUESSES = 4
LOOSE = 0.03  # of the spread: the errors of a value and of a step, until they are fitted


def most_rows(n: int) -> int:
    """A row costs the smoother n³."""
    return min(4096, max(32, 2**21 // n**3))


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
    with (
        warnings.catch_warnings(action="ignore", category=TrustWarning),
        np.errstate(all="ignore"),
        torch.no_grad(),
    ):
        states = [_Past(model, rows[each], times, _of(inputs, each)).latest() for each in np.ndindex(batch)]
    return np.reshape(states, (*batch, model.n))


def _of(inputs: Any, record: tuple[int, ...]) -> Any:
    if isinstance(inputs, Signal):
        return Signal(inputs.times, inputs.values[record], inputs.are_held.tolist())
    return None if inputs is None else inputs[record]


def _seconds(times: Any) -> np.ndarray:
    """Dates count in seconds from the first."""
    stamps = np.asarray(getattr(times, "values", times))
    return real_numbers("times", stamps - stamps[:1] if stamps.dtype.kind == "M" else times)


class _Past:
    """A record in the network's units, with a further empty row after each training step of a gap."""

    def __init__(self, model: "Model", rows: np.ndarray, times: np.ndarray, inputs: Any) -> None:
        assert model.tau
        count = min(most_rows(model.n), int(np.sum(times[-1] - times <= MOST_STEPS * model.tau)))
        rows, times = rows[-count:], times[-count:]
        if (seen := np.isfinite(rows).sum()) < model.n:
            raise InputError(
                f"The rows hold {seen} values, too few to fix {model.n} variables. Give more rows."
            )
        places = places_of(model, times, times[0], model.tau)
        # Less than that beyond a whole step is the rounding of the time stamps.
        between = [first + np.arange(1, last - first - 1e-9) for first, last in pairwise(places)]
        if isinstance(inputs, Signal):
            inputs.require(times[0], times[-1])
            if model.network.follows_a_field:  # steps also end where inputs may jump
                samples = places_of(model, inputs.times.clip(times[0], times[-1]), times[0], model.tau)
                between.append(samples)
        knots = np.unique(np.concatenate([places, *between]))
        self.model, self.shares = model, np.append(np.diff(knots), 0)

        values = np.full((len(knots), model.n), np.nan)
        values[np.searchsorted(knots, places)] = model.scaling.states(rows)
        for column in model.angles:  # the last value keeps its turn
            is_seen = np.isfinite(values[:, column])
            values[is_seen, column] = np.unwrap(values[is_seen, column][::-1])[::-1]
        steps = model._tensor(model.tau * self.shares[:-1, None], "The steps")
        drive = model._drive(steps.new_zeros(model.n), steps, inputs, times[0]) if len(steps) else None
        columns = (
            np.zeros((len(knots), 0)) if drive is None else np.pad(drive.numpy(force=True), ((0, 1), (0, 0)))
        )
        self.record = Record(
            values, self.shares * model.tau / model.scaling.time_scale, columns, np.zeros(model.n)
        )

    def latest(self) -> np.ndarray:
        model, record = self.model, self.record
        if len(record) == 1:
            return model.scaling.in_user_units(record.values[0])
        is_seen, zeros = record.seen.any(axis=0), np.zeros(model.n)
        noise = is_seen * (zeros if model.noise is None else model.noise / model.scaling.scale) ** 2
        # A large error of the model lets the first estimates move towards its orbits from afar.
        first = Variances(is_seen * (noise + LOOSE**2), zeros, zeros + LOOSE**2 / record.step)
        free = min(
            (followed(record, self.step, each, first) for each in self._guesses()), key=lambda each: each.cost
        )
        if not math.isfinite(free.cost) or free.record.steps[-2] == 0:
            raise InputError(
                "The model cannot follow these rows from any state that was tried. Check their columns, "
                "units and times."
            )
        # By the Bayesian information criterion, so that a short record fits no variance by chance.
        price = math.log(free.count)
        strict = self._settled(replace(free, variances=free.variances.strict()).fitted())
        costs = [
            (free.cost + price * (is_seen.sum() + model.n), free),
            (strict.cost + price * is_seen.sum(), strict),
        ]
        if noise[is_seen].all():
            known = self._settled(replace(strict, variances=Variances(noise, zeros, zeros)))
            costs.append((known.cost, known))
        return model.scaling.in_user_units(min(costs, key=lambda each: each[0])[1].states[-1])

    def _settled(self, smoother: Smoother) -> Smoother:
        """Linearised anew about its own states."""
        for _ in range(2):
            smoother = replace(smoother, steps=Linearisation.by_differences(self.step, smoother.states))
        return smoother

    def step(self, states: np.ndarray) -> np.ndarray:
        """Angles reach the turn that the next row has."""
        following = np.roll(states, -1, axis=0)
        reached = self._reached(states, np.arange(len(states)))
        return following + wrapped(reached - following, dict.fromkeys(self.model.angles, math.tau))

    def _reached(self, states: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """As `Model.at` takes a part of a step: only a law knows it."""
        model, network, shares = self.model, self.model.network, self.shares[rows]
        y, h, drive = (
            model._tensor(each, "Rows") for each in (states, self.record.steps[rows], self.record.drive[rows])
        )
        reached = network._advance(torch.cat([y, drive], dim=-1), h[:, None])
        parts = np.flatnonzero((shares > 0) & (np.abs(shares - 1) > 1e-9))
        if len(parts) and not network.follows_a_field and not model.drive.size:
            whole = y.new_full((NODES - 1, 1, 1), (model.tau or 1) / model.scaling.time_scale)
            weights = polynomial(torch.eye(NODES).to(y), shares[parts], NODES)
            reached[parts] = torch.einsum("rg,grn->rn", weights, network._trajectory(y[parts], whole))
        return reached.double().numpy(force=True)

    def _guesses(self) -> np.ndarray:
        """(G, T, n): the measured values, joined up. A variable with none is a rate, or else unknown."""
        model, record, half = self.model, self.record, self.model.n // 2
        times, is_seen = np.cumsum(record.steps) - record.steps, record.seen.sum(axis=0) > 0
        landmarks = model.coverage.landmarks if model.coverage else np.zeros((1, model.n))
        has_values, states = record.seen.sum(axis=1) > 0, np.tile(landmarks.mean(axis=0), (len(record), 1))
        for column in np.flatnonzero(is_seen):
            seen = record.seen[:, column]
            states[:, column] = np.interp(times, times[seen], record.values[seen, column])
        if model.positions_only and is_seen[:half].all() and has_values.sum() > 1:
            moved = model.scaling.in_user_units(states[has_values])[:, :half]
            speeds = rates(times[has_values] * model.scaling.time_scale, moved, 3, 7)
            scaled = model.scaling.states(np.hstack([moved, speeds]))
            states[has_values], is_seen = (
                np.where(is_seen, states[has_values], scaled),
                np.full(model.n, True),
            )
        # A gap may be too long for a straight line.
        joined = self._carried(states[None].copy(), np.broadcast_to(~has_values[:, None], states.shape))
        if is_seen.all():
            return joined
        # Unknown variables also start as in like training states, and are driven by the measured ones.
        apart = wrapped(landmarks - states[0], dict.fromkeys(model.angles, math.tau))
        nearest = np.argsort(np.sum(apart[:, is_seen] ** 2, axis=1))[: 4 * GUESSES : 4]
        starts = np.where(is_seen, states, landmarks[nearest, None])
        return np.vstack([joined, self._carried(starts, ~record.seen)])

    def _carried(self, guesses: np.ndarray, is_open: np.ndarray) -> np.ndarray:
        """With the values that are open (T, n) as the model has them after the row before."""
        places = np.arange(len(is_open))
        waited = places - np.maximum.accumulate(places * ~is_open.any(axis=1))
        for rows in (np.flatnonzero(waited == each) for each in range(1, waited.max() + 1)):
            reached = self._reached(
                guesses[:, rows - 1].reshape(-1, self.model.n), np.tile(rows - 1, len(guesses))
            )
            reached = reached.reshape(len(guesses), len(rows), -1)
            guesses[:, rows] = np.where(is_open[rows] & np.isfinite(reached), reached, guesses[:, rows])
        return guesses
