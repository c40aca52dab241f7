"""The one kind of job: an adapter at a task. It joins the tasks to a runner that knows none."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from recsys_mc._documents import Record, digest
from recsys_mc.adapters.base import Adapter
from recsys_mc.adapters.fingerprints import package_hash, state_and_source
from recsys_mc.eval.environment import library_versions
from recsys_mc.runner.grid import Execution, Grid, Interrupted, run_grid
from recsys_mc.runner.jobs import Job
from recsys_mc.runner.store import CacheKey
from recsys_mc.tasks.base import Task

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class EvaluationJob(Job):
    adapter: Adapter
    task: Task
    facts: Record

    def describe(self) -> Record:
        solver = self.adapter.describe(self.facts["seed"], self.task.solver_defaults())
        return self.facts | self.task.describe() | solver

    def run(self, data: Any) -> Record:
        return self.task.run(self.adapter, data, self.facts["seed"])

    def cache_key(self, data: Any, run: Callable[[Job, Any], Record]) -> CacheKey | None:
        hashes = state_and_source((self.adapter.definition(), dict(self.task.own)))
        if hashes is None:
            return self._unstored(
                "it, or a metric of yours, has no source file or cannot be pickled, so a change "
                "to it would not show. Define it at the top level of a module"
            )
        described = self.describe()
        key = {name: described[name] for name in ("split", "seed", "task", "solver", "params")}
        key |= self.task.settings() | {"conditions": self.task.solver_defaults()}
        if described.get("window"):  # which names a group of the stored sums
            key["window"] = [described["fold"], *described["window"]]
        fingerprints = {"the source of recsys_mc": package_hash(), "a library": library_versions()}
        if hashes[1]:
            task, sample = self.task.probe(data)
            found = run(replace(self, task=task), sample)
            if found.get("error") is not None:
                return self._unstored(
                    "it fails on the tiny sample that shows whether it has changed "
                    f"({found['error'].rstrip('.')})"
                )
            answers = digest([found["metrics"], found.get("predictions")])
            fingerprints |= {"its source": hashes[1], "its answer on a tiny sample": answers}
        return CacheKey(key | {"state": hashes[0]}, fingerprints)

    def accepts(self, stored: Record) -> bool:
        return "predictions" in stored or not self.task.keep

    def _unstored(self, reason: str) -> CacheKey | None:
        log.info("%s is not stored: %s.", self.adapter.label, reason)
        return None


def run_jobs(
    grid: Grid, execution: Execution, total: int | None, gather: Callable[[list[Record]], Any]
) -> Any:
    """Return what `gather` makes of the records. On Ctrl-C, `Interrupted` holds that instead."""
    try:
        return gather(run_grid(grid, execution, total))
    except Interrupted as interrupted:
        raise Interrupted(gather(interrupted.finished)) from None
