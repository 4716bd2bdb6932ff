"""A trained network in the user's units."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from locsymp.data.coverage import Coverage
from locsymp.data.scaling import Scaling
from locsymp.errors import InputError, TrustWarning
from locsymp.models.composition import Composition
from locsymp.models.drive import Drive
from locsymp.models.saving import contents
from locsymp.models.signal import Signal
from locsymp.models.timeline import states_at
from locsymp.models.uncertainty import Weights, sample
from locsymp.networks.flow import Flow, can_look_at, gradients_for, is_traced, like
from locsymp.networks.network import Network
from locsymp.networks.saving import Contents

if TYPE_CHECKING:
    import pandas as pd

    from locsymp.models.readable import ReadableLaw

ROLLOUT_STATES_REVIEWED = 200


class Model(Flow):
    """A network, the units that it works in, and what its training covered.

    Its weights are frozen; `requires_grad_()` frees them for further training.
    """

    offset: Tensor
    scale: Tensor
    uncertainty: np.ndarray | None = None  # the weights are distributed as theta + uncertainty @ N(0, 1)

    def __init__(
        self,
        network: Network,
        scaling: Scaling | None = None,
        tau: float | None = None,
        names: Sequence[str] = (),
        time_name: str = "t",
        angles: dict[int, float] | None = None,
        coverage: Coverage | None = None,
        drive: Drive | None = None,
        positions_only: bool = False,
    ) -> None:
        super().__init__(network.n)
        self.network, self.takes_step = network, network.takes_step
        self.tau, self.coverage, self.time_name = tau, coverage, time_name
        self.drive = drive if drive and drive.size else Drive.nameless(network.conditions)
        self.positions_only = positions_only
        self.noise: np.ndarray | None = None  # of each column of the training data, where it showed
        self.metrics: dict[str, Any] = {}  # set by training, and stored without the timings
        self.names = tuple(names) or tuple(f"y{column + 1}" for column in range(self.n))
        self.angles = angles or dict.fromkeys(network.settings.get("angles", ()), 2 * np.pi)
        self.scaling = scaling or Scaling.radians_only(self.n, self.angles)
        self.register_buffer("offset", torch.tensor(self.scaling.offset), persistent=False)
        self.register_buffer("scale", torch.tensor(self.scaling.scale), persistent=False)

    @property
    def keeps(self) -> str:
        """What every step keeps exactly: symplectic, volume or density; or else friction, or nothing."""
        return self.network.keeps

    @property
    def input_names(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.drive.inputs)

    @property
    def constants(self) -> dict[str, tuple[float, float]]:
        """The value and the standard error of each named constant. An error that is not known is NaN."""
        named = self.network.plan.constants if isinstance(self.network, Composition) else {}
        return {name: Weights.of(self).estimate(formula) for name, formula in named.items()}

    def equations(self) -> dict[str, Any] | None:
        """Each variable's rate as an expression of SymPy, in the user's names and units, if it is a law."""
        return law.expressions() if (law := self._law()) else None

    def lagrangian(self) -> Any:
        """As an expression of SymPy, if the law has one. The first velocity's square has the factor 1/2."""
        law = self._law()
        return law.expand.expression(law.lagrangian) if law and law.lagrangian else None

    def coefficients(self) -> "pd.DataFrame":
        """The variable, term, value and standard error of each term of the law, or of its Lagrangian."""
        import pandas as pd

        rows = law.coefficients() if (law := self._law()) else []
        return pd.DataFrame(rows, columns=["variable", "term", "value", "error"])

    def invariants(self) -> list[Any]:
        """Independent expressions of SymPy that the law keeps within its uncertainty, the simplest first."""
        from locsymp.models.invariants import invariants

        return invariants(law) if (law := self._law()) else []

    def sample(self, seed: int = 0) -> "Model":
        """The same law, with its weights drawn from their uncertainty."""
        return sample(self, seed)

    def _law(self) -> "ReadableLaw | None":
        if not isinstance(self.network, Composition) or not self.network.plan.rates:
            return None
        from locsymp.models.readable import ReadableLaw  # brings SymPy, which predicting does without

        return ReadableLaw(self, self.network.plan)

    def at(self, y0: Any, times: Any, *, inputs: Any = None, start_time: Any = 0.0) -> Any:
        """The states (len(times), ..., n) at any `times`, before or after `start_time`, which is that of y0.

        `inputs` are (..., k) if they are constant, and else (len(times), ..., k).
        """
        with gradients_for(y0):
            return like(y0, states_at(self, self._states(y0), times, inputs, start_time))

    def assimilate(self, rows: Any, times: Any = None, *, inputs: Any = None) -> np.ndarray:
        """The whole state at the last of `times` whose past best matches `rows` (..., T, n).

        The rows may be noisy, and NaN where nothing was measured. Positions alone may do.
        """
        from locsymp.models.assimilation import assimilate

        return assimilate(self, rows, times, inputs)

    def _contents(self) -> Contents:
        return contents(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """What the pickle of an older release lacks is as in a new model."""
        super().__setstate__(vars(Model(state["_modules"]["network"])) | state)

    def _advance(self, y: Tensor, h: Tensor) -> Tensor:
        return self._step(y, h, forward=True)

    def _retreat(self, y: Tensor, h: Tensor) -> Tensor:
        return self._step(y, h, forward=False)

    def _step(self, y: Tensor, h: Tensor, forward: bool) -> Tensor:
        x, step = self._scaled(y), h / self.scaling.time_scale
        there, back = self.network._advance, self.network._retreat
        if not forward:
            there, back = back, there
        # A map that takes no step can still go back by its one step: through its inverse.
        if self.takes_step or (can_look_at(h) and (h >= 0).all()):
            x = there(x, step)
        elif can_look_at(h) and (h < 0).all():
            x = back(x, step)
        else:
            x = torch.where(h < 0, back(x, step), there(x, step))
        self._review_result(y, x)
        return x * self.scale + self.offset

    def _scaled(self, y: Tensor) -> Tensor:
        """The columns of a drive, which follow the state's, come scaled."""
        if not self.drive.size:
            return (y - self.offset) / self.scale
        return torch.cat([(y[..., : self.n] - self.offset) / self.scale, y[..., self.n :]], dim=-1)

    def _drive(
        self, y: Tensor, steps: Tensor, inputs: Any, start_time: Any, from_the_end: bool = False
    ) -> Tensor | None:
        if not self.drive.size:
            return super()._drive(y, steps, inputs, start_time)
        values, times = self.drive.record(inputs, start_time, steps[..., 0].numpy(force=True), y.shape[:-1])
        if doubt := self.drive.doubt_about(values):
            _warn(doubt)
        order = slice(None, None, -1 if from_the_end else 1)
        given = inputs if isinstance(inputs, Signal) else values[order]
        columns = self.drive.columns(given, times[order], self.scaling.time_scale)
        if self.network.conditions:
            columns = self.drive.conditions_in(
                columns, np.diff(times[order], axis=0) / self.scaling.time_scale
            )
        return torch.from_numpy(columns).to(y)

    def _velocity(self, y: Tensor) -> Tensor:
        if self.coverage and self.coverage.has_one_step:
            _warn(
                f"The training data have the one step {self.tau:.6g}, which fixes the vector field only "
                "to a few per cent. Train on varying steps for a better one."
            )
        self._review_states(y[..., : self.n], "A state is")
        return self.network._velocity(self._scaled(y)) * (self.scale / self.scaling.time_scale)

    def _trajectory(self, y: Tensor, steps: Tensor, drive: Tensor | None = None) -> Tensor:
        roll: Callable[..., Tensor] = self.network._trajectory
        if not self.takes_step and not steps.is_meta and (steps < 0).any():
            if not (isinstance(self.network, Composition) and (steps < 0).all()):
                return super()._trajectory(y, steps, drive)
            roll = partial(self.network._trajectory, backward=True)
        states = roll((y - self.offset) / self.scale, steps / self.scaling.time_scale, drive)
        self._review_result(y, states[-1])
        # Over whole rows, which is several times faster than over the few variables of each state.
        states.mul_(self.scale.expand_as(y).contiguous()).add_(self.offset.expand_as(y).contiguous())
        states[0] = y
        visited = states.reshape(-1, self.n)
        self._review_states(visited[:: 1 + len(visited) // ROLLOUT_STATES_REVIEWED], "The prediction goes")
        return states

    def _review(self, y: Tensor, h: Tensor) -> None:
        self._review_states(y, "A state is")
        if self.tau is None or is_traced(h) or h.is_meta:
            return
        steps = h.numpy(force=True).ravel()
        if not np.isfinite(steps).all():
            raise InputError("The step h must be a finite number.")
        if not self.takes_step:
            shortest, longest = self._training_steps()
            other = (np.abs(steps) < shortest * (1 - 1e-6)) | (np.abs(steps) > longest * (1 + 1e-6))
            if other.any():
                remedy = "whole numbers of steps" if self.network.is_map else "other times"
                raise InputError(
                    f"A {self.network.name} model knows only its training step {self.tau:.6g}, so cannot "
                    f"take h={steps[other][0]:.6g}. Leave h out; model.at and --times reach {remedy}."
                )
        elif self.coverage and not (covered := self.coverage.covers(steps / self.scaling.time_scale)).all():
            span = " to ".join(dict.fromkeys(f"{step:.4g}" for step in self._training_steps()))
            _warn(
                f"Training covered steps of {span} ({self.time_name}), not h={steps[~covered][0]:.6g}. "
                "The prediction may be far less accurate."
            )

    def _review_result(self, y: Tensor, result: Tensor) -> None:
        is_implicit = isinstance(self.network, Composition) and self.network.plan.is_implicit
        if is_implicit and can_look_at(result) and (result.isnan().any(-1) & y.isfinite().all(-1)).any():
            _warn(
                "A step did not converge, so its result is NaN. The state or the step is too far from the "
                "training data."
            )

    def _training_steps(self) -> tuple[float, ...]:
        if self.coverage is None:
            return (self.tau or 1.0,) * 2
        return tuple(step * self.scaling.time_scale for step in self.coverage.steps)

    def _review_states(self, y: Tensor, subject: str) -> None:
        if self.coverage is None or is_traced(y) or y.is_meta or not y.numel():
            return
        if self.coverage.is_any_far(self.scaling.states(y.numpy(force=True).reshape(-1, self.n))):
            _warn(f"{subject} far from the training data, where the model extrapolates and may be wrong.")


def _warn(message: str) -> None:
    warnings.warn(message, TrustWarning, stacklevel=4)
