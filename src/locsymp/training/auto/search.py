"""The search: train a candidate round by round, keep the best weights so far, and restart if none passes."""

import math
from typing import Any

import numpy as np

from locsymp.data.dataset import Dataset
from locsymp.errors import InputError
from locsymp.training.auto.architectures import architectures_for
from locsymp.training.auto.candidate import MOST_WEIGHTS_FOR_LM, Candidate
from locsymp.training.auto.judge import PRECISE, Verdict, judge
from locsymp.training.auto.settings import checked, refuse_oversized, refuse_underivable
from locsymp.training.auto.stages import LONGEST_WITHOUT_KERNELS, Round, rounds_of
from locsymp.training.recipe import TraineeRecipe
from locsymp.training.trainee import Trainee

# Drifts of the long rollouts, in units of the data's spread.
SETTLED = 1e-6
SLIGHT = 0.03  # the runners-up of the trial need not finish
HANDICAP = 10  # on the loss of the less general network, which a short trial flatters


class AutoRecipe(TraineeRecipe):
    def __init__(self, config: dict[str, Any], data: Dataset) -> None:
        self.settings = checked(config["recipe"])
        super().__init__(config | {"recipe": self.settings}, data)
        self.architectures = architectures_for(config, data)
        if config.get("start") is not None:  # the only candidate
            if self.settings["candidates"] > 1:
                raise InputError("start is the only candidate, so recipe.candidates must be 1.")
            self.architectures, self.settings["restarts"] = self.architectures[:1], 0
        self.planned = len(self.architectures) * self.settings["candidates"]
        self.state |= {
            "best": None,
            "waiting": [],
            "tried": 0,
            "iterations": 0,
            "round_began": 0.0,
            "stages": [],
        }
        self._number = -1
        self._rounds: list[Round] | None = None
        self._begin()
        refuse_oversized(self.candidate)
        refuse_underivable(self.candidate)

    @property
    def candidate(self) -> Candidate:
        """The one in training, or at the end the best. It follows from the state, as after resuming."""
        if self._number != self.state["number"]:
            self._number = self.state["number"]
            architecture = self.architectures[self._number % len(self.architectures)]
            self._candidate = Candidate(architecture, self._number, self.config, self.data)
            self._rounds = None
        return self._candidate

    @property
    def rounds(self) -> list[Round]:
        candidate = self.candidate
        self._rounds = self._rounds or list(rounds_of(candidate, self.settings))
        return self._rounds

    @property
    def trainee(self) -> Trainee:
        return self.candidate.trainee

    def warm_up(self) -> None:
        super().warm_up()
        theta, few = self.candidate.start, self.candidate.train[:8]
        self.trainee.errors(theta, few[:1])
        if self.candidate.uses_adam:
            self.rounds[0].advance({"iteration": 0, "theta": theta}, 1)
        else:
            self.candidate.blocks(few)[0].smoothed(theta, 1).residuals(theta)

    def advance(self) -> None:
        state = self.state
        current, before = self.rounds[state["round"]], state["iteration"]
        has_stalled = before >= current.iterations or current.advance(state, current.iterations - before)
        if state["iteration"] > before:
            state["epoch"] += state["iteration"] - before
            state["iterations"] += state["iteration"] - before
            state["history"].append([state["epoch"], *self.losses(state["theta"])])
        if state["seconds"] > (self.settings["seconds"] or math.inf):
            self._consider(current.stage)
            self._finish()
        elif has_stalled or state["iteration"] >= current.iterations or self._is_overdue():
            is_settled = current.is_judged and self._consider(current.stage)
            state |= {"round": state["round"] + 1, "iteration": 0, "round_began": state["seconds"]}
            if current.is_trial:
                handicap = 1 if self.trainee.network.name == self.architectures[0].name else HANDICAP
                state["waiting"].append(
                    self._snapshot() | {"loss": handicap * self.losses(state["theta"])[1]}
                )
            left = {each.stage for each in self.rounds[state["round"] :]}
            if current.is_trial or not left or (is_settled and left == {"tether"}):
                self._go_on()
            elif left == {"tether"} and self._should_put_off(verdict := Verdict(*state["stages"][-1][2:])):
                state["waiting"].append(self._snapshot() | {"loss": verdict.score, "is_put_off": True})
                self._resume_next()

    def stop(self) -> None:
        """Judge the candidate in training, and those that wait since their trial."""
        state = self.state
        unjudged = [each for each in state["waiting"] if "is_put_off" not in each]
        for snapshot in [self._snapshot(), *unjudged]:
            if snapshot["history"]:
                state |= snapshot
                self._consider(self.rounds[min(state["round"], len(self.rounds) - 1)].stage)
        if not state["best"]:
            self._consider("fit")
        self._finish()

    def _should_put_off(self, verdict: Verdict) -> bool:
        """Repairing a precise but unstable fit is slow and costs precision, so the others get a turn first.

        If none of them settles either, the tether begins with the best.
        """
        state = self.state
        if self.settings["seconds"] or any(stage == "tether" for _, stage, *_ in state["stages"]):
            return False
        is_fragile = verdict.error < PRECISE and bool(verdict.objection)
        return is_fragile or any("is_put_off" in each for each in state["waiting"])

    def _resume_next(self) -> None:
        waiting = self.state["waiting"]
        waiting.sort(key=lambda each: ("is_put_off" in each, np.nan_to_num(each["loss"], nan=math.inf)))
        self.state |= waiting.pop(0)

    def _is_overdue(self) -> bool:
        """A time budget is shared out among the rounds ahead, so that the last stage still gets its turn."""
        state, ahead = self.state, self._ahead()
        share = ahead[0].seconds / sum(each.seconds for each in ahead)
        left = (self.settings["seconds"] or math.inf) - state["round_began"]
        return state["seconds"] - state["round_began"] > share * left

    def _ahead(self) -> list[Round]:
        """This candidate's rounds from the current one on, and the trials of those still to begin."""
        trial = [each for each in self.rounds if not each.is_judged]
        return self.rounds[self.state["round"] :] + trial * (self.planned - self.state["tried"])

    def _begin(self) -> None:
        number = self.state["tried"]
        self.state |= {"number": number, "tried": number + 1, "round": 0, "iteration": 0, "epoch": 0}
        self.state |= {"theta": self.candidate.start, "damping": 1.0, "history": [], "least_drift": 1.0}

    def _snapshot(self) -> dict[str, Any]:
        kept = {
            key: self.state[key] for key in ("number", "round", "theta", "damping", "epoch", "least_drift")
        }
        return kept | {"history": list(self.state["history"])}

    def _consider(self, stage: str) -> bool:
        """Keep the weights if they are the best so far; say whether tethering has nothing left to gain."""
        state, verdict = self.state, judge(self.candidate, self.state["theta"])
        state["stages"].append([state["number"], stage, *verdict])
        has_stopped_falling = state["least_drift"] < verdict.drift < SLIGHT / 10
        state["least_drift"] = min(state["least_drift"], verdict.drift)
        best = state["best"]
        if not best or (bool(verdict.objection), verdict.score) < (bool(best["objection"]), best["score"]):
            state["best"] = {**self._snapshot(), **verdict._asdict(), "stage": stage}
        return verdict.drift < SETTLED or (stage == "tether" and has_stopped_falling)

    def _go_on(self) -> None:
        """All planned candidates take a short trial. Then they finish, the best first, until one passes."""
        state = self.state
        restarts = 0 if self.candidate.uses_adam else self.settings["restarts"]  # Adam has one slow outcome
        has_passed = state["best"] and not state["best"]["objection"]
        if state["tried"] < self.planned:
            self._begin()
        elif state["waiting"] and not (has_passed and state["best"]["drift"] < SLIGHT):
            self._resume_next()
        elif not has_passed and state["tried"] < self.planned + restarts:
            self._begin()
        else:
            self._finish()

    def _finish(self) -> None:
        best = self.state["best"]
        self.state |= {key: best[key] for key in ("number", "theta", "epoch", "history")} | {"done": True}

    @property
    def logged_step(self) -> int:
        return self.state["iterations"]

    @property
    def fraction_done(self) -> float:
        state = self.state
        if state["done"]:
            return 1.0
        left = sum(each.iterations for each in self._ahead()) - state["iteration"]
        by_work = state["iterations"] / max(state["iterations"] + left, 1)
        return min(1.0, max(by_work, state["seconds"] / (self.settings["seconds"] or math.inf)))

    @property
    def facts(self) -> dict[str, Any]:
        best = self.state["best"]
        optimiser = "Adam" if self.candidate.uses_adam else "Levenberg-Marquardt"
        own = {"optimiser": optimiser, "candidates": self.state["tried"], "passed": not best["objection"]}
        return super().facts | own

    @property
    def notes(self) -> list[str]:
        candidate, state = self.candidate, self.state
        notes = [
            f"Kept candidate {state['number'] + 1} of {state['tried']}, {self.trainee.network.name} with "
            f"{candidate.size:,} weights, as it was after the stage '{state['best']['stage']}'."
        ]
        if candidate.uses_adam and self.settings["optimiser"] == "auto":
            notes.append(
                f"Used Adam, as {candidate.size:,} weights are too many for Levenberg-Marquardt "
                f"(at most {MOST_WEIGHTS_FOR_LM:,})."
            )
        if candidate.stride > 1:
            notes.append(
                f"The data are finely sampled, so the fit compared states {candidate.stride} steps apart."
            )
        if not self.trainee.network.program:
            notes.append(
                f"{self.trainee.network.name} has no kernels, so it was judged by rollouts of 2,000 steps "
                f"and no longer look, and any tether reached {LONGEST_WITHOUT_KERNELS} steps at most."
            )
        if state["seconds"] > (self.settings["seconds"] or math.inf):
            notes.append(f"The budget of {self.settings['seconds']:g} s ended the search.")
        return notes

    @property
    def warnings(self) -> list[str]:
        objection = self.state["best"]["objection"]
        if not objection:
            return []
        return [
            f"No candidate passed the stability checks ({self.state['tried']} tried). The best one is kept, "
            f"but {objection}, so do not trust long predictions. Longer or more trajectories help most; "
            "more recipe.restarts or a declared model.reversor, may too."
        ]
