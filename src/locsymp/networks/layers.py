"""The pieces that the fields of all networks are made of."""

from collections.abc import Callable, Collection, Iterable, Sequence

import torch
from torch import Tensor, nn

from locsymp.errors import one_of

ACTIVATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "sigmoid": torch.sigmoid,
    "swish": nn.functional.silu,
    "tanh": torch.tanh,
    "linear": torch.positive,
}


def activation_named(name: str) -> Callable[[Tensor], Tensor]:
    return ACTIVATIONS[one_of("model.activation", name, ACTIVATIONS)]


def small_weights(*shape: int) -> nn.Parameter:
    """The paper's initial weights: normal, with variance 0.01."""
    return nn.Parameter(0.1 * torch.randn(shape, dtype=torch.float64))


def bias_for(activation: str, size: int) -> nn.Parameter | None:
    """Zeros; none at all with the linear activation, so that the map is linear."""
    return None if activation == "linear" else nn.Parameter(torch.zeros(size, dtype=torch.float64))


class Inputs(nn.Module):
    """Some columns of the state. An angle enters as its cosine and sine, so whatever follows is periodic."""

    order: Tensor

    def __init__(self, columns: Iterable[int], angles: Collection[int]) -> None:
        super().__init__()
        columns = list(columns)
        self.plain = tuple(column for column in columns if column not in angles)
        self.angles = tuple(column for column in columns if column in angles)
        self.size = len(self.plain) + 2 * len(self.angles)
        self.register_buffer("order", torch.tensor(self.plain + self.angles), persistent=False)

    def position(self, column: int) -> int:
        return (self.plain + self.angles).index(column)

    def forward(self, y: Tensor) -> Tensor:
        chosen = y.index_select(-1, self.order)
        if not self.angles:
            return chosen
        plain, angles = chosen[..., : len(self.plain)], chosen[..., len(self.plain) :]
        return torch.cat([plain, angles.cos(), angles.sin()], dim=-1)


class Outputs(nn.Module):
    """Values for some columns of the state, with zeros for the others."""

    placement: Tensor

    def __init__(self, columns: Sequence[int], n: int) -> None:
        super().__init__()
        self.columns = tuple(columns)
        self.register_buffer("placement", torch.eye(n, dtype=torch.float64)[list(columns)], persistent=False)

    def forward(self, values: Tensor) -> Tensor:
        return values @ self.placement


class Dense(nn.Module):
    """activation(W x + b), from Xavier's uniform weights."""

    def __init__(self, inputs: int, outputs: int, activation: str) -> None:
        super().__init__()
        self.activation = activation_named(activation)
        self.W = xavier_weights(outputs, inputs)
        self.b = bias_for(activation, outputs)

    def forward(self, x: Tensor) -> Tensor:
        return self.activation(nn.functional.linear(x, self.W, self.b))


def xavier_weights(outputs: int, inputs: int) -> nn.Parameter:
    return nn.Parameter(nn.init.xavier_uniform_(torch.empty(outputs, inputs, dtype=torch.float64)))


class Perceptron(nn.Module):
    """l hidden layers of m neurons, then w x + c."""

    def __init__(self, inputs: int, outputs: int, l: int, m: int, activation: str) -> None:
        super().__init__()
        self.hidden = nn.Sequential(*(Dense(size, m, activation) for size in [inputs] + [m] * (l - 1)))
        self.w = xavier_weights(outputs, m)
        self.c = bias_for(activation, outputs)

    def forward(self, x: Tensor) -> Tensor:
        return nn.functional.linear(self.hidden(x), self.w, self.c)
