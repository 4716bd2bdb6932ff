"""Pairs of states as Lightning's DataModules. A batch is y (B, n), h (B,) and the next states (B, n).

Where anything drives the states, it is (y, h, u, y_next): u (B, k) has the inputs in the middle of the step,
and then, with a period, the time there.
"""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch
from lightning import LightningDataModule
from omegaconf import OmegaConf
from torch import Tensor
from torch.utils.data import DataLoader, DistributedSampler, TensorDataset

from locsymp.data.dataset import Dataset, Pairs
from locsymp.defaults import CONF
from locsymp.errors import InputError, one_of, whole_number
from locsymp.models.drive import Drive
from locsymp.systems import build_system, sample


class PairsDataModule(LightningDataModule):
    """Batches of `data` in the user's units. Without a `batch_size`, all the pairs are one batch."""

    hold: list[bool] | None = None  # a trained model's, which the module sets

    def __init__(self, data: Dataset, batch_size: int | None = None, seed: int = 0) -> None:
        super().__init__()
        self.data, self.seed = data, seed
        self.batch_size = None if batch_size is None else whole_number("batch_size", batch_size)

    @property
    def n(self) -> int:
        return self.data.n

    @property
    def test_pairs(self) -> Pairs:
        return self.data.validation

    def train_dataloader(self) -> DataLoader:
        return self._loader(self.data.train, shuffle=True)

    def val_dataloader(self) -> DataLoader:
        return self._loader(self.data.validation)

    def test_dataloader(self) -> DataLoader:
        return self._loader(self.test_pairs)

    def predict_dataloader(self) -> DataLoader:
        return self._loader(self.data.validation)

    def _loader(self, pairs: Pairs, shuffle: bool = False) -> DataLoader:
        drive = Drive.of(self.data).holding(self.hold)
        parts = pairs.starts, pairs.steps, *([drive.middles(pairs)] if drive.size else []), pairs.ends
        rows = _Rows(*(torch.tensor(np.array(each)) for each in parts))
        processes, rank = (self.trainer.world_size, self.trainer.global_rank) if self.trainer else (1, 0)
        # A generator of its own, since every pass of a loader would draw from the user's.
        options: dict[str, Any] = {"collate_fn": tuple, "generator": torch.Generator()}
        if self.batch_size is None and processes == 1:
            return DataLoader(cast(Any, [rows.tensors]), batch_size=None, **options)
        if shuffle:  # by the epoch's number, so that a resumed run sees the batches of an unbroken one
            options["sampler"] = DistributedSampler(rows, processes, rank, seed=self.seed)
        return DataLoader(rows, batch_size=self.batch_size or len(rows), **options)


class SystemDataModule(PairsDataModule):
    """Pairs sampled from a system's equations.

    `system` is a shipped one's name, the YAML file of your own, or a composed config. `parameters`
    change its `system.parameters`, and the other keywords its `data.*` keys, such as `tau`, `N` and `noise`.

    >>> y, h, y_next = next(iter(SystemDataModule("rigid_body", tau=0.2, batch_size=40).train_dataloader()))
    >>> tuple(y.shape), float(h[0])
    ((40, 3), 0.2)
    """

    def __init__(
        self,
        system: str | os.PathLike[str] | Mapping[str, Any] = "rigid_body",
        *,
        batch_size: int | None = None,
        parameters: Mapping[str, Any] | None = None,
        config_folders: Sequence[str | Path] = (),
        **data: Any,
    ) -> None:
        if not isinstance(system, Mapping):
            path = _system_file(system)
            system, config_folders = _composed(path), [*config_folders, path.parent]
        is_final = isinstance(system, dict) and not parameters and not data
        self.config = dict(system) if is_final else _changed(system, parameters or {}, data)
        built = build_system(self.config, config_folders)
        if built is None:
            raise InputError("system=file has no equations to sample. Use FileDataModule.")
        self.system = built
        super().__init__(sample(built, self.config), batch_size, self.config["seed"])

    @cached_property
    def test_pairs(self) -> Pairs:
        """As many pairs as for validation, and beyond those."""
        count = len(self.data.validation)
        longer = self.config | {"data": self.config["data"] | {"M": 2 * count}}
        return sample(self.system, longer).validation[count:]


class FileDataModule(PairsDataModule):
    """Pairs from a file, a glob or a list of them. The keywords are the `data.*` keys of `system=file`.

    `trainer.test` takes all the pairs of `test_path`, or else the validation pairs.
    """

    def __init__(
        self, path: Any, *, batch_size: int | None = None, test_path: Any = None, **options: Any
    ) -> None:
        from locsymp.data.files import load_dataset  # brings pandas, which equations do not need

        super().__init__(load_dataset(path, **options), batch_size)
        self._test = None if test_path is None else load_dataset(test_path, **options)
        if self._test and self._test.names != self.data.names:
            raise InputError(
                f"{test_path} has the columns {', '.join(self._test.names)}, but the training data have "
                f"{', '.join(self.data.names)}. Choose the same ones with state."
            )

    @property
    def test_pairs(self) -> Pairs:
        if self._test is None:
            return self.data.validation
        return Pairs.along(self._test.train.trajectories() + self._test.validation.trajectories())


class _Rows(TensorDataset):
    def __getitems__(self, rows: list[int]) -> tuple[Tensor, ...]:
        """A batch in one step. Collating it pair by pair would take longer than training on it."""
        return self[torch.tensor(rows)]


def _system_file(system: str | os.PathLike[str]) -> Path:
    path = Path(system)
    if path.suffix not in (".yaml", ".yml"):
        names = sorted({each.stem for each in (CONF / "system").glob("*.yaml")} - {"file", "ode"})
        return CONF / "system" / f"{one_of('The system', str(system), names)}.yaml"
    if not path.is_file():
        raise InputError(f"There is no file {path}. Give a system's name, or the path of its YAML file.")
    return path


def _composed(path: Path) -> Any:
    """Without Hydra, whose global state may belong to the caller's own application."""
    own = cast(Any, OmegaConf.load(path))
    bases = []
    for name in own.pop("defaults", []):
        if name != "_self_":
            beside = path.with_name(f"{name}.yaml")
            bases.append(_composed(beside if beside.exists() else CONF / "system" / beside.name))
    return OmegaConf.merge({"system": {}, "data": {}}, *bases, own)


def _changed(base: Any, parameters: Mapping[str, Any], data: Mapping[str, Any]) -> dict[str, Any]:
    def plain(values: Mapping[str, Any]) -> dict[str, Any]:
        return {key: x.tolist() if isinstance(x, np.ndarray | np.generic) else x for key, x in values.items()}

    for key in data:
        one_of("A data option", key, list(base["data"]))
    changes = {"system": {"parameters": plain(parameters)}, "data": plain(data)}
    config = OmegaConf.merge({"seed": data.get("seed", 0)}, base, changes)
    return cast(dict, OmegaConf.to_container(config, resolve=True))
