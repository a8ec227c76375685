"""Ranges of work spread over threads.

Compiled loops release the interpreter lock, so plain threads serve. Unlike numba's own thread
pools they are safe under fork and under callers that are threaded themselves.
"""

import functools
import math
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, Generic, TypeVar

from threadpoolctl import ThreadpoolController

from fddlm.base import cgroups

Result = TypeVar("Result")


_core_quota = functools.cache(cgroups.core_quota)


def thread_count() -> int:
    """The cores that this process may use, capped by OMP_NUM_THREADS."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    cores = math.ceil(min(cores, _core_quota()))
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores, int(limit))) if limit.isdigit() else cores


@functools.cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    """Keyed by process, because a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix="fddlm")


class lazy(Generic[Result]):
    """As `cached_property`, which before Python 3.12 lets only one thread compute at a time."""

    def __init__(self, compute: Callable[[Any], Result]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, owner: object, kind: type | None = None) -> Result:
        if owner is None:
            raise AttributeError(self._compute.__name__)  # there is no value for the class
        value = vars(owner)[self._compute.__name__] = self._compute(owner)
        return value


def chunks(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def in_chunks(work: Callable[[int, int], Result], count: int, size: int) -> list[Result]:
    """`work(start, stop)` on consecutive ranges of `size`; the results in order."""
    ranges = chunks(count, size)
    workers = thread_count()
    if workers == 1 or len(ranges) <= 1:
        return [work(part.start, part.stop) for part in ranges]
    results: dict[int, Result] = {}
    waiting, stopped = iter(enumerate(ranges)), threading.Event()

    def drain() -> None:
        try:
            for index, part in waiting:
                if stopped.is_set():
                    return
                results[index] = work(part.start, part.stop)
        except BaseException:
            stopped.set()
            raise

    # The caller works too, which saves waking one thread.
    pool = _pool(os.getpid(), workers - 1)
    helpers = []
    try:
        # A pool takes no work once the main thread has ended; the caller then does it all.
        with suppress(RuntimeError):
            for _ in range(min(workers, len(ranges)) - 1):
                helpers.append(pool.submit(drain))
        drain()
    except BaseException:
        stopped.set()
        raise
    finally:
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return [results[index] for index in range(len(ranges))]


def in_shares(work: Callable[[int, int], Result], count: int, least: int = 20_000) -> list[Result]:
    """As `in_chunks`, with one range to a thread where there is enough work to pay for it."""
    shares = max(1, min(thread_count(), count // least))
    return in_chunks(work, count, max(1, -(-count // shares)))


def in_turns(work: Callable[[int, int], Result], count: int) -> list[Result]:
    """As `in_shares`, for work that is uneven along the range: a thread takes several parts."""
    parts = max(1, min(6 * thread_count() - 5, count // 5000))
    return in_chunks(work, count, max(1, -(-count // parts)))


class _BlasLimit:
    """BLAS's thread count is global, so overlapping users share one limit."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    @functools.cached_property
    def _controller(self) -> ThreadpoolController:
        return ThreadpoolController()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._users == 0:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._limit.restore_original_limits()


# For work that is already on all threads, or too small to gain from them.
single_threaded_blas = _BlasLimit()
