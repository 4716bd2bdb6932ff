"""Orbits of known equations, and fits that keep their warnings."""

import warnings

import numpy as np
from scipy.integrate import solve_ivp

import locsymp


def orbits(rate, starts, times):
    """(B, T, n); `rate(t, y)` takes one state."""
    options = {"method": "DOP853", "t_eval": times, "rtol": 1e-13, "atol": 1e-13}
    return np.array([solve_ivp(rate, (times[0], times[-1]), start, **options).y.T for start in starts])


def iterated(step, starts, count):
    states = [np.transpose(starts)]
    for _ in range(count):
        states.append(np.array(step(*states[-1])))
    return np.transpose(states, (2, 0, 1))


def box(count, n, low=-1.0, high=1.0, seed=0):
    return np.random.default_rng(seed).uniform(low, high, (count, n))


def fitted(states, times=None, **options):
    with warnings.catch_warnings(action="ignore", category=locsymp.TrustWarning):
        return locsymp.fit(list(states), times, threads=1, **options)


def worst(model, truth, **drive):
    """The largest error of rollouts along the orbits `truth` (B, T, n)."""
    with warnings.catch_warnings(action="ignore", category=locsymp.TrustWarning):
        return np.abs(model.rollout(truth[:, 0], truth.shape[1] - 1, **drive).swapaxes(0, 1) - truth).max()
