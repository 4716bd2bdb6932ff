"""Whether the model that won can be trusted; if not, the likely cause; and what it says about the data."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from locsymp.evaluation.volume import volume_change
from locsymp.networks.composition import Composition
from locsymp.networks.model import Model
from locsymp.training.auto.contest import Contest, Entry
from locsymp.training.auto.judge import WINDOW_TIME, Verdict
from locsymp.training.auto.subject import Subject
from locsymp.training.auto.task import Task
from locsymp.training.auto.thinning import subset

SMALL = 0.05  # an error of rollouts over the judge's whole window, as a share of the data's spread
NEAR_NOISE = 2.0
NOTABLE_NOISE = 1e-3
LARGEST_REMAINDER = 0.1  # of a law's rates; with more, its terms are not the equations
FEW_PAIRS = 5  # for each variable squared


class Diagnosis(NamedTuple):
    model: Model
    facts: dict[str, Any]
    notes: list[str]
    warnings: list[str]


def diagnosis(contest: Contest, entry: Entry) -> Diagnosis:
    task, model, verdict = contest.task, entry.model, entry.verdict
    subject = Subject(task, model.network, model.scaling)
    # Over windows that the data cut short, errors have had less time to grow.
    small = SMALL * min(1, len(contest.judge.near.rows) * task.step / (WINDOW_TIME / 2))
    is_accurate = verdict.error < max(small, NEAR_NOISE * verdict.of_noise)
    facts: dict[str, Any] = {"passed": is_accurate and not verdict.objection, "keeps": model.keeps}
    notes, warnings = [], []
    if not is_accurate:
        warnings.append(
            f"The model failed its checks: along the validation data it errs by {_percent(verdict.error)} "
            f"of their "
            f"spread within {len(contest.judge.near.rows):,} steps, more than noise explains. "
            f"{_cause(contest, subject, verdict)}"
        )
    elif verdict.objection:
        warnings.append(
            f"No candidate passed the stability checks. The best one is kept, but {verdict.objection}, so "
            f"do not trust long predictions. Longer or more trajectories help most; more recipe.restarts or "
            f"a declared model.reversor may too."
        )
    facts["noise"] = noise = float(np.sqrt(np.mean(subject.noise**2)))
    if noise > NOTABLE_NOISE and is_accurate:
        notes.append(
            f"Noise in the data is about {_percent(noise)} of their spread. A start from model.assimilate "
            f"has less of it."
        )
    if isinstance(model.network, Composition):
        facts["friction_rate"], sentence = _freedom(contest, subject)
        notes += sentence
        model = _with_equations_if_true(task, model, is_accurate, notes)
        facts["remainder"] = model.network.settings["remainder"]
    model.noise = subject.noise * task.scaling.scale if noise else None
    return Diagnosis(model, facts, notes, warnings)


def _percent(share: float) -> str:
    return f"{100 * share:.2g} %" if share < 0.995 else f"{100 * share:,.0f} %"


def _freedom(contest: Contest, subject: Subject) -> tuple[float | None, list[str]]:
    task, keeps = contest.task, subject.network.keeps
    rate = float(subject.volume_changes.mean() / task.train.steps.mean() / task.scaling.time_scale)
    reason = "As asked," if contest.friction or contest.density else "The data do not keep volume, so"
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
        contest.friction or contest.density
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


def _cause(contest: Contest, subject: Subject, verdict: Verdict) -> str:
    task, pairs = contest.task, subset(contest.task.train, 3000)
    errors, moves = np.nan_to_num(subject.errors(pairs)), subject.apart(pairs.ends, pairs.starts)
    fitted, later = float(np.median(np.sqrt(np.mean(errors**2, axis=1)))), np.flatnonzero(pairs.continues())
    is_smooth = len(later) > 10 and np.sum(moves[later] * moves[later - 1]) > 0.5 * np.sum(moves[later] ** 2)
    if len(task.train) < FEW_PAIRS * task.n**2 or (3 * fitted < verdict.step_error and not task.is_map):
        return (
            "Likely there are too few data: it fits the training pairs far better. Add trajectories that "
            "cover the motion, or lower data.validation."
        )
    if task.is_map and not is_smooth:
        return (
            "Likely the step is too coarse: the states jump about as far as they spread. Record more often "
            "(a lower data.tau for equations), add data, or declare periodic columns with data.angles."
        )
    if (
        subject.network.preserves_volume
        and not (contest.allows("friction") and isinstance(subject.network, Composition))
        and volume_change(task.data)
    ):
        return "Likely the data do not keep volume. Use model=auto, and leave model.friction at null."
    if is_smooth and fitted > 0.3 * np.median(np.sqrt(np.mean(moves**2, axis=1))):
        return (
            "Likely the state is incomplete: the motion is smooth, but a state does not tell where it "
            "goes. Add the missing variable to data.state, or if the columns are positions, set "
            "data.positions_only=true."
        )
    if _differs_by_trajectory(pairs.starts, errors, pairs.runs()):
        return "Likely an unrecorded parameter differs between trajectories. Make it a column of data.inputs."
    return (
        "Likely an unrecorded input or variable acts on the state. Give it as a column in data.inputs or "
        "data.state, or if it repeats in time, give its data.period."
        + " Lone pairs cannot tell that from noise."
        * (len(later) <= 10)
    )


def _differs_by_trajectory(states: np.ndarray, errors: np.ndarray, runs: list[slice]) -> bool:
    """Whether, within each trajectory, the errors are a plain function of the state."""
    runs = [run for run in runs if run.stop - run.start > 5 * states.shape[1]]
    design = np.column_stack([states, np.ones(len(states))])
    left = sum(
        np.sum((errors[run] - design[run] @ np.linalg.lstsq(design[run], errors[run])[0]) ** 2)
        for run in runs
    )
    return len(runs) > 2 and bool(left < 0.3 * sum(np.sum(errors[run] ** 2) for run in runs))
