"""Multi-start training: each architecture begins, the best finish, and more start while none passes."""

import math
from collections.abc import Iterator
from dataclasses import replace

from locsymp.search.candidates import Candidates
from locsymp.search.judge import Verdict
from locsymp.search.methods.neural.architectures import architectures_for, name_of
from locsymp.search.methods.neural.journal import START, key
from locsymp.search.methods.neural.problem import Problem
from locsymp.search.methods.neural.stages import Progress
from locsymp.search.methods.neural.trial import Snapshot, Trial
from locsymp.search.settings import Settings

ACCEPTABLE_DRIFT = 0.03  # of the data's spread; then the runners-up need not finish
PRECISE = 1e-6  # an error that the tether would spoil
HANDICAP = 10  # on the loss of the less general network, which the first rounds flatter
ADAM_SHARE = 0.7  # of the work left; Adam fixes its schedule ahead, and judging needs the rest


class Study:
    """It ends early if a network that has finished errs by more than `target` in a step."""

    def __init__(self, candidates: Candidates, settings: Settings, target: float) -> None:
        self.candidates, self.settings, self.target = candidates, settings, target
        self.work, self.trials = candidates.task.work, list[Trial]()
        self.architectures = architectures_for(settings.config, candidates.task.data)
        self.planned = len(self.architectures) * settings.recipe["candidates"]
        self.adam_seconds = max(ADAM_SHARE * self.work.left / self.planned, 0.0)

    def run(self) -> Iterator[Snapshot]:
        restarts = range(
            self.planned, self.planned + (0 if self.settings.start else self.settings.recipe["restarts"])
        )
        for number in [*range(self.planned), *(each for each in restarts if self._has(each, START))]:
            if self._is_due(number) or not (self.trials or self.settings.journal):
                yield from self._trial(number).begin()
        ranked = sorted(self.trials, key=self._loss)
        yield from self._finish(ranked)
        for number in () if ranked[0].problem.uses_adam else restarts:  # Adam has one slow outcome
            if not self._is_decided(math.inf) and self._is_due(number) and not self._has(number, START):
                trial = self._trial(number)
                yield from trial.fit()
                yield from trial.tether()
        if self.work.left <= 0 or not (self.best() or self.candidates.best):
            for trial in self.trials:
                if not trial.results or trial.results[-1][1] is not trial.progress:
                    trial.judged(replace(trial.progress))

    def best(self) -> tuple[Verdict, Progress, Problem] | None:
        results = [(*result, trial.problem) for trial in self.trials for result in trial.results]
        return min(results, key=lambda each: (bool(each[0].objection), each[0].score), default=None)

    def _finish(self, ranked: list[Trial]) -> Iterator[Snapshot]:
        """Tethering a precise but unstable fit is slow and costs precision, so the others come first."""
        postponed, may_postpone = list[Trial](), not self.settings.seconds
        for trial in ranked:
            yield from trial.fit()
            is_fragile = any(each.error < PRECISE and each.objection for each, _ in trial.results[-1:])
            if trial.needs_tether and may_postpone and (is_fragile or postponed):
                postponed.append(trial)
                continue
            may_postpone &= not trial.needs_tether
            yield from trial.tether()
            if self._is_decided(ACCEPTABLE_DRIFT):
                return
        for trial in sorted(
            postponed, key=lambda each: each.results[-1][0].score if each.results else math.inf
        ):
            yield from trial.tether()
            if self._is_decided(ACCEPTABLE_DRIFT):
                return

    def _trial(self, number: int) -> Trial:
        problem = Problem(self.settings.config, self.candidates.task.data, number)
        self.trials.append(Trial(problem, self.candidates, self.settings, self.adam_seconds))
        return self.trials[-1]

    def _is_due(self, number: int) -> bool:
        return self.work.left > 0 or self._has(number, START) or self._has(number, 0)

    def _has(self, number: int, part: int | str) -> bool:
        return key(name_of(self.architectures, number), part) in self.settings.journal

    def _loss(self, trial: Trial) -> float:
        is_first_kind = trial.problem.trainee.network.name == self.architectures[0].name
        return trial.validation_loss * (1 if is_first_kind else HANDICAP)

    def _is_decided(self, drift: float) -> bool:
        if not (best := self.best()):
            return False
        verdict = best[0]
        return (not verdict.objection and verdict.drift < drift) or verdict.step_error > self.target
