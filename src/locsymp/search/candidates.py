"""The models that methods propose, each scored by one judge, and the simplest good one among them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from locsymp.evaluation.volume import Change, change_in
from locsymp.models.composition import Composition
from locsymp.models.model import Model
from locsymp.models.storage import OwnNetwork, decode, encode
from locsymp.search.judge import Judge, Verdict
from locsymp.search.predictor import EXACT, Predictor
from locsymp.search.task import Task

SIZE_COUNTS = 0.25  # as a power: ten times the weights must bring a score that is 1.8 times lower
FREEDOM_COSTS = {"density": 2.0, "friction": 2.0, "nothing": 10.0}
OBJECTION_COSTS = 10.0
CLEARLY_BETTER, MUCH_BETTER = 1.25, 2  # as factors of a cost or an error
PLAIN_CHANGE = 10  # times its error, for a few terms' change of volume to need no other evidence
ROUNDING = 1e-9  # of a determinant by differences
LAST_RESORT = 1e30
PAIRS_FOR_CURVES = 2000

History = list[list[float]]  # rows of (epoch, training loss, validation loss)


class Finding(NamedTuple):
    """What a method can say of a model's equations."""

    law: str = "none"  # or identified, or ambiguous
    notes: Sequence[str] = ()
    is_complete: bool = False  # whether the model leaves only noise, or rounding
    cause: str = ""  # of a failure, where the user's equations leave more


class Candidate(NamedTuple):
    name: str
    model: Model
    verdict: Verdict
    cost: float
    optimiser: str
    history: History
    notes: list[str]
    finding: Finding = Finding()

    def stored(self) -> dict[str, Any]:
        return self._asdict() | {
            "model": np.frombuffer(encode(self.model), np.uint8).copy(),
            "verdict": list(self.verdict),
            "finding": list(self.finding),
        }

    @classmethod
    def restored(cls, stored: dict[str, Any], own: OwnNetwork) -> Self:
        model = decode(stored["model"].tobytes(), "The checkpoint", own)
        finding = Finding(*stored.get("finding", ["ambiguous"] * bool(model.equations())))
        return cls(**stored)._replace(model=model, verdict=Verdict(*stored["verdict"]), finding=finding)


@dataclass(eq=False)
class Candidates:
    """`friction` and `density` are the user's wishes: true, false, or None for the data to decide."""

    task: Task
    friction: bool | None = None
    density: bool | None = None
    best: Candidate | None = None
    offers: int = 0
    error_with_volume: float = math.inf  # the least of a step, among the models that keep it
    history: History = field(default_factory=list)  # of the best, after each offer

    @cached_property
    def judge(self) -> Judge:
        return Judge(self.task)

    def offer(
        self,
        name: str,
        model: Model,
        optimiser: str,
        history: History | None = None,
        notes: Any = (),
        is_evident: bool = False,
        finding: Finding | None = None,
    ) -> Verdict | None:
        """Keep `model` if it is clearly better than the best, or as good and simpler.

        None if it was not judged. `is_evident` says that the method has seen the data change volume.
        """
        network, predictor = model.network, Predictor(self.task, model.network, model.scaling)
        if not self.allows(network.keeps) or self._is_hopeless(predictor):
            return None
        finding = finding or Finding(
            "ambiguous" if isinstance(network, Composition) and network.plan.rates else "none"
        )
        if (self.task.noise.size or finding.is_complete) and not predictor.is_sparse:
            finding = finding._replace(is_complete=predictor.smoother(self.task.validation).errors_are_noise)
        if self.task.has_lone_pairs and finding.law != "identified" and predictor.step_error > EXACT:
            finding = finding._replace(is_complete=False)  # only a better model could show otherwise
        verdict, self.offers = self.judge(predictor, finding.is_complete), self.offers + 1
        if finding.law == "identified" and finding.is_complete:  # then the true motion does what it does
            verdict = verdict._replace(objection=None)
        cost = (verdict.score + EXACT) * max(1, int(np.count_nonzero(predictor.theta))) ** SIZE_COUNTS
        cost *= OBJECTION_COSTS if verdict.objection else 1
        if network.preserves_volume:
            self.error_with_volume = min(self.error_with_volume, verdict.step_error)
        if (self.friction and network.keeps != "friction") or (
            self.density and network.keeps not in ("density", "friction")
        ):
            cost *= LAST_RESORT
        elif network.keeps in FREEDOM_COSTS and not (self.friction or self.density):
            change = np.median(np.abs(predictor.volume_changes)) - ROUNDING
            is_plain = (
                predictor.is_sparse and change * len(self.judge.near.rows) > PLAIN_CHANGE * verdict.error
            )
            cost *= (
                FREEDOM_COSTS[network.keeps] if is_plain or is_evident or self.rejects_volume else LAST_RESORT
            )
        is_final = (
            finding.is_complete and not verdict.objection and cost < LAST_RESORT**0.5 and not self.is_decided
        )
        is_best = not self.best or is_final or cost * CLEARLY_BETTER < self.best.cost
        losses = predictor.losses(PAIRS_FOR_CURVES) if is_best else self.history[-1][1:]
        self.history = [*self.history, [self.offers, *losses]]
        if is_best:
            self.best = Candidate(name, model, verdict, cost, optimiser, history or [], list(notes), finding)
        return verdict

    def _is_hopeless(self, predictor: Predictor) -> bool:
        """Rollouts of neurons are costly, and not worth it if they keep no more and err more in one step."""
        if predictor.is_sparse or not self.best or self.best.verdict.objection:
            return False
        ours, theirs = (
            FREEDOM_COSTS.get(each.keeps, 1) for each in (predictor.network, self.best.model.network)
        )
        return ours >= theirs and predictor.step_error > MUCH_BETTER * self.step_error

    def allows(self, keeps: str) -> bool:
        forbidden = {
            "friction": [self.friction],
            "density": [self.density],
            "nothing": [self.friction, self.density],
        }
        return False not in forbidden.get(keeps, [])

    def wants(self, keeps: str) -> bool:
        """Whether it is worth fitting models with that freedom."""
        is_forced = self.friction if keeps == "friction" else self.density and keeps == "density"
        return bool(is_forced) or (self.allows(keeps) and not self.is_decided and self.rejects_volume)

    @property
    def is_decided(self) -> bool:
        """Whether no model could do better than the best: it is exact, or errs only as the noise does."""
        if not self.best or self.best.cost > LAST_RESORT**0.5 or self.best.verdict.objection:
            return False
        verdict = self.best.verdict
        return self.best.finding.is_complete or max(verdict.error, verdict.drift) < EXACT

    @property
    def step_error(self) -> float:
        return self.best.verdict.step_error if self.best and self.best.cost < LAST_RESORT**0.5 else math.inf

    @property
    def rejects_volume(self) -> bool:
        """Whether the data change volume, anywhere or in the mean, by more than a model that keeps it errs.

        Data on a few thin orbits often seem to change it, but then such a model fits them all the same.
        """
        if self.best and self.best.cost < LAST_RESORT**0.5 and not self.best.model.network.preserves_volume:
            return True
        return self._volume_change.exceeds(self.error_with_volume)

    @cached_property
    def _volume_change(self) -> Change:
        return change_in(self.task.data)
