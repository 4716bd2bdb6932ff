"""Refining a law's weights through the model's own step, with the noise in the states estimated too."""

from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from locsymp.estimation.cost import factorising
from locsymp.estimation.subsets import Selection, least_price
from locsymp.estimation.thinning import subset
from locsymp.formulas.runner import Runner
from locsymp.search.methods.law.splitting import Split
from locsymp.search.methods.neural.steps import Steps
from locsymp.search.task import Task

LARGEST_JACOBIAN = 2.5e7  # numbers
ITERATIONS = 4
SECONDS = 12.0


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
    runner, theta, until = task.runner(law.plan), law.theta, task.work.spent + SECONDS
    ranks = np.zeros(len(theta)) if law.ranks is None else law.ranks
    for _ in range(ITERATIONS):
        if task.work.spent > until:
            break
        yield None
        free = np.flatnonzero(theta)
        a_pair = (len(free) + 5 * task.n) * runner.step_seconds + factorising(task.n, len(free) + 3 * task.n)
        most = min(LARGEST_JACOBIAN / (task.n * max(len(free), 2 * task.n)), SECONDS / 2 / a_pair)
        pairs = task.train if len(task.train) <= most else subset(task.train, int(most / 1.5) + 1)
        plain = Steps(Driven(runner, pairs.drive), pairs, 1, task.noise.shape)  # type: ignore[arg-type]
        block = replace(plain.smoothed(theta, memory), backend=Driven(runner, pairs.drive, free))  # type: ignore[arg-type]
        residuals, jacobian = map(np.asarray, block.linearise(theta))
        task.work.spent += 2 * a_pair * len(pairs)  # the smoother takes as long again
        if not (np.isfinite(residuals).all() and len(free)):
            break
        selection = Selection(jacobian, jacobian @ theta[free] - residuals, 1e-300)
        price = least_price(len(residuals)) if task.noise.size else 0.0
        prices = price * (1 + np.maximum(ranks[free], 0) / 2)
        kept = selection.pruned(prices, range(len(free))).columns
        moved = np.zeros_like(theta)
        moved[free[kept]] = selection.weights(kept)
        after = block.residuals(moved)
        gain = np.log((residuals @ residuals) / (after @ after)) + np.delete(prices, kept).sum()
        theta = moved if gain > 0 else theta
        if not gain * len(residuals) > 30:
            break
    return theta
