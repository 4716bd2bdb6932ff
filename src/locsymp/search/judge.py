"""Judging any model by its rollouts, with nothing but the training and validation data."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from locsymp.estimation.likelihood import NUDGE
from locsymp.estimation.thinning import rows_around, spaced_rows
from locsymp.search.predictor import LOST, Predictor
from locsymp.search.surfaces import Surfaces, find_surfaces
from locsymp.search.task import DrivenPairs, Task

STARTS = 16
WINDOWS = 64
WINDOW_TIME = 20  # in the task's units, where states move by their spread in a time of 1
LONGEST_WINDOW = 2000
LONG_RUN, SHORTEST_LONG_RUN = 10_000, 200  # steps
SECONDS = 0.25  # that one kind of rollout may cost
LOOKS = 200  # at each long rollout
FAR = 4  # times the reach of the data
LARGEST_DRIFT = 0.25
UNSEEN = 0.3  # the share of an error that may be the model's own, though noise could explain it all
PRECISE = 1e-6  # an error that the tether would spoil
SUSPECT, LONGER = 100, 8  # a drift of so many times the error gets a second look, so many times as long
CLOSE, MANY_ORBITS = 1e-4, 8
ESCAPE_COSTS = 10
FROM_NOISY_DATA = 2  # times what noise in the starts alone would cause: the weights are noisy too


class Verdict(NamedTuple):
    """Errors are shares of the data's spread."""

    score: float  # lower is better
    error: float  # of the rollouts along the validation data
    drift: float  # of the long rollouts from the data's surfaces, beyond the data's own scatter
    objection: str | None
    of_noise: float = 0.0  # the error that the data's noise would cause by itself
    step_error: float = math.inf  # of a typical step
    remark: str | None = None  # an objection that the data cannot bear out


