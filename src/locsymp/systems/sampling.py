"""Training and validation pairs, as a measurement of a system's exact states would give them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from locsymp.data.angles import unwrapped
from locsymp.data.dataset import Dataset, Pairs
from locsymp.errors import InputError, positive_number, whole_number
from locsymp.systems.divergence import divergence_warnings
from locsymp.systems.exact import ExactSample
from locsymp.systems.settings import columns
from locsymp.systems.system import System

_NOISE_STREAM = 7001  # apart from the weights of the same seed


def sample(system: System, config: Mapping[str, Any]) -> Dataset:
    """`data.seed` fixes the states and the steps, and the run's `seed` the noise."""
    data = config["data"]
    exact = ExactSample(replace(system, sampling={**data, "sampling": system.sampling["sampling"]}))
    noise = positive_number("data.noise", data["noise"], or_zero=True)
    random = np.random.default_rng([whole_number("seed", config["seed"], 0), _NOISE_STREAM])
    seen = system.n // 2 if data.get("positions_only") else system.n
    angles = {
        each: 2 * np.pi for each in sorted(_columns(system, "data.angles", data["angles"])) if each < seen
    }
    vectors = _vectors(system, data["vectors"])

    train, validation = exact.pairs()
    if seen < system.n:
        _require_velocities(system, train.starts)
    errors = _noise(exact, noise, random)[..., system.order]
    if config.get("recipe", {}).get("name") == "paper":
        errors[:, exact.N :] = 0

    def measured(pairs: Pairs, errors: np.ndarray) -> Pairs:
        both = np.stack([pairs.starts, pairs.ends])
        states, drive = both[..., : system.n] + errors, both[..., system.n :].swapaxes(0, 1)
        starts, ends = np.ascontiguousarray(states[..., :seen])
        times = drive[:, 0, -1] if system.kind != "section" and system.drive.size else None
        found = Pairs(starts, ends, pairs.steps, system.drive.inputs(drive), times)
        return found if system.kind == "flow" else _without_whole_turns(found, angles)

    return Dataset(
        train=measured(train, errors[:, : exact.N]),
        validation=measured(validation, errors[:, exact.N :]),
        names=system.names[:seen],
        angles=angles,
        vectors=tuple(group for group in vectors if max(group) < seen),
        warnings=divergence_warnings(system, train.starts),
        input_names=system.drive.names,
        period=data.get("period"),
        positions_only=seen < system.n,
        hold=_are_held(data.get("hold"), system.drive.names),
    )


def _are_held(hold: Any, inputs: tuple[str, ...]) -> tuple[bool, ...] | None:
    if hold is None or isinstance(hold, bool):
        return None if hold is None else (hold,) * len(inputs)
    held = columns("data.hold", hold, inputs)
    return tuple(each in held for each in range(len(inputs)))


def _noise(exact: ExactSample, size: float, random: np.random.Generator) -> np.ndarray:
    """For the starts and the ends of all pairs, (2, N + M, n). That of training does not depend on M."""
    N, M, n = exact.N, exact.M, exact.system.n
    if exact.is_scattered:
        training = random.uniform(-size, size, (2, N, n))
        return np.hstack([training, random.uniform(-size, size, (M, 2, n)).swapaxes(0, 1)])
    # One perturbation a state, as in a measurement, so that the pairs still chain.
    pairs = np.arange(N + M)
    if exact.system.start is None:
        pairs[N:] += -N % exact.length  # validation has orbits of its own
    starts = pairs + pairs // exact.length
    return random.uniform(-size, size, (starts[-1] + 2, n))[np.array([starts, starts + 1])]


def _without_whole_turns(pairs: Pairs, angles: Mapping[int, float]) -> Pairs:
    """The points of a section do not show them, and a map may wrap its angles or not."""
    states = np.stack([pairs.starts, pairs.ends], axis=1).reshape(2 * len(pairs), -1)
    joined = np.column_stack([pairs.continues(), np.full(len(pairs), True)]).ravel()[1:]
    for column, period in angles.items():
        states[:, column] = unwrapped(states[:, column], joined, period)
    return replace(pairs, starts=states[::2].copy(), ends=states[1::2].copy())


def _require_velocities(system: System, states: np.ndarray) -> None:
    """The model's state is compared with the true one, so they must mean the same."""
    probes, half = states[:: len(states) // 32 + 1], system.n // 2
    rates, velocities = system.rates(probes)[:, :half], probes[:, half : system.n]
    if rates.shape != velocities.shape or not np.allclose(rates, velocities, rtol=1e-9, atol=0):
        raise InputError(
            f"data.positions_only needs a state of positions and then their rates, which "
            f"{', '.join(system.names)} is not. Write the equations so, or reorder them with data.order."
        )


def _columns(system: System, setting: str, listed: Any) -> tuple[int, ...]:
    """Settings count the variables as the equations do, whatever `data.order` is."""
    written = columns(setting, listed, system.as_written(np.array(system.names)).tolist())
    return tuple(np.argsort(system.order)[written].tolist())


def _vectors(system: System, listed: Any) -> tuple[tuple[int, ...], ...]:
    is_nested = isinstance(listed, list) and all(isinstance(group, list) for group in listed)
    groups = listed if is_nested else [listed] if isinstance(listed, list) else [[listed]] if listed else []
    _columns(system, "data.vectors", [name for group in groups for name in group])  # none may be in two
    return tuple(_columns(system, "data.vectors", group) for group in groups if group)
