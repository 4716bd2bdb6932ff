"""Many columns that move in few dimensions are fitted in those: principal components, in the user's names.

With the leading components V, a few columns x_P that a pivoted QR factorisation picks fix all the others,
x_O = A x_P, where A = V_O V_P⁻¹. Two shears make a frame, which inverts exactly and keeps volume:

    r = x_O - A x_P,        z = x_P + V_P V_Oᵀ r.

z is what all the columns together say of x_P. A model moves z, and leaves r, which is noise, as it is.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.linalg import block_diag, qr

from locsymp.data.dataset import Dataset, Pairs
from locsymp.data.scaling import Scaling
from locsymp.estimation.noise import Noise
from locsymp.formulas.formula import STEP, Formula, substituted, total, variable
from locsymp.formulas.plan import Piece, Plan
from locsymp.models.composition import Composition
from locsymp.models.model import Model
from locsymp.search.candidates import Candidates
from locsymp.search.predictor import EXACT
from locsymp.search.settings import Settings
from locsymp.search.terms.variables import Variables

GAP = 10  # between the last singular value that is kept and the next


@dataclass(eq=False)
class Reduction:
    """The scaled states are about `basis` (n, k) times their `components` (k, n)."""

    whole: Candidates
    basis: np.ndarray
    components: np.ndarray
    kept: list[int]

    @classmethod
    def of(cls, whole: Candidates) -> Self | None:
        """None unless at most half the dimensions move. Angles and vectors have laws of their own."""
        task = whole.task
        if task.start or task.data.angles or task.train.seen is not None:
            return None
        pairs, seen = task.train.spaced(4000), task.n // (1 + task.data.positions_only)
        starts, ends = pairs.starts[:, :seen], pairs.ends[:, :seen]
        if seen < 3 or len(pairs) < 2 * seen:
            return None
        _, sizes, axes = np.linalg.svd(starts / len(pairs) ** 0.5, full_matrices=False)
        gaps = (sizes[:-1] + EXACT) / (sizes[1:] + EXACT)
        count = 1 + int(np.argmax(gaps))
        before, after = starts @ axes[count:].T, ends @ axes[count:].T
        is_noise = sizes[count] < EXACT or np.sum(before * after) < np.sum(before**2) / 2
        if 2 * count > seen or gaps.max() < GAP or not is_noise or Variables(task).vectors:
            return None
        axes, kept = axes[:count], np.sort(qr(axes[:count], pivoting=True)[2][:count]).tolist()
        if not task.data.positions_only:
            return cls(whole, axes.T, axes, kept)
        units = task.scaling.scale[:seen] / task.scaling.scale[seen:]
        both = block_diag(axes.T, (axes * units).T), block_diag(axes, axes / units)
        return cls(whole, *both, kept + [seen + each for each in kept])

    def propose(
        self, method: Callable[[Candidates, Settings], Iterator[Any]], settings: Settings
    ) -> Iterator:
        """Let the `method` search in the few dimensions, and offer what it finds in all the columns."""
        few, before = self._few, self._few.best
        yield from method(few, settings)
        if (best := few.best) and best is not before:
            data, finding = self.whole.task.data, best.finding
            note = (
                f"The {data.n} columns move in {few.task.n} dimensions, so the model is fitted in those. It "
                f"moves {', '.join(few.task.data.names)}, and the other columns follow linearly."
            )
            if finding.law == "identified":
                rival = "Other columns could stand in for those in the equations."
                finding = finding._replace(law="ambiguous", notes=[*finding.notes, rival])
            model, notes = self._lifted(best.model), [note, *best.notes]
            self.whole.offer(best.name, model, best.optimiser, None, notes, is_evident=True, finding=finding)

    @cached_property
    def _few(self) -> Candidates:
        task, kept, estimate = self.whole.task, self.kept, self.basis[self.kept] @ self.components
        units = Scaling(task.scaling.offset[kept], task.scaling.scale[kept], task.scaling.time_scale)

        def reduced(pairs: Pairs) -> Pairs:
            starts, ends = (
                units.in_user_units(task.scaling.states(each) @ estimate.T)
                for each in (pairs.starts, pairs.ends)
            )
            later = np.flatnonzero(pairs.continues())
            starts[later] = ends[later - 1]  # to the last bit
            return replace(pairs, starts=starts, ends=ends)

        data: Dataset = replace(
            task.data,
            train=reduced(task.data.train),
            validation=reduced(task.data.validation),
            names=tuple(task.data.names[each] for each in kept),
        )
        noise = task.known_noise and Noise.with_variances(estimate**2 @ task.known_noise.variances)
        few = replace(task, data=data, known_noise=noise, units=units)
        return Candidates(few, self.whole.friction, self.whole.density)

    def _lifted(self, few: Model) -> Model:
        task, network, kept = self.whole.task, few.network, self.kept
        assert isinstance(network, Composition)
        others = [column for column in range(task.n) if column not in kept]
        follow = self.basis[others] @ np.linalg.inv(self.basis[kept])
        places = [*kept, *range(task.n, task.n + network.columns - network.n)]
        renamed = {variable(old): variable(new) for old, new in enumerate(places)}

        def moved(piece: Piece) -> Piece:
            columns = tuple(places[each] for each in piece.moved)
            return piece._replace(moved=columns, moves=tuple(substituted(piece.moves, renamed)))

        def shear(columns: list[int], matrix: np.ndarray, by: list[int]) -> Piece:
            moves = _product(matrix, list(map(variable, by)))
            return Piece(tuple(columns), tuple(each * STEP for each in moves))

        plan, rates = network.plan, substituted(network.plan.rates, renamed)
        frame = (
            shear(others, -follow, kept),
            shear(kept, self.basis[kept] @ self.components[:, others], others),
        )
        rates += _product(follow, rates) if rates else []
        rates = [rates[each] for each in np.argsort(kept + others)] if rates else []
        plan = Plan(
            tuple(map(moved, plan.pieces)), plan.schedule, (*frame, *map(moved, plan.frame)), tuple(rates)
        )
        keeps = "volume" if network.preserves_volume else network.keeps
        model = task.model(
            type(network), plan, network.theta.numpy(force=True), keeps, network.settings["remainder"]
        )
        model.uncertainty = None if few.uncertainty is None else few.uncertainty[: plan.size]
        return model


def _product(matrix: np.ndarray, vector: Sequence[Formula]) -> list[Formula]:
    rows = np.where(np.abs(matrix) > EXACT**1.5, matrix, 0.0).tolist()
    return [total(each * factor for each, factor in zip(vector, row, strict=True)) for row in rows]
