"""Where jobs run: in this process, and what the other places share."""

import pickle
from concurrent.futures import Future
from typing import Any

from recsys_mc._progress import showing_progress
from recsys_mc.compute.threads import thread_limit
from recsys_mc.runner.jobs import Job, Record, attempt


class Workers:
    """Runs each job at once, in this process. Subclasses run them elsewhere."""

    def submit(self, shared: Any, job: Job) -> Future:
        """Start `job` on what `share` returned."""
        future: Future = Future()
        future.set_result(attempt(job, shared))
        return future

    def share(self, data: Any) -> Any:
        """Prepare `data` to be sent once, however many jobs use it."""
        return data

    def capacity(self) -> int:
        """Return how many jobs to keep under way."""
        return 1

    def watch(self) -> None:
        """Called about once a second during a wait: raise or warn if the jobs cannot end."""

    def explain(self, error: Exception) -> Exception:
        """Reword an error that came from the transport, and not from the job."""
        return error

    def close(self) -> None:
        """Stop what is still running."""


def pack(job: Job) -> bytes | str:
    """Pickle `job` here, so that one which cannot travel fails alone. Else return the reason."""
    import cloudpickle

    try:
        return cloudpickle.dumps(job)
    except Exception as error:
        return f"The solver cannot be sent to a worker ({error}). Run it without workers."


def attempt_packed(packed: bytes | str, data: Any, threads: int) -> Record:
    """In a worker: run a packed job on its share of the cores."""
    if isinstance(packed, str):
        return {"error": packed}
    try:
        job = pickle.loads(packed)
    except Exception as error:
        reason = f"A worker cannot load the solver ({error}). Install its module on every worker."
        return {"error": reason}
    with thread_limit(threads), showing_progress(False):
        return attempt(job, data)
