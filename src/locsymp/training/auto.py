"""recipe=auto: methods propose models, cheapest first, until more work would not pay.

A stopped search resumes at the start of the method that it was in, and passes over the blocks that it had
done. The networks, whose blocks are many, find theirs in a journal instead.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

from locsymp.backends.start import own_module, starting_model
from locsymp.data.choosing import for_choosing
from locsymp.data.dataset import Dataset
from locsymp.estimation.cost import Work, concluding
from locsymp.models.composition import Composition
from locsymp.models.model import Model
from locsymp.search.candidates import Candidate, Candidates
from locsymp.search.diagnosis import Diagnosis, diagnosis
from locsymp.search.methods import METHODS
from locsymp.search.methods.law import method as law
from locsymp.search.methods.law.holds import with_likeliest_holds
from locsymp.search.methods.neural import method as shears
from locsymp.search.methods.neural.journal import from_version_1, trials_in
from locsymp.search.methods.neural.problem import checked_backend
from locsymp.search.methods.neural.trial import Snapshot
from locsymp.search.predictor import Predictor
from locsymp.search.preparation import prepared
from locsymp.search.reduction import Reduction
from locsymp.search.settings import NEURAL, Settings
from locsymp.search.task import Task
from locsymp.search.terms.declared import Declared
from locsymp.training.recipe import Recipe

SECONDS, PAIRS = 36.0, 10_000  # of counted work, for up to so many pairs


class _Abandoned(BaseException):
    """Ends a block at a signal. It is no Exception, so that nothing on the way catches it."""


class AutoRecipe(Recipe):
    def __init__(self, config: dict[str, Any], data: Dataset) -> None:
        super().__init__(config, data)
        declared = Declared.of(config["model"])
        first = prepared(Task(for_choosing(data), config["seed"], Work(), starting_model(config, data)))
        self._first = replace(first, with_time=True) if declared.names_the_time(first.data) else first
        self.settings = Settings.of(config, self._first, declared, list(METHODS))
        if self.settings.methods == (NEURAL,):
            self.settings = replace(self.settings, backend=checked_backend(self.settings.config, first.data))
        self._allowed = self.settings.seconds or SECONDS * math.sqrt(max(1, len(data.train) / PAIRS))
        self._first.work.allowed = self._allowed
        self.state["search"] = {"finished": [], "blocks": 0, "logged": 0, "candidates": None, "journal": {}}
        self._begun_from: dict[str, Any] | None = None
        self._snapshot: Snapshot | None = None
        self._to_pass_over, self._is_in_block, self._may_abandon = 0, False, False

    @cached_property
    def task(self) -> Task:
        return (
            with_likeliest_holds(self._first, self.settings.declared)
            if "law" in self.settings.methods
            else self._first
        )

    @property
    def candidates(self) -> Candidates:
        if self._begun_from is not self.state:  # at first, and after a checkpoint was loaded
            self._begun_from = self.state
            self._restore()
        return self._candidates

    def _search(self) -> Iterator[Snapshot | None]:
        candidates, search, work = self.candidates, self.state["search"], self.task.work
        settings, keys = self.settings, ("terms", "equations", "pairs")
        names_columns = settings.methods == (NEURAL,) or any(map(settings.config["model"].get, keys))
        reduction = None if names_columns else Reduction.of(candidates)
        # A law is cheapest. But at a step so long that a map is likelier, that has half the work first.
        first = "map" if self.task.is_map and len(settings.methods) > 1 else None
        for name in sorted(settings.methods, key=lambda name: name != first):
            if name in search["finished"] or (reduction and name == NEURAL):
                continue
            if candidates.best and (candidates.is_decided or work.left <= 0):
                break
            method, self._may_abandon = METHODS[name], name != NEURAL  # its blocks write to the journal
            work.reserved = self._allowed / 2 if name == first else 0.0
            yield from reduction.propose(method, settings) if reduction else method(candidates, settings)
            self._may_abandon, work.reserved = False, 0.0
            search["finished"].append(name)
            self._store()
            yield None

    def advance(self) -> None:
        candidates, state = self.candidates, self.state
        budget = self.settings.seconds or math.inf
        left = budget - min(concluding(self.task.n), budget / 2) - state["seconds"]
        self.task.work.deadline, finished = time.perf_counter() + left, len(state["search"]["finished"])
        try:
            self._is_in_block = True
            for _ in range(self._to_pass_over):
                next(self._blocks)
            self._to_pass_over, self._snapshot = 0, next(self._blocks)
        except StopIteration:
            return self._finish()
        except _Abandoned:
            return self._restore()
        finally:
            self._is_in_block = False
        state["search"]["logged"] += self._snapshot.iterations if self._snapshot else 1
        state["search"]["blocks"] += not self._snapshot and finished == len(state["search"]["finished"])
        state["history"] = self._snapshot.history if self._snapshot else candidates.history
        return None

    def interrupt(self) -> None:
        if self._is_in_block and self._may_abandon:
            self._may_abandon = False
            raise _Abandoned

    def stop(self) -> None:
        """With no work left, each method hurries to propose what it has."""
        self.candidates.task.work.allowed = -math.inf
        for _ in self._blocks:
            pass
        self._finish()

    def _finish(self) -> None:
        self._snapshot, history = None, self._best.history or self.candidates.history
        self.state["search"]["is_out_of_work"] = self.task.work.left <= 0
        self._store()
        self.state |= {"done": True, "history": history, "epoch": int(history[-1][0])}

    def _store(self) -> None:
        candidates = self.candidates
        stored = {
            "best": candidates.best and candidates.best.stored(),
            "offers": candidates.offers,
            "history": candidates.history,
        }
        self.state["search"] |= {
            "candidates": stored
            | {"spent": self.task.work.spent, "error_with_volume": candidates.error_with_volume},
            "blocks": 0,
        }

    def _restore(self) -> None:
        if "search" not in self.state:
            self.state["search"] = from_version_1(self.state, self.settings, self.task)
        search, settings = self.state["search"], self.settings
        if "contest" in search:  # its name in version 3
            search["candidates"] = search.pop("contest")
        stored = dict(search["candidates"] or {"best": None, "spent": self.task.work.spent})
        work = self.task.work
        work.allowed, work.spent, work.reserved = self._allowed, stored.pop("spent"), 0.0
        best = stored.pop("best") and Candidate.restored(
            search["candidates"]["best"], own_module(self.config, self.data)
        )
        self._candidates = Candidates(self.task, settings.friction, settings.density, best, **stored)
        self.settings = replace(settings, journal=search["journal"])
        self._blocks, self._to_pass_over = self._search(), search["blocks"]
        self._snapshot = None
        if self.state["done"] and not best:
            self.stop()

    @property
    def _best(self) -> Candidate:
        assert self.candidates.best
        return self.candidates.best

    def warm_up(self) -> None:
        if self.settings.methods == (NEURAL,):
            shears.warm_up(self.task, self.settings)

    def model(self) -> Model:
        best = self.candidates.best
        if self.state["done"]:
            return self._diagnosis.model
        return self._snapshot.model() if self._snapshot else best.model if best else self._standstill

    @cached_property
    def _standstill(self) -> Model:
        return law.standstill(self.task)

    @property
    def current_losses(self) -> list[float]:
        return super().current_losses if self.state["history"] else self._losses_of_standstill

    @cached_property
    def _losses_of_standstill(self) -> list[float]:
        return Predictor(replace(self.task, work=Work()), self._standstill.network, self.task.scaling).losses(
            1000
        )

    @cached_property
    def _diagnosis(self) -> Diagnosis:
        return diagnosis(self.candidates, self._best)

    @property
    def backend(self) -> str:
        is_ours = self.state["done"] and isinstance(self._best.model.network, Composition)
        return "compiled" if is_ours else self.settings.backend

    @property
    def logged_step(self) -> int:
        return self.state["search"]["logged"]

    @property
    def fraction_done(self) -> float:
        by_method = len(self.state["search"]["finished"]) / len(self.settings.methods)
        by_clock = self.state["seconds"] / (self.settings.seconds or math.inf)
        return (
            1.0
            if self.state["done"]
            else min(0.99, max(by_method, by_clock, self.task.work.spent / self._allowed))
        )

    @property
    def facts(self) -> dict[str, Any]:
        best, network = self._best, self._best.model.network
        data = replace(self.data, hold=self.task.data.hold)
        whole = self.task if data.positions_only else replace(self.task, data=data, work=Work())
        train_loss, val_loss = Predictor(whole, network, best.model.scaling).losses()
        return {
            "train_loss": train_loss,
            "val_loss": val_loss,
            "precision": 64 if isinstance(network, Composition) else self.config["precision"] or 64,
            "optimiser": best.optimiser,
            "candidates": self._tried,
            **self._diagnosis.facts,
        }

    @property
    def _tried(self) -> int:
        return self.candidates.offers + trials_in(self.settings.journal)

    @property
    def notes(self) -> list[str]:
        best, settings = self._best, self.settings
        notes = [
            f"Kept {best.name}, of {self._tried} tried.",
            *best.notes,
            *self._diagnosis.notes,
        ]
        if isinstance(best.model.network, Composition) and (
            settings.backend == "torch" or self.config["precision"] == 32
        ):
            notes.append(
                "It was solved for in float64 on the CPU: the back end and the precision are the networks'."
            )
        if settings.seconds and (
            self.state["search"]["is_out_of_work"] or self.state["seconds"] > settings.seconds
        ):
            notes.append(f"The budget of {settings.seconds:g} s ended the search.")
        elif self.state["search"]["is_out_of_work"] and not self.state.get("stopped_early"):
            notes.append("The search ended after about a minute's work. recipe.seconds allows more.")
        return notes

    @property
    def warnings(self) -> list[str]:
        return self._diagnosis.warnings
