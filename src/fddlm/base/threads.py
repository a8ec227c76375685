"""Parallel loops over ranges of indices, on Python threads.

Compiled loops release the interpreter lock, so ordinary threads serve. Unlike numba's own thread
pools they are safe under fork and under callers that are threaded themselves.

All three loops call `work(start, stop)` on consecutive ranges, and return its results in order:

- `in_chunks` takes ranges of a given size. Use it where the result depends on the ranges, as a
  sum's rounding does, since they are then the same for any number of threads.
- `in_shares` gives each thread one range (static scheduling).
- `in_dynamic_chunks` gives each thread several, as it becomes free (dynamic scheduling).
"""

import contextvars
import functools
import math
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, Generic, TypeVar

from threadpoolctl import ThreadpoolController

from fddlm.base.limits import cgroup_core_quota

Result = TypeVar("Result")

# The fewest light items, such as rows of a matrix, that pay for waking a thread. Not tuned.
_SMALLEST_SHARE = 20_000
# For `in_dynamic_chunks`: the ranges for each thread beyond the first, and their least length. Not
# tuned.
_RANGES_PER_THREAD = 6
_SMALLEST_RANGE = 5000

_core_quota = functools.cache(cgroup_core_quota)


def thread_count() -> int:
    """Return the number of cores that this process may use, capped by OMP_NUM_THREADS."""
    affinity = getattr(os, "sched_getaffinity", None)  # which only some systems have
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    cores = math.ceil(min(cores, _core_quota()))
    limit = os.environ.get("OMP_NUM_THREADS", "")
    if limit.isdigit():
        return max(1, min(cores, int(limit)))
    return cores


def ceil_divide(count: int, size: int) -> int:
    """Divide integers, rounding up."""
    return -(-count // size)


def chunks(count: int, size: int) -> list[slice]:
    """Split `range(count)` into slices of length `size`, of which the last may be shorter."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def in_chunks(work: Callable[[int, int], Result], count: int, size: int) -> list[Result]:
    """Run `work(start, stop)` on the `chunks(count, size)`, on all threads.

    An error in one chunk, or Ctrl-C, stops those that have not begun, and reaches the caller.
    """
    ranges = chunks(count, size)
    threads = thread_count()
    if threads == 1 or len(ranges) <= 1:
        return [work(part.start, part.stop) for part in ranges]

    results: dict[int, Result] = {}
    queue = iter(enumerate(ranges))  # shared by the threads
    failed = threading.Event()

    def work_through_queue() -> None:
        try:
            for index, part in queue:
                if failed.is_set():
                    return
                results[index] = work(part.start, part.stop)
        except BaseException:
            failed.set()
            raise

    # The caller works too, which saves waking one thread.
    pool = _pool(os.getpid(), threads - 1)
    futures = []
    try:
        # A pool takes no work once the main thread has ended; the caller then does it all.
        with suppress(RuntimeError):
            for _ in range(min(threads, len(ranges)) - 1):
                # The copy carries the caller's `np.errstate` into the pool's thread.
                futures.append(pool.submit(contextvars.copy_context().run, work_through_queue))
        work_through_queue()
    except BaseException:
        failed.set()
        raise
    finally:
        for future in futures:
            if not future.cancel():
                future.result()
    return [results[index] for index in range(len(ranges))]


def in_shares(
    work: Callable[[int, int], Result], count: int, least: int = _SMALLEST_SHARE
) -> list[Result]:
    """Run `work(start, stop)` on one range for each thread, of at least `least` items."""
    shares = max(1, min(thread_count(), count // least))
    return in_chunks(work, count, max(1, ceil_divide(count, shares)))


def in_dynamic_chunks(work: Callable[[int, int], Result], count: int) -> list[Result]:
    """Run `work(start, stop)` on several ranges for each thread, to balance uneven work."""
    wanted = 1 + _RANGES_PER_THREAD * (thread_count() - 1)
    ranges = max(1, min(wanted, count // _SMALLEST_RANGE))
    return in_chunks(work, count, max(1, ceil_divide(count, ranges)))


@functools.cache
def _pool(process_id: int, workers: int) -> ThreadPoolExecutor:
    """Return the pool of a process. A forked child has none of its parent's threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix="fddlm")


class unlocked_cached_property(Generic[Result]):
    """A cached property without a lock.

    Before Python 3.12, `functools.cached_property` lets only one thread compute at a time, even
    for different objects.
    """

    def __init__(self, compute: Callable[[Any], Result]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: object, kind: type | None = None) -> Result:
        name = self._compute.__name__
        if instance is None:
            raise AttributeError(name)  # there is no value for the class
        value = self._compute(instance)
        vars(instance)[name] = value  # which hides this descriptor from later look-ups
        return value


class _BlasLimit:
    """A context in which BLAS uses one thread.

    The setting is global, so the first user to enter sets it and the last to leave restores it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0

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


# Use `with single_threaded_blas():` around work that is already on all threads, or is too small
# to gain from them.
single_threaded_blas = _BlasLimit()
