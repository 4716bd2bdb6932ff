"""Drawing scattered states."""

from typing import Any

import numpy as np

from locsymp.errors import InputError


def on_sphere(azimuth: np.ndarray, polar: np.ndarray) -> np.ndarray:
    return np.column_stack([np.cos(azimuth) * np.sin(polar), np.sin(azimuth) * np.sin(polar), np.cos(polar)])


def scatter(region: Any, n: int, N: int, M: int, seed: int) -> np.ndarray:
    """N training states followed by M validation states; neither set depends on the size of the other.

    The generator and its seeds are those of the paper's data, which seed 0 reproduces.
    """
    validation_seed = seed + (100 if region == "sphere" else 1)
    return np.vstack([_draw(region, n, N, seed), _draw(region, n, M, validation_seed)])


def _draw(region: Any, n: int, count: int, seed: int) -> np.ndarray:
    random = np.random.RandomState(seed % 2**32)
    if region == "normal":
        return random.standard_normal((count, n))
    if region == "sphere" and n == 3:
        return on_sphere(*(random.random_sample((count, 2)) * [2 * np.pi, np.pi]).T)
    try:
        low, high = np.array(region, dtype=float).T
        if low.shape == (n,) and np.isfinite(high - low).all() and (low <= high).all():
            return random.uniform(low, high, (count, n))
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"data.region must give a [low, high] for each of the {n} variables, or be normal, "
        f"or sphere for 3 variables, but is {region!r}."
    )
