"""Jobs on dask.distributed."""

import logging
import os
import pickle
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

from recsys_mc._version import __version__
from recsys_mc.compute.threads import available_cores
from recsys_mc.errors import ParameterError, RecsysError, inform
from recsys_mc.runner.jobs import Job, Record, Workers, attempt_packed, pack

try:
    import distributed
    from dask.system import CPU_COUNT
except ImportError as error:
    raise RecsysError(
        'A scheduler needs Dask. Install it with: pip install "dask[distributed]"'
    ) from error

log = logging.getLogger(__name__)

_ASK_EVERY, _WARN_EVERY = 3.0, 30.0  # seconds


class Cluster(Workers):
    def __init__(self, scheduler: Any) -> None:
        self.owns_client = isinstance(scheduler, str)
        self.client = _connect(scheduler) if self.owns_client else scheduler
        if not isinstance(self.client, distributed.Client):
            raise ParameterError(
                f"A scheduler is like tcp://host:8786, or a Dask client, not {scheduler!r}."
            )
        try:
            self._check_versions()
        except RecsysError:
            if self.owns_client:
                self.client.close()
            raise
        self.executor = self.client.get_executor(pure=False)
        self.asked = self.manned = self.warned = time.monotonic()
        if not self._slots():
            inform("The scheduler has no workers yet. Waiting for `dask worker` to join it.")

    def watch(self) -> None:
        now = time.monotonic()
        if now - self.asked < _ASK_EVERY:
            return
        self.asked = now
        if self._slots():
            self.manned = now
            self._check_versions()  # a worker may have joined
        elif self.warned <= self.manned or now - self.warned >= _WARN_EVERY:
            self.warned = now
            log.warning(
                "The Dask scheduler has had no workers for %.0f s, so no run can end. Start one "
                "with `dask worker`, or press Ctrl-C to get the finished runs.",
                now - self.manned,
            )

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
        return self.executor.submit(_work, pack(job), shared, dict(self._slots()), __version__)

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

    def _check_versions(self) -> None:
        """Refuse a cluster on another Dask, whose messages would be misread and never answered."""
        with _answering():
            found = self.client.get_versions()
        places = [found["scheduler"], *found["workers"].values()]
        theirs = {place.get("packages", {}).get("distributed") for place in places}
        if others := sorted(map(str, theirs - {distributed.__version__})):
            raise RecsysError(
                f"The cluster runs Dask {', '.join(others)}, and this program has Dask "
                f"{distributed.__version__}. Install the same version on the scheduler, on every "
                "worker and here."
            )

    def _slots(self) -> Counter[str | None]:
        """Count, for each host, the jobs that it runs at once."""
        with _answering():
            workers = self.client.nthreads()
        slots: Counter[str | None] = Counter()
        for address, threads in workers.items():
            slots[urlsplit(address).hostname] += threads
        return slots


@contextmanager
def _answering() -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, AttributeError) as error:
        raise RecsysError(
            f"The Dask scheduler does not answer ({error}). Start it and run this again; "
            "with a store, finished runs are not repeated."
        ) from error


def _connect(address: str) -> Any:
    # Made in two steps, since a client that fails to start hangs at exit unless it is closed.
    client = distributed.Client.__new__(distributed.Client)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Mismatched versions")  # we check what matters
            distributed.Client.__init__(client, address, set_as_default=False)
        return client
    except (TypeError, KeyError) as error:
        with suppress(Exception):
            client.close(timeout=5)
        raise RecsysError(
            f"The scheduler at {address} does not understand Dask {distributed.__version__} "
            f"({error!r}). Install the same version on the scheduler, on every worker and here."
        ) from error
    except (OSError, ValueError) as error:
        raise RecsysError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Start one with "
            "`dask scheduler`, and give the address that it prints."
        ) from error


def _work(packed: bytes | str, data: Any, slots: dict[str | None, int], version: str) -> Record:
    if version != __version__:
        raise RecsysError(f"A worker has recsys_mc {__version__}. Install {version} on them all.")
    host = urlsplit(distributed.get_worker().address).hostname
    # Dask sets OMP_NUM_THREADS=1 in its workers, which here is not the user's wish.
    cores = available_cores() if "NUMBA_NUM_THREADS" in os.environ else CPU_COUNT
    return attempt_packed(packed, data, max(1, cores // slots.get(host, 1)))
