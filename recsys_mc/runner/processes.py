"""Jobs in local processes.

A process pool fails all its jobs when one worker dies, so each worker here is a pool of its own.
They are loky's: unlike multiprocessing's, they take classes defined in a notebook or a script, and
do not run that script again.
"""

import itertools
import logging
import os
import signal
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any

from loky import BrokenProcessPool, ProcessPoolExecutor, process_executor
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from recsys_mc.compute.threads import available_cores
from recsys_mc.errors import RecsysError, printable
from recsys_mc.runner.jobs import Job, Record, Workers, attempt_packed, pack

_held: dict[int, Any] = {}  # in a worker: the data of its last job, by number


class LocalProcesses(Workers):
    def __init__(self, count: int) -> None:
        self.count, self.share_of_cores = count, max(1, available_cores() // count)
        self.numbers = itertools.count()
        self.pools = [_new_pool() for _ in range(count)]
        self.idle: SimpleQueue[int] = SimpleQueue()
        for slot in range(count):
            self.idle.put(slot)
        self.threads = ThreadPoolExecutor(count)
        self.lock, self.closed = threading.Lock(), False

    def capacity(self) -> int:
        return self.count

    def share(self, data: Any) -> tuple[int, Any]:
        return next(self.numbers), data

    def submit(self, shared: tuple[int, Any], job: Job) -> Future:
        return self.threads.submit(self._run, *shared, pack(job))

    def close(self) -> None:
        with self.lock:
            self.closed = True
        for pool in self.pools:
            pool.shutdown(kill_workers=True)
        self.threads.shutdown(cancel_futures=True)

    def _run(self, number: int, data: Any, packed: bytes | str) -> Record:
        slot = self.idle.get()
        pool = self.pools[slot]
        try:
            record = pool.submit(_work, packed, self.share_of_cores, number).result()
            if record is None:
                record = pool.submit(_work, packed, self.share_of_cores, number, data).result()
            return record
        except BrokenProcessPool as error:
            with self.lock:
                if not self.closed:
                    self.pools[slot] = _new_pool()
            raise RecsysError(
                "Its worker process died: it crashed, was killed or ran out of memory. "
                "Try again with fewer jobs."
            ) from error
        finally:
            self.idle.put(slot)


def _new_pool() -> ProcessPoolExecutor:
    level = logging.getLogger("recsys_mc").getEffectiveLevel()
    return ProcessPoolExecutor(1, initializer=_prepare, initargs=(os.getpid(), level))


def _prepare(parent: int, level: int) -> None:
    # A worker grows by the size of its split, which loky would take for a leak and restart it.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    # tqdm's own lock is a semaphore, which Python reports as leaked when the worker is stopped.
    tqdm.set_lock(threading.RLock())
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    logging.basicConfig(format="%(message)s")
    logging.getLogger().handlers[0].addFilter(_without_controls)
    logging.getLogger("recsys_mc").setLevel(level)
    if os.name == "posix":  # elsewhere a parent's id does not change when it dies
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _without_controls(record: logging.LogRecord) -> bool:
    record.msg, record.args = printable(record.getMessage()), ()
    return True


def _end_with(parent: int) -> None:
    """Leave no worker behind when the parent is killed outright."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _work(packed: bytes | str, threads: int, number: int, *data: Any) -> Record | None:
    """Run a job on data `number`, or return None to ask for that data."""
    if number not in _held:
        _held.clear()
        if not data:
            return None
        _held[number] = data[0]
    with threadpool_limits(threads):  # for a user's solver; ours hold BLAS back themselves
        return attempt_packed(packed, _held[number], threads)
