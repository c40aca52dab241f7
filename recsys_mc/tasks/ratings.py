"""Predicting ratings: the one place where predictions meet test ratings."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from recsys_mc._documents import Record
from recsys_mc.adapters.fitted import Fitted
from recsys_mc.data.ratings import Ratings, item_counts, name_pair, user_counts
from recsys_mc.data.scale import Scale
from recsys_mc.errors import DataError, RecsysWarning
from recsys_mc.tasks.base import Sides, SplitTask
from recsys_mc.tasks.sums import Metric, Sums


@dataclass(frozen=True)
class RatingTask(SplitTask):
    """RMSE scores the means, and MAE and NMAE the medians. Both are clipped to the scale.

    If `rounded`, the medians move to the scale's nearest step. `keep` keeps the predictions.
    """

    name = "ratings"

    scale: Scale | None
    rounded: bool = False
    keep: bool = False

    def metrics(self) -> dict[str, Metric]:
        errors = {"mae": Metric("absolute"), "rmse": Metric("squared", root=True)}
        return (
            {"nmae": Metric("absolute", unit=self.scale.span), **errors} if self.scale else errors
        )

    def describe(self) -> Record:
        return super().describe() | {"rounded": self.rounded}

    def ask(self, model: Fitted, data: Sides) -> tuple[Any, Any]:
        return model.points(data.test.user_codes, data.test.item_codes)

    def score(self, data: Sides, answer: tuple[Any, Any]) -> Record:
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
        by_user = Sums.by(test.user_codes, None, errors)
        sums = {
            "user": replace(by_user, keys=test.users.take(by_user.keys).to_numpy()),
            "rating": Sums.by(rating_keys(test), None, errors),
        }
        if train is not None:
            sums["user-activity"] = Sums.by(user_counts(train)[test.user_codes], None, errors)
            sums["item-popularity"] = Sums.by(item_counts(train)[test.item_codes], None, errors)

        metrics = {name: by_user.value(metric) for name, metric in self.metrics().items()}
        mae_of_mean = float(np.abs(mean - test.values).mean())
        record |= {
            **metrics,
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
