"""Two models that preserve nothing, to compare with."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from locsymp.networks.layers import Inputs, Perceptron
from locsymp.networks.network import Network


class ResidualMLP(Network):
    """y + h f(y), where f has l hidden layers of m neurons."""

    name = "mlp"

    def __init__(
        self,
        n: int,
        l: int = 2,
        m: int = 16,
        activation: str = "sigmoid",
        *,
        angles: Sequence[int] = (),
        conditions: int = 0,
    ) -> None:
        super().__init__(n, conditions, l=l, m=m, activation=activation, angles=angles)
        self.inputs = Inputs(range(self.width), angles)
        self.net = Perceptron(self.inputs.size, n, self.settings["l"], self.settings["m"], activation)

    def _velocity(self, y: Tensor) -> Tensor:
        return self.net(self.inputs(y))

    def _advance(self, y: Tensor, h: Tensor) -> Tensor:
        return self._state_in(y) + h * self._velocity(y)


class Regression(Network):
    """y ↦ A y, the flow of a linear system for the step of its training data."""

    name = "regression"
    takes_step = False

    def __init__(self, n: int) -> None:
        super().__init__(n)
        self.A = nn.Parameter(torch.eye(n, dtype=torch.float64))

    def _advance(self, y: Tensor, h: Tensor) -> Tensor:
        return y @ self.A.T

    def _retreat(self, y: Tensor, h: Tensor) -> Tensor:
        return y @ torch.linalg.inv(self.A).T
