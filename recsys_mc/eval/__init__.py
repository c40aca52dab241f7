"""Run solvers on splits, score them, and say whether their differences are real."""

from typing import TYPE_CHECKING

from recsys_mc._lazy import lazy_exports

if TYPE_CHECKING:
    from recsys_mc.eval.evaluation import evaluate
    from recsys_mc.eval.experiment import run_experiment
    from recsys_mc.eval.results import Results, Study, load_results
    from recsys_mc.eval.study import run_study

__all__ = ["Results", "Study", "evaluate", "load_results", "run_experiment", "run_study"]

__getattr__, __dir__ = lazy_exports(__name__)
