"""Eigentaste (Goldberg, Roeder, Gupta and Perkins, 2001).

The gauge is a few items that nearly everyone rated. A user's standardised gauge ratings are
projected on the two principal components of their correlations. The plane is cut into 4 × 4 cells
around the origin, the central four are cut into 4 × 4 again, and so on for `levels` levels: three
give 40 cells. A prediction is the item's mean rating among the training users in the user's cell.

A missing gauge rating counts as that item's mean. A cell in which nobody rated an item predicts the
item's mean, and so does every cell for a user with no gauge rating at all.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from recsys_mc.compute import stored
from recsys_mc.data import ids as _ids
from recsys_mc.errors import DataError, ParameterError
from recsys_mc.solvers.base import Solver
from recsys_mc.solvers.parameters import count, parameter
from recsys_mc.solvers.predictor import Fit, Predictor, RatingPredictor
from recsys_mc.solvers.rating.low_rank import BiasTerms, correlations, user_biases
from recsys_mc.solvers.training import TrainingSet

_GAUGE_SIZE = 10  # the paper's
_NEARLY_EVERYONE = 0.75  # low enough for a full gauge that has lost a fifth to a test set
_CELLS = 16  # at each level
_MOST_LEVELS = 10
_USERS_SAMPLED = 20_000


@dataclass(frozen=True, eq=False)
class Cells(RatingPredictor):
    """The last row of `means` is for the cell -1, of users who rated no gauge item."""

    kind = "cells"

    means: np.ndarray = stored.array(np.float64, "cells", "items")
    cell: np.ndarray = stored.array(np.signedinteger, "users + 1", within=(-1, "cells"))
    cold_row: np.ndarray = stored.array(np.float64, "users + 1")  # as in LowRank
    cold_column: np.ndarray = stored.array(np.float64, "items + 1")
    gauge: np.ndarray = stored.array(np.signedinteger, "gauge", within=(0, "items"))
    centre: np.ndarray = stored.array(np.float64, "gauge")  # the mean of each gauge item
    axes: np.ndarray = stored.array(np.float64, "gauge", 2)  # the principal components
    extent: np.ndarray = stored.array(np.float64, 2, 2, name="reach")  # below and above 0

    def mean(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        cold = self.cold_row[rows] + self.cold_column[columns]
        return np.where((rows < 0) | (columns < 0), cold, self.means[self.cell[rows], columns])

    def is_sound(self, sizes: stored.Sizes) -> bool:
        return sizes["cells"] > _CELLS and sizes["cells"] % _CELLS == 1

    def fold_in(self, new: TrainingSet) -> Predictor:
        answers = _gauge_ratings(new, self.gauge)
        cell = _cells(answers - self.centre, self.axes, self.extent, len(self.means) // _CELLS)
        return replace(self, cell=cell, cold_row=np.append(user_biases(new, self.cold_column), 0))

    def similar(self, column: int) -> np.ndarray | None:
        sample = self.cell[: -1 : 1 + len(self.cell) // _USERS_SAMPLED]
        return correlations(np.eye(len(self.means))[sample], self.means.T, column)


def _check_gauge(name: str, value: Any) -> None:
    if value != "auto" and (not isinstance(value, tuple) or not 2 <= len(set(value)) == len(value)):
        raise ParameterError(
            f"{name} must be auto, or two or more different item ids, as in gauge=5+7+8 or "
            f"gauge=[5, 7, 8], not {value!r}."
        )


def _check_levels(name: str, value: Any) -> None:
    count(name, value)
    if value > _MOST_LEVELS:
        raise ParameterError(f"{name} can be at most {_MOST_LEVELS}, not {value}.")


@dataclass(frozen=True, kw_only=True)
class Eigentaste(Solver):
    """The mean rating among users who gave like answers on a few items that nearly all rated.

    Examples
    --------
    >>> from recsys_mc.datasets import generate_ratings
    >>> model = Eigentaste(gauge="1+2+3", levels=1).fit(generate_ratings(100, 20))
    >>> len(model.recommend(1, n=3, include_seen=True))
    3
    """

    name = "eigentaste"

    gauge: Any = parameter(
        "auto",
        _check_gauge,
        "item ids, as in 5+7+8; auto takes up to ten items that 3 users in 4 have rated",
    )
    levels: int = parameter(3, _check_levels, "times that the centre of the plane is cut up")

    def __post_init__(self) -> None:
        # As text, the ids are the same whether they came from Python or from a command line.
        ids = self.gauge.split("+") if isinstance(self.gauge, str) else self.gauge
        if isinstance(ids, Iterable) and (texts := tuple(map(str, ids))) != ("auto",):
            object.__setattr__(self, "gauge", texts)
        super().__post_init__()

    def _changes(self) -> dict[str, Any]:
        changes = super()._changes()
        return changes | {"gauge": "+".join(self.gauge)} if "gauge" in changes else changes

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        items, name = train.ratings.items, train.ratings.name
        if self.gauge == "auto":
            gauge = _found_gauge(train, name)
        else:
            gauge = _ids.look_up(items, self.gauge, "item")
            if gauge.min() < 0:
                raise DataError(
                    f"The gauge item {self.gauge[np.argmin(gauge)]} has no training rating in "
                    f"{name}. Name other items, or leave the gauge to be found."
                )
        chosen = {"gauge": "+".join(map(str, items[gauge]))} if self.gauge == "auto" else {}
        return Fit(_fitted(train, gauge, self.levels), 2, chosen=chosen)


def _found_gauge(train: TrainingSet, name: str) -> np.ndarray:
    shares = train.matrix.column_counts / train.shape[0]
    most_rated = np.argsort(-shares, kind="stable")[:_GAUGE_SIZE]
    gauge = np.sort(most_rated[shares[most_rated] >= _NEARLY_EVERYONE])
    if len(gauge) < 2:
        raise DataError(
            f"eigentaste needs a gauge: two or more items that at least {_NEARLY_EVERYONE:.0%} of "
            f"the users rated. {name} has {len(gauge)}, and its most rated item reaches "
            f"{shares.max():.0%}. Use als or bayes, or name a gauge, as in eigentaste:gauge=5+7+8."
        )
    return gauge


def _fitted(train: TrainingSet, gauge: np.ndarray, levels: int) -> Cells:
    answers = _gauge_ratings(train, gauge)
    centre, spread = np.nanmean(answers, axis=0), np.nanstd(answers, axis=0)
    spread[spread == 0] = 1
    standard = np.nan_to_num((answers - centre) / spread)
    axes = np.linalg.eigh(standard.T @ standard)[1][:, :-3:-1]
    points = standard @ axes
    extent = np.abs([points.min(axis=0), points.max(axis=0)])
    axes = axes / spread[:, None]
    cell = _cells(answers - centre, axes, extent, levels)

    matrix, shape = train.matrix, (_CELLS * levels + 1, train.shape[1])
    places = cell[matrix.rows()] % shape[0] * shape[1] + matrix.indices
    sums, counts = (
        np.bincount(places, weights, shape[0] * shape[1]).reshape(shape)
        for weights in (train.values, None)
    )
    means = np.tile(sums.sum(axis=0) / matrix.column_counts, (shape[0], 1))
    np.divide(sums[:-1], counts[:-1], out=means[:-1], where=counts[:-1] > 0)
    return Cells(means, cell, *BiasTerms.fit(train).cold(), gauge, centre, axes, extent)


def _gauge_ratings(train: TrainingSet, gauge: np.ndarray) -> np.ndarray:
    """Return each user's ratings of the gauge, with NaN for those not given."""
    matrix, place = train.matrix, np.full(train.shape[1], -1, np.int32)
    place[gauge] = np.arange(len(gauge))
    places = place[matrix.indices]
    asked, answers = places >= 0, np.full((train.shape[0], len(gauge)), np.nan)
    answers[matrix.rows()[asked], places[asked]] = train.values[asked]
    return answers


def _cells(centred: np.ndarray, axes: np.ndarray, extent: np.ndarray, levels: int) -> np.ndarray:
    """Return the cell for each row of centred answers, and then -1 for an unknown user."""
    points = np.nan_to_num(centred) @ axes
    sides = np.where(points < 0, extent[0], extent[1])
    points /= np.where(sides > 0, sides, 1)  # the training users now fill -1 to 1
    level = (np.abs(points).max(axis=1, keepdims=True) <= 0.5 ** np.arange(1, levels)).sum(axis=1)
    across, down = np.clip(np.floor(points.T * 2.0 ** (level + 1)) + 2, 0, 3).astype(np.int64)
    cell = np.where(np.isnan(centred).all(axis=1), -1, _CELLS * level + 4 * across + down)
    return np.append(cell, -1)
