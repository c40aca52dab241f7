"""A fitted model: ids in, predictions out."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from recsys_mc._checks import check_choice, check_fraction, check_integer
from recsys_mc._files import PathLike
from recsys_mc.data import ids as _ids
from recsys_mc.data.ratings import Ratings, item_counts, user_counts
from recsys_mc.data.scale import Scale
from recsys_mc.data.times import to_times
from recsys_mc.errors import DataError, ParameterError, RecsysWarning
from recsys_mc.solvers import _new_users
from recsys_mc.solvers._arguments import codes_within, listed, sound_ratings
from recsys_mc.solvers._fitted import Fitted, Part
from recsys_mc.solvers._observed import Observed, Pattern
from recsys_mc.solvers._predictor import Fit, LowRank, Predictor, StopReason
from recsys_mc.solvers.lists import lists_of, top_k
from recsys_mc.solvers.storage import read_model, write_model

_is_list = pd.api.types.is_list_like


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
    stop_reason : {"closed-form", "converged", "exact-fit", "max-iterations", "validation"}
        "validation" means that further steps predicted held-out ratings worse.
    chosen : dict
        The parameters that the fit chose for itself.
    users, items : pandas.Index
        The ids of the training set, and then any that came with features or `with_users`.
    predicts_ratings : bool
        False for a ranker's model, which only recommends.
    implicit : bool
        Whether it was fitted on interactions.
    uses : tuple
        What the fit used beside the ratings, out of "features" and "dates".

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
    predicts_ratings: bool
    implicit: bool
    uses: tuple[str, ...]
    _fitted: Fitted

    @classmethod
    def of(
        cls, fit: Fit, train: Ratings, observed: Observed, solver: str, predicts_ratings: bool
    ) -> Model:
        users, rows = _places(train.users, user_counts(train), fit.extra_users)
        items, columns = _places(train.items, item_counts(train), fit.extra_items)
        # A fresh pattern, since the one that was fitted may hold its transpose too.
        starts, width = observed.pattern.starts, observed.pattern.width
        if fit.extra_users is not None:
            starts = np.pad(starts, (0, len(fit.extra_users)), "edge")
        rated = Pattern(starts, observed.pattern.columns, width)
        times = train.timestamps if "dates" in fit.uses else None
        fitted = Fitted((Part(fit.predictor, rated, observed.values, times),), rows, columns)
        found = fit.rank, fit.iterations, fit.stop_reason, fit.chosen
        kind = predicts_ratings, train.implicit, fit.uses
        return cls(solver, *found, users, items, train.scale, *kind, fitted)

    def __repr__(self) -> str:
        rank = "" if self.rank is None else f", rank {self.rank}"
        return f"<Model {self.solver}{rank}: {len(self.users):,} users, {len(self.items):,} items>"

    @property
    def has_distribution(self) -> bool:
        """Whether the model has intervals, and a median that differs from its mean."""
        return hasattr(self._predictor, "interval")

    def predict(
        self,
        users: Any,
        items: Any,
        point: Literal["mean", "median"] = "mean",
        clip: bool = True,
        times: Any = None,
    ) -> np.ndarray:
        """Predict the rating of each (user, item) pair. One id pairs with every id of a list.

        The mean is best for squared error and the median for absolute error. A user or item
        without training ratings gets a prediction from whichever side is known. `times`, as dates
        or Unix seconds, say when the ratings are made, for a model that uses dates.
        """
        check_choice("point", point, ("mean", "median"))
        self._need_ratings()
        mean, median = self.points(*self._pairs(users, items, times))
        values = mean if point == "mean" else median
        return self._clip(values) if clip else values

    def predict_interval(
        self, users: Any, items: Any, level: float = 0.9, times: Any = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the ends of the central interval that holds each rating with chance `level`."""
        check_fraction("level", level)
        self._need_ratings()
        if not self.has_distribution:
            raise ParameterError(f"{self.solver} has no predictive distribution. Use bayes.")
        low, high = self._fitted.ask(
            lambda predictor, *pairs, **when: predictor.interval(*pairs, level, **when),
            *self._pairs(users, items, times),
        )
        return self._clip(low), self._clip(high)

    def recommend(
        self,
        users: Any,
        n: int = 10,
        *,
        among: Any = None,
        exclude: Any = None,
        include_rated: bool = False,
    ) -> pd.DataFrame:
        """Return each user's `n` best items: by predicted mean, or by a ranker's score.

        The columns are `item` and `score`, after `user` if `users` is a list. The order is that of
        the scores before clipping. Items without a training rating are left out, unless `among`
        names them and the model has used their features.

        Parameters
        ----------
        among, exclude
            Item ids: choose only from `among`, and never from `exclude`.
        include_rated
            Whether a list may hold items that its user has already rated.
        """
        check_integer("n", n)
        users = listed(users, "users")
        answer = "prediction for an unknown user" if self.predicts_ratings else "most popular items"
        codes, scores = lists_of(
            self._fitted,
            _look_up(self.users, users, "user", f"get the {answer}"),
            min(n, len(self.items)),
            allowed=self._allowed(among, exclude),
            include_rated=include_rated,
            popular_if_unknown=not self.predicts_ratings,
        )
        found = codes >= 0
        frame = pd.DataFrame({"item": self.items[codes[found]], "score": self._clip(scores[found])})
        if _is_list(users):
            frame.insert(0, "user", pd.Index(list(users)).repeat(found.sum(axis=1)))
        return frame

    def similar_items(self, item: Any, n: int = 10) -> pd.DataFrame:
        """Return the `n` items most like `item`, best first, in the columns `item` and `score`."""
        check_integer("n", n)
        if _is_list(item):
            raise ParameterError("similar_items takes one item id. Call it once for each item.")
        column = int(self._fitted.columns[_ids.look_up(self.items, item, "item")[0]])
        if column < 0:
            raise DataError(
                f"The item {item!r} has no training rating in this model, so nothing is known to "
                "be like it. Check the id, or fit again with its ratings."
            )
        likeness = self._predictor.similar(column)
        if likeness is None:
            raise ParameterError(
                f"This {self.solver} model has no notion of similar items. Use a method with "
                "factors or neighbours, such as als, item-knn or ease."
            )
        table, itself = likeness[None], (np.array([0, 1]), np.array([column]))
        rated = np.arange(len(likeness)) < self._fitted.width
        [columns], [scores] = top_k(table, min(n, len(likeness)), *itself, rated)
        items = self.items[self._fitted.item_codes[columns[columns >= 0]]]
        return pd.DataFrame({"item": items, "score": scores[columns >= 0].astype(float)})

    def with_users(self, ratings: Ratings) -> Model:
        """Return a new model that also knows the users in `ratings`, without fitting again.

        For a user whom the model has, these ratings are added to the earlier ones, and replace any
        for the same item. Items without a training rating are left out, with a warning. What the
        model has learnt about the items, and about every other user, stays as it is.
        """
        ratings = sound_ratings(ratings, "with_users")
        if not len(ratings):
            return self
        if ratings.implicit and not self.implicit:
            raise DataError(
                f"This model was fitted on ratings, but {ratings.name} holds interactions. Give "
                "a rating for each item, on the model's scale."
            )
        _new_users.check_on_scale(ratings, self.scale)
        ratings = replace(ratings, scale=self.scale, implicit=self.implicit)
        ratings = _new_users.usable(ratings, self.items, self._fitted)
        found = _new_users.folded(self._fitted, self.users, ratings, self.uses)
        if found is None:
            raise DataError(
                f"This {self.solver} model cannot take in these users: it was saved in format 1, "
                "which holds neither the training ratings nor the penalty for a new user. Fit and "
                "save it again."
            )
        return replace(self, _fitted=found[0], users=found[1])

    def save(self, path: PathLike) -> None:
        """Write the model, which includes the training ratings, for `load_model`."""
        write_model(vars(self), path)

    def points(
        self, user_codes: np.ndarray, item_codes: np.ndarray, times: Any = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the unclipped mean and median, for positions in `users` and `items`."""
        self._need_ratings()
        user_codes = codes_within(user_codes, self.users, "user")
        item_codes = codes_within(item_codes, self.items, "item")
        times = to_times(times) if times is not None and "dates" in self.uses else None
        _check_lengths(users=user_codes, items=item_codes, times=times)
        return self._fitted.ask(
            lambda predictor, *pairs, **when: predictor.points(*pairs, **when),
            *(user_codes, item_codes, times),
        )

    def factors(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Return (left, right) with ``left @ right.T`` every unclipped prediction, or None."""
        main = self._predictor
        if not isinstance(main, LowRank):
            return None
        columns = self._fitted.columns[:-1]
        left, right = main.factors(np.full(len(self.users), -1), columns)
        for part, at, rows in self._fitted.by_part(self._fitted.rows[:-1]):
            predictor: Any = part.predictor
            left[at] = predictor.factors(rows, columns[:0])[0]
        return left, right

    @property
    def _predictor(self) -> Predictor:
        return self._fitted.parts[0].predictor

    def _need_ratings(self) -> None:
        if not self.predicts_ratings:
            raise ParameterError(
                f"{self.solver} is a ranker: it orders items, and predicts no rating. Use "
                "recommend, or fit a solver of ratings, such as als or bayes."
            )

    def _pairs(self, users: Any, items: Any, times: Any) -> tuple[Any, Any, Any]:
        """Return user codes, item codes and seconds (or None), all of one length."""
        given = {"users": users, "items": items, "times": times}
        given = {name: listed(values, name, ordered=True) for name, values in given.items()}
        _check_lengths(**{name: values for name, values in given.items() if _is_list(values)})
        outcome = "get the prediction for an unknown"
        arrays = [
            _look_up(self.users, given["users"], "user", f"{outcome} user", depth=4),
            _look_up(self.items, given["items"], "item", f"{outcome} item", depth=4),
        ]
        if times is not None:
            arrays.append(to_times(given["times"]))
        user_codes, item_codes, *when = np.broadcast_arrays(*arrays)
        if when and "dates" not in self.uses:
            warnings.warn(
                f"This {self.solver} model does not use dates, so the times change nothing. To use "
                "them, fit bayes with dates=True.",
                RecsysWarning,
                stacklevel=3,
            )
        return user_codes, item_codes, when[0] if when and "dates" in self.uses else None

    def _allowed(self, among: Any, exclude: Any) -> np.ndarray | None:
        """Return a mask of the columns that lists may hold, or None for all the rated ones."""
        if among is None and exclude is None:
            return None
        columns, width = self._fitted.columns, self._fitted.width
        allowed = np.arange(len(self._fitted.item_codes)) < width  # the last is for the column -1
        if among is not None:
            wanted = columns[_ids.look_up(self.items, listed(among, "among"), "item")]
            if unknown := np.count_nonzero(wanted < 0):
                warnings.warn(
                    f"{unknown:,} of the {len(wanted):,} items to choose among have no training "
                    "rating in this model, and are left out.",
                    RecsysWarning,
                    stacklevel=3,
                )
            allowed[:] = False
            allowed[wanted] = True
        if exclude is not None:
            allowed[columns[_ids.look_up(self.items, listed(exclude, "exclude"), "item")]] = False
        return allowed[:-1] if allowed[width:-1].any() else allowed[:width]

    def _clip(self, values: np.ndarray) -> np.ndarray:
        if self.scale is None or not self.predicts_ratings:
            return values
        return np.clip(values, self.scale.low, self.scale.high)


def load_model(path: PathLike) -> Model:
    """Read a model that `Model.save` wrote. Nothing in the file is unpickled or run."""
    return Model(**read_model(path))


def _places(
    ids: pd.Index, counts: np.ndarray, extra: pd.Index | None
) -> tuple[pd.Index, np.ndarray]:
    """Return a side's ids, and the predictor's row or column for each, ending with -1."""
    rated = np.flatnonzero(counts)
    if extra is not None:
        ids, codes = _ids.extended(ids, extra)
        rated = np.append(rated, codes)
    places = np.full(len(ids) + 1, -1, np.int32)
    places[rated] = np.arange(len(rated))
    return ids, places


def _look_up(index: pd.Index, ids: Any, side: str, outcome: str, depth: int = 3) -> np.ndarray:
    codes = _ids.look_up(index, ids, side)
    if unknown := np.count_nonzero(codes < 0):
        first = list(ids)[np.argmin(codes)] if _is_list(ids) else ids
        warnings.warn(
            f"{unknown:,} {side} id(s), such as {first}, are new to this model, and {outcome}.",
            RecsysWarning,
            stacklevel=depth,
        )
    return codes


def _check_lengths(**lists: Any) -> None:
    sizes = {name: len(values) for name, values in lists.items() if values is not None}
    if len(set(sizes.values())) > 1:
        got = " and ".join(f"{size} {name}" for name, size in sizes.items())
        raise ParameterError(f"Got {got}. Give as many of each, or a single one for all.")
