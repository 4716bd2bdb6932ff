"""Networks, and those among them that are lists of shears."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, groupby
from numbers import Real
from typing import Any, ClassVar, cast

import torch
from torch import Tensor, nn
from torch.nn.utils import parameters_to_vector

from locsymp.errors import InputError, whole_number
from locsymp.kernels.program import NONE, Instruction, Program
from locsymp.networks.flow import Flow, is_traced

Offsets = Callable[[Tensor | None], int]
Schedule = list[tuple[int, float]]  # which shear, and for what fraction of the step


class Network(Flow):
    """A flow that its name and `settings`, the constructor's arguments, can build again."""

    name: ClassVar[str]
    preserves_volume = False
    is_symplectic = False
    is_symmetric = False
    follows_a_field = False  # so closely that any shorter step is as good as the training step
    is_map = False  # so that nothing lies between its steps

    def __init__(self, n: int, **settings: Any) -> None:
        super().__init__(n)
        self.settings = {"n": self.n, **settings}
        for size in {"K", "m", "L", "l", "sublayers"} & settings.keys():
            self.settings[size] = whole_number(f"model.{size}", settings[size])
        if "angles" in settings:
            self.settings["angles"] = [
                whole_number("An angle's column", each, 0) for each in settings["angles"]
            ]
            if max(self.settings["angles"], default=0) >= n:
                raise InputError(f"angles must be columns from 0 to {n - 1}, but are {settings['angles']}.")
        if settings.get("reversor") is not None:
            self.settings["reversor"] = _checked_reversor(settings["reversor"], n)

    @property
    def keeps(self) -> str:
        """symplectic, volume, density, friction or nothing."""
        declared = "symplectic" if self.is_symplectic else "volume" if self.preserves_volume else "nothing"
        return self.settings.get("keeps", declared)

    @cached_property
    def program(self) -> Program | None:
        """This network for the compiled back end, if that can run it."""
        return None

    def _trajectory(self, y: Tensor, steps: Tensor, drive: Tensor | None = None) -> Tensor:
        on_kernels = y.device.type == "cpu" and y.dtype in (torch.float32, torch.float64) and steps.numel()
        if self.program is None or not on_kernels or is_traced(y, steps, *self.parameters()):
            return super()._trajectory(y, steps)
        from locsymp.kernels.machine import Machine

        steps = steps.flatten(1) if self.takes_step else steps.new_ones(len(steps), 1)
        theta, starts = parameters_to_vector(self.parameters()).numpy(force=True), y.numpy(force=True)
        machine = Machine(self.program, theta.dtype)
        states = machine.rollout(theta, starts.reshape(-1, self.n), steps.numpy(force=True))
        return torch.from_numpy(states).reshape(len(states), *y.shape)


class Shear(nn.Module):
    """A field that does not change along itself: y + h field(y) is its exact flow, and preserves volume."""

    def instructions(self, offset: Offsets) -> list[Instruction] | None:
        """The same field for the kernels, if they can compute it."""
        return None


class ShearNetwork(Network):
    """Shears applied in turn. A symmetric network applies them for h/2, and then again in reverse order.

    With a reversor ρ each field f becomes (f(y) - ρ f(ρ y)) / 2. That is still a shear, as f moves along
    an eigenvector of ρ, and it makes the symmetric network ρ-reversible.
    """

    preserves_volume = True
    mirror: Tensor | None

    def __init__(self, n: int, **settings: Any) -> None:
        super().__init__(n, **settings)
        self.shears = nn.ModuleList(self._expand(**self.settings))
        in_turn = [(index, 1.0) for index in range(len(self.shears))]
        self.schedule = symmetrised(in_turn) if self.is_symmetric else in_turn
        reversor = self.settings.get("reversor")
        mirror = None if reversor is None else torch.tensor(reversor, dtype=torch.float64)
        self.register_buffer("mirror", mirror, persistent=False)

    def _expand(self, *args: Any, **settings: Any) -> Iterable[Shear]:
        """The architecture: its shears in the order of application, from the checked settings."""
        raise NotImplementedError

    def _field(self, index: int, y: Tensor) -> Tensor:
        shear = self.shears[index]
        return shear(y) if self.mirror is None else (shear(y) - self.mirror * shear(self.mirror * y)) / 2

    def _run(self, schedule: Schedule, y: Tensor, h: Tensor) -> Tensor:
        step = h if self.takes_step else torch.ones_like(h)
        for index, fraction in schedule:
            y = y + (fraction * step) * self._field(index, y)
        return y

    def _advance(self, y: Tensor, h: Tensor) -> Tensor:
        return self._run(self.schedule, y, h)

    def _retreat(self, y: Tensor, h: Tensor) -> Tensor:
        return self._run([(index, -fraction) for index, fraction in reversed(self.schedule)], y, h)

    def _velocity(self, y: Tensor) -> Tensor:
        return torch.stack([self._field(index, y) for index in range(len(self.shears))]).sum(0)

    @cached_property
    def program(self) -> Program | None:
        sizes = accumulate((weight.numel() for weight in self.parameters()), initial=0)
        offsets = dict(zip(map(id, self.parameters()), sizes, strict=False))
        shears = cast(Iterable[Shear], self.shears)
        lowered = [shear.instructions(lambda weight: offsets.get(id(weight), NONE)) for shear in shears]
        if None in lowered:
            return None
        reversor = self.settings.get("reversor")
        instructions = [
            part
            for index, fraction in self.schedule
            for each in lowered[index] or ()
            for part in _reversible(replace(each, fraction=each.fraction * fraction), reversor)
        ]
        return Program.of(instructions, reversor or [1] * self.n, self.settings["activation"])


def symmetrised(schedule: Schedule) -> Schedule:
    """Half of the step, then its adjoint. The two halves of the middle shear merge."""
    halves = [(index, fraction / 2) for index, fraction in schedule + schedule[::-1]]
    return [(index, sum(entry[1] for entry in run)) for index, run in groupby(halves, lambda entry: entry[0])]


def _reversible(whole: Instruction, reversor: Sequence[int] | None) -> Iterator[Instruction]:
    if reversor is None:
        yield whole
    else:
        yield replace(whole, fraction=whole.fraction / 2)
        yield replace(whole, fraction=-reversor[whole.moved[0]] * whole.fraction / 2, mirrored=True)


def _checked_reversor(reversor: Any, n: int) -> list[int]:
    signs = list(reversor) if isinstance(reversor, Iterable) else []
    if (
        len(signs) != n
        or not all(isinstance(sign, Real) and abs(sign) == 1 for sign in signs)
        or -1 not in signs
    ):
        raise InputError(
            f"model.reversor must be a list of {n} signs, 1 or -1, with -1 for each variable that changes "
            f"sign when time is reversed (at least one), but is {reversor!r}."
        )
    return [int(sign) for sign in signs]
