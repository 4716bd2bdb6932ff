"""Sharing this machine's GPUs among the workers of a sweep."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from locsymp.runs.forkserver import PROCESSES, start_fork_server


def gpu_shares(trainers: Sequence[Mapping[str, Any]]) -> list[str]:
    """CUDA_VISIBLE_DEVICES for each of as many workers as fit. Empty if no GPU is wanted or found."""
    if all(trainer["accelerator"] == "cpu" for trainer in trainers) or not (count := count_gpus()):
        return []
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    gpus = (visible.split(",") if visible else list(map(str, range(count))))[:count]
    picks_its_own = any(isinstance(trainer.get("devices"), list) for trainer in trainers)
    return [",".join(gpus)] if picks_its_own else gpus


def count_gpus() -> int:
    """In another process: the sweep's own has no torch, and the fork server must not touch CUDA."""
    start_fork_server()
    with ProcessPoolExecutor(1, PROCESSES) as pool:
        return pool.submit(_count).result()


def _count() -> int:
    import torch

    return torch.cuda.device_count()
