"""The one likelihood, by which models are fitted, compared and judged: the prediction-error method.

    recorded    y_t = x_t + e_t,              e_t the noise, of variance absolute + relative (x_t - origin)²
    true        x_{t+1} = F(x_t; θ) + w_t,    w_t the model's own error, of variance process × step

The noise may be correlated from one row to the next, as a first-order autoregression. With F linearised, a
Kalman filter integrates the states x out. What remains is linear least squares in θ, whose residuals are the
filter's whitened innovations v:

    -2 ln(likelihood) = Σ v² + Σ ln(variance of each innovation).

The variances are fitted by this marginal likelihood too, with its gradient from the smoother.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import KDTree

from locsymp.estimation.record import Record
from locsymp.kernels import kalman

# The filter subtracts covariances, so variances must lie within about 1e14 of each other.
LEAST, DIFFUSE = 1e-8, 1e6  # times the largest variance of an error: the smallest, and that of a first state
ROUNDING = 1e-30  # the variance that float64 leaves in states of size 1
GLITCH = 5.5  # standard deviations, which Gaussian noise reaches once in 26 million values
ALIKE = 0.1  # a correlation of neighbouring errors that would explain 1 % of their variance
NUDGE = 1e-7


class Linearisation(NamedTuple):
    """Each row's step, about estimates of the true `states` (T, n)."""

    states: np.ndarray
    reached: np.ndarray  # (T, n)
    tangents: np.ndarray  # (T, n, n), by the state
    slopes: np.ndarray  # (T, n, k), by the weights that are free
    inaccuracy: np.ndarray | float = 0.0  # (T, n), a variance of the steps that is known already

    @classmethod
    def by_differences(cls, step: Callable[[np.ndarray], np.ndarray], states: np.ndarray) -> Self:
        reached = step(states)
        changes = [step(states + nudge) - reached for nudge in NUDGE * np.eye(states.shape[1])]
        return cls(states, reached, np.stack(changes, axis=2) / NUDGE, np.zeros((*states.shape, 0)))


class Variances(NamedTuple):
    """Of the errors, each (n,). One that is 0 stays so when they are fitted."""

    absolute: np.ndarray
    relative: np.ndarray
    process: np.ndarray
    correlation: float = 0.0  # of the noise, over the usual step

    @classmethod
    def guess(cls, record: Record, noise: np.ndarray | float, process: np.ndarray | float) -> Self:
        """From the variances of the noise, and of the error in the usual step."""
        is_seen, ones = record.seen.any(axis=0), np.ones(len(record.origin))
        squares = np.mean(np.where(record.seen, record.values - record.origin, 0) ** 2, axis=0) + ROUNDING
        half = is_seen * ones * (noise + ROUNDING) / 2
        return cls(half, half / squares, ones * (process + ROUNDING) / abs(record.step))

    def strict(self) -> Self:
        """As if the model were the truth."""
        return self._replace(process=0 * self.process)


