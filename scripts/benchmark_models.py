"""The speed of laws, generating functions and maps beside JAX and heyoka. Needs the extra `peers`.

    python scripts/benchmark_models.py                  # under 2 minutes
    python scripts/benchmark_models.py --only formulas

Contenders take turns on one core, and every time is a median over the turns. Run nothing else meanwhile.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from support import heading, main, on_one_core, row, seconds

import locsymp
from locsymp.models.model import Model

TURNS = 5
TAU = 0.25


def in_turns(*contenders: Callable[[], Any]) -> np.ndarray:
    return np.median([[seconds(each) for each in contenders] for _ in range(TURNS)], axis=0)


def henon_heiles() -> list[tuple[Any, Any]]:
    import heyoka

    x, y, u, v = heyoka.make_vars("x", "y", "u", "v")
    return [(x, u), (y, v), (u, -x - 2 * x * y), (v, -y - x * x + y * y)]


def taylor(tolerance: float, times: np.ndarray, starts: np.ndarray) -> Callable[[], np.ndarray]:
    """heyoka's orbits (T, N, 4) of the true equations; of many starts, as many at once as a vector holds."""
    import heyoka

    if len(starts) == 1:
        integrator = heyoka.taylor_adaptive(henon_heiles(), starts[0], tol=tolerance)

        def orbit() -> np.ndarray:
            integrator.time, integrator.state[:] = 0.0, starts[0]
            return integrator.propagate_grid(times)[-1][:, None]

        return orbit
    groups = starts.reshape(-1, heyoka.recommended_simd_size(), 4)
    batch = heyoka.taylor_adaptive_batch(henon_heiles(), groups[0].T.copy(), tol=tolerance)
    grid = np.tile(times[:, None], groups.shape[1])

    def orbits(group: np.ndarray) -> np.ndarray:
        batch.set_time(0.0)
        batch.state[:] = group.T
        return batch.propagate_grid(grid)[-1].swapaxes(1, 2)

    return lambda: np.concatenate([orbits(group) for group in groups], axis=1)


def kicked(starts: np.ndarray, turns: int) -> np.ndarray:
    """Hénon's map: a sextupole's kick, then a rotation."""
    states = [starts @ [1, 1j]]
    for _ in range(turns):
        states.append((states[-1] + 1j * states[-1].real ** 2) * np.exp(-2j * np.pi * 0.21))
    return np.stack([np.real(states), np.imag(states)], axis=-1)


def formulas() -> None:
    on_one_core()
    rng = np.random.default_rng(0)
    starts, points = rng.uniform(-0.15, 0.15, (1024, 4)), rng.uniform(-0.25, 0.25, (1024, 2))
    flow, turns = taylor(1e-16, TAU * np.arange(101), 1.4 * starts[:16])(), kicked(1.2 * points[:30], 50)
    with warnings.catch_warnings(action="ignore", category=locsymp.TrustWarning):
        law = locsymp.fit(list(flow.swapaxes(0, 1)), tau=TAU, model="law")
        generating = locsymp.fit(list(flow.swapaxes(0, 1)), tau=TAU, model="generating", seconds=2)
        section = locsymp.fit(list(turns.swapaxes(0, 1)), tau=1, model="map", seconds=2)
        heading("model", "weights", "states × steps", "locsymp, ns a state and step", "JAX", "JAX / locsymp")
        beside_jax(law, starts[:1], 50_000)
        beside_jax(law, starts, 500)
        for model, states in (generating, starts), (section, points):
            beside_jax(model, states[:1], 10_000, fewer=10)
            beside_jax(model, states[:128], 200, fewer=20)
        heading("states × steps", "law's error", "ms", "heyoka's tolerance", "error", "ms", "heyoka / law")
        beside_heyoka(law, starts[:1], 40_000)
        beside_heyoka(law, starts[:128], 2000)


def beside_jax(model: Model, starts: np.ndarray, steps: int, fewer: int = 1) -> None:
    """JAX gets the faster of two ways to write a long step, converts no units, and takes `fewer` steps."""
    from formulas_in_jax import rollout

    h = model.tau / model.scaling.time_scale if model.takes_step else 1.0
    ours, scaled = partial(model.rollout, starts, steps), model.scaling.states(starts)
    ways = (False, True) if len(model.network.plan.turns()) > 20 else (True,)
    theirs = [partial(rollout(model.network, h, steps // fewer, unrolled), scaled) for unrolled in ways]
    expected = model.scaling.states(ours()[1 : 1 + min(100, steps // fewer)])
    for each in theirs:
        np.testing.assert_allclose(each()[:100], expected, atol=1e-8, equal_nan=False)
    own, jax = 1e9 * in_turns(ours, min(theirs, key=seconds)) * [1, fewer] / len(starts) / steps
    row(model.network.name, len(model.network.theta), f"{len(starts):,} × {steps:,}", own, jax, jax / own)


def beside_heyoka(law: Model, starts: np.ndarray, steps: int) -> None:
    """Both give the state at every step. heyoka gets the loosest tolerance at which it errs no more."""
    times, ours = TAU * np.arange(steps + 1), partial(law.rollout, starts, steps)
    truth = taylor(1e-18, times, starts)()
    error = np.abs(ours() - truth).max()
    for tolerance in 10.0 ** -np.arange(9, 17):
        theirs = taylor(tolerance, times, starts)
        if (its_error := np.abs(theirs() - truth).max()) <= error:
            break
    own, heyoka = 1e3 * in_turns(ours, theirs)
    row(f"{len(starts):,} × {steps:,}", error, own, tolerance, its_error, heyoka, heyoka / own)


if __name__ == "__main__":
    main(__doc__, [formulas])
