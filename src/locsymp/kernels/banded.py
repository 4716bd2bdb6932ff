"""Forward substitution with many right-hand sides, which LAPACK would take one at a time."""

from typing import Any

from locsymp.kernels.jit import kernel


@kernel
def solve_lower(band: Any, right: Any) -> None:
    """Overwrite `right` (R, P) with L⁻¹ right, where band[i - j, j] = L[i, j]."""
    for i in range(len(right)):
        row = right[i]
        for j in range(max(0, i + 1 - len(band)), i):
            factor, solved = band[i - j, j], right[j]
            if factor != 0:
                for column in range(len(row)):
                    row[column] -= factor * solved[column]
        inverse = 1 / band[0, i]
        for column in range(len(row)):
            row[column] *= inverse
