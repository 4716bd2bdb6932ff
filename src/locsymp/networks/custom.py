"""A network from outside the package."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

from locsymp.errors import InputError
from locsymp.networks.network import Network
from locsymp.networks.saving import Contents

_CONTRACT = (
    "forward(y, h) takes states y (B, n) and steps h (B, 1), and returns the next states (B, n). "
    "With inputs or a period it also takes the conditions (B, c)."
)


class CustomNetwork(Network):
    """Any `module` with forward(y, h), as a Network. `settings` are what its class was called with."""

    name = "custom"
    _format_version = 2

    def __init__(self, module: nn.Module, n: int, settings: dict[str, Any] | None = None) -> None:
        super().__init__(n, (settings or {}).get("conditions", 0))
        if not isinstance(module, nn.Module) or next(module.parameters(), None) is None:
            raise InputError(f"A network must be a torch.nn.Module with parameters, but is {module!r}.")
        self.module, self.settings = module, self.settings | (settings or {})
        for declared in "preserves_volume", "is_symplectic", "is_symmetric":
            setattr(self, declared, bool(getattr(module, declared, False)))
        self._try_out()

    def _contents(self) -> Contents:
        contents = super()._contents()
        contents.about["class"] = type(self.module).__name__
        return contents

    def _advance(self, y: Tensor, h: Tensor) -> Tensor:
        return self._on_rows(self.module, y, h)

    def _retreat(self, y: Tensor, h: Tensor) -> Tensor:
        inverse = getattr(self.module, "inverse", None)
        if inverse is None:
            raise InputError(f"{type(self.module).__name__} has no inverse. Give it a method inverse(y, h).")
        return self._on_rows(inverse, y, h)

    def _velocity(self, y: Tensor) -> Tensor:
        h = torch.zeros_like(y[..., :1])
        return torch.func.jvp(lambda step: self._advance(y, step), (h,), (torch.ones_like(h),))[1]

    def _on_rows(self, function: Callable[..., Tensor], y: Tensor, h: Tensor) -> Tensor:
        arguments = self._arguments_of(y.reshape(-1, self.width), h.expand(*y.shape[:-1], 1).reshape(-1, 1))
        return function(*arguments).reshape(*y.shape[:-1], self.n)

    def _arguments_of(self, y: Tensor, h: Tensor) -> tuple[Tensor, ...]:
        return (y[:, : self.n], h, y[:, self.n :]) if self.conditions else (y, h)

    def _try_out(self) -> None:
        name, weight = type(self.module).__name__, next(self.parameters())
        y = weight.new_ones(self.n + 1, self.n)  # not square, so that a transposed result shows
        modes = {part: part.training for part in self.module.modules()}
        try:
            with torch.no_grad():
                result = self.module.eval()(
                    *self._arguments_of(y.new_ones(len(y), self.width), 0.1 * y[:, :1])
                )
        except Exception as error:
            raise InputError(
                f"{name} fails on states of the data's dimension {self.n} ({error}). {_CONTRACT}"
            ) from error
        finally:
            for part, mode in modes.items():
                part.training = mode
        if not isinstance(result, Tensor) or result.shape != y.shape:
            found = tuple(result.shape) if isinstance(result, Tensor) else f"a {type(result).__name__}"
            raise InputError(
                f"{name} returns {found} for states {tuple(y.shape)} of the data's dimension. {_CONTRACT}"
            )
