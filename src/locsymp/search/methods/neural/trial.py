"""One network on its way through its rounds. A round that the journal holds is not run again."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from locsymp.models.model import Model
from locsymp.search.candidates import Candidates, History
from locsymp.search.judge import Verdict
from locsymp.search.methods.neural.journal import START, key
from locsymp.search.methods.neural.problem import Problem
from locsymp.search.methods.neural.stages import Progress, Round, rounds_of
from locsymp.search.predictor import Predictor
from locsymp.search.settings import Settings

# Drifts of the long rollouts, in units of the data's spread.
SETTLED = 1e-6  # nothing is left for the tether to remove
SMALL_DRIFT = 3e-3  # below it, a round that does not lower the drift ends the tether


class Snapshot(NamedTuple):
    """A network in training, for callbacks and curves."""

    problem: Problem
    theta: np.ndarray
    history: History
    iterations: int

    def model(self) -> Model:
        return self.problem.trainee.model(self.theta)


class Trial:
    """`results` has the verdict and the progress after each round that was judged."""

    def __init__(
        self, problem: Problem, candidates: Candidates, settings: Settings, adam_seconds: float
    ) -> None:
        self.problem, self.candidates, self.journal = problem, candidates, settings.journal
        self.results: list[tuple[Verdict, Progress]] = []
        self.ahead = list(enumerate(rounds_of(problem, settings.recipe, adam_seconds)))
        self.progress = self._stored(START) or Progress(problem.start)
        if self.progress.history:
            self.judged(self.progress)

    @property
    def needs_tether(self) -> bool:
        return bool(self.ahead) and not self.progress.is_settled

    @property
    def validation_loss(self) -> float:
        history = self.progress.history
        return float(np.nan_to_num(history[-1][2], nan=math.inf)) if history else math.inf

    def begin(self) -> Iterator[Snapshot]:
        """The rounds after which the trials are ranked."""
        while self.ahead and (self.problem.uses_adam or not self.ahead[0][1].is_judged):
            yield from self._round()

    def fit(self) -> Iterator[Snapshot]:
        while self.ahead and self.ahead[0][1].stage != "tether":
            yield from self._round()

    def tether(self) -> Iterator[Snapshot]:
        while self.needs_tether:
            yield from self._round()

    def judged(self, progress: Progress) -> Verdict:
        if not progress.verdict:
            model = self.problem.trainee.model(progress.theta)
            progress.verdict = list(
                self.candidates.judge(Predictor(self.candidates.task, model.network, model.scaling))
            )
        self.results.append((Verdict(*progress.verdict), progress))
        return self.results[-1][0]

    def _stored(self, part: int | str) -> Progress | None:
        stored = self.journal.get(key(self.problem.name, part))
        return Progress(**stored) if stored else None

    def _round(self) -> Iterator[Snapshot]:
        work, planned = self.candidates.task.work, sum(each.seconds for _, each in self.ahead)
        index, current = self.ahead.pop(0)
        # Where the work left cannot pay for every round, each gets its share, so that the last has a turn.
        until = work.spent + work.left * current.seconds / (planned or 1) if planned > work.left else math.inf
        stored = self._stored(index)
        if not stored and work.left <= 0 and self.progress.history:
            return
        progress = self.progress = stored or self.progress.begun(current.stage, work.spent)
        work.spent = progress.spent or work.spent
        if progress.is_over and current.is_judged:
            self.judged(progress)
        while not progress.is_over:
            done = self._block(current, until)
            self.journal[key(self.problem.name, index)] = vars(progress)
            yield Snapshot(self.problem, progress.theta, progress.history, done)

    def _block(self, current: Round, until: float) -> int:
        """Do some iterations, and return their number."""
        progress, work, before = self.progress, self.candidates.task.work, self.progress.iteration
        left = current.iterations - before
        has_stalled = left <= 0 or work.left <= 0 or current.advance(progress, left)
        if done := progress.iteration - before:
            work.spent += done * current.seconds / current.iterations
            progress.epoch += done
            progress.history = [
                *progress.history,
                [progress.epoch, *self.problem.trainee.losses(progress.theta)],
            ]
        progress.is_over = has_stalled or done >= left or work.spent > until or work.left <= 0
        if progress.is_over and current.is_judged:
            drift = self.judged(progress).drift
            has_stopped_falling = progress.stage == "tether" and progress.least_drift < drift < SMALL_DRIFT
            progress.is_settled = drift < SETTLED or has_stopped_falling
            progress.least_drift, progress.moments = min(progress.least_drift, drift), None
        progress.spent = work.spent
        return done
