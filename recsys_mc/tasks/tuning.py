"""Tuning any model at a task: each trial is a run on validation data, scored as the test is."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

from recsys_mc._documents import Record, plain
from recsys_mc.adapters.base import Adapter
from recsys_mc.adapters.external import ExternalAdapter
from recsys_mc.adapters.peers import makes_only_lists
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import ParameterError, warn
from recsys_mc.solvers.tuning.list_validation import LIST_LENGTH
from recsys_mc.solvers.tuning.recipes import Recipe
from recsys_mc.solvers.tuning.space import Space, as_record, beyond_edge
from recsys_mc.solvers.tuning.trials import Trials, attempt_trial
from recsys_mc.tasks.base import SplitTask
from recsys_mc.tasks.ratings import RatingTask
from recsys_mc.tasks.split_data import SplitData
from recsys_mc.tasks.top_n import TopNTask


@dataclass(frozen=True)
class Tuning:
    """One solver's search. `task` and `data` are those of the validation."""

    adapter: Adapter
    space: Space
    task: SplitTask
    data: SplitData
    trials: Trials

    @classmethod
    def of(
        cls, adapter: Adapter, task: Any, data: SplitData, seed: int, budget: int | None
    ) -> Self | None:
        """Return the search that a run needs before its fit, if it needs one."""
        if not isinstance(task, SplitTask):
            return None
        if not (
            space := adapter.open_space(data.sides[0], task.solver_defaults(), budget is not None)
        ):
            return None
        task, data = task.validation(data, seed)
        if (metric := adapter.validation_metric()) in task.all_metrics():
            task = replace(task, shown=(metric,))
        elif metric:
            warn(f"{adapter.label} is tuned by its lists, so validation_metric has no effect.")
        metric = task.first_metric
        if not (better := task.all_metrics()[metric].better):
            raise ParameterError(
                f"Trials are judged by the first metric, and {metric} has no better direction. "
                "Name another one first in --metrics."
            )
        return cls(
            adapter, space, task, data, Trials(adapter.label, space, budget, seed, metric, better)
        )

    def findings(self, final: Record) -> Record:
        """Add the search to the fields of the `final` run, which has the best parameters."""
        final = final | {"trials": self.trials.records, "space": as_record(self.space)}
        if final.get("error"):
            return final
        best, seconds = self.trials.best(), sum(one["seconds"] for one in self.trials.records)
        return final | {
            "chosen": plain(best) | final.get("chosen", {}),
            "at_edge": [name for name in best if self._could_widen(name, best)],
            "fit_seconds": final["fit_seconds"] + seconds,
        }

    def _could_widen(self, name: str, best: Record) -> bool:
        """Say whether a winner lies at an edge beyond which the solver takes further values."""
        if (beyond := beyond_edge(self.space[name], best[name])) is None:
            return False
        try:
            self.adapter.with_parameters(best | {name: beyond})
        except ParameterError:
            return False
        return True


def run_trial(adapter: Adapter, values: Record, task: Any, data: SplitData, seed: int) -> Record:
    """Fit with these parameters, and return the outcome for `Trials.tell`."""

    def judge() -> float:
        with task.fitted(adapter.with_parameters(values), data, seed) as model:
            return task.measure(model, data)

    return attempt_trial(judge)


def fit_tuned(recipe: Recipe, space: Space, train: Ratings, metric: str | None, seed: int) -> Any:
    """Tune a model from outside the package when there is no run, and return its best fit."""
    adapter = ExternalAdapter(recipe.name, recipe.name, recipe, space, metric)
    data = SplitData(train, train)  # the test side is never asked about
    task: SplitTask = TopNTask(top=(LIST_LENGTH,), conditions=data.conditions())
    if not train.implicit and not makes_only_lists(adapter.example()):
        shown = ("rmse" if train.scale is None else "mae",)
        task = RatingTask(scale=train.scale, shown=shown, conditions=data.conditions())
    tuning: Any = Tuning.of(adapter, task, data, seed, None)
    for values in tuning.trials:
        tuning.trials.tell(run_trial(adapter, values, tuning.task, tuning.data, seed))
    best = tuning.trials.best()
    with task.fitted(adapter.with_parameters(best), data, seed) as fitted:
        model = fitted.model
    own = getattr(model, "chosen", None)
    with suppress(AttributeError):  # an object with slots has no room for it
        object.__setattr__(model, "chosen", best | (dict(own) if isinstance(own, Mapping) else {}))
    return model
