"""Refining a law's weights through the model's own step, with the noise in the states estimated too."""

from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from locsymp.kernels.formulas.runner import Runner
from locsymp.training.auto.steps import Steps
from locsymp.training.auto.task import Task, factorising
from locsymp.training.auto.thinning import subset
from locsymp.training.laws.selection import Selection, least_price
from locsymp.training.laws.splitting import Split

LARGEST_JACOBIAN = 2.5e7  # numbers
ITERATIONS = 4
SECONDS = 10.0


@dataclass(frozen=True, eq=False)
class Driven:
    """A runner for one set of pairs, with derivatives by the `free` weights only."""

    runner: Runner
    drive: np.ndarray
    free: Any = ()

    def rollout(
        self, theta: np.ndarray, starts: np.ndarray, steps: np.ndarray, repeats: int = 1
    ) -> np.ndarray:
        return self.runner.rollout(theta, starts, steps, repeats, self.drive[None])

    def linearise(
        self, theta: np.ndarray, starts: np.ndarray, steps: np.ndarray, repeats: int = 1
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.runner.linearise(theta, starts, steps, repeats, self.drive[None], self.free)


def refined(task: Task, law: Split, memory: float) -> Generator[None, None, np.ndarray]:
    """Gauss-Newton on the errors that `Steps.smoothed` whitens. A weight that noise explains becomes 0."""
    runner, theta = task.runner(law.plan), law.theta
    a_pair = (len(theta) + 5 * task.n) * runner.step_seconds + factorising(task.n, len(theta) + 6 * task.n)
    most = min(LARGEST_JACOBIAN / (task.n * max(len(theta), 3 * task.n)), SECONDS / 2 / a_pair)
    pairs = subset(task.train, int(most / 1.5) + 1)
    plain = Steps(Driven(runner, pairs.drive), pairs, 1, task.noise.shape)  # type: ignore[arg-type]
    for _ in range(min(ITERATIONS, max(1, int(SECONDS / (a_pair * len(pairs)))))):
        yield None
        free = np.flatnonzero(theta)
        block = replace(plain.smoothed(theta, memory), backend=Driven(runner, pairs.drive, free))  # type: ignore[arg-type]
        residuals, jacobian = map(np.asarray, block.linearise(theta))
        task.work.spent += a_pair * len(pairs)
        if not (np.isfinite(residuals).all() and len(free)):
            break
        selection = Selection(jacobian, jacobian @ theta[free] - residuals, 1e-300)
        price = least_price(len(residuals)) if task.noise.size else 0.0
        kept = selection.pruned(np.full(len(free), price), range(len(free))).columns
        moved = np.zeros_like(theta)
        moved[free[kept]] = selection.weights(kept)
        after = block.residuals(moved)
        gain = np.log((residuals @ residuals) / (after @ after)) + price * (len(free) - len(kept))
        theta = moved if gain > 0 else theta
        if not gain * len(residuals) > 3:
            break
    return theta
