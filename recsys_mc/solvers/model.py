"""A fitted model: ids in, predictions out."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from recsys_mc._checks import check_choice, check_fraction, check_integer
from recsys_mc._files import PathLike
from recsys_mc.data import ids as _ids
from recsys_mc.data.ratings import Ratings, item_counts, user_counts
from recsys_mc.data.scale import Scale
from recsys_mc.errors import ParameterError, RecsysWarning
from recsys_mc.solvers._observed import Pattern
from recsys_mc.solvers._predictor import Fit, LowRank, Predictor, StopReason

_SCORES_PER_BATCH = 1 << 20


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """What `Solver.fit` returns.

    Attributes
    ----------
    solver : str
        The solver's label.
    rank : int or None
    iterations : int
        Of the final fit, after any choice on validation ratings.
    stop_reason : {"closed-form", "converged", "exact-fit", "max-iterations"}
    chosen : dict
        The parameters that the fit chose for itself.

    Examples
    --------
    >>> from recsys_mc.solvers import Mean
    >>> model = Mean().fit(Ratings.from_matrix([[4, np.nan], [2, 3]]))
    >>> model.predict([0], [1])
    array([3.])
    >>> model.recommend(0)
       item  score
    0     1    3.0
    """

    solver: str
    rank: int | None
    iterations: int
    stop_reason: StopReason
    chosen: dict[str, Any]
    users: pd.Index
    items: pd.Index
    scale: Scale | None
    _predictor: Predictor
    _rows: np.ndarray  # the predictor's row for each user code, and then -1 for the code -1
    _columns: np.ndarray
    _rated: Pattern

    @classmethod
    def of(cls, fit: Fit, train: Ratings, rated: Pattern, solver: str) -> Model:
        rows, columns = (
            np.append(np.where(counts, np.cumsum(counts > 0) - 1, -1), -1).astype(np.int32)
            for counts in (user_counts(train), item_counts(train))
        )
        found = fit.rank, fit.iterations, fit.stop_reason, fit.chosen
        # A fresh pattern, since the one that was fitted may hold its transpose too.
        rated = Pattern(rated.starts, rated.columns, rated.width)
        ids = train.users, train.items
        return cls(solver, *found, *ids, train.scale, fit.predictor, rows, columns, rated)

    def __repr__(self) -> str:
        rank = "" if self.rank is None else f", rank {self.rank}"
        return f"<Model {self.solver}{rank}: {len(self.users):,} users, {len(self.items):,} items>"

    @property
    def has_distribution(self) -> bool:
        """Whether the model has intervals, and a median that differs from its mean."""
        return hasattr(self._predictor, "interval")

    def predict(
        self, users: Any, items: Any, point: Literal["mean", "median"] = "mean", clip: bool = True
    ) -> np.ndarray:
        """Predict the rating of each (user, item) pair. One id pairs with every id of a list.

        The mean is best for squared error and the median for absolute error. A user or item
        without training ratings gets a prediction from whichever side is known.
        """
        check_choice("point", point, ("mean", "median"))
        mean, median = self.points(*self._codes(users, items))
        values = mean if point == "mean" else median
        return self._clip(values) if clip else values

    def predict_interval(
        self, users: Any, items: Any, level: float = 0.9
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the ends of the central interval that holds each rating with chance `level`."""
        check_fraction("level", level)
        if not hasattr(self._predictor, "interval"):
            raise ParameterError(f"{self.solver} has no predictive distribution. Use bayes.")
        user_codes, item_codes = self._codes(users, items)
        ends = self._predictor.interval(self._rows[user_codes], self._columns[item_codes], level)
        return self._clip(ends[0]), self._clip(ends[1])

    def recommend(self, users: Any, n: int = 10) -> pd.DataFrame:
        """Return the `n` items with the highest predicted mean among those a user has not rated.

        The columns are `item` and `score`, after `user` if `users` is a list. Items without a
        training rating are left out. The order is that of the scores before clipping.
        """
        check_integer("n", n)
        rows = self._rows[self._look_up(self.users, users, "user")]
        size = max(1, _SCORES_PER_BATCH // self._rated.width)
        batches = [self._best(rows[at : at + size], n) for at in range(0, len(rows) or 1, size)]
        columns, scores = (np.vstack(parts) for parts in zip(*batches, strict=True))
        unrated = scores > -np.inf
        items = self.items[self._columns[:-1] >= 0]
        frame = pd.DataFrame(
            {"item": items[columns[unrated]], "score": self._clip(scores[unrated])}
        )
        if pd.api.types.is_list_like(users):
            frame.insert(0, "user", pd.Index(list(users)).repeat(unrated.sum(axis=1)))
        return frame

    def save(self, path: PathLike) -> None:
        """Write the model, which includes who rated what, for `load_model`."""
        from recsys_mc.solvers.storage import save_model

        save_model(self, path)

    def points(
        self, user_codes: np.ndarray, item_codes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the unclipped mean and median, for positions in `users` and `items`."""
        return self._predictor.points(self._rows[user_codes], self._columns[item_codes])

    def factors(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Return (left, right) with ``left @ right.T`` every unclipped prediction, or None."""
        if not isinstance(self._predictor, LowRank):
            return None
        return self._predictor.factors(self._rows[:-1], self._columns[:-1])

    def _best(self, rows: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
        starts, width = self._rated.starts, self._rated.width
        table = self._predictor.table(rows, width)
        for scores, row in zip(table, rows, strict=True):
            if row >= 0:
                scores[self._rated.columns[starts[row] : starts[row + 1]]] = -np.inf
        best = np.sort(np.argpartition(-table, min(n, width) - 1)[:, :n])
        order = np.argsort(-np.take_along_axis(table, best, 1), kind="stable")
        best = np.take_along_axis(best, order, 1)
        return best, np.take_along_axis(table, best, 1)

    def _codes(self, users: Any, items: Any) -> tuple[np.ndarray, ...]:
        user_codes = self._look_up(self.users, users, "user", depth=4)
        item_codes = self._look_up(self.items, items, "item", depth=4)
        lists = pd.api.types.is_list_like(users) and pd.api.types.is_list_like(items)
        if lists and len(user_codes) != len(item_codes):
            raise ParameterError(
                f"Got {len(user_codes)} users and {len(item_codes)} items. Give one item for each "
                "user, or a single id for either."
            )
        return tuple(np.broadcast_arrays(user_codes, item_codes))

    @staticmethod
    def _look_up(index: pd.Index, ids: Any, side: str, depth: int = 3) -> np.ndarray:
        codes = _ids.look_up(index, ids, side)
        if unknown := np.count_nonzero(codes < 0):
            first = list(ids)[np.argmin(codes)] if pd.api.types.is_list_like(ids) else ids
            warnings.warn(
                f"{unknown:,} {side} id(s), such as {first}, are new to this model, and get the "
                f"prediction for an unknown {side}.",
                RecsysWarning,
                stacklevel=depth,
            )
        return codes

    def _clip(self, values: np.ndarray) -> np.ndarray:
        return values if self.scale is None else np.clip(values, self.scale.low, self.scale.high)