class Windows(NamedTuple):
    """Stretches of trajectory: `rows` (T, count) of `pairs`."""

    pairs: DrivenPairs
    rows: np.ndarray

    @classmethod
    def of(cls, pairs: DrivenPairs, wanted: float, count: int) -> "Windows":
        _, remaining = rows_around(pairs)
        length = max(1, int(min(wanted, np.quantile(remaining, 0.75))))
        firsts = np.flatnonzero(remaining >= length)
        firsts = firsts[:: 1 + len(firsts) // max(count, LONGEST_WINDOW // 4 // length)]
        return cls(pairs, firsts + np.arange(length)[:, None])

    @property
    def starts(self) -> np.ndarray:
        return self.pairs.starts[self.rows[0]]

    def followed(self, predictor: Predictor, nudges: np.ndarray | float = 0.0) -> np.ndarray:
        return predictor.rollout(
            self.starts + nudges, self.pairs.steps[self.rows], self.pairs.drive[self.rows]
        )

    def predictable(self, predictor: Predictor, most: float) -> "Windows":
        """Cut where a change of the start has grown by the factor `most`."""
        nudges = NUDGE * np.random.default_rng(0).standard_normal(self.starts.shape)
        changes = np.linalg.norm(self.followed(predictor, nudges) - self.followed(predictor), axis=2)
        growth = np.median(np.nan_to_num(changes / np.linalg.norm(nudges, axis=1)), axis=1)
        return self._replace(rows=self.rows[: max(1, np.sum(np.maximum.accumulate(growth) < most))])

    def error(self, predictor: Predictor, states: np.ndarray) -> float:
        return self._typical(predictor.apart(states, self.pairs.ends[self.rows]), predictor)

    def error_of_noise(
        self, predictor: Predictor, states: np.ndarray, noise: np.ndarray, nudges: np.ndarray
    ) -> float:
        """What the model's `states` would score if it were the truth, but its starts were off by `nudges`."""
        if not noise.any():
            return 0.0
        errors = predictor.apart(self.followed(predictor, nudges), states)
        error = self._typical(
            errors + noise * np.random.default_rng(0).standard_normal(states.shape), predictor
        )
        return error if error < 1 else 0.0

    def _typical(self, errors: np.ndarray, predictor: Predictor) -> float:
        """Of windows (T, count, n): the geometric mean, which one close encounter does not decide."""
        if predictor.task.data.positions_only:
            errors = errors[..., : errors.shape[2] // 2]
        sizes = np.fmin(np.sqrt(np.mean(errors**2, axis=(0, 2))), LOST)
        return float(np.exp(np.mean(np.log(sizes + 1e-16))))


class Judge:
    def __init__(self, task: Task) -> None:
        self.task = task
        self.near = Windows.of(task.validation, min(WINDOW_TIME / task.step, LONGEST_WINDOW), WINDOWS)

    @property
    def _wanted_steps(self) -> float:
        return LONG_RUN * float(np.clip(0.05 / self.task.step, 1, 8))

    def __call__(self, predictor: Predictor, is_complete: bool = False) -> Verdict:
        """A model that `is_complete` errs only as the noise does, so need only stay near the data."""
        error, of_holding, of_noise = self._validation_errors(predictor)
        escaped, drift, steps = (
            (0, 0.0, 0) if self._is_borne_out(error) else self._long_run(predictor, error, is_complete)
        )
        # A slow instability of a precisely fitted orbit looks harmless at first.
        if error < PRECISE and SUSPECT * error < drift <= LARGEST_DRIFT and len(self.near.rows) > 1:
            later = self._long_run(predictor, error, is_complete, LONGER)
            if later[1] > LARGEST_DRIFT:
                escaped, drift, steps = later
        if self._spread_out or (predictor.is_sparse and error < PRECISE):
            escaped = 0  # then the true motion leaves too
        objection = remark = None
        if not (is_complete or error < 0.8 * of_holding or error < 1.2 * of_noise):
            objection = (
                "its rollouts along the validation data are hardly better than holding the first state"
            )
        elif escaped > 1 or drift > LARGEST_DRIFT:
            objection = f"its rollouts leave the data within {steps:,} steps"
            # Many records need not cover where they lead, and any model of noisy ones errs a little.
            if self._has_many_orbits and error < FROM_NOISY_DATA * of_noise and not self._surfaces:
                objection, remark, escaped = None, objection, 0
        # A costly model gets a shorter run, and must not gain by that.
        drift = min(1.0, drift * max(1, self._wanted_steps / max(steps, 1)))
        # The error counts twice, so that a model that is wrong at once does not win by merely staying put.
        near, far = (
            math.sqrt(max(each**2 - of_noise**2, (UNSEEN * each) ** 2))
            for each in (error, self._far_error(predictor, error))
        )
        score = math.cbrt(near * far * (near + drift)) * (ESCAPE_COSTS if escaped else 1)
        return Verdict(score, error, drift, objection, of_noise, predictor.step_error, remark)

    def _is_borne_out(self, error: float) -> bool:
        """Whether unseen orbits are followed so closely that, if a rollout leaves, the true motion does too.

        Short ones show that only if they fill a volume, as they say nothing of directions across the data.
        """
        share = min(1, len(self.near.rows) * self.task.step / (WINDOW_TIME / 4))
        is_close = self._has_many_orbits and error < CLOSE * share
        return is_close and (share == 1 or not (self._surfaces and self._surfaces.hold_all_the_data))

    def _validation_errors(self, predictor: Predictor) -> tuple[float, float, float]:
        """The model's, that of not moving, and that which noise in the starts and in the record would
        make.
        """
        near, states = self.near, self.near.followed(predictor)
        noise = self.task.noise.size * self.task.noise.shape
        of_noise = near.error_of_noise(
            predictor, states, noise, noise * np.random.default_rng(1).standard_normal(near.starts.shape)
        )
        return near.error(predictor, states), near.error(predictor, near.starts[None]), of_noise

    def _far_error(self, predictor: Predictor, error: float) -> float:
        """Along the longest stretches that the data have, where a small bias has added up."""
        longest = min(LONGEST_WINDOW, SECONDS / STARTS / predictor.step_seconds)
        both = [Windows.of(pairs, longest, STARTS) for pairs in (self.task.train, self.task.validation)]
        errors = [
            each.error(predictor, each.followed(predictor))
            if len(each.rows) > 2 * len(self.near.rows)
            else error
            for each in both
        ]
        return math.sqrt(math.prod(errors))

    def _long_run(
        self, predictor: Predictor, error: float, is_complete: bool, longer: int = 1
    ) -> tuple[int, float, int]:
        """How many long rollouts went far from the data, how far they drifted, and their number of steps."""
        task, wanted = self.task, self._wanted_steps
        steps = longer * max(
            SHORTEST_LONG_RUN, min(wanted, SECONDS * wanted / LONG_RUN / STARTS / predictor.step_seconds)
        )
        looks = LOOKS if task.n <= STARTS else LOOKS // 10
        pairs = predictor.denoised(task.validation)[0] if is_complete and task.noise.size else task.validation
        pairs = pairs[spaced_rows(len(pairs), STARTS)]
        between = max(1, round(steps / looks))
        drive = task.drive.held(pairs.drive, task.step * between * np.arange(looks))
        states = predictor.rollout(pairs.starts, np.full((looks, 1), task.step), drive, between)
        escaped = (task.coverage.distance(states) > FAR * task.coverage.reach).any(axis=0)
        if is_complete and predictor.is_sparse:  # then the true motion may well leave too
            escaped = ~(np.abs(states) < 1 / PRECISE).all(axis=(0, 2))
        drift = 0.0
        # A close law may well leave surfaces that a short record seems to have, and friction must.
        if (
            self._surfaces
            and not (predictor.is_sparse and (is_complete or error < 10 * CLOSE))
            and predictor.network.keeps != "friction"
        ):
            excess = (
                np.abs(self._surfaces(states) - self._surfaces(pairs.starts)) - 4 * self._surfaces.scatter
            )
            drift = float(np.mean(np.maximum(np.fmin(excess, 1.0).max(axis=(0, 2)), 0)))
        return int(escaped.sum()), drift, looks * between

    @cached_property
    def _surfaces(self) -> Surfaces | None:
        task = self.task
        return (
            None if task.drive.size else find_surfaces(task.coverage, task.train, task.validation, task.noise)
        )

    @cached_property
    def _has_many_orbits(self) -> bool:
        return len(self.task.train.runs()) >= MANY_ORBITS

    @cached_property
    def _spread_out(self) -> bool:
        """Whether the trajectories themselves end further out than they began, in some variable."""
        pairs, plain = (
            self.task.train,
            [each for each in range(self.task.n) if each not in self.task.periodic],
        )
        runs = pairs.runs()
        first, last = pairs.starts[[run.start for run in runs]], pairs.ends[[run.stop - 1 for run in runs]]
        growth = (last**2 - first**2)[:, plain]
        return len(runs) > 4 and bool(
            (growth.mean(axis=0) > 0.3 + 3 * growth.std(axis=0) / math.sqrt(len(runs))).any()
        )
