"""Periodic boxes, upright or slanted. A box is a matrix whose rows are its edges."""

import numpy as np

from locsymp.data.table import Table

_FAR = 0.25  # of an edge; past half, the nearest image is the wrong one, and so long a step comes close


def images(
    table: Table, fractions: np.ndarray, atoms: np.ndarray, times: np.ndarray, remedy: str
) -> np.ndarray:
    """The whole edges (R, k) to add to fractions of the box, so that each atom takes the shortest way.

    Each atom starts where the file has it, and again wherever time runs back.
    """
    found = np.zeros(fractions.shape)
    rows = np.flatnonzero(np.isfinite(fractions).all(axis=1))
    rows = rows[np.argsort(atoms[rows], kind="stable")]
    if len(rows) < 2:
        return found
    follows = np.append(False, (np.diff(atoms[rows]) == 0) & (np.diff(times[rows]) >= 0))
    is_wrapped = np.ptp(fractions[rows], axis=0) < 2  # some programs keep a box, and let the atoms leave it
    moves = np.diff(fractions[rows], axis=0, prepend=0) * follows[:, None] * is_wrapped
    jumps = np.round(moves)
    total = np.cumsum(jumps, axis=0)
    found[rows] = total[np.maximum.accumulate(np.where(follows, 0, np.arange(len(rows))))] - total
    is_far = (np.abs(moves - jumps) > _FAR).any(axis=1)
    if jumps.any() and is_far.any():
        table.warnings.append(
            f"Atoms in {table.source} move too far between frames to tell how they cross the periodic box, "
            f"first at {table.place(rows[is_far].min())}. Save frames more often, or {remedy}."
        )
    return found


def transformed(vectors: np.ndarray, matrices: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Each row of `vectors` times the matrix of its frame."""
    if (matrices == matrices[0]).all():
        return vectors @ matrices[0]
    return np.einsum("ri,rij->rj", vectors, matrices[frames])
