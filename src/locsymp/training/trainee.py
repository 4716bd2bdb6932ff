"""A network made ready to train: its units, its data in those units, and its back end."""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from locsymp.data.coverage import Coverage
from locsymp.data.dataset import Dataset, Pairs
from locsymp.data.scaling import Scaling
from locsymp.errors import InputError
from locsymp.kernels.machine import Machine
from locsymp.networks.model import Model
from locsymp.networks.network import Network
from locsymp.training.torch_backend import TorchBackend
from locsymp.training.workers import even_slices, in_order

Backend = Machine | TorchBackend
SAMPLES_A_BLOCK = 16384


def backend_name(network: Network, config: dict[str, Any]) -> str:
    on_cpu = config["trainer"]["accelerator"] == "cpu"
    if config["backend"] == "compiled" and not (on_cpu and network.program):
        raise InputError(
            "backend=compiled runs locsymp, symlocsymp, oblique and vpnn with l=1, on the CPU, but this is "
            f"model={network.name} with trainer={config['trainer']['accelerator']}. Use backend=auto."
        )
    return "compiled" if on_cpu and network.program and config["backend"] != "torch" else "torch"


def scaling_for(network: Network, data: Dataset) -> Scaling:
    """Units near 1 that keep the network's structure true in the user's units too."""
    halves = [range(data.n // 2), range(data.n // 2, data.n)]
    is_linear = network.settings.get("activation", "linear") == "linear"
    keeps_sign = np.array(network.settings.get("reversor") or [1] * data.n) == 1
    return Scaling.of(data, halves if network.is_symplectic else data.vectors, keeps_sign & (not is_linear))


@dataclass(eq=False)
class Trainee:
    network: Network
    scaling: Scaling
    data: Dataset
    config: dict[str, Any]
    precision: int

    @cached_property
    def train(self) -> Pairs:
        return self.scaling.pairs(self.data.train)

    @cached_property
    def validation(self) -> Pairs:
        return self.scaling.pairs(self.data.validation)

    @cached_property
    def coverage(self) -> Coverage:
        return Coverage.of(self.train, self.data.angles)

    @cached_property
    def backend(self) -> Backend:
        return self._backend(self.precision)

    @cached_property
    def exact(self) -> Backend:
        """The back end in float64, in which the trained model will run and is judged."""
        return self._backend(64)

    @property
    def initial_weights(self) -> np.ndarray:
        return parameters_to_vector(self.network.parameters()).numpy(force=True)

    def steps_of(self, pairs: Pairs) -> np.ndarray:
        return pairs.steps if self.network.takes_step else np.ones(len(pairs))

    def errors(self, theta: np.ndarray, pairs: Pairs) -> np.ndarray:
        return self.exact.rollout(theta, pairs.starts, self.steps_of(pairs)[None])[1] - pairs.ends

    def loss(self, theta: np.ndarray, pairs: Pairs) -> float:
        """The paper's loss, in the user's units: summed over components, averaged over pairs."""

        def squares(rows: slice) -> float:
            return float(np.sum((self.errors(theta, pairs[rows]) * self.scaling.scale) ** 2))

        return sum(in_order(squares, even_slices(len(pairs), SAMPLES_A_BLOCK))) / len(pairs)

    def model(self, theta: np.ndarray) -> Model:
        network, data = copy.deepcopy(self.network), self.data
        vector_to_parameters(torch.tensor(theta, dtype=torch.float64), network.parameters())
        tau = float(f"{np.median(data.train.steps):.12g}")  # differences of time stamps carry rounding errors
        model = Model(network, self.scaling, tau, data.names, data.time_name, data.angles, self.coverage)
        return model.requires_grad_(False)

    def _backend(self, precision: int) -> Backend:
        dtype = np.dtype(f"float{precision}")
        if self.network.program and backend_name(self.network, self.config) == "compiled":
            return Machine(self.network.program, dtype)
        on_cpu = self.config["trainer"]["accelerator"] == "cpu"
        return TorchBackend(self.network, dtype, "cpu" if on_cpu else "cuda")
