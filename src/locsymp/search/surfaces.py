"""Surfaces that the training trajectories lie on, found from the data alone.

An orbit of a volume-preserving flow often fills only a curve or a torus, and then says nothing of the
directions across it. The polynomials that hardly change along the trajectories measure those directions.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular, svd

from locsymp.data.coverage import Coverage
from locsymp.data.dataset import Pairs
from locsymp.estimation.noise import Noise
from locsymp.estimation.polynomials import Monomials, count_up_to
from locsymp.estimation.thinning import subset, subset_rows

HIGHEST_DEGREE = 4
MOST_TERMS = 220
MOST_PAIRS = 4000
LONG_TRAJECTORY = 50
THIN = 0.05  # of the data's spread


@dataclass(frozen=True, eq=False)
class Surfaces:
    """Functions with gradients of about unit length, so a change in one is a distance from its surface."""

    monomials: Monomials
    coefficients: np.ndarray  # (terms, functions)
    scatter: np.ndarray  # how much each varies along the trajectories, those for validation included
    rows: np.ndarray  # of the training pairs, and
    levels: np.ndarray  # the functions' means on their trajectories

    def __call__(self, states: np.ndarray) -> np.ndarray:
        return self.monomials(states) @ self.coefficients

    def gradients(self, states: np.ndarray) -> np.ndarray:
        return self.monomials.gradients(states) @ self.coefficients

    @property
    def hold_all_the_data(self) -> bool:
        """Whether all trajectories lie on one surface, and not each on its own."""
        return bool(np.linalg.eigvalsh(np.atleast_2d(np.cov(self.levels.T)))[0] < THIN**2)


def find_surfaces(coverage: Coverage, train: Pairs, validation: Pairs, noise: Noise) -> Surfaces | None:
    """None unless the data come back to where they were, on trajectories that are thin in some direction."""
    rows = subset_rows(len(train), MOST_PAIRS)
    train, validation = train[rows], subset(validation, MOST_PAIRS)
    n, angles = train.starts.shape[1], sorted(coverage.angles)
    most_terms = min(MOST_TERMS, 0.4 * len(train))
    degrees = [
        each for each in range(2, HIGHEST_DEGREE + 1) if count_up_to(each, n + len(angles)) <= most_terms
    ]
    is_recurrent = np.median(coverage.distance(validation.ends)) < coverage.reach / 2
    if not degrees or not is_recurrent:
        return None
    monomials = Monomials.of(n, angles, range(1, degrees[-1] + 1))
    means, deviations = _along_trajectories(monomials, train)
    # Taubin's fit: the least variance for a given mean square gradient. The SVD resolves it down to rounding.
    gradients = (monomials.gradients(train.starts) * noise.shape[:, None]).reshape(-1, means.shape[1])
    factor = cholesky(gradients.T @ gradients / len(train) + 1e-3 * np.eye(means.shape[1]), lower=True)
    directions = svd(solve_triangular(factor, deviations.T, lower=True), full_matrices=False)[0]
    coefficients = solve_triangular(factor.T, directions)
    both = deviations, _along_trajectories(monomials, validation)[1]
    scatter = np.sqrt(np.max([np.mean((each @ coefficients) ** 2, axis=0) for each in both], axis=0))
    # Short trajectories show only a small part of how far a function may wander.
    scatter *= max(1, LONG_TRAJECTORY * len(train.runs()) / len(train)) ** 2
    thin = scatter < max(min(THIN, max(3 * scatter.min(), 1e-3)), 1.3 * noise.size)
    if not thin.any():
        return None
    coefficients = coefficients[:, thin]
    return Surfaces(monomials, coefficients, scatter[thin], rows, means @ coefficients)


def _along_trajectories(monomials: Monomials, pairs: Pairs) -> tuple[np.ndarray, np.ndarray]:
    """For each pair the mean on its trajectory; and the deviations from it, of the starts and of the ends."""
    starts, ends = monomials(pairs.starts), monomials(pairs.ends)
    firsts = np.flatnonzero(~pairs.continues())
    lengths = np.diff(firsts, append=len(pairs))
    means = np.repeat(np.add.reduceat(starts + ends, firsts) / (2 * lengths[:, None]), lengths, axis=0)
    return means, np.vstack([starts - means, ends - means])
