"""One network's least-squares problem: its starting weights, their prior, and the data for its stages."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from torch import Tensor

from locsymp.backends.start import network_for
from locsymp.backends.trainee import Trainee, backend_name
from locsymp.backends.workers import even_slices
from locsymp.data.dataset import Dataset, Pairs
from locsymp.errors import InputError
from locsymp.estimation.cost import gauss_newton
from locsymp.estimation.noise import Noise
from locsymp.estimation.thinning import stride_for, strided, subset
from locsymp.search.methods.neural.architectures import architectures_for, name_of
from locsymp.search.methods.neural.steps import Steps
from locsymp.search.surfaces import Surfaces, find_surfaces

MOST_WEIGHTS_FOR_LM = 2500
MOST_WEIGHTS_IN_A_GRAM_MATRIX = 8000
RESIDUALS_A_WEIGHT = 6  # more add little to the first stage
JACOBIAN_BYTES = 2**23
FIRST_SPREADS = {"W": 0.8, "b": 0.5, "v": 1.0}
PRIOR_SPREADS = {"W": 0.4, "w": 15.0}  # wide, tall neurons: smooth fields, which carry further from the data


class Problem:
    def __init__(self, config: dict[str, Any], data: Dataset, number: int = 0) -> None:
        architectures = architectures_for(config, data)
        architecture, self.name = architectures[number % len(architectures)], name_of(architectures, number)
        self.seed = [config["seed"], number]
        torch_seed = int(np.random.default_rng(self.seed).integers(2**62))
        network, scaling, drive = network_for(*architecture, config, data, torch_seed)
        self.trainee = Trainee(network, scaling, data, config, config["precision"] or 64, drive)
        self.size = len(self.trainee.initial_weights)
        optimiser = config["recipe"]["optimiser"]
        self.uses_adam = optimiser == "adam" or (optimiser == "auto" and self.size > MOST_WEIGHTS_FOR_LM)
        self.enough = RESIDUALS_A_WEIGHT * self.size // data.n + 1

    @cached_property
    def start(self) -> np.ndarray:
        """Neurons that bend gently within the data, and a map near the identity."""
        network = self.trainee.network
        is_given = self.trainee.config.get("start") is not None or network.name == "custom"
        if is_given or network.settings["activation"] == "linear":
            return self.trainee.initial_weights
        fan_in = self._by_weight(lambda _, weight: weight.shape[-1])
        spread = self._by_weight(lambda kind, _: FIRST_SPREADS.get(kind, 0.1))
        spread /= np.where(self._by_weight(lambda kind, _: kind == "W"), np.sqrt(fan_in), 1)
        return spread * np.random.default_rng([*self.seed, 0]).standard_normal(self.size)

    @cached_property
    def prior(self) -> tuple[np.ndarray, np.ndarray]:
        """The centre that decay pulls the weights to, and their spread. A direction keeps its own."""
        centre = self.start * self._by_weight(lambda kind, _: kind == "v")
        return centre, self._by_weight(lambda kind, _: PRIOR_SPREADS.get(kind, 1.0))

    @cached_property
    def noise(self) -> Noise:
        return Noise.of(self.trainee.train)

    @cached_property
    def stride(self) -> int:
        is_stepwise = self.uses_adam or self.trainee.drive.size  # conditions last for one step
        return 1 if is_stepwise else stride_for(self.trainee.train, self.noise.size, self.enough)

    @cached_property
    def train(self) -> Pairs:
        return self._as_taken(self.trainee.train, self.stride)

    @cached_property
    def follows_orbits(self) -> bool:
        """As opposed to scattered pairs."""
        return bool(self.train.continues().any())

    @cached_property
    def sample(self) -> Pairs:
        return subset(self.train, self.enough)

    @cached_property
    def sample_blocks(self) -> list[Steps]:
        return self.blocks(self.sample)

    @cached_property
    def validation(self) -> Pairs:
        return self._as_taken(self.trainee.validation, 1)

    @cached_property
    def surfaces(self) -> Surfaces | None:
        if self.trainee.drive.size:
            return None
        return find_surfaces(self.trainee.coverage, self.train, self.validation, self.noise)

    def blocks(self, pairs: Pairs) -> list[Steps]:
        most = max(JACOBIAN_BYTES // (8 * self.size), 2 * self.size) // self.trainee.data.n + 1
        return [
            Steps(self.trainee.backend, pairs[rows], self.stride, self.noise.shape)
            for rows in even_slices(len(pairs), most)
        ]

    def iteration_seconds(self, pairs: Pairs, rollout_steps: int = 0, rollouts: int = 0) -> float:
        """Roughly, on one core. Work is planned by this and not by a clock, so that a seed has one result."""
        rows = pairs.ends.size
        # The steps of a stride come one after the other, so on torch each costs its overhead.
        of_pairs = (self.stride - 1) * self.trainee.backend.gradient_seconds(0, 0)
        of_pairs += self.trainee.backend.gradient_seconds(self.size, 3 * rows * self.stride)
        a_step = self.trainee.sequential.gradient_seconds(0, 3 * rollouts * self.trainee.data.n)
        return gauss_newton(rows, self.size) + of_pairs + rollout_steps * a_step

    def _as_taken(self, pairs: Pairs, stride: int) -> Pairs:
        return strided(replace(pairs, steps=self.trainee.steps_of(pairs)), stride, self.enough)

    def _by_weight(self, value: Callable[[str, Tensor], float]) -> np.ndarray:
        weights = self.trainee.network.named_parameters()
        return np.concatenate(
            [np.full(each.numel(), float(value(name.rpartition(".")[2], each))) for name, each in weights]
        )


def checked_backend(config: dict[str, Any], data: Dataset) -> str:
    """That of the first network, which is refused if its optimiser cannot train it."""
    problem = Problem(config, data)
    if not problem.uses_adam and problem.size > MOST_WEIGHTS_IN_A_GRAM_MATRIX:
        raise InputError(
            f"Levenberg-Marquardt takes at most {MOST_WEIGHTS_IN_A_GRAM_MATRIX:,} weights, as its memory "
            f"grows with their square, but this network has {problem.size:,}. Use recipe.optimiser=auto, "
            "or lower model.m."
        )
    if not problem.uses_adam and problem.trainee.network.name == "custom":
        try:
            problem.blocks(problem.train[:2])[0].linearise(problem.start)
        except RuntimeError as error:
            raise InputError(
                f"torch.func cannot take this network's Jacobian ({error}). "
                "Use recipe.optimiser=adam or recipe=standard."
            ) from error
    return backend_name(problem.trainee.network, config)
