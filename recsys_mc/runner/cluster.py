"""Jobs on dask.distributed."""

import logging
import os
import pickle
import warnings
from collections import Counter
from concurrent.futures import CancelledError, Future
from typing import Any
from urllib.parse import urlsplit

from recsys_mc._version import __version__
from recsys_mc.errors import ParameterError, RecsysError
from recsys_mc.runner.jobs import Job, Record
from recsys_mc.runner.workers import Workers, attempt_packed, completed, pack
from recsys_mc.solvers._threads import available_cores

try:
    import distributed
    from dask.system import CPU_COUNT
except ImportError as error:
    raise RecsysError(
        'A scheduler needs Dask. Install it with: pip install "dask[distributed]"'
    ) from error

log = logging.getLogger(__name__)


class Cluster(Workers):
    def __init__(self, scheduler: Any) -> None:
        self.owns_client = isinstance(scheduler, str)
        self.client = _connect(scheduler) if self.owns_client else scheduler
        if not isinstance(self.client, distributed.Client):
            raise ParameterError(
                f"A scheduler is like tcp://host:8786, or a Dask client, not {scheduler!r}."
            )
        self.executor = self.client.get_executor(pure=False)
        if not self._slots():
            log.info("The scheduler has no workers yet. Waiting for `dask worker` to join it.")

    def capacity(self) -> int:
        # Twice the slots, so that a worker finds its next job waiting.
        return 2 * max(1, self._slots().total())

    def share(self, data: Any) -> Any:
        # As a task, the data stays with the scheduler, which can give it out again. Scattered data
        # would be lost with the worker that held it.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(pickle.loads, pickle.dumps(data, protocol=5), pure=False)

    def submit(self, shared: Any, job: Job) -> Future:
        packed = pack(job)
        if not isinstance(packed, bytes):
            return completed(packed)
        return self.executor.submit(_work, packed, shared, dict(self._slots()), __version__)

    def explain(self, error: Exception) -> Exception:
        if isinstance(error, distributed.KilledWorker):
            return RecsysError(
                "Every worker that tried this run died: it crashed or ran out of memory. "
                "Give the workers more memory."
            )
        if isinstance(error, CancelledError):
            return RecsysError("The scheduler dropped this run. Check that it is still running.")
        return error

    def close(self) -> None:
        self.executor.shutdown(wait=False)
        if self.owns_client:
            self.client.close()

    def _slots(self) -> Counter[str | None]:
        """Count, for each host, the jobs that it runs at once."""
        try:
            workers = self.client.nthreads()
        except (OSError, RuntimeError, AttributeError) as error:
            raise RecsysError(
                f"The Dask scheduler does not answer ({error}). Start it and run this again; "
                "with a store, finished runs are not repeated."
            ) from error
        slots: Counter[str | None] = Counter()
        for address, threads in workers.items():
            slots[urlsplit(address).hostname] += threads
        return slots


def _connect(address: str) -> Any:
    try:
        return distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RecsysError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Start one with "
            "`dask scheduler`, and give the address that it prints."
        ) from error


def _work(packed: bytes, data: Any, slots: dict[str | None, int], version: str) -> Record:
    if version != __version__:
        raise RecsysError(f"A worker has recsys_mc {__version__}. Install {version} on them all.")
    host = urlsplit(distributed.get_worker().address).hostname
    # Dask sets OMP_NUM_THREADS=1 in its workers, which here is not the user's wish.
    cores = available_cores() if "NUMBA_NUM_THREADS" in os.environ else CPU_COUNT
    return attempt_packed(packed, data, max(1, cores // slots.get(host, 1)))
