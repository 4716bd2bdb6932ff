"""Threads for blocks of samples. Blocks and the order of sums are fixed, so any count gives one result."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from itertools import pairwise
from threading import Barrier, BrokenBarrierError
from typing import Any, TypeVar

import numpy as np
import torch
from joblib import cpu_count
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_pool: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("pool", default=None)
_libraries = cache(ThreadpoolController)


@contextmanager
def threads(count: int | None) -> Iterator[None]:
    """Let `in_order` use `count` threads. BLAS and torch get one each: their sums depend on the count."""
    # Having freed a block this large, glibc reuses smaller ones and does not map fresh pages for each.
    np.empty(30 * 2**20, np.uint8)
    count, torch_threads = count or cpu_count(), torch.get_num_threads()
    with _libraries().limit(limits=1, user_api="blas"), ThreadPoolExecutor(count) as pool:
        token = _pool.set((pool, count) if count > 1 else None)
        torch.set_num_threads(1)
        try:
            yield
        finally:
            torch.set_num_threads(torch_threads)
            _pool.reset(token)


def in_order(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`, but on the threads, and holding only a few results at a time."""
    items, workers = list(items), _pool.get()
    if workers is None or len(items) == 1:
        yield from map(function, items)
        return
    pool, count = workers
    for first in range(0, len(items), count):
        # The caller takes a share: waking a thread and being woken costs as much as a small block.
        others = [
            pool.submit(copy_context().run, function, item) for item in items[first + 1 : first + count]
        ]
        yield from [function(items[first]), *(each.result() for each in others)]


def in_lockstep(
    function: Callable[[Item], Result], items: list[Item], then: Callable[[list[Result]], None], times: int
) -> None:
    """Call `then(list(map(function, items)))` many times, with half the waking that `in_order` would take."""
    workers = _pool.get()
    count = min(workers[1] if workers else 1, len(items))
    results: list[Any] = [None] * len(items)
    meeting = Barrier(count, lambda: then(results))

    def work(first: int) -> None:
        try:
            for _ in range(times):
                results[first::count] = [function(item) for item in items[first::count]]
                meeting.wait()
        except BrokenBarrierError:
            pass  # the thread that failed raises its own error
        except BaseException:
            meeting.abort()
            raise

    list(in_order(work, range(count)))


def even_slices(length: int, most: int) -> list[slice]:
    """Slices of at most `most`: one, or an even number of them, which two threads share equally."""
    count = 1 if length <= most else 2 * -(-length // (2 * most))
    edges = np.unique(np.linspace(0, length, count + 1).round().astype(int))
    return [slice(first, last) for first, last in pairwise(edges.tolist())]
