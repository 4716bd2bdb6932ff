"""The shear with one hidden layer, which the paper's modules and the oblique ones both are."""

from collections.abc import Collection, Sequence

import torch
from torch import Tensor, nn

from locsymp.kernels.program import NONE, Instruction
from locsymp.networks.layers import Inputs, Outputs, activation_named, bias_for, small_weights
from locsymp.networks.network import Offsets, Shear


class NeuralShear(Shear):
    """The field sign · u Σ w_i σ(W z + b)_i, where z is the state without its component along u.

    With one `moved` column, u is that axis. With several, u = v / |v| is learned among them.
    With a `partner` column, w is multiplied by that input's weights, as in a gradient module.
    """

    def __init__(
        self,
        n: int,
        moved: Sequence[int],
        m: int,
        activation: str,
        angles: Collection[int],
        partner: int | None = None,
        sign: float = 1.0,
    ) -> None:
        super().__init__()
        learned = len(moved) > 1
        self.inputs = Inputs((column for column in range(n) if learned or column not in moved), angles)
        self.outputs = Outputs(moved, n)
        self.activation, self.sign = activation_named(activation), sign
        self.tie = NONE if partner is None else self.inputs.position(partner)
        self.W = small_weights(m, self.inputs.size)
        self.w = small_weights(m)
        self.b = bias_for(activation, m)
        self.v = nn.Parameter(torch.randn(len(moved), dtype=torch.float64)) if learned else None

    def forward(self, y: Tensor) -> Tensor:
        if self.v is None:
            u = self.outputs.placement[0]
        else:
            u = self.outputs(self.v / (self.v * self.v).sum().sqrt())
            y = y - (y * u).sum(-1, keepdim=True) * u
        amplitudes = self.w if self.tie == NONE else self.w * self.W[:, self.tie]
        hidden = self.activation(nn.functional.linear(self.inputs(y), self.W, self.b))
        return (hidden @ amplitudes[:, None]) * (self.sign * u)

    def instructions(self, offset: Offsets) -> list[Instruction]:
        columns = self.outputs.columns, self.inputs.plain, self.inputs.angles
        weights = offset(self.W), offset(self.w), offset(self.b), offset(self.v)
        return [Instruction(*columns, len(self.w), *weights, tie=self.tie, fraction=self.sign)]
