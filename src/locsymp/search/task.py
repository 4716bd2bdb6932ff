"""The data as every method sees them, and the work that is left to spend on them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import torch
from scipy.linalg import cholesky_banded

from locsymp.backends.trainee import model_of
from locsymp.data.coverage import Coverage
from locsymp.data.dataset import Dataset, Pairs
from locsymp.data.scaling import Scaling
from locsymp.estimation.cost import Work
from locsymp.estimation.noise import Noise
from locsymp.formulas.plan import Plan
from locsymp.formulas.runner import Runner
from locsymp.kernels.banded import solve_lower
from locsymp.models.composition import ORDERS_OF_A_DRIVE, Composition, Law
from locsymp.models.drive import Drive
from locsymp.models.model import Model

FAR_STEP = 0.7
LONGER_STEPS = 2
KINEMATIC = 0.05  # by what share a position's rate may differ from a multiple of its velocity

Columns = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class DrivenPairs(Pairs):
    """With the columns (N, 4 size) that the drive gives each step."""

    drive: np.ndarray = field(kw_only=True)


@dataclass(eq=False)
class Task:
    """States have a spread and a speed of 1."""

    data: Dataset
    seed: int = 0
    work: Work = field(default_factory=Work)
    start: Model | None = None  # fixes the units, if it is a law or the like
    known_noise: Noise | None = None

    @property
    def n(self) -> int:
        return self.data.n

    @cached_property
    def scaling(self) -> Scaling:
        if self.start and isinstance(self.start.network, Composition):
            return self.start.scaling
        return Scaling.of(self.data, self.data.vectors, np.full(self.n, True))

    @cached_property
    def drive(self) -> Drive:
        return self.start.drive if self.start else Drive.of(self.data)

    @cached_property
    def train(self) -> DrivenPairs:
        return self.scaled(self.data.train)

    @cached_property
    def validation(self) -> DrivenPairs:
        return self.scaled(self.data.validation)

    @cached_property
    def noise(self) -> Noise:
        """The states of a map jump about by themselves, so there their differences tell nothing."""
        return self.known_noise or (Noise(0.0, np.ones(self.n)) if self.is_map else Noise.of(self.train))

    @property
    def is_map(self) -> bool:
        """Whether a step takes the states about as far as they spread."""
        return self.step > FAR_STEP

    @cached_property
    def coverage(self) -> Coverage:
        return Coverage.of(self.train, self.data.angles)

    @cached_property
    def step(self) -> float:
        return float(np.median(self.train.steps))

    @cached_property
    def has_one_step(self) -> bool:
        return bool(np.ptp(np.append(self.train.steps, self.validation.steps)) < 1e-6 * self.step)

    @cached_property
    def periodic(self) -> list[int]:
        """Among the state's columns and the drive's."""
        return sorted(self.data.angles) + [self.n + self.drive.size - 1] * bool(self.drive.period)

    def is_velocity(self, positions: Sequence[int], velocities: Sequence[int]) -> bool:
        """Whether each of `positions` moves in proportion to its partner among the `velocities`."""
        pairs = self.train
        rates = (pairs.ends - pairs.starts)[:, positions] / pairs.steps[:, None]
        middles = (pairs.ends + pairs.starts)[:, velocities]
        rates, middles = rates - rates.mean(axis=0), middles - middles.mean(axis=0)
        errors = rates - middles * (np.sum(rates * middles, axis=0) / np.sum(middles**2 + 1e-300, axis=0))
        of_noise = 2 * self.noise.size * self.noise.shape[list(positions)] / self.step
        error, size = (np.median(np.abs(each), axis=0) for each in (errors, rates))
        return bool(
            (np.sum(rates * middles, axis=0) > 0).all()
            and (error < KINEMATIC * size + of_noise + self.noise.size).all()
        )

    @cached_property
    def layouts(self) -> list[tuple[Columns, Columns]]:
        """The usual ways to list positions and their partners: in halves, as neighbours, vector by vector."""
        columns, vectors = tuple(range(self.n)), self.data.vectors
        found = [(columns[: self.n // 2], columns[self.n // 2 :]), (columns[::2], columns[1::2])]
        found.append((sum(vectors[::2], ()), sum(vectors[1::2], ())))
        return [each for each in dict.fromkeys(found) if 2 * len(each[0]) == 2 * len(each[1]) == self.n]

    @cached_property
    def mechanics(self) -> tuple[Columns, Columns] | None:
        """The positions and their velocities, if the state consists of such."""
        return next((each for each in self.layouts if self.is_velocity(*each)), None)

    def scaled(self, pairs: Pairs) -> DrivenPairs:
        columns = np.zeros((len(pairs), 0))
        if self.drive.size:
            time_scale = self.scaling.time_scale
            columns = np.vstack(
                [self.drive.columns(run.inputs, run.times, time_scale) for run in pairs.trajectories()]
            )
        return DrivenPairs(**vars(self.scaling.pairs(pairs)), drive=columns)

    def whitened(self, rows: np.ndarray, pairs: Pairs, columns: Sequence[int]) -> np.ndarray:
        """Moves (columns, N, k), or what predicts them, with the noise in them made independent.

        Successive moves share a sample's noise. Undoing that sums them, for as long as rates take to change.
        """
        if not self.noise.size:
            return rows
        band = [2 + np.minimum(pairs.steps, 1) ** 2, -np.append(pairs.continues()[1:], False).astype(float)]
        factor = np.ascontiguousarray(cholesky_banded(band, lower=True))
        rows = np.ascontiguousarray(rows / self.noise.shape[list(columns), None, None])
        for each in rows:
            solve_lower(factor, each)
        return rows

    def runner(self, plan: Plan) -> Runner:
        return Runner(plan, self.n, self.n + ORDERS_OF_A_DRIVE * self.drive.size)

    def model(
        self,
        kind: type[Composition],
        plan: Plan,
        theta: np.ndarray,
        keeps: str,
        remainder: float | None = None,
    ) -> Model:
        network = kind(self.n, plan, keeps, self.drive.size, remainder, sorted(self.data.angles))
        network.theta.data[: len(theta)] = torch.tensor(theta)[: len(network.theta)]
        coverage = self.coverage
        if kind is Law:  # it is the field itself, so holds at any step that its substeps resolve
            coverage = replace(coverage, steps=(0.0, LONGER_STEPS * coverage.steps[1]))
        return model_of(network, self.scaling, self.data, coverage, self.drive).requires_grad_(False).eval()
