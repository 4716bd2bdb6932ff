"""Whether a field or a map preserves volume."""

import numpy as np

from locsymp.systems.system import System

CHANGES_VOLUME = (
    "A model that keeps volume cannot learn that. Check the equations, change variables, or use model=auto, "
    "which can add friction or a density."
)


def divergence_warnings(system: System, states: np.ndarray) -> tuple[str, ...]:
    """A warning if the divergence, by central differences at some of `states`, is not zero."""
    jacobians = _jacobians(system, states)
    if system.kind == "map":
        found, claim = np.linalg.det(jacobians), f"The map {system.name} changes volume: its determinant"
        # What an error in one entry does to it, in any units of the variables.
        size = np.abs(jacobians * np.linalg.pinv(jacobians).mT).max(initial=1)
        departure = np.abs(np.abs(found) - 1)
    else:
        found = np.trace(jacobians, axis1=1, axis2=2)
        claim = f"The field of {system.name} is not divergence-free: its divergence"
        # The fastest rate of the linearised flow is a yardstick that does not depend on the variables' units.
        size, departure = np.abs(np.linalg.eigvals(jacobians)).max(initial=0), np.abs(found)
    if departure.max(initial=0) <= 1e-6 * size:
        return ()
    span = f"between {found.min():.3g} and {found.max():.3g}"
    return (f"{claim} at the training states lies {span}. {CHANGES_VOLUME}",)


def _jacobians(system: System, states: np.ndarray) -> np.ndarray:
    n = system.n
    widths = np.maximum(states.std(axis=0), 1e-3 * np.abs(states).max(axis=0))
    nudges = np.diag(1e-5 * np.where(widths > 0, widths, 1.0))[:n]
    probes = states[:: len(states) // 32 + 1, None]
    with np.errstate(all="ignore"):
        above, below = (system.rates(np.concatenate(probes + sign * nudges))[:, :n] for sign in (1, -1))
        jacobians = (above - below).reshape(-1, n, n) / (2 * nudges.diagonal()[:, None])
    return jacobians[np.isfinite(jacobians).all(axis=(1, 2))]
