"""With no equations at hand: rollouts along the held-out data, beside two baselines."""

import warnings
from statistics import median_low
from typing import TYPE_CHECKING

import numpy as np

from locsymp.data.choosing import ENOUGH_TO_HALVE, halves
from locsymp.data.dataset import Dataset, Pairs
from locsymp.errors import TrustWarning
from locsymp.evaluation.baselines import Regression, Spread
from locsymp.evaluation.measures import envelope, finite, follow
from locsymp.evaluation.result import Evaluation, HeldOut

if TYPE_CHECKING:
    from locsymp.models.model import Model

TOLERANCE = 0.1  # of the data's spread
BASELINES = {"hold": "holding the last state", "regression": "linear regression"}
MOST_TRAJECTORIES, MOST_STEPS = 200, 100_000


def against_data(model: "Model", data: Dataset, has_verdict: bool = False) -> Evaluation:
    """A model that `has_verdict` won a search, which has seen the first of the `halves`."""
    evaluation = Evaluation(data)
    spread, untouched = Spread(data), halves(data.validation)[1] if has_verdict else None
    regression = Regression(data, spread)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TrustWarning)
        for pairs in _choose(data.validation if untouched is None else untouched, evaluation.notes):
            [record] = pairs.trajectories()
            start = record.states[0]
            predicted = {
                "model": follow(model, start, pairs.steps, inputs=record.inputs, start_time=record.times[0]),
                "hold": np.broadcast_to(start, record.states.shape),
                "regression": regression.follow(start, pairs.steps),
            }
            errors = {name: spread.error(states, record.states) for name, states in predicted.items()}
            evaluation.held_out.append(
                HeldOut(
                    record.times - record.times[0],
                    record.states,
                    predicted,
                    errors,
                    record.times[0],
                    record.inputs,
                )
            )
    doubts = [each.message for each in caught if issubclass(each.category, TrustWarning)]
    evaluation.notes += [f"On the held-out data: {doubt}" for doubt in doubts[:1]]

    longest = evaluation.held_out[0]
    evaluation.curves["prediction/solution"] = envelope(longest.times, longest.errors["model"])
    _measure(evaluation, has_verdict)
    if untouched is None and has_verdict:
        evaluation.notes.append(
            f"trusted_time is optimistic: with fewer than {ENOUGH_TO_HALVE} held-out pairs, the same ones "
            f"chose the model."
        )
    noise = _noise_found(model, spread) if has_verdict else _noise(longest.states, spread)
    if noise > TOLERANCE / 4:
        evaluation.notes.append(
            f"Noise in the held-out data is about {100 * noise:.2g} % of their spread and counts as error. "
            "That cuts trusted_time short for any model, so compare the rollout errors instead."
        )
    return evaluation


def _choose(validation: Pairs, notes: list[str]) -> list[Pairs]:
    """The longest held-out trajectories, up to a size that keeps the evaluation short."""
    chosen, room = [], MOST_STEPS
    for run in sorted(validation.runs(), key=lambda run: run.start - run.stop)[:MOST_TRAJECTORIES]:
        if room > 0:
            chosen.append(validation[run][:room])
            room -= len(chosen[-1])
    if MOST_STEPS - room < len(validation):
        notes.append(f"Rollouts cover {MOST_STEPS - room:,} of the {len(validation):,} held-out steps.")
    return chosen


def _noise_found(model: "Model", spread: Spread) -> float:
    """By the search, which unlike `_noise` can tell it from the jumps of a map."""
    return 0.0 if model.noise is None else float(np.sqrt(np.mean((model.noise / spread.widths) ** 2)))


def _noise(states: np.ndarray, spread: Spread) -> float:
    """White noise makes successive moves oppose each other; smooth motion does the opposite."""
    moves = spread.shares(states[1:], states[:-1])
    if len(moves) < 30:
        return 0.0
    return float(np.sqrt(np.mean(np.maximum(0, -np.mean(moves[1:] * moves[:-1], axis=0)))))


def _trusted_time(rollout: HeldOut, name: str) -> float:
    within = np.logical_and.accumulate(rollout.errors[name] <= TOLERANCE)
    return float(rollout.times[within].max(initial=0))


def _measure(evaluation: Evaluation, has_verdict: bool) -> None:
    rollouts, trusted, typical = evaluation.held_out, {}, {}
    length = median_low(float(each.times[-1]) for each in rollouts)
    evaluation.metrics["held_out_time"] = length
    suffixes = {"model": "", **{name: f"_{name}" for name in BASELINES}}
    for name, suffix in suffixes.items():
        trusted[name] = median_low(_trusted_time(each, name) for each in rollouts)
        evaluation.metrics[f"trusted_time{suffix}"] = trusted[name]
    for name, suffix in suffixes.items():
        errors = np.concatenate([each.errors[name][1:] for each in rollouts])
        typical[name] = np.sqrt(np.mean(errors**2))
        evaluation.metrics[f"rollout_error{suffix}"] = finite(typical[name])

    others = ", ".join(f"{label} for {trusted[name]:.4g}" for name, label in BASELINES.items())
    evaluation.notes.append(
        f"Predictions stayed within {TOLERANCE * 100:g} % of the data's spread for {trusted['model']:.4g} of "
        f"the {length:.4g} held-out units of {evaluation.data.time_name}; {others}."
        + (f" These are medians over {len(rollouts)} trajectories." if len(rollouts) > 1 else "")
    )
    best = max(BASELINES, key=trusted.__getitem__)
    is_closer = typical["model"] < typical[best] / 2
    is_told = trusted[best] > 0 or typical["model"] > typical[best]  # noise alone can exceed the tolerance
    if (
        not has_verdict
        and is_told
        and trusted["model"] < length
        and trusted["model"] <= trusted[best]
        and not is_closer
    ):
        evaluation.warnings.append(
            f"The model follows the held-out data no longer than {BASELINES[best]} does. Check that the "
            "columns hold the whole state (velocities too), and that the training data cover such motion."
        )
    escapes = [each.times[~(each.errors["model"] < 100)] for each in rollouts]
    if first := [times[0] for times in escapes if len(times)]:
        evaluation.warnings.append(
            f"{len(first)} of {len(rollouts)} held-out rollouts blew up: after {min(first):.4g} units of "
            f"{evaluation.data.time_name}, one was off by 100 times the data's spread."
        )
