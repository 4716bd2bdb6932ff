"""The data as every method sees them, and the work that is left to spend on them."""

import math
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
from locsymp.estimation.noise import Noise, by_differences
from locsymp.estimation.record import Record
from locsymp.estimation.splines import splines
from locsymp.formulas.plan import Plan
from locsymp.formulas.runner import Runner
from locsymp.kernels.banded import solve_lower
from locsymp.models.composition import ORDERS_OF_A_DRIVE, Composition, Law
from locsymp.models.drive import Drive
from locsymp.models.model import Model

FAR_STEP = 0.7
FINE_STEP = 0.05  # shorter ones tell no more than their mean does
ENOUGH_ROWS, MOST_VALUES = 400, 400_000
ENOUGH_PAIRS = 20  # for a pattern to count
FEW = 12  # variables, up to which all are tried as the inputs of every rate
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
    with_time: bool = False  # whether the user's equations name it
    units: Scaling | None = None

    @property
    def n(self) -> int:
        return self.data.n

    @cached_property
    def scaling(self) -> Scaling:
        if self.units:
            return self.units
        if self.start and isinstance(self.start.network, Composition):
            return self.start.scaling
        if not self.noise.size:
            return self._plain_scaling
        speed = self.noise.speed(self._plain_scaling.pairs(self.data.train))
        return replace(self._plain_scaling, time_scale=self._plain_scaling.time_scale / speed)

    @cached_property
    def _plain_scaling(self) -> Scaling:
        """In which noise counts as motion."""
        return Scaling.of(self.data, self.data.vectors, np.full(self.n, True))

    @cached_property
    def drive(self) -> Drive:
        return self.start.drive if self.start else Drive.of(self.data, self.with_time)

    @cached_property
    def train(self) -> DrivenPairs:
        return self.scaled(self.data.train)

    @cached_property
    def validation(self) -> DrivenPairs:
        return self.scaled(self.data.validation)

    @cached_property
    def noise(self) -> Noise:
        """The states of a map jump about by themselves, so there their differences tell nothing."""
        is_given = self.start and isinstance(self.start.network, Composition)
        pairs = self.train if is_given else self._plain_scaling.pairs(self.data.train)
        is_far = np.median(pairs.steps) > FAR_STEP
        return self.known_noise or (Noise(0.0, np.ones(self.n)) if is_far else Noise.of(pairs))

    def record(self, pairs: DrivenPairs) -> Record:
        """Without what was filled in."""
        record = Record.of(pairs, pairs.drive, -self.scaling.offset / self.scaling.scale)
        if self.data.positions_only:
            record.values[:, self.n // 2 :] = np.nan
        return record

    @cached_property
    def measured(self) -> tuple[Record, np.ndarray, np.ndarray]:
        """The training data; and first estimates of the true states, and of the noise's variance."""
        pairs = self.scaled(self.data.gapped) if self.data.gapped else self.train
        record, filled = self.record(pairs), Record.of(replace(pairs, seen=None)).values
        rows = record.stretches(MOST_VALUES / self.n)
        record, states, noise = record[rows], filled[rows], self.noise.variances
        if self.n <= FEW and (self.noise.size or pairs.seen is not None):
            seen = record.seen.any(axis=0)
            smooth = splines(replace(record, values=record.values[:, seen], origin=record.origin[seen]))
            states[:, seen], noise[seen] = smooth.states, smooth.noise
            if self.data.positions_only:
                scale, half = self.scaling.scale, self.n // 2
                rates = smooth.rates * scale[:half] / self.scaling.time_scale
                states[:, half:] = (rates - self.scaling.offset[half:]) / scale[half:]
            count = min(int(FINE_STEP / self.step), len(record) // ENOUGH_ROWS)
            if count > 1 and not self.drive.inputs:
                record, rows = record.binned(count, states)
                states, noise = states[rows], noise / count
        return record, states, noise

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
    def has_lone_pairs(self) -> bool:
        """Then no order in time shows whether errors are noise, or the model's own."""
        return bool(self.train.continues().sum() < ENOUGH_PAIRS)

    @cached_property
    def periodic(self) -> list[int]:
        """Among the state's columns and the drive's."""
        return sorted(self.data.angles) + [self.n + self.drive.size - 1] * bool(self.drive.period)

    @cached_property
    def _most_noise(self) -> np.ndarray:
        """Also where the motion hides it in some column."""
        return np.sqrt(
            self.noise.variances if self.noise.size or self.is_map else by_differences(self.train)[1]
        )

    def is_velocity(self, positions: Sequence[int], velocities: Sequence[int]) -> bool:
        """Whether each of `positions` moves in proportion to its partner among the `velocities`."""
        return self._kinematic_error(positions, velocities) < math.inf

    def _kinematic_error(self, positions: Sequence[int], velocities: Sequence[int]) -> float:
        """As a share of the rates; infinite if it is more than the steps and the noise explain."""
        pairs = self.train
        rates = (pairs.ends - pairs.starts)[:, positions] / pairs.steps[:, None]
        middles = (pairs.ends + pairs.starts)[:, velocities]
        rates, middles = rates - rates.mean(axis=0), middles - middles.mean(axis=0)
        errors = rates - middles * (np.sum(rates * middles, axis=0) / np.sum(middles**2 + 1e-300, axis=0))
        of_noise = 2 * self._most_noise[list(positions)] / self.step
        error, size = (np.median(np.abs(each), axis=0) for each in (errors, rates))
        is_close = error < KINEMATIC * size + of_noise + self.noise.size
        is_along = np.sum(rates * middles, axis=0) > 0
        return float(error.sum() / (size.sum() + 1e-300)) if (is_close & is_along).all() else math.inf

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
        if self.data.positions_only:
            return self.layouts[0]
        # Velocities may come first. That matters only to vectors, and a single pair could pass by chance.
        layouts = self.layouts + [(v, q) for q, v in self.layouts if self.n > 2]
        errors = {each: self._kinematic_error(*each) for each in layouts}
        passing = [each for each in layouts if errors[each] < math.inf]  # with much noise, several do
        return min(passing, key=errors.__getitem__, default=None)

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
