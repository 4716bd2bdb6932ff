"""Whether the model that won can be trusted; if not, the likely cause; and what it says about the data."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from locsymp.data.holdout import MANY
from locsymp.data.rows import counted
from locsymp.estimation.thinning import subset
from locsymp.models.composition import Composition
from locsymp.models.model import Model
from locsymp.search.candidates import EXACT, Candidate, Candidates
from locsymp.search.causes import TOO_FEW, likely_cause
from locsymp.search.judge import WINDOW_TIME, WINDOWS, Windows
from locsymp.search.predictor import Predictor
from locsymp.search.task import Task

SMALL = 0.05  # an error of rollouts over the judge's whole window, as a share of the data's spread
LONG_ENOUGH = WINDOW_TIME / 2
SLIGHT = 1e-3  # of the moves; only chaos makes a large error out of such steps
NEAR_NOISE = 1.5
ONE_ARC = 5.0  # a time; a straight line takes 3.5, and a full turn at least 6.3
NOTABLE_NOISE = 1e-3
LARGEST_REMAINDER = 0.1  # of a law's rates; with more, its terms are not the equations


class Diagnosis(NamedTuple):
    model: Model
    facts: dict[str, Any]
    notes: list[str]
    warnings: list[str]


def diagnosis(candidates: Candidates, entry: Candidate) -> Diagnosis:
    task, model, verdict = candidates.task, entry.model, entry.verdict
    predictor = Predictor(task, model.network, model.scaling)
    residuals = predictor.residuals
    noise = residuals.scatter if residuals.are_lone else predictor.noise
    # A few validation trajectories may happen to suit a model that the others refute.
    near = candidates.judge.near
    both = {"validation": near, "training": Windows.of(task.train, len(near.rows), WINDOWS)}
    faults = {
        name: f"along the {name} data it errs by {_percent(error)} of their spread within "
        f"{counted(len(windows.rows), 'step')}"
        for name, windows in both.items()
        if (error := _undue_error(predictor, windows, noise))
    }
    is_accurate, notes, warnings = not faults, [], []
    if faults:
        warnings.append(
            f"The model failed its checks: {next(iter(faults.values()))}, more than noise explains. "
            f"{likely_cause(candidates, predictor, 'training' not in faults)}"
        )
    elif verdict.objection and predictor.is_sparse and _are_glimpses(task):
        notes.append(
            f"The model is accurate, but {verdict.objection}. The records are too short to tell whether "
            "the true motion does so too."
        )
    elif verdict.objection:
        warnings.append(
            f"No candidate passed the stability checks. The best one is kept, but {verdict.objection}, so "
            f"do not trust long predictions. Longer or more trajectories help most; more recipe.restarts or "
            f"a declared model.reversor may too."
        )
    elif len(task.train.runs()) < MANY and task.train.steps.sum() < ONE_ARC and verdict.error > EXACT:
        warnings.append(f"The data cover only a short arc, which many models fit. {TOO_FEW}")
    level = float(np.sqrt(np.mean(noise**2)))
    facts: dict[str, Any] = {"passed": not warnings, "keeps": model.keeps, "noise": level}
    if level > NOTABLE_NOISE and is_accurate:
        remark = (
            "That is assumed: in lone pairs, a weak unrecorded influence can look the same."
            if residuals.are_lone
            else "A start from model.assimilate has less of it."
        )
        notes.append(f"Noise in the data is about {_percent(level)} of their spread. {remark}")
    if isinstance(model.network, Composition):
        facts["friction_rate"], sentence = _freedom(candidates, predictor)
        notes += sentence
        model = _with_equations_if_true(task, model, is_accurate, notes)
        facts["remainder"] = model.network.settings["remainder"]
    model.noise = noise * task.scaling.scale if level else None
    return Diagnosis(model, facts, notes, warnings)


def _undue_error(predictor: Predictor, windows: Windows, noise: np.ndarray) -> float | None:
    """The error along the windows, unless it is small, or noise or chaos explains it."""
    pairs = subset(windows.pairs, 1000)
    if np.mean(np.abs(predictor.errors(pairs))) < SLIGHT * np.mean(
        np.abs(predictor.apart(pairs.ends, pairs.starts))
    ):
        return None
    states = windows.followed(predictor)
    of_noise = windows.error_of_noise(predictor, states, noise)
    # Over windows that the data cut short, errors have had less time to grow.
    small = SMALL * min(1, len(windows.rows) * predictor.task.step / LONG_ENOUGH)
    error = windows.error(predictor, states)
    return None if error < math.hypot(small, NEAR_NOISE * of_noise) else error


def _are_glimpses(task: Task) -> bool:
    """Whether the data are many short trajectories, which need not cover where they lead."""
    runs = len(task.train.runs())
    return runs >= MANY and task.train.steps.sum() < runs * LONG_ENOUGH / 2


def _percent(share: float) -> str:
    return f"{100 * share:.2g} %" if share < 0.995 else f"{100 * share:,.0f} %"


def _freedom(candidates: Candidates, predictor: Predictor) -> tuple[float | None, list[str]]:
    task, keeps = candidates.task, predictor.network.keeps
    rate = float(predictor.volume_changes.mean() / task.train.steps.mean() / task.scaling.time_scale)
    reason = "As asked," if candidates.friction or candidates.density else "The data do not keep volume, so"
    if keeps == "friction":
        change = "halves" if rate < 0 else "doubles"
        return rate, [
            f"{reason} the model has friction: d ln V/dt is {rate:.3g} per unit of {task.data.time_name}, "
            f"so a volume {change} in {math.log(2) / (abs(rate) or 1e-300):.3g}."
        ]
    if keeps == "density":
        return None, [f"{reason} the model keeps a density: volume in coordinates that it has learned."]
    if keeps == "nothing":
        return None, [f"{reason} the model keeps none: no density or plain friction explains them as well."]
    return None, ["No model of the kind asked for fits these data, so this one keeps volume."] * bool(
        candidates.friction or candidates.density
    )


def _with_equations_if_true(task: Task, model: Model, is_accurate: bool, notes: list[str]) -> Model:
    network: Any = model.network
    remainder = network.settings["remainder"]
    if not network.plan.rates:
        return model
    if is_accurate and remainder < LARGEST_REMAINDER:
        learned = "; neurons have learned that" if network.plan.has_neurons else ""
        notes += [f"The equations leave {remainder:.1g} of the rates unexplained{learned}."] * (
            remainder > 1e-8
        )
        return model
    notes.append("No few terms explain the data, so the model has no equations.")
    return task.model(
        type(network), replace(network.plan, rates=()), network.theta.numpy(force=True), network.keeps
    )
