"""The torch back end: the interface of `kernels.machine.Machine`, for any network on any device."""

import copy

import numpy as np
import torch
from torch import Tensor, nn
from torch.func import functional_call, jacrev, vmap
from torch.nn.utils import vector_to_parameters
from torch.optim.adam import adam as adam_update

from locsymp.kernels.adam import BETA1, BETA2, EPSILON
from locsymp.networks.network import Network


class _Step(nn.Module):
    """A network without the checks of its arguments."""

    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network

    def forward(self, y: Tensor, h: Tensor) -> Tensor:
        return self.network._advance(y, h)


class TorchBackend:
    def __init__(self, network: Network, dtype: np.dtype, device: str) -> None:
        self.dtype, self.device = np.dtype(dtype), device
        self.step = _Step(copy.deepcopy(network)).to(device, getattr(torch, self.dtype.name)).requires_grad_()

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
        return torch.stack(states).numpy(force=True)

    def linearise(
        self, theta: np.ndarray, starts: np.ndarray, steps: np.ndarray, repeats: int = 1
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        def advance(y: Tensor, weights: dict[str, Tensor], h: Tensor) -> tuple[Tensor, Tensor]:
            for _ in range(repeats):
                y = functional_call(self.step, weights, (y, h))
            return y, y

        self._load(theta)
        weights = {name: weight.detach() for name, weight in self.step.named_parameters()}
        derivatives = vmap(jacrev(advance, argnums=(0, 1), has_aux=True), in_dims=(0, None, 0))
        (by_state, by_name), ends = derivatives(self._tensor(starts), weights, self._tensor(steps)[:, None])
        by_weight = torch.cat([each.reshape(*starts.shape, -1) for each in by_name.values()], dim=2)
        return ends.numpy(force=True), by_state.numpy(force=True), by_weight.numpy(force=True)

    def pack(self, starts: np.ndarray, ends: np.ndarray, steps: np.ndarray) -> tuple[Tensor, ...]:
        return self._tensor(starts), self._tensor(ends), self._tensor(steps)[:, None]

    def gradient(self, theta: np.ndarray, pairs: tuple[Tensor, ...], weight: float) -> np.ndarray:
        self._load(theta)
        return self._gradient(pairs, weight).numpy(force=True)

    def gradient_seconds(self, weights: int, samples: int) -> float:
        return 2e-3 + 2e-9 * weights * samples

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
        theta[:], moments[:] = flat.numpy(force=True), state.numpy(force=True)

    @torch.enable_grad()
    def _gradient(self, pairs: tuple[Tensor, ...], weight: float) -> Tensor:
        starts, ends, steps = pairs
        loss = weight * (self.step(starts, steps) - ends).square().sum()
        return torch.cat([each.flatten() for each in torch.autograd.grad(loss, list(self.step.parameters()))])

    def _load(self, theta: np.ndarray) -> Tensor:
        """Make the network's weights views of one tensor, and return that."""
        flat = self._tensor(theta)
        vector_to_parameters(flat, self.step.parameters())
        return flat

    def _tensor(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(np.array(array, self.dtype)).to(self.device)
