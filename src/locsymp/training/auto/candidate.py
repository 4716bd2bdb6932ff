"""One network with its starting weights, and the data in the form that its stages need."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from locsymp.data.dataset import Dataset, Pairs
from locsymp.kernels.machine import Machine
from locsymp.training.auto.architectures import Architecture
from locsymp.training.auto.noise import Noise
from locsymp.training.auto.steps import Steps
from locsymp.training.auto.surfaces import Surfaces, find_surfaces
from locsymp.training.auto.thinning import stride_for, strided, subset
from locsymp.training.recipe import network_for
from locsymp.training.trainee import Trainee, scaling_for
from locsymp.training.workers import even_slices

MOST_WEIGHTS_FOR_LM = 2500
RESIDUALS_A_WEIGHT = 6  # more add little to the first stage
JACOBIAN_BYTES = 2**23


class Candidate:
    def __init__(self, architecture: Architecture, number: int, config: dict[str, Any], data: Dataset) -> None:
        self.seed = [config["seed"], number]
        torch_seed = int(np.random.default_rng(self.seed).integers(2**62))
        network = network_for(*architecture, config, data, torch_seed)
        self.trainee = Trainee(network, scaling_for(network, data), data, config, config["precision"] or 64)
        self.size = len(self.trainee.initial_weights)
        optimiser = config["recipe"]["optimiser"]
        self.uses_adam = optimiser == "adam" or (optimiser == "auto" and self.size > MOST_WEIGHTS_FOR_LM)
        self.enough = RESIDUALS_A_WEIGHT * self.size // data.n + 1

    @cached_property
    def start(self) -> tuple[np.ndarray, np.ndarray]:
        """The first weights, and the centre that decay pulls towards: zero, but a direction keeps its own."""
        rng, theta, centre = np.random.default_rng([*self.seed, 0]), [], []
        is_linear = self.trainee.network.settings["activation"] == "linear"
        for name, weight in self.trainee.network.named_parameters():
            kind = name.rpartition(".")[2]
            # Neurons that bend within the data, and a map near the identity.
            spread = {"W": 1.3 / math.sqrt(weight.shape[-1]), "b": 0.5, "v": 1.0}.get(kind, 0.1)
            theta.append(spread * rng.standard_normal(weight.numel()))
            centre.append(theta[-1] * (kind == "v"))
        return (self.trainee.initial_weights if is_linear else np.concatenate(theta)), np.concatenate(centre)

    @cached_property
    def noise(self) -> Noise:
        return Noise.of(self.trainee.train)

    @cached_property
    def stride(self) -> int:
        can_afford = isinstance(self.trainee.backend, Machine) and not self.uses_adam
        return stride_for(self.trainee.train, self.noise.size, self.enough) if can_afford else 1

    @cached_property
    def train(self) -> Pairs:
        return self._as_taken(self.trainee.train, self.stride)

    @cached_property
    def sample(self) -> Pairs:
        return subset(self.train, self.enough)

    @cached_property
    def validation(self) -> Pairs:
        return self._as_taken(self.trainee.validation, 1)

    @cached_property
    def surfaces(self) -> Surfaces | None:
        return find_surfaces(self.trainee, self.train, self.validation, self.noise)

    def blocks(self, pairs: Pairs) -> list[Steps]:
        most = max(JACOBIAN_BYTES // (8 * self.size), 2 * self.size) // self.trainee.data.n + 1
        return [
            Steps(self.trainee.backend, pairs[rows], self.stride, self.noise.shape) for rows in even_slices(len(pairs), most)
        ]

    def iteration_seconds(self, pairs: Pairs) -> float:
        """Roughly, on one core. Work is planned by this and not by a clock, so that a seed has one result."""
        rows = pairs.ends.size
        algebra = (rows * self.size * min(rows, self.size) + min(rows, self.size) ** 3 / 2) / 3e10
        return algebra + self.trainee.backend.gradient_seconds(self.size, rows * self.stride)

    def _as_taken(self, pairs: Pairs, stride: int) -> Pairs:
        return strided(Pairs(pairs.starts, pairs.ends, self.trainee.steps_of(pairs)), stride, self.enough)
