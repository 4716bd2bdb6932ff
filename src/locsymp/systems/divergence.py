"""Whether a field preserves volume."""

import numpy as np

from locsymp.systems.system import System


def divergence_warnings(system: System, states: np.ndarray) -> tuple[str, ...]:
    """A warning if the divergence, by central differences at some of `states`, is not zero."""
    widths = np.maximum(states.std(axis=0), 1e-3 * np.abs(states).max(axis=0))
    nudges = np.diag(1e-5 * np.where(widths > 0, widths, 1.0))
    probes = states[:: len(states) // 32 + 1, None]
    with np.errstate(all="ignore"):
        above, below = (system.rates((probes + sign * nudges).reshape(-1, system.n)) for sign in (1, -1))
        jacobians = (above - below).reshape(-1, *nudges.shape) / (2 * nudges.diagonal()[:, None])
    jacobians = jacobians[np.isfinite(jacobians).all(axis=(1, 2))]
    divergences = np.trace(jacobians, axis1=1, axis2=2)
    # The fastest rate of the linearised flow is a yardstick that does not depend on the variables' units.
    if np.abs(divergences).max(initial=0) <= 1e-6 * np.abs(np.linalg.eigvals(jacobians)).max(initial=0):
        return ()
    return (
        f"The field of {system.name} is not divergence-free: its divergence at the training states lies "
        f"between {divergences.min():.3g} and {divergences.max():.3g}. A volume-preserving network cannot "
        "learn such a flow. Check the equations, change variables, or use model=mlp.",
    )
