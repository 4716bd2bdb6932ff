"""Neural networks: each architecture takes a trial, the best finish their stages, and more start while
none passes.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from locsymp.models.model import Model
from locsymp.search.candidates import Candidates, History
from locsymp.search.judge import PRECISE, Verdict
from locsymp.search.methods.neural.architectures import Architecture, architectures_for
from locsymp.search.methods.neural.candidate import MOST_WEIGHTS_FOR_LM, Candidate
from locsymp.search.methods.neural.stages import LONGEST_WITHOUT_KERNELS, Progress, rounds_of
from locsymp.search.predictor import Predictor
from locsymp.search.settings import Settings
from locsymp.search.task import Task

# Drifts of the long rollouts, in units of the data's spread.
SETTLED = 1e-6
SLIGHT = 0.03  # the runners-up of the trial need not finish
HANDICAP = 10  # on the loss of the less general network, which a short trial flatters
USEFUL = 0.05  # an error with which a model that needs friction or a density has made its case
HOPELESS = 100  # times the best error of a step, after the trial


class Snapshot(NamedTuple):
    """A network in training, for callbacks and curves."""

    candidate: Candidate
    theta: np.ndarray
    history: History
    iterations: int

    def model(self) -> Model:
        return self.candidate.trainee.model(self.theta)


@dataclass(eq=False)
class _Trial:
    """A candidate on its way through its rounds.

    `results` has its progress after each one that was judged.
    """

    candidate: Candidate
    candidates: Candidates
    settings: Settings
    seconds: float  # for Adam
    results: list[tuple[Verdict, Progress]] = field(default_factory=list)
    is_settled: bool = False

    def __post_init__(self) -> None:
        self.progress = Progress(self.candidate.start)
        self.ahead = list(enumerate(rounds_of(self.candidate, self.settings.recipe, self.seconds)))
        self.progress = self._stored("start") or self.progress

    @property
    def needs_tether(self) -> bool:
        return bool(self.ahead) and not self.is_settled

    def trial(self) -> Iterator[Snapshot]:
        while self.ahead and (self.candidate.uses_adam or not self.ahead[0][1].is_judged):
            yield from self._round()

    def fit(self) -> Iterator[Snapshot]:
        while self.ahead and self.ahead[0][1].stage != "tether":
            yield from self._round()

    def tether(self) -> Iterator[Snapshot]:
        while self.needs_tether:
            yield from self._round()

    def judged(self, progress: Progress) -> Verdict:
        trainee = self.candidate.trainee
        progress.verdict = progress.verdict or list(
            self.candidates.judge(
                Predictor(self.candidates.task, trainee.model(progress.theta).network, trainee.scaling)
            )
        )
        self.results.append((Verdict(*progress.verdict), progress))
        return self.results[-1][0]

    def _stored(self, part: object) -> Progress | None:
        stored = self.settings.journal.get(f"{self.candidate.name}: {part}")
        return Progress(**stored) if stored else None

    def _round(self) -> Iterator[Snapshot]:
        work, planned = self.candidates.task.work, sum(each.seconds for _, each in self.ahead)
        index, current = self.ahead.pop(0)
        # Where the work left cannot pay for every round, each gets its share, so that the last still has a
        # turn.
        until = work.spent + work.left * current.seconds / (planned or 1) if planned > work.left else math.inf
        stored = self._stored(index)
        if not stored and work.left <= 0 and self.progress.history:
            return
        progress = self.progress = stored or self.progress.begun(current.stage, work.spent)
        work.spent = progress.spent or work.spent
        while not progress.is_over:
            before = progress.iteration
            left = current.iterations - before
            has_stalled = left <= 0 or work.left <= 0 or current.advance(progress, left)
            done = progress.iteration - before
            work.spent += done * current.seconds / max(current.iterations, 1)
            if done:
                progress.epoch += done
                progress.history = [
                    *progress.history,
                    [progress.epoch, *self.candidate.trainee.losses(progress.theta)],
                ]
            progress.is_over = (
                has_stalled
                or progress.iteration >= current.iterations
                or work.spent > until
                or work.left <= 0
            )
            if progress.is_over and current.is_judged:
                self._conclude(progress)
            progress.spent = work.spent
            self.settings.journal[f"{self.candidate.name}: {index}"] = vars(progress)
            yield Snapshot(self.candidate, progress.theta, progress.history, done)
        if stored and current.is_judged and not (self.results and self.results[-1][1] is progress):
            self.results.append((Verdict(*(progress.verdict or [])), progress))
        self.is_settled = progress.is_settled

    def _conclude(self, progress: Progress) -> None:
        drift = self.judged(progress).drift
        has_stopped_falling = progress.stage == "tether" and progress.least_drift < drift < SLIGHT / 10
        progress.is_settled, progress.least_drift = (
            drift < SETTLED or has_stopped_falling,
            min(progress.least_drift, drift),
        )
        progress.moments = None


class _Group:
    def __init__(self, candidates: Candidates, settings: Settings) -> None:
        self.candidates, self.settings, self.pupils = candidates, settings, list[_Trial]()
        self.architectures = _architectures(candidates.task, settings)
        self.planned = len(self.architectures) * settings.recipe["candidates"]
        # Adam runs longer than planned on large networks, and there seldom beats another method.
        self.seconds = max((0.3 if candidates.best else 0.7) * candidates.task.work.left / self.planned, 0.0)

    def train(self) -> Iterator[Snapshot]:
        restarts = range(
            self.planned, self.planned + (0 if self.settings.start else self.settings.recipe["restarts"])
        )
        for number in [*range(self.planned), *(each for each in restarts if self._has(each, "start"))]:
            if self._is_due(number) or not (self.pupils or self.settings.journal):
                yield from self._enrolled(number).trial()
        waiting, fragile, has_tethered = sorted(self.pupils, key=self._loss), list[_Trial](), False
        if self._is_hopeless(waiting[0]):
            return
        for pupil in waiting:
            yield from pupil.fit()
            # Repairing a precise but unstable fit is slow and costs precision, so the others get a turn
            # first.
            is_fragile = any(
                verdict.error < PRECISE and verdict.objection for verdict, _ in pupil.results[-1:]
            )
            if (
                pupil.needs_tether
                and not has_tethered
                and (is_fragile or fragile)
                and not self.settings.seconds
            ):
                fragile.append(pupil)
                continue
            has_tethered |= pupil.needs_tether
            yield from pupil.tether()
            if self._has_passed(SLIGHT):
                return
        for pupil in sorted(
            fragile, key=lambda each: each.results[-1][0].score if each.results else math.inf
        ):
            yield from pupil.tether()
            if self._has_passed(SLIGHT):
                return
        for number in () if waiting[0].candidate.uses_adam else restarts:  # Adam has one slow outcome
            if not self._has_passed(math.inf) and self._is_due(number) and not self._has(number, "start"):
                pupil = self._enrolled(number)
                yield from pupil.fit()
                yield from pupil.tether()

    def best(self) -> tuple[Verdict, Progress, _Trial] | None:
        results = [(*result, pupil) for pupil in self.pupils for result in pupil.results]
        return min(results, key=lambda each: (bool(each[0].objection), each[0].score), default=None)

    def _enrolled(self, number: int) -> _Trial:
        candidate = _candidate(self.architectures, number, self.candidates.task, self.settings)
        self.pupils.append(pupil := _Trial(candidate, self.candidates, self.settings, self.seconds))
        if pupil.progress.history:  # from a checkpoint of version 1
            pupil.judged(pupil.progress)
        return pupil

    def _is_due(self, number: int) -> bool:
        return self.candidates.task.work.left > 0 or self._has(number, "start") or self._has(number, 0)

    def _has(self, number: int, part: object) -> bool:
        return f"{_name(self.architectures, number)}: {part}" in self.settings.journal

    def _loss(self, pupil: _Trial) -> float:
        handicap = 1 if pupil.candidate.trainee.network.name == self.architectures[0].name else HANDICAP
        return (
            handicap * np.nan_to_num(pupil.progress.history[-1][2], nan=math.inf)
            if pupil.progress.history
            else math.inf
        )

    def _has_passed(self, drift: float) -> bool:
        best = self.best()
        return bool(best and not best[0].objection and best[0].drift < drift) or self._is_beaten()

    def _is_beaten(self) -> bool:
        """Whether a model of another kind is so much better than a network that has finished, that no
        other will win.
        """
        best, rival = self.best(), self.candidates.best
        return bool(
            best
            and rival
            and rival.verdict.error < 3 * best[0].error
            and (not rival.verdict.objection or best[0].error > 0.1)
        )

    def _is_hopeless(self, pupil: _Trial) -> bool:
        trainee = pupil.candidate.trainee
        errors = trainee.errors(pupil.progress.theta, trainee.validation[:500])
        return bool(np.median(np.sqrt(np.mean(errors**2, axis=1))) > HOPELESS * self.candidates.step_error)


def propose(candidates: Candidates, settings: Settings) -> Iterator[Snapshot]:
    # Roughly the least error that networks reach in a minute, which grows quickly with the dimension.
    reach = min(10 ** (1.2 * candidates.task.n - 10.6), 0.02)
    if candidates.best and candidates.best.verdict.error < reach and not candidates.best.verdict.objection:
        return
    if (
        candidates.best
        and not candidates.best.model.network.preserves_volume
        and candidates.best.verdict.error < USEFUL
    ):
        return
    group = _Group(candidates, settings)
    yield from group.train()
    for pupil in (
        group.pupils if candidates.task.work.left <= 0 or not (group.best() or candidates.best) else []
    ):
        if not pupil.results or pupil.results[-1][1] is not pupil.progress:
            pupil.judged(replace(pupil.progress))
    if best := group.best():
        _, progress, pupil = best
        candidate, trainee = pupil.candidate, pupil.candidate.trainee
        name = (
            f"{candidate.name} with {candidate.size:,} weights, as it was after the stage '{progress.stage}'"
        )
        history = progress.history or [[0, *trainee.losses(progress.theta)]]
        optimiser = "Adam" if candidate.uses_adam else "Levenberg-Marquardt"
        candidates.offer(name, trainee.model(progress.theta), optimiser, history, _notes(candidate, settings))
        candidates.offers -= 1  # the journal counts the networks


def candidates_in(journal: dict[str, Any]) -> int:
    return len({key.rpartition(":")[0] for key in journal})


def warm_up(task: Task, settings: Settings) -> None:
    """Have the kernels compiled before the clock starts."""
    candidate = _candidate(_architectures(task, settings), 0, task, settings)
    theta, few = candidate.start, candidate.train[:8]
    candidate.trainee.errors(theta, few)
    candidate.trainee.errors(theta, few[:1])
    if candidate.uses_adam:
        next(rounds_of(candidate, settings.recipe, 1.0)).advance(Progress(theta), 1)
    else:
        candidate.blocks(few)[0].smoothed(theta, 1).residuals(theta)


def from_version_1(state: dict[str, Any], settings: Settings, task: Task) -> dict[str, Any]:
    """The search for a state that knew only networks, by number.

    Each goes on from its best or latest weights.
    """
    architectures, journal = _architectures(task, settings), {}
    snapshots = [*state["waiting"], state, *filter(None, [state["best"]])]
    for each in snapshots[-1:] if state["done"] else snapshots:
        history = [list(row) for row in each["history"]]
        start = Progress(
            each["theta"],
            each.get("stage", "fit"),
            epoch=each["epoch"],
            history=history,
            least_drift=each["least_drift"],
        )
        journal[f"{_name(architectures, each['number'])}: start"] = vars(start)
    finished = [name for name in settings.methods if name != "shears" and state["done"]]
    return {
        "finished": finished,
        "blocks": 0,
        "logged": state["iterations"],
        "contest": None,
        "journal": journal,
    }


def _architectures(task: Task, settings: Settings) -> list[Architecture]:
    return architectures_for(settings.config, task.data)[: 1 if settings.start else None]


def _name(architectures: list[Architecture], number: int) -> str:
    restart, index = divmod(number, len(architectures))
    name, sizes = architectures[index]
    return (
        name
        + (f" of depth {sizes['K']}" if len(architectures) > 1 else "")
        + (f", start {restart + 1}" if restart else "")
    )


def _candidate(architectures: list[Architecture], number: int, task: Task, settings: Settings) -> Candidate:
    return Candidate(
        architectures[number % len(architectures)],
        number,
        settings.config,
        task.data,
        _name(architectures, number),
    )


def _notes(candidate: Candidate, settings: Settings) -> Iterator[str]:
    if candidate.uses_adam and settings.recipe["optimiser"] == "auto":
        yield (
            f"Used Adam, as {candidate.size:,} weights are too many for Levenberg-Marquardt "
            f"(at most {MOST_WEIGHTS_FOR_LM:,})."
        )
    if candidate.stride > 1:
        yield f"The data are finely sampled, so the fit compared states {candidate.stride} steps apart."
    if not candidate.trainee.network.program:
        yield (
            f"{candidate.trainee.network.name} has no kernels, so it was judged by shorter rollouts, and any "
            f"tether reached {LONGEST_WITHOUT_KERNELS} steps at most."
        )
