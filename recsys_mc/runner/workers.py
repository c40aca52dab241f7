"""What the runner asks of a place to run jobs, and the simplest such place."""

import pickle
from abc import ABC, abstractmethod
from concurrent.futures import Future
from typing import Any

from recsys_mc._progress import showing_progress
from recsys_mc.compute.threads import thread_limit
from recsys_mc.errors import RecsysError
from recsys_mc.runner.jobs import Job, Record, attempt, failure


class Workers(ABC):
    @abstractmethod
    def submit(self, shared: Any, job: Job) -> Future:
        """Start `job` on what `share` returned."""

    def share(self, data: Any) -> Any:
        """Prepare `data` to be sent once, however many jobs use it."""
        return data

    def capacity(self) -> int:
        """Return how many jobs to keep under way."""
        return 1

    def watch(self) -> None:  # noqa: B027
        """Called about once a second during a wait: raise or warn if the jobs cannot end."""

    def explain(self, error: Exception) -> Exception:
        """Reword an error that came from the transport, and not from the job."""
        return error

    def close(self) -> None:  # noqa: B027
        """Stop what is still running."""


class ThisProcess(Workers):
    def submit(self, shared: Any, job: Job) -> Future:
        return completed(attempt(job, shared))


def completed(record: Record) -> Future:
    future: Future = Future()
    future.set_result(record)
    return future


def pack(job: Job) -> bytes | Record:
    """Pickle `job` here, so that one which cannot travel fails alone. Else return its failure."""
    import cloudpickle

    try:
        return cloudpickle.dumps(job)
    except Exception as error:
        reason = f"The solver cannot be sent to a worker ({error}). Run it without workers."
        return failure(RecsysError(reason))


def attempt_packed(packed: bytes, data: Any, threads: int) -> Record:
    """In a worker: run a packed job on its share of the cores."""
    try:
        job = pickle.loads(packed)
    except Exception as error:
        reason = f"A worker cannot load the solver ({error}). Install its module on every worker."
        return failure(RecsysError(reason))
    with thread_limit(threads), showing_progress(False):
        return attempt(job, data)
