"""The torch back end: a `GradientBackend` for any network on any device."""

import copy
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.func import functional_call, jacrev, vmap
from torch.nn.utils import vector_to_parameters
from torch.optim.adam import adam as adam_update

from locsymp.backends.device import DeviceMatrix, to_host
from locsymp.kernels.adam import BETA1, BETA2, EPSILON
from locsymp.kernels.jit import flushed
from locsymp.networks.network import Network

STEP_SECONDS = 2e-3  # roughly, however few the states


class _Step(nn.Module):
    """A network without the checks of its arguments. As in the kernels, its conditions pass for states."""

    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network

    def forward(self, y: Tensor, h: Tensor) -> Tensor:
        ends = self.network._advance(y, h)
        return torch.cat([ends, y[..., self.network.n :]], dim=-1) if self.network.conditions else ends


class TorchBackend:
    step_seconds = STEP_SECONDS / 200

    def __init__(self, network: Network, dtype: np.dtype, device: str) -> None:
        self.dtype, self.device = np.dtype(dtype), device
        self.step = _Step(copy.deepcopy(network)).to(device, getattr(torch, self.dtype.name))
        self.step.requires_grad_().eval()

    @flushed()
    @torch.no_grad()
    def rollout(
        self, theta: np.ndarray, starts: np.ndarray, steps: np.ndarray, repeats: int = 1
    ) -> np.ndarray:
        self._load(theta)
        states = [self._tensor(starts)]
        for h in self._tensor(steps):
            y = states[-1]
            for _ in range(repeats):
                y = self.step(y, h[:, None])
            states.append(y)
        return to_host(torch.stack(states))

    def linearise(
        self, theta: np.ndarray, starts: np.ndarray, steps: np.ndarray, repeats: int = 1
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        ends, (by_state, by_name) = self._derivatives((0, 1), theta, starts, steps, repeats)
        return to_host(ends), to_host(by_state), to_host(_joined(by_name, ends))

    def by_state(
        self, theta: np.ndarray, starts: np.ndarray, steps: np.ndarray, repeats: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The states after `repeats` steps, and their Jacobians (N, n, n) by the starts."""
        ends, by_state = self._derivatives(0, theta, starts, steps, repeats)
        return to_host(ends), to_host(by_state)

    def by_weight(
        self, theta: np.ndarray, starts: np.ndarray, steps: np.ndarray, repeats: int
    ) -> tuple[np.ndarray, DeviceMatrix]:
        """The same states, and their Jacobian (N n, P) by the weights, which stays on the device."""
        ends, by_name = self._derivatives(1, theta, starts, steps, repeats)
        return to_host(ends), DeviceMatrix(_joined(by_name, ends).flatten(0, 1).double())

    def pack(self, starts: np.ndarray, ends: np.ndarray, steps: np.ndarray) -> tuple[Tensor, ...]:
        return self._tensor(starts), self._tensor(ends), self._tensor(steps)[:, None]

    @flushed()
    def gradient(self, theta: np.ndarray, pairs: tuple[Tensor, ...], weight: float) -> np.ndarray:
        self._load(theta)
        return to_host(self._gradient(pairs, weight))

    def gradient_seconds(self, weights: int, samples: int) -> float:
        return STEP_SECONDS + 2e-9 * weights * samples

    @flushed()
    def adam(
        self,
        theta: np.ndarray,
        moments: np.ndarray,
        pairs: tuple[Tensor, ...],
        weight: float,
        done: int,
        rates: np.ndarray,
    ) -> None:
        flat, state, count = (
            self._load(theta),
            self._tensor(moments),
            torch.tensor(float(done), dtype=torch.float64),
        )
        for rate in rates.tolist():
            adam_update(
                *([flat], [self._gradient(pairs, weight)], [state[0]], [state[1]], [], [count]),
                foreach=False,
                amsgrad=False,
                beta1=BETA1,
                beta2=BETA2,
                lr=rate,
                weight_decay=0.0,
                eps=EPSILON,
                maximize=False,
            )
        theta[:], moments[:] = to_host(flat), to_host(state)

    @flushed()
    def _derivatives(
        self,
        by: int | tuple[int, ...],
        theta: np.ndarray,
        starts: np.ndarray,
        steps: np.ndarray,
        repeats: int,
    ) -> tuple[Tensor, Any]:
        """`by` is 0 for the starts and 1 for the weights."""

        def advance(y: Tensor, weights: dict[str, Tensor], h: Tensor) -> tuple[Tensor, Tensor]:
            for _ in range(repeats):
                y = functional_call(self.step, weights, (y, h))
            y = self.step.network._state_in(y)
            return y, y

        self._load(theta)
        weights = {name: weight.detach() for name, weight in self.step.named_parameters()}
        derivatives = vmap(jacrev(advance, argnums=by, has_aux=True), in_dims=(0, None, 0))  # type: ignore[arg-type]
        jacobians, ends = derivatives(self._tensor(starts), weights, self._tensor(steps)[:, None])
        return ends, jacobians

    @torch.enable_grad()
    def _gradient(self, pairs: tuple[Tensor, ...], weight: float) -> Tensor:
        starts, ends, steps = pairs
        loss = weight * (self.step(starts, steps) - ends).square().sum()
        gradients = torch.autograd.grad(loss, list(self.step.parameters()), materialize_grads=True)
        return torch.cat([each.flatten() for each in gradients])

    def _load(self, theta: np.ndarray) -> Tensor:
        """Make the network's weights views of one tensor, and return that."""
        flat = self._tensor(theta)
        vector_to_parameters(flat, self.step.parameters())
        return flat

    def _tensor(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(np.array(array, self.dtype)).to(self.device)


def _joined(by_name: dict[str, Tensor], ends: Tensor) -> Tensor:
    return torch.cat([each.reshape(*ends.shape, -1) for each in by_name.values()], dim=2)
