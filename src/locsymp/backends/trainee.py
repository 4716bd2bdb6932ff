"""A network made ready to train: its units, its data in those units, and its back end."""

import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from locsymp.backends.device import device_of
from locsymp.backends.interface import GradientBackend
from locsymp.backends.torch_backend import TorchBackend
from locsymp.backends.workers import even_slices, in_order
from locsymp.data.coverage import Coverage
from locsymp.data.dataset import Dataset, Pairs
from locsymp.data.scaling import Scaling
from locsymp.errors import InputError
from locsymp.kernels.machine import Machine
from locsymp.models.drive import Drive
from locsymp.models.model import Model
from locsymp.networks.custom import CustomNetwork
from locsymp.networks.network import Network

SAMPLES_A_BLOCK = 16384
PAIRS_FOR_CURVES = 4000
STEP_SPREAD_WITHOUT_H = 0.02


@dataclass(frozen=True, eq=False)
class ConditionedPairs(Pairs):
    conditions: np.ndarray = field(kw_only=True)  # (N, c), which a network reads during each step


def widened(states: np.ndarray, pairs: Pairs) -> np.ndarray:
    """A state for each of `pairs` as the back ends take it: followed by any conditions."""
    return np.hstack([states, pairs.conditions]) if isinstance(pairs, ConditionedPairs) else states


def backend_name(network: Network, config: dict[str, Any]) -> str:
    on_cpu = device_of(config["trainer"]) == "cpu"
    if config["backend"] == "compiled" and not (on_cpu and network.program):
        raise InputError(
            "backend=compiled runs locsymp, symlocsymp, oblique and vpnn with l=1, on the CPU, but this is "
            f"model={network.name} with trainer={config['trainer']['accelerator']}. Use backend=auto."
        )
    return "compiled" if on_cpu and network.program and config["backend"] != "torch" else "torch"


def scaling_for(network: Network, data: Dataset) -> Scaling:
    """Units near 1 that keep the network's structure true in the user's units too."""
    halves = [range(data.n // 2), range(data.n // 2, data.n)]
    if isinstance(network, CustomNetwork):
        if not getattr(network.module, "rescale", True):
            return Scaling.radians_only(data.n, {})
        return Scaling.of(data, halves if network.is_symplectic else data.vectors, np.full(data.n, True))
    is_linear = network.settings.get("activation", "linear") == "linear"
    keeps_sign = np.array(network.settings.get("reversor") or [1] * data.n) == 1
    return Scaling.of(data, halves if network.is_symplectic else data.vectors, keeps_sign & (not is_linear))


def refuse_varying_steps(network: Network, data: Dataset) -> None:
    steps = np.append(data.train.steps, data.validation.steps)
    if not network.takes_step and np.ptp(steps) > STEP_SPREAD_WITHOUT_H * np.median(steps):
        raise InputError(
            f"model={network.name} takes no step, but the steps of these data run from {steps.min():.4g} to "
            f"{steps.max():.4g}. Use evenly spaced data, or a model that takes a step, such as oblique."
        )


def refuse_positions_only(data: Dataset, subject: str) -> None:
    if data.positions_only:
        raise InputError(f"{subject} cannot use data.positions_only. Leave it out, or use recipe=auto.")


def model_of(
    network: Network,
    scaling: Scaling,
    data: Dataset,
    coverage: Coverage | None = None,
    drive: Drive | None = None,
) -> Model:
    """`network` itself, with what is known of the data that it is trained on."""
    coverage = coverage or Coverage.of(scaling.pairs(data.train), data.angles)
    tau = float(f"{np.median(data.train.steps):.12g}")  # differences of time stamps carry rounding errors
    return Model(
        network, scaling, tau, data.names, data.time_name, data.angles, coverage, drive, data.positions_only
    )


@dataclass(eq=False)
class Trainee:
    network: Network
    scaling: Scaling
    data: Dataset
    config: dict[str, Any]
    precision: int
    drive: Drive = field(default_factory=Drive)

    def __post_init__(self) -> None:
        if not all(weight.requires_grad for weight in self.network.parameters()):
            raise InputError(
                "The network has frozen parameters, but recipe=paper and recipe=auto train all. "
                "Make them buffers, or use recipe=standard."
            )

    @cached_property
    def train(self) -> Pairs:
        return self._scaled(self.data.train)

    @cached_property
    def validation(self) -> Pairs:
        return self._scaled(self.data.validation)

    def _scaled(self, pairs: Pairs) -> Pairs:
        scaled = self.scaling.pairs(pairs)
        if not self.drive.size:
            return scaled
        conditions = self.drive.conditions(torch.from_numpy(self.drive.middles(pairs)))
        return ConditionedPairs(**vars(scaled), conditions=conditions.numpy())

    @cached_property
    def coverage(self) -> Coverage:
        return Coverage.of(self.train, self.data.angles)

    @cached_property
    def backend(self) -> GradientBackend:
        dtype = np.dtype(f"float{self.precision}")
        if self.network.program and backend_name(self.network, self.config) == "compiled":
            return Machine(self.network.program, dtype)
        return TorchBackend(self.network, dtype, device_of(self.config["trainer"]))

    @cached_property
    def exact(self) -> GradientBackend:
        """What the trained model will run on, and is judged on: float64, in the kernels if they can."""
        if self.network.program:
            return Machine(self.network.program, np.dtype("float64"))
        return TorchBackend(self.network, np.dtype("float64"), device_of(self.config["trainer"]))

    @property
    def sequential(self) -> GradientBackend:
        """For thousands of steps of a few states, where a step of torch costs a thousand of the kernels."""
        return self.backend if isinstance(self.backend, Machine) else self.exact

    @property
    def initial_weights(self) -> np.ndarray:
        return parameters_to_vector(self.network.parameters()).numpy(force=True)

    def steps_of(self, pairs: Pairs) -> np.ndarray:
        return pairs.steps if self.network.takes_step else np.ones(len(pairs))

    def errors(self, theta: np.ndarray, pairs: Pairs) -> np.ndarray:
        states = self.exact.rollout(theta, widened(pairs.starts, pairs), self.steps_of(pairs)[None])
        return states[1, :, : self.network.n] - pairs.ends

    def loss(self, theta: np.ndarray, pairs: Pairs) -> float:
        """The paper's loss, in the user's units: summed over components, averaged over pairs."""

        def squares(rows: slice) -> float:
            return float(np.sum((self.errors(theta, pairs[rows]) * self.scaling.scale) ** 2))

        return sum(in_order(squares, even_slices(len(pairs), SAMPLES_A_BLOCK))) / len(pairs)

    def losses(self, theta: np.ndarray, most: int | None = PAIRS_FOR_CURVES) -> list[float]:
        """On the training and the validation data, or on evenly spaced pairs of them beyond `most`."""
        both = self.train, self.validation
        return [self.loss(theta, pairs.spaced(most) if most else pairs) for pairs in both]

    def model(self, theta: np.ndarray) -> Model:
        network = copy.deepcopy(self.network)
        vector_to_parameters(torch.tensor(theta, dtype=torch.float64), network.parameters())
        return (
            model_of(network, self.scaling, self.data, self.coverage, self.drive).requires_grad_(False).eval()
        )
