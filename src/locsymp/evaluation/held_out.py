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
from locsymp.evaluation.pasts import best_start
from locsymp.evaluation.result import Evaluation, HeldOut

if TYPE_CHECKING:
    from locsymp.models.model import Model

TOLERANCE = 0.1  # of the data's spread
BASELINES = {"hold": "holding the last state", "regression": "linear regression"}
MOST_TRAJECTORIES, MOST_STEPS = 200, 100_000
MOST_ESTIMATED = 120  # variables of all the trajectories' starts, where those have to be estimated
CHANCE = 0.01  # that noise alone ends a trusted time


def against_data(model: "Model", data: Dataset, has_verdict: bool = False) -> Evaluation:
    """A model that `has_verdict` won a search, which has seen the first of the `halves`."""
    evaluation, spread = Evaluation(data), Spread(data)
    seen, untouched = halves(data.validation) if has_verdict else (data.validation, None)
    runs = _longest(data.validation if untouched is None else untouched)
    is_known = has_verdict or model.noise is not None
    noise = _noise_found(model, spread) if is_known else _noise(runs[0].trajectories()[0].states, spread)
    # Otherwise a row is as good a start as any estimate.
    is_estimated = data.positions_only or _size(noise) > TOLERANCE / 100
    chosen = _choose(
        runs, min(15, 1 + MOST_ESTIMATED // data.n) if is_estimated else MOST_TRAJECTORIES, evaluation.notes
    )
    regression, earlier = Regression(data, spread), [data.train, *[seen] * (untouched is not None)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TrustWarning)
        for pairs in chosen:
            start, pairs = best_start(model, pairs, earlier) if is_estimated else (pairs.starts[0], pairs)
            [record] = pairs.trajectories()
            predicted = {
                "model": follow(model, start, pairs.steps, inputs=record.inputs, start_time=record.times[0]),
                "hold": np.broadcast_to(start, record.states.shape),
                "regression": regression.follow(start, pairs.steps),
            }
            errors = {name: spread.error(states, record.states) for name, states in predicted.items()}
            times = record.times - record.times[0]
            evaluation.held_out.append(
                HeldOut(times, record.states, predicted, errors, record.times[0], record.inputs)
            )
    doubts = [each.message for each in caught if issubclass(each.category, TrustWarning)]
    evaluation.notes += [f"On the held-out data: {doubt}" for doubt in doubts[:1]]

    longest = evaluation.held_out[0]
    evaluation.curves["prediction/solution"] = envelope(longest.times, longest.errors["model"])
    _measure(evaluation, has_verdict, spread, noise)
    if untouched is None and has_verdict:
        evaluation.notes.append(
            f"trusted_time is optimistic: with fewer than {ENOUGH_TO_HALVE} held-out pairs, the same ones "
            f"chose the model."
        )
    if _size(noise) > TOLERANCE / 4:
        evaluation.notes.append(
            f"Noise in the held-out data is about {100 * _size(noise):.2g} % of their spread. It counts in "
            "the rollout errors, but not for trusted_time."
        )
    return evaluation


def _longest(validation: Pairs) -> list[Pairs]:
    return [validation[run] for run in sorted(validation.runs(), key=lambda run: run.start - run.stop)]


def _choose(runs: list[Pairs], most: int, notes: list[str]) -> list[Pairs]:
    """The first, up to a size that keeps the evaluation short."""
    chosen, room, whole = [], MOST_STEPS, sum(map(len, runs))
    for run in runs[:most]:
        if room > 0:
            chosen.append(run[:room])
            room -= len(chosen[-1])
    if MOST_STEPS - room < whole:
        notes.append(f"Rollouts cover {MOST_STEPS - room:,} of the {whole:,} held-out steps.")
    return chosen


def _size(variances: np.ndarray) -> float:
    return float(np.sqrt(variances.mean()))


def _noise_found(model: "Model", spread: Spread) -> np.ndarray:
    """Its variances in shares of the spread, by the search, which unlike `_noise` can tell it from a map."""
    return ((0 if model.noise is None else model.noise) / spread.widths)[spread.measured] ** 2


def _noise(states: np.ndarray, spread: Spread) -> np.ndarray:
    """White noise makes successive moves oppose each other; smooth motion does the opposite."""
    moves = spread.shares(states[1:], states[:-1])[:, spread.measured]
    if len(moves) < 30:
        return np.zeros(moves.shape[1])
    return np.maximum(0, -np.mean(moves[1:] * moves[:-1], axis=0))


def _trusted_time(rollout: HeldOut, name: str, spread: Spread, noise: np.ndarray) -> float:
    """Until the squared error, less the `noise`, begins to exceed the tolerance, by Page's CUSUM test.

    Its threshold is Bernstein's bound on what noise adds up to. Without noise, that is the first excess.
    """
    misses = spread.shares(rollout.predicted[name], rollout.states)[:, spread.measured]
    # Noise is what changes at random from row to row, whatever a poor model has taken for it.
    noise = np.fmin(noise, np.mean(np.diff(misses, axis=0) ** 2, axis=0) / 2)
    excess = np.nan_to_num(rollout.errors[name] ** 2 - noise.mean() - TOLERANCE**2, nan=np.inf)
    threshold = (
        (np.mean(noise**2) / TOLERANCE**2 + 2 * noise.max()) / len(noise) * np.log(len(excess) / CHANCE)
    )
    sums = np.append(0, np.cumsum(excess))
    alarms = np.flatnonzero(sums - np.minimum.accumulate(sums) > threshold)
    kept = np.argmin(sums[: alarms[0]]) if len(alarms) else len(excess)
    return float(rollout.times[:kept].max(initial=0))


def _measure(evaluation: Evaluation, has_verdict: bool, spread: Spread, noise: np.ndarray) -> None:
    rollouts, trusted, typical = evaluation.held_out, {}, {}
    length = median_low(float(each.times[-1]) for each in rollouts)
    evaluation.metrics["held_out_time"] = length
    suffixes = {"model": "", **{name: f"_{name}" for name in BASELINES}}
    for name, suffix in suffixes.items():
        trusted[name] = median_low(_trusted_time(each, name, spread, noise) for each in rollouts)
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
    is_told = trusted[best] > 0 or typical["model"] > typical[best]  # one step can exceed the tolerance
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
