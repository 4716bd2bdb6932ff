"""Working through a large file in blocks that fit the cache, on several cores."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import pyarrow as pa

Result = TypeVar("Result")


def in_blocks(work: Callable[[slice], Result], count: int, size: int) -> list[Result]:
    """`work` on each slice of `size` items. NumPy and Arrow let other threads run meanwhile."""
    blocks = [slice(start, min(start + size, count)) for start in range(0, count, size)]
    threads = min(pa.cpu_count(), len(blocks) // 4, 8)  # Arrow's count heeds OMP_NUM_THREADS
    if threads < 2:
        return list(map(work, blocks))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, blocks))
