"""The paper's evaluation: reconstruction and long prediction beside the true solution."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from locsymp.data.dataset import Dataset
from locsymp.data.wrapping import wrapped
from locsymp.errors import TrustWarning
from locsymp.evaluation.measures import envelope, finite, follow
from locsymp.evaluation.result import Evaluation, Rollout
from locsymp.systems import System
from locsymp.systems.advection import spacing
from locsymp.systems.exact import ExactSample, elapsed
from locsymp.systems.settings import prediction_steps

if TYPE_CHECKING:
    from locsymp.models.model import Model

EARLY_TIME = 200


def against_truth(model: "Model", data: Dataset, system: System, settings: Mapping[str, Any]) -> Evaluation:
    evaluation = Evaluation(data, system)
    assert model.tau is not None  # training sets it
    exact = ExactSample(system)
    starts = exact.test_starts()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TrustWarning)  # here the errors themselves are measured
        steps = prediction_steps(settings, model.tau, len(starts) * system.n)
        times = model.tau * np.arange(steps + 1)
        predicted = model.rollout(starts[:, : system.n], steps, **_drive(system, starts, times))
        prediction = _compare(evaluation, system, times, predicted, starts)
        if system.start is not None:
            start, times = exact.starts()[0], elapsed(data.train.steps)
            predicted = follow(model, system.start[None], data.train.steps, **_drive(system, start, times))
            evaluation.reconstruction = _compare(evaluation, system, times, predicted, start)

    if prediction is not None:
        evaluation.prediction = prediction
        _judge_stability(evaluation, system, prediction)
        _measure_prediction(evaluation, system, prediction)
    if evaluation.reconstruction is not None:
        for name, errors in evaluation.reconstruction.errors.items():
            evaluation.metrics[f"reconstruction_{name}_error"] = finite(errors.max())
    for stage, rollout in (("reconstruction", evaluation.reconstruction), ("prediction", prediction)):
        if rollout is not None:
            for name, errors in rollout.errors.items():
                evaluation.curves[f"{stage}/{name}"] = envelope(rollout.times, errors.mean(axis=1))
    evaluation.notes = list(dict.fromkeys(evaluation.notes))
    return evaluation


def _drive(system: System, starts: np.ndarray, times: np.ndarray) -> dict[str, Any]:
    """What a model is told of the drive, along the orbits from `starts`."""
    if not system.drive.size:
        return {}
    columns = np.tile(starts[:, system.n :], (len(times), 1, 1))
    columns[..., -1] += times[:, None]
    return {"inputs": system.drive.inputs(columns), "start_time": starts[:, -1]}


def _compare(
    evaluation: Evaluation, system: System, times: np.ndarray, predicted: np.ndarray, starts: np.ndarray
) -> Rollout | None:
    truth = system.orbits(starts, times)
    if len(truth) < len(times):
        evaluation.warnings.append(
            f"The true solution cannot be followed past t = {times[len(truth) - 1]:.4g} of {times[-1]:.4g}, "
            "so the evaluation ends there. Lower evaluation.time, or choose other evaluation.starts."
        )
        if len(truth) == 1:
            return None
    predicted, truth, outside = predicted[: len(truth)], truth[..., : system.n], truth[..., system.n :]
    errors = {"solution": np.linalg.norm(wrapped(predicted - truth, evaluation.data.angles), axis=-1)}
    for name in system.invariants:
        initial = system.invariant(name, starts)
        # Zero to rounding means: tiny beside the change that moving the state by 1 % makes.
        nearby = system.invariant(name, starts * (1 + 0.01 * np.linspace(1, 2, starts.shape[1])))
        vanishes = (initial == 0) | (np.abs(initial) <= 1e-10 * np.abs(nearby - initial))
        if vanishes.any():
            evaluation.notes.append(
                f"Where {name} is zero at the start, its error is absolute, not relative."
            )
        values = system.invariant(name, np.concatenate([predicted, outside], axis=-1))
        errors[name] = np.abs(values - initial) / np.where(vanishes, 1, abs(initial))
    return Rollout(times[: len(truth)], truth, predicted, errors)


def _judge_stability(evaluation: Evaluation, system: System, prediction: Rollout) -> None:
    """The paper's criterion: the relative error of every invariant stays below 1."""
    holds = np.isfinite(prediction.predicted).all(axis=-1)
    for name in system.invariants:
        holds &= prediction.errors[name] < 1
    if not system.invariants:
        # Two states in the box that holds the truth and the data are never further apart than its diagonal.
        sides = np.ptp(np.vstack([*prediction.truth.swapaxes(0, 1), evaluation.data.train.starts]), axis=0)
        for column, period in evaluation.data.angles.items():
            sides[column] = min(sides[column], period)
        holds &= prediction.errors["solution"] <= 2 * np.linalg.norm(sides)

    orbits, stable_orbits = holds.shape[1], int(holds.all(axis=0).sum())
    stable = stable_orbits == orbits
    when = None if stable else float(prediction.times[np.argmin(holds.all(axis=1))])
    evaluation.metrics.update(stable=stable, unstable_time=when, stable_orbits=stable_orbits, orbits=orbits)
    if not stable:
        which = (
            "The prediction is" if orbits == 1 else f"{orbits - stable_orbits} of {orbits} predictions are"
        )
        sign = (
            "an invariant is off by 100 %"
            if system.invariants
            else "the orbit has left the true one's region"
        )
        evaluation.warnings.append(f"{which} unstable: at t = {when:.4g} {sign}.")


def _measure_prediction(evaluation: Evaluation, system: System, prediction: Rollout) -> None:
    metrics, times, distances = evaluation.metrics, prediction.times, prediction.errors["solution"]
    metrics["prediction_time"] = float(times[-1])
    for name, errors in prediction.errors.items():
        metrics[f"{name}_error"] = finite(errors.max())
        if errors.shape[1] > 1:
            metrics[f"mean_{name}_error"] = finite(errors.max(axis=0).mean())
    if times[-1] + times[1] / 2 >= EARLY_TIME:
        metrics[f"solution_error_{EARLY_TIME}"] = finite(distances[times <= EARLY_TIME * (1 + 1e-12)].max())
    if system.geometry == "grid":
        metrics["grid_error"] = finite(np.sqrt(spacing(system.n)) * distances[-1].max())
