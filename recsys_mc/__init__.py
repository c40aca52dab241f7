"""Evaluate recommenders on real data: load, split, fit, ask, score."""

from typing import TYPE_CHECKING

from recsys_mc import _moved  # noqa: F401 (it keeps the old modules' names working)
from recsys_mc._lazy import lazy_exports
from recsys_mc._version import __version__
from recsys_mc.errors import DataError, DownloadError, ParameterError, RecsysError, RecsysWarning

if TYPE_CHECKING:
    from recsys_mc.data.ratings import Ratings
    from recsys_mc.datasets import (
        load_dataset,
        load_jester,
        load_movielens,
        load_split,
        read_ratings,
    )
    from recsys_mc.eval import Results, evaluate, load_results
    from recsys_mc.eval.completion import complete
    from recsys_mc.eval.off_policy import evaluate_off_policy
    from recsys_mc.solvers import load_model
    from recsys_mc.solvers.inference.rules import Rules
    from recsys_mc.splitting.cold_start import hold_out_items, hold_out_users
    from recsys_mc.splitting.holdout import hold_out_per_user, hold_out_random, k_fold
    from recsys_mc.splitting.sequential import hold_out_latest, hold_out_next
    from recsys_mc.splitting.split import Split
    from recsys_mc.splitting.temporal import backtest, split_by_time

__all__ = [
    "DataError",
    "DownloadError",
    "ParameterError",
    "Ratings",
    "RecsysError",
    "RecsysWarning",
    "Results",
    "Rules",
    "Split",
    "__version__",
    "backtest",
    "complete",
    "evaluate",
    "evaluate_off_policy",
    "hold_out_items",
    "hold_out_latest",
    "hold_out_next",
    "hold_out_per_user",
    "hold_out_random",
    "hold_out_users",
    "k_fold",
    "load_dataset",
    "load_jester",
    "load_model",
    "load_movielens",
    "load_results",
    "load_split",
    "read_ratings",
    "split_by_time",
]

__getattr__, __dir__ = lazy_exports(__name__)
