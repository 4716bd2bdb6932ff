"""What a user might try first, in place of locsymp."""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import eigh

CENTRES, MOST_PAIRS = 2000, 10_000
WIDTHS = (0.25, 0.5, 1, 2, 4)  # in spreads, times the root of n / 2
RIDGES = 10.0 ** np.arange(-16, 0, 2)  # as shares of the largest eigenvalue of the normal equations


class KernelRegression:
    """Gaussian kernel regression of the change over one step, from `trajectories` (B, T, n).

    `spread` is the scale of each variable, and `angles` lists the columns of period 2 pi. The last fifth
    of the pairs chooses the width and the ridge, and the final fit takes all of them.
    """

    def __init__(self, trajectories: np.ndarray, spread: np.ndarray, angles: Iterable[int] = ()) -> None:
        n = trajectories.shape[-1]
        self.spread, self.angles = np.broadcast_to(spread, n), list(angles)
        # Ordered by time, so that the end of every trajectory validates; lone pairs stay as they come.
        starts, ends = (
            trajectories[:, part].swapaxes(0, 1).reshape(-1, n) for part in (slice(-1), slice(1, None))
        )
        random = np.random.default_rng(0)
        kept = np.sort(random.permutation(len(starts))[:MOST_PAIRS])
        points, changes = self._embedded(starts[kept]), self._embedded((ends - starts)[kept])
        self.mean, split = changes.mean(axis=0), 4 * len(points) // 5
        self.centres, changes = random.permutation(points[:split])[:CENTRES], changes - self.mean

        trials = []
        for width in np.multiply(WIDTHS, np.sqrt(n / 2)):
            features = self._features(points, width)
            solutions = _ridge_solutions(features[:split], changes[:split])
            errors = np.mean((features[split:] @ solutions - changes[split:]) ** 2, axis=(1, 2))
            trials.append((errors.min(), width, errors.argmin()))
        _, self.width, ridge = min(trials)
        self.weights = _ridge_solutions(self._features(points, self.width), changes)[ridge]

    def rollout(self, starts: np.ndarray, steps: int, h: float | None = None) -> np.ndarray:
        """The states (steps + 1, B, n). It knows only the step of its data, whatever `h` is."""
        states = np.empty((steps + 1, *starts.shape))
        states[0], n = starts, starts.shape[-1]
        for step in range(steps):
            found = self._features(self._embedded(states[step]), self.width) @ self.weights + self.mean
            change = found[..., :n] * self.spread
            change[..., self.angles] = np.arctan2(found[..., n:], found[..., self.angles])
            states[step + 1] = states[step] + change
        return states

    def _embedded(self, values: np.ndarray) -> np.ndarray:
        """Scaled, with each angle as its cosine and, after all the columns, its sine."""
        scaled = values / self.spread
        scaled[..., self.angles] = np.cos(values[..., self.angles])
        return np.concatenate([scaled, np.sin(values[..., self.angles])], axis=-1)

    def _features(self, points: np.ndarray, width: float) -> np.ndarray:
        # From one of the centres, or a large offset would cancel the digits of the distances.
        points, centres = points - self.centres[0], self.centres - self.centres[0]
        squares = (points**2).sum(axis=-1)[..., None] + (centres**2).sum(axis=-1) - 2 * points @ centres.T
        return np.exp(-squares / (2 * width**2))


def _ridge_solutions(features: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The weights (ridges, centres, outputs)."""
    values, vectors = eigh(features.T @ features, driver="evd")
    damped = np.abs(values) + RIDGES[:, None] * values[-1]
    return vectors @ ((vectors.T @ (features.T @ targets)) / damped[..., None])
