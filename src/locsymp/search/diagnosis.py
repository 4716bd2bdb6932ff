"""Whether the model that won can be trusted; if not, the likely cause; and what it says about the data."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from locsymp.data.holdout import MANY
from locsymp.data.rows import counted
from locsymp.estimation.noise import NEAR_NOISE
from locsymp.models.composition import Composition
from locsymp.models.model import Model
from locsymp.search.candidates import Candidate, Candidates
from locsymp.search.causes import TOO_FEW, likely_cause
from locsymp.search.judge import WINDOW_TIME, WINDOWS, Windows
from locsymp.search.predictor import EXACT, Predictor
from locsymp.search.task import DrivenPairs, Task

SMALL = 0.05  # an error of rollouts over a time of LONG_ENOUGH, as a share of the data's spread
LONG_ENOUGH = WINDOW_TIME / 2
ONE_ARC = 5.0  # a time; a straight line takes 3.5, and a full turn at least 6.3
NOTABLE_NOISE = 1e-3


class Diagnosis(NamedTuple):
    model: Model
    facts: dict[str, Any]
    notes: list[str]
    warnings: list[str]


def diagnosis(candidates: Candidates, best: Candidate) -> Diagnosis:
    task, model, verdict, finding = candidates.task, best.model, best.verdict, best.finding
    predictor = Predictor(task, model.network, model.scaling)
    noise = predictor.noise if verdict.step_error > EXACT else np.zeros(task.n)
    # A few validation trajectories may happen to suit a model that the others refute.
    both, length = (
        {"validation": task.validation, "training": task.train},
        min(len(candidates.judge.near.rows), math.ceil(LONG_ENOUGH / task.step)),
    )
    faults = {
        name: f"along the {name} data it errs by {_percent(fault[0])} of their spread within "
        f"{counted(fault[1], 'step')}"
        for name, pairs in both.items()
        if not (finding.is_complete and name == "training" and predictor.is_sparse)
        and (fault := _undue_error(predictor, pairs, length, noise))
    }
    notes, warnings, is_sure = [], [], finding.law == "identified" and finding.is_complete
    if faults:
        warnings.append(
            f"The model failed its checks: {next(iter(faults.values()))}, more than noise explains. "
            f"{finding.cause or likely_cause(candidates, predictor, 'training' not in faults)}"
        )
    elif finding.cause and finding.law == "none":
        warnings.append(f"The model failed its checks: its rates differ from the data's. {finding.cause}")
    elif remark := verdict.remark or (predictor.is_sparse and _are_short(task) and verdict.objection):
        notes.append(
            f"The model is accurate, but {remark}. The records are too short to tell whether "
            "the true motion does so too."
        )
    elif verdict.objection:
        warnings.append(
            f"No candidate passed the stability checks. The best one is kept, but {verdict.objection}, so "
            f"do not trust long predictions. Longer or more trajectories help most; more recipe.restarts or "
            f"a declared model.reversor may too."
        )
    elif (
        len(task.train.runs()) < MANY
        and task.train.steps.sum() < ONE_ARC
        and verdict.error > EXACT
        and not is_sure
    ):
        warnings.append(f"The data cover only a short arc, which many models fit. {TOO_FEW}")
    level = float(np.sqrt(np.mean(noise[: task.n // (1 + task.data.positions_only)] ** 2)))
    law = "none" if warnings else finding.law
    facts: dict[str, Any] = {"passed": not warnings, "law": law, "keeps": model.keeps, "noise": level}
    if level > NOTABLE_NOISE and not faults:
        advice = (
            "That is assumed: in lone pairs, a weak unrecorded influence can look the same."
            if task.has_lone_pairs
            else "A start from model.assimilate has less of it."
        )
        notes.append(f"Noise in the data is about {_percent(level)} of their spread. {advice}")
    if isinstance(network := model.network, Composition):
        facts["friction_rate"], sentence = _freedom(candidates, predictor)
        notes += sentence
        if law == "none" and network.plan.rates:
            plan, uncertainty = replace(network.plan, rates=(), lagrangian=None), model.uncertainty
            model = task.model(type(network), plan, network.theta.numpy(force=True), network.keeps)
            model.uncertainty = None if uncertainty is None else uncertainty[: plan.size]
        facts["remainder"] = None if law == "none" else network.settings["remainder"]
    if law != finding.law:
        notes.append("The model has no equations, since it did not pass its checks.")
        notes += [each for each in finding.notes if "constant" in each]
    elif finding.notes or law != "none":
        notes += finding.notes
    else:
        notes.append("The model that was kept is no law, so there are no equations.")
    model.noise = noise * task.scaling.scale if level else None
    return Diagnosis(model, facts, notes, warnings)


def _undue_error(
    predictor: Predictor, pairs: DrivenPairs, length: int, noise: np.ndarray
) -> tuple[float, int] | None:
    """The error along stretches, and their length; unless it is small, or noise or chaos explains it."""
    nudges = noise * np.random.default_rng(0).standard_normal(pairs.starts.shape)
    if (noise.any() or predictor.task.data.positions_only) and not predictor.task.has_lone_pairs:
        if noise.any() and predictor.smoother(pairs).errors_are_noise:
            return None
        pairs, nudges = predictor.denoised(pairs)
    windows = Windows.of(pairs, length, WINDOWS)
    # Over windows that the data cut short, errors have had less time to grow.
    small = SMALL * min(1, len(windows.rows) * predictor.task.step / LONG_ENOUGH)
    windows = windows.predictable(predictor, LONG_ENOUGH)  # in regular motion, errors grow as the time
    states = windows.followed(predictor)
    of_noise = windows.error_of_noise(predictor, states, noise, nudges[windows.rows[0]])
    error = windows.error(predictor, states)
    return None if error < math.hypot(small, NEAR_NOISE * of_noise) else (error, len(windows.rows))


def _are_short(task: Task) -> bool:
    """Whether the data are many short trajectories, which need not cover where they lead."""
    runs = len(task.train.runs())
    return runs >= MANY and task.train.steps.sum() < runs * LONG_ENOUGH / 2


def _percent(share: float) -> str:
    return f"{100 * share:.2g} %" if share < 0.995 else f"{100 * share:,.0f} %"


def _freedom(candidates: Candidates, predictor: Predictor) -> tuple[float | None, list[str]]:
    task, keeps = candidates.task, predictor.network.keeps
    reason = "As asked," if candidates.friction or candidates.density else "The data do not keep volume, so"
    if keeps == "friction":
        rate = float(predictor.volume_changes.mean() / task.train.steps.mean() / task.scaling.time_scale)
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
