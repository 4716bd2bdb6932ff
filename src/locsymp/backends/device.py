"""Which device trains, and matrices that stay on it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from locsymp.errors import InputError, one_of

ROWS_A_SOLVE = 256


def device_of(trainer: dict[str, Any]) -> str:
    """The device that the `trainer.*` settings name."""
    accelerator = trainer["accelerator"]
    refuse_apple(accelerator)
    one_of("trainer.accelerator", accelerator, ["cpu", "gpu", "cuda", "auto"])
    if accelerator == "cpu" or (accelerator == "auto" and not torch.cuda.is_available()):
        return "cpu"
    if not torch.cuda.is_available():
        refuse_apple("mps" if torch.backends.mps.is_available() else None)
        raise InputError(
            "trainer=gpu needs a CUDA GPU, but PyTorch finds none. Use trainer=cpu, which is the fast path."
        )
    devices = trainer.get("devices")
    return f"cuda:{devices[0]}" if devices and isinstance(devices, list) else "cuda:0"


def refuse_apple(device: str | None) -> None:
    if device == "mps":
        raise InputError(
            "Apple's GPU has no float64, which locsymp's data, solves and models need. "
            'Use the CPU: trainer=cpu, or Trainer(accelerator="cpu").'
        )


def to_host(values: Tensor) -> np.ndarray:
    """The one way back from the device."""
    return values.numpy(force=True)


@dataclass(eq=False)
class DeviceMatrix:
    """A float64 matrix on a torch device. The vectors that go in and come out are NumPy's."""

    values: Tensor
    __array_ufunc__ = None  # so that `vector @ matrix` comes here

    @classmethod
    def of(cls, matrix: np.ndarray, device: str) -> Self:
        return cls(torch.tensor(matrix, dtype=torch.float64, device=device))

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        return to_host(self.values @ self._here(vector))

    def __rmatmul__(self, vector: np.ndarray) -> np.ndarray:
        return to_host(self._here(vector) @ self.values)

    def __mul__(self, factors: np.ndarray | float) -> Self:
        return type(self)(self.values * self._here(factors))

    def __iadd__(self, other: Self) -> Self:
        self.values += other.values
        return self

    def diagonal(self) -> np.ndarray:
        return to_host(self.values.diagonal())

    def gram(self, of_rows: bool) -> Self:
        return type(self)(self.values @ self.values.T if of_rows else self.values.T @ self.values)

    def cholesky(self, shifts: np.ndarray | float) -> Self | None:
        shifted = self.values.clone()
        shifted.diagonal().add_(self._here(shifts))
        factor, failure = torch.linalg.cholesky_ex(shifted)
        return None if to_host(failure) else type(self)(factor)

    def solve(self, right: np.ndarray) -> np.ndarray:
        """With this as a Cholesky factor."""
        half = torch.linalg.solve_triangular(self.values, self._here(right)[:, None], upper=False)
        return to_host(torch.linalg.solve_triangular(self.values.T, half, upper=True)[:, 0])

    def whitened(self, band: np.ndarray) -> Self:
        """L⁻¹ times this, where band[i - j, j] = L[i, j]. torch has no banded solve, so L goes in slabs."""
        solved = torch.empty_like(self.values)
        for first in range(0, len(solved), ROWS_A_SOLVE):
            last, known = min(first + ROWS_A_SOLVE, len(solved)), max(0, first - len(band))
            columns = np.arange(known, last)
            below = np.arange(first, last)[:, None] - columns
            in_band = (below >= 0) & (below < len(band))
            slab = self._here(in_band * band[below * in_band, columns])
            right = self.values[first:last] - slab[:, : first - known] @ solved[known:first]
            solved[first:last] = torch.linalg.solve_triangular(slab[:, first - known :], right, upper=False)
        return type(self)(solved)

    def _here(self, array: np.ndarray | float) -> Tensor:
        return torch.tensor(array, dtype=torch.float64, device=self.values.device)
