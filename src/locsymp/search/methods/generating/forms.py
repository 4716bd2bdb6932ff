"""The constant, antisymmetric matrix J of a symplectic form: a step with the Jacobian M has M J Mᵀ = J."""

from collections.abc import Sequence

import numpy as np

from locsymp.data.dataset import Pairs
from locsymp.estimation.cost import decomposing
from locsymp.estimation.polynomials import Monomials, count_up_to
from locsymp.search.task import Task

MOST_TERMS = 100
PROBES = 50  # states at which the Jacobian is taken

Entries = Sequence[tuple[int, int]]


def form_of(n: int, entries: Entries, sizes: np.ndarray | float = 1.0) -> np.ndarray:
    form = np.zeros((n, n))
    form[tuple(np.transpose(entries))] = sizes
    return form - form.T


def entries_of(form: np.ndarray) -> list[tuple[int, int]]:
    return [(a, b) for a, b in np.argwhere(np.triu(form != 0)).tolist()]


def usual_forms(task: Task, declared: Entries) -> list[np.ndarray]:
    """For the declared pairs, or else for each usual layout; canonical in the user's units."""
    forms = []
    for pairs in [declared] if declared else [list(zip(*each, strict=True)) for each in task.layouts]:
        sizes = 1 / np.prod(task.scaling.scale[np.array(pairs)], axis=1)
        forms.append(form_of(task.n, pairs, sizes / sizes.max()))
    return forms


def jacobians(task: Task, pairs: Pairs, degree: int = 4) -> np.ndarray:
    """(PROBES, n, n), of a polynomial fit of the ends on the starts."""
    starts, angles, most = pairs.starts, task.data.angles, min(MOST_TERMS, len(pairs) / 4)
    degrees = [
        each for each in range(degree + 1) if each < 2 or count_up_to(each, task.n + len(angles)) <= most
    ]
    basis = Monomials.of(task.n, angles, degrees)
    design = basis(starts)
    task.work.spent += decomposing(*design.shape)
    weights = np.linalg.lstsq(design, np.nan_to_num(pairs.ends - starts))[0]
    return np.eye(task.n) + (basis.gradients(starts[:: 1 + len(starts) // PROBES]) @ weights).mT


def kept_form(slopes: np.ndarray, entries: Entries) -> np.ndarray:
    """The J with these `entries` that the Jacobians `slopes` keep most nearly."""
    n = slopes.shape[1]
    basis = np.array([form_of(n, [each]) for each in entries])
    misfits = slopes @ basis[:, None] @ slopes.mT - basis[:, None]
    # The blocks between planes say how they compare; those within say only that each keeps its area.
    if len(entries) == n // 2:
        misfits *= ~basis.any(axis=0)
    misfits = misfits.reshape(len(basis), -1)
    # In units of each entry's own misfit, or a plane that is hardly coupled would be all of the answer.
    sizes = np.linalg.norm(misfits, axis=1) + 1e-100
    factors = np.linalg.eigh(misfits @ misfits.T / sizes / sizes[:, None])[1][:, 0] / sizes
    return form_of(n, entries, factors / factors[np.argmax(np.abs(factors))])
