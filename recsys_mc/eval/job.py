"""The one kind of job: a contender at a task. It joins the tasks to a runner that knows none."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from recsys_mc._documents import Record
from recsys_mc.adapters.fitted import Contender
from recsys_mc.adapters.source_hash import source_hash
from recsys_mc.runner.grid import Execution, Grid, Interrupted, run_grid
from recsys_mc.runner.jobs import Job
from recsys_mc.tasks.base import Task

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Trial(Job):
    contender: Contender
    task: Task
    facts: Record

    def describe(self) -> Record:
        return self.facts | self.task.describe() | self.contender.describe(self.facts["seed"])

    def run(self, data: Any) -> Record:
        return self.task.run(self.contender, data, self.facts["seed"])

    def key(self) -> Record | None:
        source = source_hash(self.contender.substance())
        if source is None:
            log.info(
                "%s is not stored: it has no source file or cannot be pickled, so a change to it "
                "would not show. Define it at the top level of a module.",
                self.contender.label,
            )
            return None
        described = self.describe()
        names = "split", "seed", "solver", "params"
        return {name: described[name] for name in names} | self.task.describe() | {"source": source}

    def accepts(self, stored: Record) -> bool:
        return "predictions" in stored or not getattr(self.task, "keep", False)


def run_trials(
    grid: Grid, execution: Execution, total: int | None, gather: Callable[[list[Record]], Any]
) -> Any:
    """Return what `gather` makes of the records. On Ctrl-C, `Interrupted` holds that instead."""
    try:
        return gather(run_grid(grid, execution, total))
    except Interrupted as interrupted:
        raise Interrupted(gather(interrupted.finished)) from None
