"""Predicting ratings: the one place where predictions meet test ratings."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from recsys_mc._choices import DEFAULT_SOLVERS
from recsys_mc._documents import Record
from recsys_mc._files import PathLike
from recsys_mc.adapters.base import Adapter, FittedModel
from recsys_mc.adapters.native import refuse_rankers
from recsys_mc.data.ids import look_up
from recsys_mc.data.pairs import name_pair, pair_keys
from recsys_mc.data.ratings import Ratings
from recsys_mc.data.scale import Scale
from recsys_mc.errors import DataError, inform, warn
from recsys_mc.tasks.base import SplitTask, own_value
from recsys_mc.tasks.breakdowns import grouped_sums
from recsys_mc.tasks.propensities import PLAIN, beside_plain, weighted_totals
from recsys_mc.tasks.runs import SplitRun
from recsys_mc.tasks.split_data import SplitData
from recsys_mc.tasks.sums import Metric, Sums

ERRORS = ("nmae", "mae", "rmse")

# Up to so many training ratings, these solvers, which take at most some minutes on two cores.
_SOLVERS_BY_SIZE = (
    (1_000_000, DEFAULT_SOLVERS),
    (4_000_000, ("biases", "incremental-optspace", "als", "bayes")),
    (12_000_000, ("biases", "incremental-optspace", "als")),
    (math.inf, ("biases", "als")),
)


@dataclass(frozen=True, kw_only=True)
class RatingTask(SplitTask):
    """RMSE scores the means, and MAE and NMAE the medians. Both are clipped to the scale.

    If `rounded`, the medians move to the scale's nearest step. With `dates`, the model is told
    when each test rating was made.
    """

    name = "ratings"

    scale: Scale | None
    rounded: bool = False
    dates: bool = False

    def all_metrics(self) -> dict[str, Metric]:
        span = self.scale.span if self.scale else None
        metrics = {
            **({"nmae": Metric("absolute", unit=span, most=1.0)} if span else {}),
            "mae": Metric("absolute", most=span),
            "rmse": Metric("squared", root=True, most=span),
            **{name: self.own_metric(name, "lower") for name in self.own},
        }
        return metrics if self.weights is None else beside_plain(metrics, by_pair=True)

    def settings(self) -> Record:
        return super().settings() | {"rounded": self.rounded, "dates": self.dates}

    def solver_defaults(self) -> Record:
        return self.conditions | {"dates": self.dates}

    def default_solvers(self, data: SplitData) -> list[str]:
        train = data.sides[0]
        names = list(next(names for most, names in _SOLVERS_BY_SIZE if len(train) <= most))
        featured = train.user_features is not None or train.item_features is not None
        if (featured or self.dates) and "bayes" not in names:  # no other solver uses them
            names.append("bayes")
        if left_out := [name for name in DEFAULT_SOLVERS if name not in names]:
            inform(
                f"With {len(train):,} training ratings, these slower solvers are left out: "
                f"{', '.join(left_out)}. To run them too, name them all: --solvers "
                f"{' '.join(names + left_out)}"
            )
        return names

    def check_solvers(self, adapters: Iterable[Adapter]) -> None:
        refuse_rankers(adapters)

    def validation(self, data: SplitData, seed: int) -> tuple[Self, SplitData]:
        """Score on the training side's scale, since the test's may show a test rating."""
        task, held = super().validation(data, seed)
        scale = data.sides[0].scale
        shown = tuple(name for name in self.shown if scale or name != "nmae")
        rounded = self.rounded and scale is not None and scale.step is not None
        return replace(task, scale=scale, shown=shown, rounded=rounded), held

    def query(self, model: FittedModel, data: SplitData) -> tuple[Any, Any]:
        test = data.test
        return model.points(
            test.user_codes, test.item_codes, test.timestamps if self.dates else None
        )

    def read(self, path: PathLike, **options: Any) -> pd.DataFrame:
        from recsys_mc.io import read_predictions

        return read_predictions(path, **options)

    def from_frame(self, frame: pd.DataFrame, data: SplitData, name: str) -> tuple[Any, Any]:
        rows = frame.iloc[_row_of_each_pair(data.test, frame, name)]
        return rows["mean"], rows["median"]

    def score(self, data: SplitData, answer: tuple[Any, Any]) -> Record:
        test, scale = data.test, self.scale
        mean, median = (_checked(one, test) for one in answer)
        record: Record = {"clipped": 0, "has_median": not np.array_equal(mean, median)}
        if scale is not None:
            record["clipped"] = int(np.count_nonzero((mean < scale.low) | (mean > scale.high)))
            mean = np.clip(mean, scale.low, scale.high)
            median = scale.snap(median) if self.rounded else np.clip(median, scale.low, scale.high)

        with np.errstate(over="ignore"):
            errors = {"absolute": abs(median - test.values), "squared": (mean - test.values) ** 2}
            if not math.isfinite(sum(one.sum() for one in errors.values())):
                raise DataError(
                    "The predictions are too large to score. Check that the fit converges."
                )
        for name, function in self.own.items():
            starts = np.flatnonzero(np.diff(test.user_codes)) + 1
            users = zip(np.split(test.values, starts), np.split(mean.copy(), starts), strict=True)
            values = [own_value(name, function, len(pair[0]), *pair) for pair in users]
            errors[f"own:{name}"] = np.concatenate(values)
        if self.weights is not None:
            errors = weighted_totals(errors, self.weights)
        sums = grouped_sums(data, test, self.by_features, errors, {})
        by_user = Sums.from_record(sums["user"])
        metrics = {name: by_user.value(metric) for name, metric in self.all_metrics().items()}
        mae_of_mean = float(np.average(np.abs(mean - test.values), weights=self.weights))
        record |= {
            **{name: metrics.get(name) for name in ERRORS},
            "nmae_of_mean": scale and mae_of_mean / scale.span,
            "mae_of_mean": mae_of_mean,
            "metrics": metrics,
            "sums": sums,
        }
        if self.keep:
            record["predictions"] = {
                "user": test.users.to_numpy()[test.user_codes],
                "item": test.items.to_numpy()[test.item_codes],
                "rating": test.values,
                "mean": mean,
                "median": median,
                "cold": data.cold_pairs(),
            }
        return record


@dataclass(frozen=True, eq=False, kw_only=True)
class RatingRun(SplitRun):
    subject = "rating prediction"
    prediction_columns = ("user", "item", "rating", "mean", "median", "cold")
    counted_columns = ("cold", "clipped")
    fixed_metrics = ERRORS

    task: str = RatingTask.name
    rounded: bool = False
    dates: bool = False
    nmae: float | None = None
    mae: float | None = None
    rmse: float | None = None
    nmae_of_mean: float | None = None
    mae_of_mean: float | None = None
    has_median: bool = False
    clipped: int | None = None

    @property
    def table(self) -> Hashable:
        # NMAE needs a scale, which only some runs may have.
        metrics = tuple(name for name in self.definitions if name.removeprefix(PLAIN) != "nmae")
        return self.task, self.dataset, self.protocol, self.dates, metrics

    @classmethod
    def comparable(cls, runs: Sequence[Self]) -> Sequence[Self]:
        """Folds infer their scales apart. Where those differ, use the one that spans them all."""
        scales = {run.scale for run in runs}
        if len(scales) == 1:
            return runs
        lows, highs, steps = zip(*filter(None, scales), strict=True)
        scale = Scale(min(lows), max(highs), steps[0] if len(set(steps)) == 1 else None)
        definitions = dict(next(run.definitions for run in runs if run.scale))
        spanning = RatingTask(scale=scale).all_metrics()
        for name, metric in definitions.items():
            if new := spanning.get(name.removeprefix(PLAIN)):
                definitions[name] = replace(metric, unit=new.unit, most=new.most)

        def rescaled(run: Any) -> Any:
            run = replace(run, scale=scale, definitions=definitions)
            if run.mae is None or run.mae_of_mean is None:
                return run
            nmae, of_mean = run.mae / scale.span, run.mae_of_mean / scale.span
            metrics = run.metrics | {"nmae": nmae}
            if f"{PLAIN}mae" in metrics:
                metrics[f"{PLAIN}nmae"] = metrics[f"{PLAIN}mae"] / scale.span
            return replace(run, nmae=nmae, nmae_of_mean=of_mean, metrics=metrics)

        return list(map(rescaled, runs))

    def question(self) -> str:
        return "solvers are told when each test rating was made" if self.dates else ""

    def group_unit(self, of_users: bool) -> str:
        return "test ratings"

    def of_mean(self, metric: str) -> float | None:
        return {"nmae": self.nmae_of_mean, "mae": self.mae_of_mean}.get(metric)

    @classmethod
    def summary_figures(
        cls, estimates: Record, mean: Callable[[str], float], published: float | None
    ) -> Record:
        names = "nmae", "nmae_low", "nmae_high", "mae", "mae_low", "mae_high", "rmse"
        return {
            **{name: estimates.get(name, math.nan) for name in names},
            **{name: mean(name) for name in ("nmae_of_mean", "mae_of_mean")},
            "published_nmae": published or math.nan,
        }

    @classmethod
    def notes(cls, splits: Sequence[Self]) -> list[str]:
        notes = super().notes(splits)
        if any(run.rounded for run in splits):
            notes.append(
                "MAE and NMAE score predictions rounded to the scale's steps; RMSE does not."
            )
        if own := [name for name, metric in splits[0].definitions.items() if metric.own]:
            notes.append(
                f"{', '.join(own)}: a mean over the test ratings, as MAE is, and not over the "
                "users. Each user's value counts once for each of their test ratings."
            )
        return notes

    def _scale_words(self) -> str:
        return f"; scale {self.scale}" if self.scale else "; no scale, so no NMAE"

    @classmethod
    def _task_notes(cls, splits: Sequence[Self]) -> list[str]:
        if splits[0].cold is None:
            return []
        cold, total = sum(run.cold or 0 for run in splits), sum(run.test_ratings for run in splits)
        return [
            "Cold pairs (no training rating of the user or item), scored like the rest: "
            f"{cold:,} of {total:,}."
        ]


def rounding_applies(dataset: str, scale: Scale | None) -> bool:
    """Say whether there are steps to round to, and warn if not."""
    if scale is not None and scale.step is not None:
        return True
    warn(
        f"{dataset}: the scale has no steps, so nothing is rounded. If the ratings do come in "
        "steps, declare the scale as low, high and step."
    )
    return False


def _checked(predictions: Any, test: Ratings) -> np.ndarray:
    try:
        values = np.asarray(predictions, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"predict must return one number for each pair: {error}") from error
    if values.shape not in ((len(test),), (len(test), 1)):
        got = f"{len(values):,} values" if values.ndim == 1 else f"the shape {values.shape}"
        raise DataError(
            f"The predictions have the wrong length: {got} for {len(test):,} pairs. "
            "Return one number for each pair."
        )
    bad = ~np.isfinite(values.ravel())
    if bad.any():
        raise DataError(
            f"{bad.sum():,} of {len(test):,} predictions are NaN or infinite, such as for "
            f"{name_pair(test, int(np.argmax(bad)))}. Give a number for each pair, cold ones too."
        )
    return values.ravel()


def _row_of_each_pair(test: Ratings, frame: pd.DataFrame, name: str) -> np.ndarray:
    repeated = frame.duplicated(["user", "item"])
    if repeated.any():
        user, item = (frame[side][repeated].tolist()[0] for side in ("user", "item"))
        raise DataError(
            f"{name}: {repeated.sum():,} prediction(s) repeat a pair, such as user {user!r}, item "
            f"{item!r}. Give one prediction for each pair, and one file for each model."
        )
    users = look_up(test.users, frame["user"], "user").astype(np.int64)
    items = look_up(test.items, frame["item"], "item")
    known = np.flatnonzero((users >= 0) & (items >= 0))
    found = pd.Index(users[known] * len(test.items) + items[known]).get_indexer(pair_keys(test))
    if (found < 0).any():
        raise DataError(
            f"{name}: {(found < 0).sum():,} of the {len(test):,} test pairs are missing, such as "
            f"{name_pair(test, int(np.argmin(found)))}. Predict every pair, cold ones too, and "
            "write the ids exactly as the test file does."
        )
    if len(frame) > len(test):
        extra = f"{len(frame) - len(test):,}"
        inform(f"{name}: ignored {extra} pair(s) that the test file lacks.")
    return known[found]
