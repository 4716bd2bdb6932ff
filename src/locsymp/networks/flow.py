"""The interface that every network and every trained model has."""

import os
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.overrides import has_torch_function

from locsymp.atomic import replacing
from locsymp.data.matching import by_name
from locsymp.errors import InputError, whole_number
from locsymp.networks.saving import Contents

LARGEST_ROLLOUT_BYTES = 2**34


class Flow(nn.Module):
    """A map that advances states of dimension n by a step h. Arrays in, arrays out; tensors in, tensors out.

    A subclass implements `_advance`, `_retreat` and `_velocity` on tensors y (..., n) and h (..., 1).
    """

    takes_step = True

    def __init__(self, n: int) -> None:
        super().__init__()
        self.n = whole_number("The dimension n", n, least=2)
        self.tau: float | None = None  # the training step, once there is one

    def forward(self, y: Any, h: Any = None, *, inputs: Any = None, start_time: Any = 0.0) -> Any:
        """The states y (..., n) after the step h: a number, or one for each state."""
        states, step = self._arguments(y, h)
        drive = self._drive(states, step[None], inputs, start_time)
        with gradients_for(y):
            return like(y, self._advance(beside(states, drive), step))

    def inverse(self, y: Any, h: Any = None, *, inputs: Any = None, start_time: Any = 0.0) -> Any:
        """The states that the step h takes to y, exactly. `inputs` and `start_time` are that step's."""
        states, step = self._arguments(y, h)
        drive = self._drive(states, step[None], inputs, start_time, from_the_end=True)
        with gradients_for(y):
            return like(y, self._retreat(beside(states, drive), step))

    def vector_field(self, y: Any, *, inputs: Any = None, time: Any = 0.0) -> Any:
        """The derivative of the map by h, at h = 0."""
        if not self.takes_step:
            raise InputError(
                "This model takes no step h, so has no vector field. Train model=oblique for one."
            )
        states = self._states(y)
        drive = self._drive(states, states.new_zeros([1] * (states.ndim + 1)), inputs, time)
        with gradients_for(y):
            return like(y, self._velocity(beside(states, drive)))

    def rollout(
        self, y0: Any, steps: int, h: Any = None, *, inputs: Any = None, start_time: Any = 0.0
    ) -> Any:
        """The states (steps + 1, ..., n) that repeating the step h visits, y0 first.

        `inputs` are (..., k) if they are constant, and else (steps + 1, ..., k).
        """
        steps = whole_number("steps", steps, least=0)
        y, h = self._arguments(y0, h)
        if (steps + 1) * y.numel() * y.element_size() > LARGEST_ROLLOUT_BYTES:
            raise InputError(
                f"{steps} steps of these states need more than {LARGEST_ROLLOUT_BYTES >> 30} GB. "
                "Roll out in pieces, or let `locsymp predict` stream them to disk."
            )
        sequence = h.expand(steps, *h.shape)
        with gradients_for(y0):
            return like(y0, self._trajectory(y, sequence, self._drive(y, sequence, inputs, start_time)))

    def follow(self, y0: Any, steps: Any, *, inputs: Any = None, start_time: Any = 0.0) -> Any:
        """A rollout through a sequence of different steps, such as `numpy.diff(times)`."""
        y, sequence = self._states(y0), self._tensor(steps, "The steps")
        if sequence.ndim != 1:
            raise InputError(
                f"The steps must be one sequence of numbers, but have the shape {tuple(sequence.shape)}."
            )
        self._review(y, sequence)
        sequence = sequence.reshape(len(sequence), *[1] * y.ndim)
        with gradients_for(y0):
            return like(y0, self._trajectory(y, sequence, self._drive(y, sequence, inputs, start_time)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file, which `locsymp.load` reads."""
        content = self._contents().encoded()
        with replacing(path) as draft:
            draft.write_bytes(content)

    def _contents(self) -> Contents:
        raise NotImplementedError

    def _advance(self, y: Tensor, h: Tensor) -> Tensor:
        raise NotImplementedError

    def _retreat(self, y: Tensor, h: Tensor) -> Tensor:
        raise InputError(f"{type(self).__name__} has no exact inverse. Every model but mlp has one.")

    def _velocity(self, y: Tensor) -> Tensor:
        raise NotImplementedError

    def _trajectory(self, y: Tensor, steps: Tensor, drive: Tensor | None = None) -> Tensor:
        states = [y]
        for index, h in enumerate(steps):
            states.append(self._advance(beside(states[-1], drive, index), h))
        return torch.stack(states)

    def _drive(
        self, y: Tensor, steps: Tensor, inputs: Any, start_time: Any, from_the_end: bool = False
    ) -> Tensor | None:
        """For each of `steps`, the columns (T, ..., c) that follow the state's, if anything drives it."""
        refuse_inputs(inputs)
        return None

    def _review(self, y: Tensor, h: Tensor) -> None:
        """A chance to refuse or to warn about what the user asks for."""

    def _tensor(self, values: Any, what: str, names: Sequence[str] = ()) -> Tensor:
        """Where both the values and the flow have names, these decide the order."""
        weight = next(self.parameters())
        if not isinstance(values, Tensor) or values.is_complex():
            values = torch.from_numpy(by_name(what, values, names).copy())
        return values.to(weight.device, weight.dtype)

    def _states(self, y: Any) -> Tensor:
        states = self._tensor(y, "States", getattr(self, "names", ()))
        if states.shape[-1:] != (self.n,):
            raise InputError(f"States must have the shape (..., {self.n}), but have {tuple(states.shape)}.")
        return states

    def _arguments(self, y: Any, h: Any) -> tuple[Tensor, Tensor]:
        if h is None and self.tau is None and self.takes_step:
            raise InputError("This network has no training step to fall back on. Pass the step h.")
        states, steps = self._states(y), self._tensor((self.tau or 1.0) if h is None else h, "The step h")
        batch = states.shape[:-1]
        if steps.numel() != 1 and steps.shape not in (batch, (*batch, 1)):
            raise InputError(
                f"The step h must be a number or have the shape {tuple(batch)}, one for each state, "
                f"but has {tuple(steps.shape)}."
            )
        steps = steps.reshape([1] * states.ndim if steps.numel() == 1 else [*batch, 1])
        self._review(states, steps)
        return states, steps


def refuse_inputs(inputs: Any) -> None:
    if inputs is not None:
        raise InputError("This model has no inputs. Leave them out, or train it with data.inputs.")


def beside(y: Tensor, drive: Tensor | None, index: int = 0) -> Tensor:
    return y if drive is None else torch.cat([y, drive[index]], dim=-1)


def gradients_for(given: Any) -> torch.set_grad_enabled:
    return torch.set_grad_enabled(isinstance(given, Tensor) and torch.is_grad_enabled())


def like(given: Any, result: Tensor) -> Any:
    return result if isinstance(given, Tensor) else result.detach().cpu().numpy()


def can_look_at(values: Tensor) -> bool:
    """Whether Python may branch on them, as it may not while they are being recorded or mapped over."""
    is_wrapped = torch.compiler.is_compiling() or torch._C._functorch.is_functorch_wrapped_tensor(values)
    return not (is_wrapped or has_torch_function((values,)) or values.is_meta) and values.numel() > 0


def is_traced(*tensors: Tensor) -> bool:
    """Whether autograd or a torch.func transform is watching, so that values cannot leave torch."""
    return torch.compiler.is_compiling() or any(
        (tensor.requires_grad and torch.is_grad_enabled())
        or torch._C._functorch.is_functorch_wrapped_tensor(tensor)
        for tensor in tensors
    )
