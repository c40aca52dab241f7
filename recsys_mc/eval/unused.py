"""The options of an evaluation that turn out to have had no effect."""

from collections.abc import Sequence

from recsys_mc._options import warn_unused
from recsys_mc.eval.settings import Settings
from recsys_mc.tasks.feature_groups import is_feature_breakdown
from recsys_mc.tasks.runs import Run

# Any other option of scoring may draw with the seed, as `examples` does.
_DRAW_NOTHING = {"relevant", "include_seen", "dates", "round", "rules"}


def warn_of_features(runs: Sequence[Run], settings: Settings, when: str) -> None:
    """Warn if no solver, metric or breakdown used the features. Saved results keep their sums."""
    kept = is_feature_breakdown(settings.output.by) or settings.output.format == "json"
    kept |= any(run.candidates == "new" for run in runs)
    if not kept and not any("features" in (*run.uses, run.diversity_by) for run in runs):
        settings.data.unused(when, "features", "user_features", "item_features")


def warn_of_solver_options(runs: Sequence[Run], settings: Settings, redrawn: bool) -> None:
    """Warn of what none of our solvers used. `redrawn` says whether the seed makes the data."""
    warn_of_features(runs, settings, "on these solvers, none of which used features")
    if not any("dates" in run.uses for run in runs):
        settings.scoring.unused("on these solvers, none of which used dates", "dates")
    seeded = (run.split_seed is not None or "seed" in run.params or run.space for run in runs)
    if not (redrawn or any(seeded) or set(settings.scoring.keyed()) - _DRAW_NOTHING):
        given = ["seed"] * bool(settings.running.seed) + ["repeats"] * (len(settings.seeds) > 1)
        warn_unused("here, since neither the split nor a solver draws at random", *given)
