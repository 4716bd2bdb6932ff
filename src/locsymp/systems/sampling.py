"""Training and validation pairs from a system's true flow."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from locsymp.data.dataset import Dataset, Pairs
from locsymp.errors import InputError, positive_number, whole_number
from locsymp.systems.divergence import divergence_warnings
from locsymp.systems.regions import scatter
from locsymp.systems.settings import MOST_NUMBERS, columns, step_range
from locsymp.systems.system import System

_NOISE_STREAM, _STEP_STREAM = 7001, 7002  # apart from each other, and from the weights of the same seed


def sample(system: System, config: Mapping[str, Any]) -> Dataset:
    """`data.seed` fixes the states and the steps, and the run's `seed` the noise."""
    data = config["data"]
    N, M = whole_number("data.N", data["N"]), whole_number("data.M", data["M"])
    if (N + M) * system.n > MOST_NUMBERS:
        raise InputError(f"data.N and data.M may add up to {MOST_NUMBERS // system.n:,} at most. Lower them.")
    noise = positive_number("data.noise", data["noise"], or_zero=True)
    random = np.random.default_rng([whole_number("seed", config["seed"], 0), _NOISE_STREAM])
    angles = _columns(system, "data.angles", data["angles"])
    vectors = _vectors(system, data["vectors"])

    pairs = _true_pairs(system, data, N, M)
    if system.start is None:
        start_noise, end_noise = random.uniform(-noise, noise, (2, N, system.n))[:, :, system.order]
    else:
        # One perturbation a state, as in a measurement, so that the pairs still chain.
        state_noise = random.uniform(-noise, noise, (N + 1, system.n))[:, system.order]
        start_noise, end_noise = state_noise[:-1], state_noise[1:]
    return Dataset(
        train=Pairs(pairs.starts[:N] + start_noise, pairs.ends[:N] + end_noise, pairs.steps[:N]),
        validation=pairs[N:],
        names=system.names,
        angles=dict.fromkeys(sorted(angles), 2 * np.pi),
        vectors=vectors,
        warnings=divergence_warnings(system, pairs.starts[:N]),
    )


def elapsed(steps: np.ndarray) -> np.ndarray:
    """The times from 0 that `steps` lead to. Summing only the departures from the first avoids drift."""
    return steps[0] * np.arange(len(steps) + 1) + np.append(0.0, np.cumsum(steps - steps[0]))


def _true_pairs(system: System, data: Mapping[str, Any], N: int, M: int) -> Pairs:
    seed = whole_number("data.seed", data["seed"], 0)
    steps = np.random.default_rng([seed, _STEP_STREAM]).uniform(*step_range(data), N + M)
    if system.start is None:
        starts = scatter(data["region"], system.n, N, M, seed)[:, system.order]
        ends = system.advance(starts, steps)
        if not np.isfinite(ends).all():
            raise InputError(
                f"Some solutions of {system.name} from data.region cannot be followed for a step: the field "
                "is singular, stiff or undefined there. Shrink data.region or data.tau."
            )
        return Pairs(np.ascontiguousarray(starts), np.ascontiguousarray(ends), steps)

    times = elapsed(steps)
    states = np.ascontiguousarray(system.orbits(system.start[None], times)[:, 0])
    if len(states) < len(times):
        raise InputError(
            f"The solution of {system.name} from data.start cannot be followed beyond t = "
            f"{times[len(states) - 1]:.4g} of {times[-1]:.4g}: the field is singular, stiff or undefined "
            "there. Choose another data.start, or lower data.N, data.M or data.tau."
        )
    return Pairs(states[:-1], states[1:], steps)


def _columns(system: System, setting: str, listed: Any) -> tuple[int, ...]:
    """Settings count the variables as the equations do, whatever `data.order` is."""
    written = columns(setting, listed, system.as_written(np.array(system.names)).tolist())
    return tuple(np.argsort(system.order)[written].tolist())


def _vectors(system: System, listed: Any) -> tuple[tuple[int, ...], ...]:
    is_nested = isinstance(listed, list) and all(isinstance(group, list) for group in listed)
    groups = listed if is_nested else [listed] if isinstance(listed, list) else [[listed]] if listed else []
    _columns(system, "data.vectors", [name for group in groups for name in group])  # none may be in two
    return tuple(_columns(system, "data.vectors", group) for group in groups if group)