@dataclass(frozen=True, eq=False)
class Smoother:
    """The likelihood of a record, at the best states and the best free weights."""

    record: Record
    steps: Linearisation
    variances: Variances
    ridge: np.ndarray | float = 0.0  # the precisions of a prior that the free weights do not change

    def fitted(self, iterations: int = 20, least_process: np.ndarray | float = 0.0) -> Self:
        """With the variances of greatest likelihood.

        Each is multiplied by the ratio of the squared pulls on its errors to their expectation (MacKay's
        update), raised to a power that doubles for as long as it moves one way.
        """
        best, powers, before = self, np.ones((3, len(self.record.origin))), np.zeros(1)
        for _ in range(iterations):
            changes = best._log_ratios
            powers = np.where(changes * before > 0, 2 * powers, 1)
            values = np.array(best.variances[:3]) * np.exp(np.clip(changes * powers, -5, 5))
            values[2] = np.maximum(values[2], (values[2] > 0) * least_process)
            other = replace(
                best, variances=Variances(values[0], values[1], values[2], best.variances.correlation)
            )
            if other.cost < best.cost:
                best, before, gain = other, changes, best.cost - other.cost
                if gain < 0.1 and powers.max() > 4:
                    break
            elif powers.max() == 1:
                break
            else:
                before = np.zeros(1)
        return best

    def with_correlation(self) -> Self:
        """With correlated noise in place of some of the model's error, if that is likelier."""
        strict = replace(self, variances=self.variances.strict()).fitted(3)
        noise = np.where(self.record.seen, self.record.values - strict.states, 0) / np.sqrt(strict.noise)
        correlation = self._likeness(noise, np.arange(len(noise)) - ~self.record.begins)
        if not correlation > ALIKE:
            return self
        # Noise that stays correlated for longer than the states take to move their spread is part of them.
        variances = strict.variances._replace(
            process=ALIKE * self.variances.process,
            correlation=min(correlation, math.exp(-abs(self.record.step))),
        )
        other = replace(self, variances=variances).fitted()
        return (
            other
            if other.cost + math.log(self.count) * (not self.variances.correlation) < self.cost
            else self
        )

    def without_glitch(self) -> Record | None:
        """The record without its most unlikely value, or cut at its most unlikely step, if there is such."""
        record, n = self.record, len(self.record.origin)
        of_values, of_states = (
            np.abs(pull) / np.sqrt(np.maximum(variance, ROUNDING)) for pull, variance in self._pulls
        )
        jumps = of_states[:, :n].max(axis=1) * ~record.begins
        if not max(of_values.max(), jumps.max()) > GLITCH:
            return None
        # Beside a stray value the steps look as unlikely as it does, but not more so.
        if of_values.max() > 0.9 * jumps.max():
            return replace(record, values=np.where(of_values == of_values.max(), np.nan, record.values))
        return replace(record, steps=record.steps * np.append(jumps[1:] < jumps.max(), False))

    @property
    def count(self) -> int:
        """Of the measured values."""
        return int(self.record.seen.sum())

    @cached_property
    def cost(self) -> float:
        """-2 ln(likelihood), for first states that are unknown."""
        _, _, precisions = self._filter
        unknown = np.count_nonzero(self.record.begins) * len(self.record.origin)
        squares = np.sum(self.innovations**2) + self.ridge * self.change @ self.change
        cost = squares - np.log(precisions[self.record.seen]).sum() - unknown * math.log(self._diffuse)
        return float(cost) if np.isfinite(cost) else math.inf

    @property
    def has_noise(self) -> bool:
        """Whether that, and not the model's own error alone, is a fair part of what a step misses."""
        noise, process = self._stated
        return bool(noise.mean() > ALIKE * process.mean())

    @cached_property
    def errors_are_noise(self) -> bool:
        """Whether the model needs no error of its own, and errs unlike at neighbouring times and states."""
        strict = replace(self, variances=self.variances.strict()).fitted(6)
        if not strict.cost < self.cost + math.log(self.count) + 2 * len(self.record.origin):
            return False
        errors, rows = strict.innovations, np.flatnonzero(~self.record.begins)
        rows = rows[:: 1 + len(rows) // 2000]
        earlier, nearest = np.arange(len(errors)) - ~self.record.begins, np.arange(len(errors))
        if len(rows) > 1:
            points = strict.states[rows - 1, :8]  # a tree gains nothing in more dimensions
            nearest[rows] = rows[KDTree(points).query(points, [2])[1][:, 0]]
        likeness = max(self._likeness(errors, earlier), self._likeness(errors, nearest))
        return likeness < ALIKE + 3 / math.sqrt(max(1, len(rows)))

    @cached_property
    def noise(self) -> np.ndarray:
        """(T, n), the variance of each value."""
        return np.maximum(self._stated[0], LEAST * self._level)

    @cached_property
    def change(self) -> np.ndarray:
        """Of the free weights, to their best."""
        design, target = self.problem
        gram = design.T @ design + self.ridge * np.eye(design.shape[1])
        if not np.isfinite(gram).all() or not np.isfinite(target).all():
            return np.zeros(len(gram))
        sizes = np.sqrt(gram.diagonal()) + ROUNDING
        return np.linalg.lstsq(gram / sizes / sizes[:, None], target @ design / sizes, 1e-13)[0] / sizes

    @cached_property
    def problem(self) -> tuple[np.ndarray, np.ndarray]:
        """The design and the target of least squares for a change of the free weights."""
        columns = self._innovations_of(np.dstack([-self.steps.slopes, self._defects]), self._residuals)[0]
        columns = columns.reshape(-1, columns.shape[2])
        return columns[:, :-1], columns[:, -1]

    @property
    def innovations(self) -> np.ndarray:
        """(T, n), whitened; 0 where nothing was measured."""
        design, target = self.problem
        return (target - design @ self.change).reshape(self.record.values.shape)

    @cached_property
    def states(self) -> np.ndarray:
        """The best estimates (T, n), from all the rows."""
        return self.states_after(self.change)

    def states_after(self, change: np.ndarray) -> np.ndarray:
        """If the free weights change so."""
        return self.steps.states + self._shifts(self._defects + self.steps.slopes @ change, self._residuals)

    def drawn_errors(self, rng: np.random.Generator) -> np.ndarray:
        """(T, n), errors such as noise leaves in the `states`."""
        noise = np.sqrt(self.noise) * rng.standard_normal(self.noise.shape)
        return self._shifts(0 * noise, noise * self.record.seen)

    def _shifts(self, defects: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        innovations, means = self._innovations_of(defects[..., None], residuals)
        pulls = self._smoothed(innovations[..., 0])[1][0]
        return (means + np.einsum("tij,tj->ti", self._filter[0], pulls))[:, : defects.shape[1]]

    def _likeness(self, errors: np.ndarray, others: np.ndarray) -> float:
        """The correlation of each row's errors with those of its row among the `others`."""
        rows = np.flatnonzero(others != np.arange(len(others)))
        one, two = errors[rows], errors[others[rows]]
        return float(2 * np.sum(one * two) / (np.sum(one**2 + two**2) + ROUNDING))

    @cached_property
    def _defects(self) -> np.ndarray:
        return self.steps.reached - np.roll(self.steps.states, -1, axis=0)

    @cached_property
    def _residuals(self) -> np.ndarray:
        return np.where(self.record.seen, self.record.values - self.steps.states, 0.0)

    @cached_property
    def _squares(self) -> np.ndarray:
        return (self.steps.states - self.record.origin) ** 2

    @cached_property
    def _stated(self) -> tuple[np.ndarray, np.ndarray]:
        """(T, n), the variances of each value and of the step after it."""
        absolute, relative, process, _ = self.variances
        return absolute + relative * self._squares, np.abs(self.record.steps[:, None]) * process

    @cached_property
    def _level(self) -> float:
        stated = (float(each.mean(axis=0).max()) for each in self._stated)
        return max(ROUNDING, float(np.median(self.steps.inaccuracy)), *stated)

    @property
    def _diffuse(self) -> float:
        return DIFFUSE * self._level

    @cached_property
    def _memories(self) -> np.ndarray:
        """(T, 1), how much of its noise each row hands on."""
        steps = self.record.steps
        return (self.variances.correlation ** (steps / self.record.step) * (steps != 0))[:, None]

    @cached_property
    def _tangents(self) -> np.ndarray:
        """Correlated noise is a further part of the state."""
        tangents, n = self.steps.tangents, len(self.record.origin)
        if self.variances.correlation:
            tangents = np.pad(tangents, ((0, 0), (0, n), (0, n)))
            tangents[:, range(n, 2 * n), range(n, 2 * n)] = self._memories
        return np.ascontiguousarray(tangents)

    @cached_property
    def _filter(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The covariances, gains and precisions."""
        record, least = self.record, LEAST * self._level
        process = np.clip(self._stated[1] + self.steps.inaccuracy, least, self._diffuse)
        added, measurement = np.roll(process, 1, axis=0), self.noise
        added[record.begins] = self._diffuse
        if self.variances.correlation:
            added = np.hstack([added, measurement * (1 - np.roll(self._memories, 1, axis=0) ** 2)])
            measurement = np.full_like(measurement, least)
        (count, n), m = measurement.shape, added.shape[1]
        found = np.empty((count, m, m)), np.zeros((count, n, m)), np.zeros((count, n))
        measurement = np.ascontiguousarray(np.where(record.seen, measurement, -1.0))
        kalman.filter_covariances(
            self._tangents,
            record.begins,
            np.ascontiguousarray(added),
            measurement,
            *found,
            np.empty((3, m, m)),
        )
        return found

    def _innovations_of(self, forcing: np.ndarray, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of each column of `forcing` (T, n, P), of which the last meets the `residuals`; and its means."""
        (_, gains, precisions), m = self._filter, self._tangents.shape[1]
        values, means = np.zeros(forcing.shape), np.empty((len(forcing), m))
        values[..., -1] = residuals
        arguments = self._tangents, self.record.begins, gains, precisions, np.ascontiguousarray(forcing)
        kalman.filter_means(*arguments, values, means, np.empty((2, m, forcing.shape[2])))
        return values, means

    def _smoothed(self, innovations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (_, gains, precisions), m = self._filter, self._tangents.shape[1]
        found = np.empty((2, *innovations.shape)), np.empty((2, len(innovations), m))
        arguments = self._tangents, self.record.begins, gains, precisions, np.ascontiguousarray(innovations)
        kalman.smooth(*arguments, *found, np.empty((5, m, m)))
        return found

    @cached_property
    def _pulls(self) -> tuple[np.ndarray, np.ndarray]:
        return self._smoothed(self.innovations)

    @property
    def _log_ratios(self) -> np.ndarray:
        """(3, n), for the three variances."""
        (of_values, of_states), n = self._pulls, len(self.record.origin)
        of_values, of_states = (np.array([pull**2, variance]) for pull, variance in (of_values, of_states))
        if self.variances.correlation:
            of_values = of_states[..., n:] * (1 - np.roll(self._memories, 1, axis=0) ** 2)
        steps = np.abs(np.roll(self.record.steps, 1))[:, None]
        parts = of_values, of_values * self._squares, of_states[..., :n] * steps
        found, expected = np.array([each.sum(axis=1) for each in parts]).swapaxes(0, 1)
        with np.errstate(all="ignore"):
            return np.nan_to_num(np.log(found / expected), nan=0, posinf=0, neginf=0)


def followed(
    record: Record, step: Callable[[np.ndarray], np.ndarray], states: np.ndarray, variances: Variances
) -> Smoother:
    """For a model whose weights are fixed: `step` takes the states of all rows (T, n) one step on.

    The states, from the first estimate `states` on, and the variances are improved in turn.
    """
    best = None
    for _ in range(8):
        steps = Linearisation.by_differences(step, states)
        is_lost = ~np.isfinite(steps.tangents).all(axis=(1, 2))
        steps.reached[is_lost], steps.tangents[is_lost] = 0, 0
        smoother = Smoother(replace(record, steps=record.steps * ~is_lost), steps, variances).fitted(8)
        if best and not smoother.cost < best.cost - 1:
            return min(best, smoother, key=lambda each: each.cost)
        best, states, variances = smoother, smoother.states, smoother.variances
    return smoother
