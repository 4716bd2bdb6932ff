"""Networks, and those among them that are lists of shears."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import accumulate, groupby
from numbers import Real
from typing import Any, ClassVar, cast

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.utils import parameters_to_vector

from locsymp.errors import InputError, whole_number
from locsymp.kernels.program import NONE, Instruction, Program
from locsymp.networks.flow import Flow, is_traced
from locsymp.networks.saving import Contents

Offsets = Callable[[Tensor | None], int]
Schedule = list[tuple[int, float]]  # which shear, and for what fraction of the step


class Network(Flow):
    """A flow that its name and `settings`, the constructor's arguments, can build again.

    With `conditions`, a state is followed by so many further columns, which a step reads and does not move.
    """

    name: ClassVar[str]
    preserves_volume = False
    is_symplectic = False
    is_symmetric = False
    follows_a_field = False  # so closely that any shorter step is as good as the training step
    is_map = False  # so that nothing lies between its steps
    conditions = 0
    _format_version = 1  # the lowest that can hold it

    def __init__(self, n: int, conditions: int = 0, **settings: Any) -> None:
        super().__init__(n)
        self.settings = {"n": self.n, **settings}
        if whole_number("conditions", conditions, least=0):  # left out otherwise, for older releases to read
            self.conditions = self.settings["conditions"] = int(conditions)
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
    def width(self) -> int:
        return self.n + self.conditions

    @property
    def keeps(self) -> str:
        """symplectic, volume, density, friction or nothing."""
        declared = "symplectic" if self.is_symplectic else "volume" if self.preserves_volume else "nothing"
        return self.settings.get("keeps", declared)

    @property
    def size(self) -> int:
        """The number of weights."""
        return sum(each.numel() for each in self.parameters())

    @cached_property
    def program(self) -> Program | None:
        """This network for the compiled back end, if that can run it."""
        return None

    def _contents(self) -> Contents:
        """Those of a model that has seen no data, and so works in the user's units."""
        arrays = {
            f"network.{name}": (value.double() if value.is_floating_point() else value).numpy(force=True)
            for name, value in self.state_dict().items()
        }
        about = {
            "format_version": 4 if self.conditions else self._format_version,
            "network": self.name,
            "settings": self.settings,
            "time_scale": 1.0,
            "tau": self.tau,
            "names": [f"y{column + 1}" for column in range(self.n)],
            "time_name": "t",
            "angles": [(column, 2 * np.pi) for column in sorted(self.settings.get("angles", ()))],
            "steps": None,
            "keeps": self.keeps,
        }
        return Contents(about, arrays | {"offset": np.zeros(self.n), "scale": np.ones(self.n)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        """What was compiled is made again, as the pickle may be from another release."""
        super().__setstate__({name: x for name, x in state.items() if name not in ("program", "runner")})

    def _drive(
        self, y: Tensor, steps: Tensor, inputs: Any, start_time: Any, from_the_end: bool = False
    ) -> Tensor | None:
        if not self.conditions:
            return super()._drive(y, steps, inputs, start_time)
        given, shape = (
            self._tensor([] if inputs is None else inputs, "Inputs"),
            (*y.shape[:-1], self.conditions),
        )
        if given.shape not in (shape, shape[-1:]):
            raise InputError(
                f"This network has conditions. Give their values as inputs of the shape {shape}."
            )
        return given.expand(len(steps), *shape)

    def _state_in(self, y: Tensor) -> Tensor:
        return y[..., : self.n] if self.conditions else y

    def _trajectory(self, y: Tensor, steps: Tensor, drive: Tensor | None = None) -> Tensor:
        on_kernels = y.device.type == "cpu" and y.dtype in (torch.float32, torch.float64) and steps.numel()
        given = (y, steps) if drive is None else (y, steps, drive)
        if self.program is None or not on_kernels or is_traced(*given, *self.parameters()):
            return super()._trajectory(y, steps, drive)
        from locsymp.kernels.machine import Machine

        steps = steps.flatten(1) if self.takes_step else steps.new_ones(len(steps), 1)
        theta, starts = parameters_to_vector(self.parameters()).numpy(force=True), y.numpy(force=True)
        roll = partial(Machine(self.program, theta.dtype).rollout, theta)
        if drive is not None:
            roll = partial(
                conditioned, roll, drive.numpy(force=True).reshape(len(steps), -1, self.conditions)
            )
        states = roll(starts.reshape(-1, self.n), steps.numpy(force=True))
        return torch.from_numpy(states).reshape(len(states), *y.shape)


def conditioned(
    roll: Callable[..., np.ndarray],
    conditions: np.ndarray,
    starts: np.ndarray,
    steps: np.ndarray,
    repeats: int = 1,
) -> np.ndarray:
    """A back end's rollout (T + 1, N, n) under `conditions` (T repeats, N, c), which it takes for columns."""
    n = starts.shape[1]
    if (conditions == conditions[0]).all():
        return np.ascontiguousarray(roll(np.hstack([starts, conditions[0]]), steps, repeats)[..., :n])
    states = [starts]
    for given, step in zip(conditions, np.repeat(steps, repeats, axis=0), strict=True):
        states.append(roll(np.hstack([states[-1], given]), step[None])[1, :, :n])
    return np.array(states[::repeats])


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
        sizes = {key: value for key, value in self.settings.items() if key != "conditions"}
        self.shears = nn.ModuleList(self._expand(**sizes))
        in_turn = [(index, 1.0) for index in range(len(self.shears))]
        self.schedule = symmetrised(in_turn) if self.is_symmetric else in_turn
        mirror = torch.tensor(self._signs, dtype=torch.float64) if -1 in self._signs else None
        self.register_buffer("mirror", mirror, persistent=False)

    def _expand(self, *args: Any, **settings: Any) -> Iterable[Shear]:
        """The architecture: its shears in the order of application, from the checked settings.

        They read all `self.width` columns, and move only the first n.
        """
        raise NotImplementedError

    @property
    def _signs(self) -> list[int]:
        return (self.settings.get("reversor") or [1] * self.n) + [1] * self.conditions

    def _field(self, index: int, y: Tensor) -> Tensor:
        shear = self.shears[index]
        return shear(y) if self.mirror is None else (shear(y) - self.mirror * shear(self.mirror * y)) / 2

    def _run(self, schedule: Schedule, y: Tensor, h: Tensor) -> Tensor:
        step = h if self.takes_step else torch.ones_like(h)
        for index, fraction in schedule:
            y = y + (fraction * step) * self._field(index, y)
        return self._state_in(y)

    def _advance(self, y: Tensor, h: Tensor) -> Tensor:
        return self._run(self.schedule, y, h)

    def _retreat(self, y: Tensor, h: Tensor) -> Tensor:
        return self._run([(index, -fraction) for index, fraction in reversed(self.schedule)], y, h)

    def _velocity(self, y: Tensor) -> Tensor:
        return self._state_in(
            torch.stack([self._field(index, y) for index in range(len(self.shears))]).sum(0)
        )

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
        return Program.of(instructions, self._signs, self.settings["activation"])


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
