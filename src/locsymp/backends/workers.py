"""Threads for blocks of samples. Blocks and the order of sums are fixed, so any count gives one result."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from functools import cache
from itertools import pairwise
from threading import Barrier, BrokenBarrierError
from typing import Any, TypeVar

import numpy as np
import torch
from joblib import cpu_count
from threadpoolctl import ThreadpoolController

from locsymp.kernels.jit import flushed

Item = TypeVar("Item")
Result = TypeVar("Result")

_pool: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("pool", default=None)
_libraries = cache(ThreadpoolController)


@contextmanager
def threads(count: int | None, of_torch: int = 1) -> Iterator[None]:
    """Let `in_order` use `count` threads. BLAS and torch get one each: their sums depend on the count.

    Meanwhile subnormal numbers are zero, unless torch gets more threads, which would keep that mode for good.
    """
    # Having freed a block this large, glibc reuses smaller ones and does not map fresh pages for each.
    np.empty(30 * 2**20, np.uint8)
    count, torch_threads = count or cpu_count(), torch.get_num_threads()
    with _libraries().limit(limits=1, user_api="blas"), ThreadPoolExecutor(max(1, count - 1)) as pool:
        token = _pool.set((pool, count) if count > 1 else None)
        torch.set_num_threads(of_torch)
        try:
            with flushed() if of_torch == 1 else nullcontext():
                yield
        finally:
            torch.set_num_threads(torch_threads)
            _pool.reset(token)


def thread_count() -> int:
    workers = _pool.get()
    return workers[1] if workers else 1


def in_order(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Like `map`, but on the threads, and holding only a few results at a time."""
    workers = _pool.get()
    return _shared(function, items, *workers) if workers and len(items) > 1 else map(function, items)


def _shared(
    function: Callable[[Item], Result], items: Sequence[Item], pool: ThreadPoolExecutor, count: int
) -> Iterator[Result]:
    """The caller is one of the threads: rather than wait, it takes an item that no other has begun."""
    futures: dict[int, Future[Result]] = {}
    own: dict[int, Result] = {}
    for first in range(len(items)):
        for index in range(first + len(futures) + len(own), min(first + count + 2, len(items))):
            futures[index] = pool.submit(copy_context().run, flushed()(function), items[index])
        for index in list(futures):
            if first in own or futures[first].done():
                break
            if futures[index].cancel():
                del futures[index]
                own[index] = function(items[index])
        yield own.pop(first) if first in own else futures.pop(first).result()


def in_lockstep(
    function: Callable[[Item], Result], items: list[Item], then: Callable[[list[Result]], None], times: int
) -> None:
    """Call `then(list(map(function, items)))` many times, with half the waking that `in_order` would take."""
    count = min(thread_count(), len(items))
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
    edges = sorted({length * part // count for part in range(count + 1)})
    return [slice(first, last) for first, last in pairwise(edges)]
