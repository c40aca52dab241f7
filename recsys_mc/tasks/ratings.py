"""Predicting ratings: the one place where predictions meet test ratings."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from recsys_mc._documents import Record
from recsys_mc.adapters.base import FittedModel
from recsys_mc.data.ratings import Ratings, item_counts, name_pair, user_counts
from recsys_mc.data.scale import Scale
from recsys_mc.errors import DataError, RecsysWarning
from recsys_mc.tasks.base import SplitData, SplitTask, own_value
from recsys_mc.tasks.sums import Metric, Sums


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
        return {
            **({"nmae": Metric("absolute", unit=span, most=1.0)} if span else {}),
            "mae": Metric("absolute", most=span),
            "rmse": Metric("squared", root=True, most=span),
            **{name: self.own_metric(name, "lower") for name in self.own},
        }

    def settings(self) -> Record:
        return {"rounded": self.rounded, "dates": self.dates}

    def solver_defaults(self) -> Record:
        return {"dates": self.dates}

    def query(self, model: FittedModel, data: SplitData) -> tuple[Any, Any]:
        test = data.test
        return model.points(
            test.user_codes, test.item_codes, test.timestamps if self.dates else None
        )

    def score(self, data: SplitData, answer: tuple[Any, Any]) -> Record:
        train, test, scale = data.train, data.test, self.scale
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
        by_user = Sums.by(test.user_codes, None, errors)
        sums = {
            "user": replace(by_user, keys=test.users.take(by_user.keys).to_numpy()),
            "rating": Sums.by(rating_keys(test), None, errors),
        }
        if train is not None and data.seen is not None:
            sums["user-activity"] = Sums.by(user_counts(data.seen)[test.user_codes], None, errors)
            sums["item-popularity"] = Sums.by(item_counts(train)[test.item_codes], None, errors)

        metrics = {name: by_user.value(metric) for name, metric in self.all_metrics().items()}
        mae_of_mean = float(np.abs(mean - test.values).mean())
        record |= {
            **{name: metrics.get(name) for name in ("nmae", "mae", "rmse")},
            "nmae_of_mean": scale and mae_of_mean / scale.span,
            "mae_of_mean": mae_of_mean,
            "metrics": metrics,
            "sums": {name: one.to_record() for name, one in sums.items()},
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


def rounding_applies(dataset: str, scale: Scale | None) -> bool:
    """Say whether there are steps to round to, and warn if not."""
    if scale is not None and scale.step is not None:
        return True
    warnings.warn(
        f"{dataset}: the scale has no steps, so nothing is rounded. If the ratings do come in "
        "steps, declare the scale as low, high and step.",
        RecsysWarning,
        stacklevel=2,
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


def rating_keys(test: Ratings) -> np.ndarray:
    """Return the ratings, coarsened to about a hundred values at most if they are continuous."""
    scale = test.scale
    if scale is not None and scale.step is not None and scale.span <= 100 * scale.step:
        return np.round(scale.snap(test.values), 9)
    span = scale.span if scale else float(np.ptp(test.values)) or 1.0
    return np.round(test.values, 1 - math.floor(math.log10(span))) + 0.0  # no -0.0
