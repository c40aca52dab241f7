"""Running kernels on blocks of rows in threads.

Kernels release the GIL and run on a plain thread pool. Unlike numba's `parallel=True`, that
compiles quickly and is safe inside threaded or forked workers. BLAS is held to one thread during a
fit, so that the two never oversubscribe the cores and no sum depends on the number of threads.
"""

import os
import threading
from collections.abc import Callable
from concurrent import futures
from contextlib import AbstractContextManager, nullcontext, suppress
from contextvars import ContextVar
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from recsys_mc._context import holding
from recsys_mc.compute.compiling import off_the_clock

_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


def available_cores() -> int:
    """Return the cores this process may use; NUMBA_NUM_THREADS or OMP_NUM_THREADS overrides."""
    for variable in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if (text := os.environ.get(variable, "")).isdigit() and int(text) > 0:
            return int(text)
    return _cpu_count()


@cache
def _cpu_count() -> int:
    with off_the_clock():
        from loky import cpu_count  # it heeds the process's affinity and a container's quota
    return cpu_count()


def thread_count() -> int:
    return _limit.get() or available_cores()


def thread_limit(threads: int) -> AbstractContextManager[object]:
    """Let the fits inside the block use this many threads."""
    return holding(_limit, max(1, threads))


class _SerialBlas:
    """Holds BLAS to one thread until the last of any overlapping fits has ended.

    From version 3.8, threadpoolctl lets only one thread set the limit, until a `with` block of that
    thread ends. Another thread may be the last to leave here, so each change ends such a block.

    The limit of some libraries, such as MKL, binds only the thread that sets it. A later thread
    finds those still free, and so each thread holds and restores them for itself.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._limiter: Any = None
        self._per_thread: set[Any] = set()
        self._found: dict[int, list[dict[Any, int]]] = {}  # by thread, the limits at each entry

    @property
    def held(self) -> bool:
        return self._holders > 0

    def __enter__(self) -> None:
        with self._lock:
            found = {library: library.num_threads for library in _controller().lib_controllers}
            if self._holders:
                for library in (library for library, limit in found.items() if limit != 1):
                    self._per_thread.add(library)
                    library.set_num_threads(1)
            else:
                self._per_thread.clear()
                self._limiter = _controller().limit(limits=1)
                with _controller().limit(limits=1):
                    pass
            self._found.setdefault(threading.get_ident(), []).append(found)
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                with self._limiter:  # leaving it restores the limits that it found
                    pass
            found = self._found[threading.get_ident()].pop()
            for library in self._per_thread:
                library.set_num_threads(found[library])


serial_blas = _SerialBlas()


@cache
def _controller() -> ThreadpoolController:
    # The controller finds only libraries that are loaded, and SciPy ships a BLAS of its own.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController().select(user_api="blas")


@cache
def _pool(workers: int, process: int) -> futures.Executor:
    """Return the pool of this process: a forked child cannot use its parent's threads."""
    return futures.ThreadPoolExecutor(workers, thread_name_prefix="recsys-mc")


def ranges(stop: int, size: int) -> list[tuple[int, int]]:
    """Cut the numbers below `stop` into ranges of `size`, of which the last may be shorter."""
    return [(at, min(at + size, stop)) for at in range(0, stop, size)]


def balanced_ranges(indptr: np.ndarray, blocks: int, row_cost: int = 0) -> list[tuple[int, int]]:
    """Cut CSR rows into ranges of equal work; a row costs its entries plus `row_cost`."""
    if blocks <= 1:
        return [(0, len(indptr) - 1)]
    work = indptr + row_cost * np.arange(len(indptr))
    inner = np.searchsorted(work, np.arange(1, blocks) * (work[-1] / blocks))
    return list(pairwise([0, *inner.tolist(), len(indptr) - 1]))


def run_blocks(task: Callable[..., Any], blocks: list[tuple[int, int]], *args: Any) -> list[Any]:
    """Return ``task(first, last, *args)`` for each block, in the blocks' order."""
    if len(blocks) == 1:
        return [task(*blocks[0], *args)]
    results: list[Any] = [None] * len(blocks)
    queue = list(enumerate(blocks))

    def work() -> None:
        while True:
            try:
                position, (first, last) = queue.pop()
            except IndexError:
                return
            results[position] = task(first, last, *args)

    def help_out() -> None:
        with serial_blas if serial_blas.held else nullcontext():
            work()

    helpers = []
    # Once the main thread has ended, Python gives no more threads. This one then does it all.
    with suppress(RuntimeError):
        for _ in range(min(thread_count(), len(blocks)) - 1):
            helpers.append(_pool(thread_count() - 1, os.getpid()).submit(help_out))
    try:
        work()
    finally:
        queue.clear()
        started = [helper for helper in helpers if not helper.cancel()]
        futures.wait(started)
    for helper in started:
        helper.result()
    return results
