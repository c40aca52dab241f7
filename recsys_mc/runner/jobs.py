"""A job is one solver at one task, which `Workers` turn into a record, here or elsewhere."""

import logging
import pickle
from collections.abc import Callable, Generator
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from typing import Any

from recsys_mc._documents import Record, digest
from recsys_mc._progress import showing_progress
from recsys_mc.adapters.base import Adapter
from recsys_mc.adapters.fingerprints import library_versions, package_hash, state_and_source
from recsys_mc.compute.threads import thread_limit
from recsys_mc.errors import RecsysError, explained, inform
from recsys_mc.runner.store import CacheKey
from recsys_mc.tasks.base import Task
from recsys_mc.tasks.tuning import Tuning, run_trial

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    """One run. It must pickle, and be small: what is large belongs in the grid's data.

    `facts` are the run's fields that follow from the split, and `options` what the user's options
    add to the store's key. `budget` is the number of trials that each solver gets. If there is a
    `trial`, the job fits with those parameters, and its task and data are those of the validation.
    """

    adapter: Adapter
    task: Task
    facts: Record
    options: Record = field(default_factory=dict)
    budget: int | None = None
    trial: Record | None = None

    def describe(self) -> Record:
        """Return the fields that say which run this is. They open its record, even on failure."""
        solver = self.adapter.describe(self.facts["seed"], self.task.solver_defaults())
        return self.facts | self.task.describe() | solver | {"budget": self.budget}

    def run(self, data: Any) -> Record:
        if self.trial is not None:
            return run_trial(self.adapter, self.trial, self.task, data, self.facts["seed"])
        return self.task.run(self.adapter, data, self.facts["seed"])

    def steps(self, data: Any) -> Generator[tuple["Job", Any], Record, Record]:
        """Yield each trial and then the final fit, with its data. Send back what each measured.

        So a search is led from the main process, whose store and progress bar see every trial.
        """
        tuning = None
        try:
            tuning = Tuning.of(self.adapter, self.task, data, self.facts["seed"], self.budget)
            if tuning is None:
                return (yield self, data)
            for values in tuning.trials:
                outcome = yield replace(self, task=tuning.task, trial=values), tuning.data
                tuning.trials.tell(outcome)
            best = self.adapter.with_parameters(tuning.trials.best())
            return tuning.findings((yield replace(self, adapter=best), data))
        except RecsysError as error:
            return tuning.findings(failure(error)) if tuning else failure(error)

    def cache_key(self, data: Any, run: Callable[["Job", Any], Record]) -> CacheKey | None:
        """Return what a stored run must match, or None if this one must not be stored.

        ``run(job, data)`` runs a small job at once, where this one would run.
        """
        hashes = state_and_source((self.adapter.definition(), dict(self.task.own)))
        if hashes is None:
            return self._unstored(
                "it, or a metric of yours, has no source file or cannot be pickled, so a change "
                "to it would not show. Define it at the top level of a module"
            )
        described = self.describe()
        key = {name: described[name] for name in ("split", "seed", "task", "solver", "params")}
        key |= self.task.settings() | {"conditions": self.task.solver_defaults()}
        key |= self.options | ({"budget": self.budget} if self.budget else {})
        if described.get("window"):  # which names a group of the stored sums
            key["window"] = [described["fold"], *described["window"]]
        fingerprints = {"the source of recsys_mc": package_hash(), "a library": library_versions()}
        if hashes[1]:
            task, sample = self.task.probe(data)
            found = run(replace(self, task=task, adapter=self.adapter.with_parameters({})), sample)
            # A model that is still to be tuned may need its parameters to run at all.
            if found.get("error") is not None and not getattr(self.adapter, "space", None):
                return self._unstored(
                    "it fails on the tiny sample that shows whether it has changed "
                    f"({found['error'].rstrip('.')})"
                )
            answers = digest([found.get("metrics"), found.get("predictions")])
            fingerprints |= {"its source": hashes[1], "its answer on a tiny sample": answers}
        return CacheKey(key | {"state": hashes[0]}, fingerprints)

    def trial_key(self, key: CacheKey) -> CacheKey:
        """Return this trial's key, given its run's. It does not depend on the budget."""
        return key._replace(run=key.run | {"budget": None, "trial": self.trial})

    def accepts(self, stored: Record) -> bool:
        """Say whether the fields stored under this job's key are all that it was asked for."""
        return "predictions" in stored or not self.task.keep

    def _unstored(self, reason: str) -> CacheKey | None:
        inform(f"{self.adapter.label} is not stored: {reason}.")
        return None


def attempt(job: Job, data: Any) -> Record:
    """Run `job`, and return its measured fields or the reason why there are none."""
    try:
        return job.run(data)
    except (Exception, SystemExit) as error:  # a user's solver may do anything; the rest go on
        log.debug("A run failed.", exc_info=True)
        return failure(error)


def failure(error: BaseException) -> Record:
    return {"error": explained(error)}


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
