"""A fitted model: ids in, predictions out."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self, cast

import numpy as np
import pandas as pd

from recsys_mc._checks import check_choice, check_fraction, check_integer
from recsys_mc._files import PathLike
from recsys_mc.compute.threads import serial_blas
from recsys_mc.data import ids as _ids
from recsys_mc.data.pairs import known_items, known_users
from recsys_mc.data.ratings import Ratings
from recsys_mc.data.scale import Scale
from recsys_mc.data.times import TimeKind, to_times
from recsys_mc.errors import DataError, ParameterError, warn
from recsys_mc.solvers.inference import new_users
from recsys_mc.solvers.inference.allowed import Allowed
from recsys_mc.solvers.inference.arguments import (
    allowed_items,
    check_lengths,
    codes_within,
    known_codes,
    listed,
    look_up_or_warn,
    sound_ratings,
)
from recsys_mc.solvers.inference.coded import CodedModel, best_items, similar_codes
from recsys_mc.solvers.inference.rules import Rules, as_rules
from recsys_mc.solvers.inference.user_groups import UserGroup, by_group, first_rows
from recsys_mc.solvers.predictor import Fit, HasFactors, HasIntervals, ScoresColdUsers, StopReason
from recsys_mc.solvers.storage import read_model, write_model
from recsys_mc.solvers.training import TrainingSet

_is_list = pd.api.types.is_list_like


@dataclass(frozen=True, eq=False, repr=False)
class Model(CodedModel):
    """What `Solver.fit` returns.

    Attributes
    ----------
    solver : str
        The solver's label.
    rank : int or None
        The number of factors, if the method has them.
    iterations : int
        Of the final fit, after any choice on validation ratings.
    stop_reason : {"closed-form", "converged", "exact-fit", "max-iterations", "validation"}
        "validation" means that further steps predicted held-out ratings worse.
    chosen : dict
        The parameters that the fit chose for itself.
    users, items : pandas.Index
        The ids of the training set, and then any that came with features or `with_users`.
    scale : (low, high, step) or None
        That of the training ratings, to which predictions are clipped.
    predicts_ratings : bool
        False for a ranker's model, which only recommends.
    implicit : bool
        Whether it was fitted on interactions.
    uses : tuple
        What the fit used beside the ratings, out of "features", "dates" and "kinds".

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
    _time_kind: TimeKind = "dates"
    _target: tuple[str, ...] = ()
    _binarize: float | None = None  # the threshold of `fit --binarize`, for `recommend --new`

    @classmethod
    def of(
        cls, fit: Fit, train: Ratings, data: TrainingSet, solver: str, predicts_ratings: bool
    ) -> Self:
        """Return the model of a fit to `data`, which is `train` without its unrated ids."""
        users, rows = _places(train.users, known_users(train), fit.extra_users)
        items, columns = _places(train.items, known_items(train), fit.extra_items)
        dated = "dates" in fit.uses or not predicts_ratings
        extra_rows = 0 if fit.extra_users is None else len(fit.extra_users)
        groups = (UserGroup.of(fit.predictor, data, dated, "kinds" in fit.uses, extra_rows),)
        found = fit.rank, fit.iterations, fit.stop_reason, fit.chosen
        kind = train.scale, predicts_ratings, train.implicit, fit.uses
        return cls(
            groups,
            rows,
            columns,
            solver,
            *found,
            users,
            items,
            *kind,
            train.time_kind,
            train.target,
        )

    def __repr__(self) -> str:
        rank = "" if self.rank is None else f", rank {self.rank}"
        return f"<Model {self.solver}{rank}: {len(self.users):,} users, {len(self.items):,} items>"

    @property
    def has_distribution(self) -> bool:
        """Whether the model has intervals, and a median that differs from its mean."""
        return isinstance(self._predictor, HasIntervals)

    def predict(
        self,
        users: Any,
        items: Any,
        point: Literal["mean", "median"] = "mean",
        clip: bool = True,
        times: Any = None,
    ) -> np.ndarray:
        """Predict the rating of each (user, item) pair.

        Parameters
        ----------
        users, items : id or list of ids
            One id pairs with every id of a list. An id without training ratings gets a prediction
            from whichever side is known, and one that is new to the model also gets a warning.
        point : {"mean", "median"}
            The mean is best for squared error, and the median for absolute error.
        clip : bool
            Whether to keep the predictions on the scale.
        times : time or list of times, optional
            When the ratings are made, for a model that uses dates. They are read as in a file.

        Returns
        -------
        ndarray
            A rating for each pair.

        Raises
        ------
        ParameterError
            If the model is a ranker's, the lists differ in length, or a time cannot be read.

        Examples
        --------
        >>> from recsys_mc.solvers import Mean
        >>> model = Mean().fit(Ratings.from_matrix([[4, np.nan], [2, 3]]))
        >>> model.predict(0, [0, 1])
        array([3., 3.])
        """
        check_choice("point", point, ("mean", "median"))
        self._need_ratings()
        mean, median = self.points(*self._pairs(users, items, times))
        values = mean if point == "mean" else median
        return self._clip(values) if clip else values

    def predict_interval(
        self, users: Any, items: Any, level: float = 0.9, times: Any = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the ends of the central interval that holds each rating with chance `level`.

        Parameters
        ----------
        users, items, times
            As in `predict`.
        level : float
            Between 0 and 1.

        Returns
        -------
        low, high : ndarray

        Raises
        ------
        ParameterError
            Unless the model `has_distribution`, which only that of `BayesianMF` does.

        Examples
        --------
        >>> from recsys_mc.solvers import BayesianMF
        >>> model = BayesianMF(sweeps=20).fit(Ratings.from_matrix([[4, np.nan], [2, 3]]))
        >>> low, high = model.predict_interval(0, 1, level=0.99)
        >>> bool(2 <= low[0] <= high[0] <= 4)
        True
        """
        check_fraction("level", level)
        self._need_ratings()
        if not self.has_distribution:
            raise ParameterError(f"{self.solver} has no predictive distribution. Use bayes.")
        low, high = self._ask(
            lambda predictor, rows, columns, when: predictor.interval(rows, columns, level, when),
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
        include_seen: bool = False,
        include_rated: bool = False,
        rules: Rules | None = None,
        candidates: Literal["all", "new"] = "all",
    ) -> pd.DataFrame:
        """Return each user's `n` best items: by predicted mean, or by a ranker's score.

        The order is that of the scores before clipping. Items without a training rating are left
        out, unless `among` or `candidates` asks for them and the model has used their features.

        Parameters
        ----------
        users : id or list of ids
        n : int
            The length of a list, unless fewer items are allowed.
        among, exclude : list of item ids, optional
            Choose only from `among`, and never from `exclude`.
        include_seen, include_rated : bool
            Whether a list may hold items that its user has already had. The second is the older
            name of the first.
        rules : Rules, optional
            What else the lists must obey, such as stock, caps and each user's exclusions.
        candidates : {"all", "new"}
            Choose from the items that have training data, or from those that have only features.

        Returns
        -------
        pandas.DataFrame
            The columns `item` and `score`, after `user` if `users` is a list.

        Raises
        ------
        ParameterError
            If `n` is not positive, ids are neither one value nor a flat list, or the model cannot
            score new items.
        DataError
            If the rules allow no item.

        Examples
        --------
        >>> from recsys_mc.solvers import Popular
        >>> model = Popular().fit(Ratings.from_matrix([[4, np.nan], [2, 3]]))
        >>> model.recommend(0, include_seen=True)["item"].tolist()
        [0, 1]
        """
        check_integer("n", n)
        users = listed(users, "users")
        allowed = self._allowed(users, rules, candidates, among, exclude)
        allowed = replace(allowed, include_seen=include_seen or include_rated)
        answer = "prediction for an unknown user" if self.predicts_ratings else "most popular items"
        if isinstance(self._predictor, ScoresColdUsers):
            answer = "list for a user with no history"
        user_codes = look_up_or_warn(self.users, users, "user", f"get the {answer}")
        if self._predictor.lists_seen_items and not allowed.include_seen:
            warn(
                f"{self.solver} lists what each user has already had, so without --include-seen "
                "(include_seen=True) it can offer only the trending items."
            )
        n = min(n, len(self.items))
        codes, scores = best_items(self, user_codes, n, allowed, rate_cold=self.predicts_ratings)
        found = codes >= 0
        frame = pd.DataFrame({"item": self.items[codes[found]], "score": self._clip(scores[found])})
        if _is_list(users):
            frame.insert(0, "user", pd.Index(list(users)).repeat(found.sum(axis=1)))
        return frame

    def similar_items(
        self,
        item: Any,
        n: int = 10,
        *,
        rules: Rules | None = None,
        candidates: Literal["all", "new"] = "all",
    ) -> pd.DataFrame:
        """Return the `n` items most like `item`, or like each of several items, best first.

        Parameters
        ----------
        item : id or list of ids
            Those of a list that have no training rating are left out, with a warning.
        n : int
        rules, candidates
            As in `recommend`. They say which items may be listed, not which may be asked about.

        Returns
        -------
        pandas.DataFrame
            The columns `item` and `score`. For a list, they are `item`, `similar` and `score`.

        Raises
        ------
        DataError
            If no item has a training rating, or the rules allow none.
        ParameterError
            If the method has neither factors nor neighbours.

        Examples
        --------
        >>> from recsys_mc.solvers import EASE
        >>> model = EASE().fit(Ratings.from_matrix([[4, np.nan], [2, 3]]))
        >>> model.similar_items(0)["item"].tolist()
        [1]
        >>> model.similar_items([0, 1])["similar"].tolist()
        [1, 0]
        """
        check_integer("n", n)
        item = listed(item, "item")
        asked = known_codes(self.items, self._columns, item)
        if self._predictor.similar(0) is None:
            raise ParameterError(
                f"This {self.solver} model has no notion of similar items. Use a method with "
                "factors or neighbours, such as als, item-knn or ease."
            )
        allowed = self._allowed(None, rules, candidates)
        codes, scores = similar_codes(self, asked, min(n, len(self.items)), allowed)
        found = codes >= 0
        similar = {"item": self.items[codes[found]], "score": scores[found]}
        if not _is_list(item):
            return pd.DataFrame(similar)
        items = self.items[asked.repeat(found.sum(axis=1))]
        return pd.DataFrame({"item": items, "similar": similar["item"], "score": similar["score"]})

    def with_users(self, ratings: Ratings) -> Self:
        """Return a new model that also knows the users in `ratings`, without fitting again.

        What the model has learnt about the items, and about every other user, stays as it is.

        Parameters
        ----------
        ratings : Ratings
            Of new users, or further ones of known users. A rating replaces an earlier one of the
            same item, whereas interactions add their counts and events to the earlier ones. Items
            without a training rating are left out, with a warning. Kinds of event are taken under
            the target of the fit, so a visitor's views alone can be given with any target.

        Returns
        -------
        Model

        Raises
        ------
        DataError
            If none of the items is known, if a model of ratings is given interactions, or if the
            model uses times of another kind.

        Examples
        --------
        >>> from recsys_mc.solvers import Popular
        >>> model = Popular().fit(Ratings.from_matrix([[4, np.nan], [2, 3]]))
        >>> new = Ratings.from_frame(pd.DataFrame({"user": [7], "item": [0], "rating": [4]}))
        >>> model.with_users(new).recommend(7)["item"].tolist()
        [1]
        """
        ratings = sound_ratings(ratings, "with_users")
        ratings = new_users.aimed_at(ratings, self._target, "kinds" in self.uses)
        if not ratings:
            return self
        if ratings.implicit and not self.implicit:
            raise DataError(
                f"This model was fitted on ratings, but {ratings.name} holds interactions. Give "
                "a rating for each item, on the model's scale."
            )
        new_users.check_on_scale(ratings, self.scale)
        new_users.check_kinds(ratings, self._groups[0].history)
        ratings = replace(ratings, scale=self.scale, implicit=self.implicit)
        columns = self._columns[_ids.look_up(self.items, ratings.items, "item")]
        ratings = new_users.usable(ratings, columns, self.items[self._item_codes[: self._width]])
        users, codes = _ids.extended(self.users, ratings.users)
        # New ids go at the end, so that every code keeps its meaning.
        rows = np.pad(self._rows, (0, len(users) - len(self.users)), constant_values=-1)
        needs_times = "dates" in self.uses and not self.predicts_ratings
        new = new_users.whole_histories(
            ratings, self._groups, rows[codes], self._time_kind, self.predicts_ratings, needs_times
        )
        with serial_blas:
            predictor = None if new is None else self._predictor.fold_in(new)
        if new is None or predictor is None:
            raise DataError(
                f"This {self.solver} model cannot take in these users: it was saved in format 1, "
                "which holds neither the training ratings nor the penalty for a new user. Fit and "
                "save it again."
            )
        rows[codes] = first_rows(self._groups)[-1] + np.arange(len(codes))
        group = UserGroup.of(predictor, new, dated=True, kinds="kinds" in self.uses)
        return replace(self, users=users, _groups=(*self._groups, group), _rows=rows)

    def save(self, path: PathLike) -> None:
        """Write the model, which includes the training ratings or events.

        Parameters
        ----------
        path : str or Path
            An .npz file, for `load_model`.

        Raises
        ------
        DataError
            If the file cannot be written.

        Examples
        --------
        >>> from tempfile import TemporaryDirectory
        >>> from recsys_mc.solvers import Mean
        >>> with TemporaryDirectory() as folder:
        ...     Mean().fit(Ratings.from_matrix([[4, 2]])).save(f"{folder}/model.npz")
        ...     load_model(f"{folder}/model.npz")
        <Model mean: 1 users, 2 items>
        """
        write_model(vars(self), path)

    def points(
        self, user_codes: np.ndarray, item_codes: np.ndarray, times: Any = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the unclipped mean and median, for positions in `users` and `items`.

        Parameters
        ----------
        user_codes, item_codes : arrays of int
            Of equal length. The code -1 is an unknown id.
        times
            As in `predict`.

        Returns
        -------
        mean, median : ndarray

        Raises
        ------
        ParameterError
            If the model is a ranker's, or a code is out of range.

        Examples
        --------
        >>> from recsys_mc.solvers import Mean
        >>> model = Mean().fit(Ratings.from_matrix([[4, np.nan], [2, 3]]))
        >>> model.points([0], [1])
        (array([3.]), array([3.]))
        """
        self._need_ratings()
        user_codes = codes_within(user_codes, self.users, "user")
        item_codes = codes_within(item_codes, self.items, "item")
        dated = times is not None and "dates" in self.uses
        times = to_times(times, self._time_kind) if dated else None
        check_lengths(users=user_codes, items=item_codes, times=times)
        return self._ask(lambda one, *pairs: one.points(*pairs), user_codes, item_codes, times)

    def factors(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Return two matrices whose product ``left @ right.T`` is every unclipped score.

        The first `rank` columns are the factors, and `ials` has no others. A model of ratings has
        six more. The first two add the biases, as (user's bias, 1) times (1, item's bias + mean).
        The last four add nothing, except that they make the prediction for a user or an item
        with no training rating. So `als` at rank 4 gives 10 columns.

        Returns
        -------
        left, right : ndarray
            With a row for each of `users`, and for each of `items`. The result is None instead if
            the scores are no such product, as for `bayes` and the methods with neighbours.

        Examples
        --------
        >>> from recsys_mc.solvers import Mean
        >>> model = Mean().fit(Ratings.from_matrix([[4, np.nan], [2, 3]]))
        >>> left, right = model.factors()
        >>> (left @ right.T).tolist()
        [[3.0, 3.0], [3.0, 3.0]]
        """
        if not isinstance(self._predictor, HasFactors):
            return None
        columns = self._columns[:-1]
        left, right = self._predictor.factors(np.full(len(self.users), -1), columns)
        for group, at, rows in by_group(self._groups, self._rows[:-1]):
            left[at] = cast(HasFactors, group.predictor).factors(rows, columns[:0])[0]
        return left, right

    def _allowed(
        self, users: Any, rules: Any, candidates: str, among: Any = None, exclude: Any = None
    ) -> Allowed:
        """Return what the lists of these user ids may hold. Lists of similar items have None."""
        check_choice("candidates", candidates, ("all", "new"))
        rules, is_new = as_rules(rules), self._columns[:-1] >= self._width
        if among is None and exclude is None and rules is None and candidates == "all":
            return Allowed()
        if candidates == "new" and not is_new.any():
            raise ParameterError(
                f"This {self.solver} model knows no new items. Fit content, with item features "
                "that also have rows for items with no events."
            )
        usual = is_new if candidates == "new" else (self._columns[:-1] >= 0) & ~is_new
        items = allowed_items(self.items, self._columns, usual, among, exclude)
        items &= is_new | (candidates == "all")
        if rules is None:
            return Allowed(items=items)
        rules._check(items, None if users is None else self.users, self.items)
        return rules._apply(Allowed(items=items), users, self.items)

    def _need_ratings(self) -> None:
        if not self.predicts_ratings:
            raise ParameterError(
                f"{self.solver} is a ranker: it orders items, and predicts no rating. Use "
                "recommend, or fit a solver of ratings, such as als or bayes."
            )

    def _pairs(self, users: Any, items: Any, times: Any) -> tuple[Any, Any, Any]:
        """Return user codes, item codes and times (or None), all of one length."""
        given = {"users": users, "items": items, "times": times}
        given = {name: listed(values, name, ordered=True) for name, values in given.items()}
        check_lengths(**{name: values for name, values in given.items() if _is_list(values)})
        outcome = "get the prediction for an unknown"
        arrays = [
            look_up_or_warn(self.users, given["users"], "user", f"{outcome} user"),
            look_up_or_warn(self.items, given["items"], "item", f"{outcome} item"),
        ]
        if times is not None:
            arrays.append(to_times(given["times"], self._time_kind))
        user_codes, item_codes, *when = np.broadcast_arrays(*arrays)
        if when and "dates" not in self.uses:
            warn(
                f"This {self.solver} model does not use dates, so the times change nothing. To use "
                "them, fit bayes with dates=True."
            )
        return user_codes, item_codes, when[0] if when and "dates" in self.uses else None

    def _clip(self, values: np.ndarray) -> np.ndarray:
        if self.scale is None or not self.predicts_ratings:
            return values
        return np.clip(values, self.scale.low, self.scale.high)


def load_model(path: PathLike) -> Model:
    """Read a model that `Model.save` wrote. Nothing in the file is unpickled or run.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    Model

    Raises
    ------
    DataError
        If the file is missing or damaged, or was written by a later version.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from recsys_mc.solvers import Mean
    >>> with TemporaryDirectory() as folder:
    ...     Mean().fit(Ratings.from_matrix([[4, 2]])).save(f"{folder}/model.npz")
    ...     load_model(f"{folder}/model.npz")
    <Model mean: 1 users, 2 items>
    """
    return Model(**read_model(path))


def _places(
    ids: pd.Index, known: np.ndarray, extra: pd.Index | None
) -> tuple[pd.Index, np.ndarray]:
    """Return a side's ids, and the predictor's row or column for each, ending with -1."""
    rated = np.flatnonzero(known)
    if extra is not None:
        ids, codes = _ids.extended(ids, extra)
        rated = np.append(rated, codes)
    places = np.full(len(ids) + 1, -1, np.int32)
    places[rated] = np.arange(len(rated))
    return ids, places
