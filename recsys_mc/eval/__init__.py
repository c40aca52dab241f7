"""Run solvers on splits, score them, and say whether their differences are real."""

from typing import TYPE_CHECKING

from recsys_mc._lazy import lazy_exports

if TYPE_CHECKING:
    from recsys_mc.eval.evaluation import evaluate
    from recsys_mc.eval.results import Results, load_results

__all__ = ["Results", "evaluate", "load_results"]

__getattr__, __dir__ = lazy_exports(
    __name__, {".evaluation": ["evaluate"], ".results": ["Results", "load_results"]}
)
