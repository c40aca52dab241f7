"""Scoring: the one place where predictions meet test ratings."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from recsys_mc.data.ratings import Ratings, item_counts, name_pair, user_counts
from recsys_mc.errors import DataError
from recsys_mc.eval.runner.jobs import Record
from recsys_mc.eval.sums import Sums


def cold_pairs(train: Ratings, test: Ratings) -> np.ndarray:
    """Mark the test pairs whose user or item has no training rating."""
    return (user_counts(train) == 0)[test.user_codes] | (item_counts(train) == 0)[test.item_codes]


def score(
    train: Ratings | None,
    test: Ratings,
    mean: Any,
    median: Any,
    *,
    snap: bool = False,
    keep_predictions: bool = False,
) -> Record:
    """Return a run's metrics and error sums: RMSE of the means, MAE and NMAE of the medians.

    Predictions are clipped to the scale, and with `snap` the medians move to its nearest step.
    Without `train`, what depends on it is left out.
    """
    mean, median = _checked(mean, test), _checked(median, test)
    scale = test.scale
    record: Record = {"clipped": 0, "has_median": not np.array_equal(mean, median)}
    if scale is not None:
        record["clipped"] = int(np.count_nonzero((mean < scale.low) | (mean > scale.high)))
        mean = np.clip(mean, scale.low, scale.high)
        median = scale.snap(median) if snap else np.clip(median, scale.low, scale.high)

    with np.errstate(over="ignore"):
        errors = np.abs(median - test.values), np.square(mean - test.values)
        if not math.isfinite(errors[0].sum() + errors[1].sum()):
            raise DataError("The predictions are too large to score. Check that the fit converges.")
    by_user = Sums.by(test.user_codes, None, *errors)
    sums = {
        "user": replace(by_user, keys=test.users.take(by_user.keys).to_numpy()),
        "rating": Sums.by(_rating_keys(test), None, *errors),
    }
    if train is not None:
        sums["user-activity"] = Sums.by(user_counts(train)[test.user_codes], None, *errors)
        sums["item-popularity"] = Sums.by(item_counts(train)[test.item_codes], None, *errors)

    mae, mae_of_mean = float(errors[0].mean()), float(np.abs(mean - test.values).mean())
    record |= {
        "nmae": scale and mae / scale.span,
        "mae": mae,
        "rmse": math.sqrt(errors[1].mean()),
        "nmae_of_mean": scale and mae_of_mean / scale.span,
        "mae_of_mean": mae_of_mean,
        "sums": {name: vars(one) for name, one in sums.items()},
    }
    if keep_predictions:
        record["predictions"] = {
            "user": test.users.to_numpy()[test.user_codes],
            "item": test.items.to_numpy()[test.item_codes],
            "rating": test.values,
            "mean": mean,
            "median": median,
            "cold": None if train is None else cold_pairs(train, test),
        }
    return record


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


def _rating_keys(test: Ratings) -> np.ndarray:
    """Return the ratings, coarsened to about a hundred values at most if they are continuous."""
    scale = test.scale
    if scale is not None and scale.step is not None and scale.span <= 100 * scale.step:
        return np.round(scale.snap(test.values), 9)
    span = scale.span if scale else float(np.ptp(test.values)) or 1.0
    return np.round(test.values, 1 - math.floor(math.log10(span))) + 0.0  # no -0.0
