"""Ratings, the one data type that everything passes."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from recsys_mc.data import ids as _ids
from recsys_mc.data.building import Duplicates, binarized, in_order, with_scale
from recsys_mc.data.events import Events
from recsys_mc.data.features import features_for
from recsys_mc.data.frames import as_numbers, as_pandas, as_times, matrix_entries
from recsys_mc.data.kinds import all_events, as_kinds
from recsys_mc.data.pairs import Pairs, as_merged, compact, events_by_pair, meet_minimums, only_ids
from recsys_mc.data.prices import as_prices
from recsys_mc.data.scale import ScaleLike
from recsys_mc.data.steps import Minimums, Step
from recsys_mc.data.times import TimeKind
from recsys_mc.errors import DataError, inform

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False, repr=False)
class Ratings(Pairs):
    """Immutable ratings, one per (user, item) pair, sorted by user id and then item id.

    Make them with `from_frame`, `from_matrix`, `read_ratings` or a loader. The fixed order is why
    the order of a file's rows changes no split and no fit.

    Attributes
    ----------
    user_codes, item_codes : int32 arrays
        Positions in `users` and `items`.
    values : float64 array
    users, items : pandas.Index
        Sorted ids, all integers or all text. An id may have no rating, as on one side of a split.
    scale : (low, high, step) or None
        Without a scale there is no clipping and no NMAE.
    timestamps : float64 array or None
        The time of each pair's first event. `events` has them all.
    name : str
        What tables call the data.
    implicit : bool
        Whether these are interactions, such as clicks: there is no scale, and values are counts.
    scale_inferred : bool
        Whether the scale's ends or its step came from the ratings, and were not declared.
    ends_declared : bool
        Whether, of an inferred scale, only the step came from the ratings.
    user_features, item_features : Features or None
        What `with_features` attached.
    drawn_from : str or None
        Names the population, if these ratings are a random draw from one.
    time_kind : {"dates", "numbers", "positions"}
        Whether times are Unix seconds, plain numbers such as weeks, or positions in each user's
        sequence, which order one user's events but are no clock.
    pair_events : Events or None
        The table behind `events`, where it says more than the pairs do.
    target : tuple of str
        In a log with kinds of event, those to aim at. The pairs are made of their events alone.
    other_events : Events or None
        The events of the other kinds, which ``events(all_kinds=True)`` shows.
    steps : tuple
        What was done to the data, such as a `filter`. Splits inherit it, and tables state it.

    Examples
    --------
    >>> ratings = Ratings.from_matrix([[5, np.nan], [0, 3]], scale=(0, 5, 1))
    >>> ratings
    <Ratings 'matrix': 3 ratings, 2 users, 2 items, scale 0 to 5 in steps of 1>
    """

    def __repr__(self) -> str:
        scale = "no scale" if self.scale is None else f"scale {self.scale}"
        what = "interactions" if self.implicit else "ratings"
        return (
            f"<Ratings {self.name!r}: {len(self):,} {what}, {len(self.users):,} users, "
            f"{len(self.items):,} items, {scale}>"
        )

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 of the ids, ratings, events, scale and features; not of the name."""
        scale = None if self.scale is None else tuple(self.scale)
        digest = hashlib.sha256(ascii((self.users.tolist(), self.items.tolist(), scale)).encode())
        arrays = [self.user_codes, self.item_codes, self.values, self.timestamps]
        if events := as_merged(self).pair_events:
            arrays += [events.pair_starts(), *events.numbers[2:]]
        if others := self.other_events:
            arrays += others.numbers
            digest.update(ascii(self.target).encode())
        for table in filter(None, (events, others)):
            for name, column in table.columns.items():
                digest.update(ascii((name, list(getattr(column, "categories", ())))).encode())
        for array in arrays:
            if array is not None:
                digest.update(np.ascontiguousarray(array).data)
        if self.time_kind == "positions":
            digest.update(b"positions")
        if self.implicit:
            digest.update(b"implicit")
        for side, features in (("user", self.user_features), ("item", self.item_features)):
            if features is not None:
                digest.update(f"{side} features {features.fingerprint}".encode())
        return digest.hexdigest()

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        *,
        user: str = "user",
        item: str = "item",
        rating: str | None = "rating",
        timestamp: str | None = "timestamp",
        scale: ScaleLike = "infer",
        duplicates: Duplicates = "error",
        name: str = "ratings",
        implicit: bool = False,
        kind: str | None = None,
        target: Any = None,
        price: str | None = None,
    ) -> Ratings:
        """Make ratings from a pandas or Polars frame with one rating a row.

        Parameters
        ----------
        frame
            The table. The order of its rows does not matter.
        user, item, rating, timestamp
            Column names. Timestamps are read as in a file: dates, Unix seconds down to
            nanoseconds, or small plain numbers such as weeks. The default column may be absent.
            With ``rating=None`` each row is one interaction, and repeats add up to a count.
        scale
            ``(low, high)``, ``(low, high, step)``, ``"infer"`` for the observed range, or None.
            Without a step, one of 1 or 0.5 is inferred if it fits every rating.
        duplicates
            For a repeated pair: ``"error"``, keep the ``"last"`` row, or the ``"mean"``. A
            split in time merges the ratings of each side apart, so no later one reaches training.
        name
            What tables call the data.
        implicit
            Take the `rating` column for counts of interactions, as `to_frame` gives them.
        kind, target
            The column that says what each interaction is, by default "kind", and the kind or list
            of kinds to aim at, such as ``"purchase"``. Events of other kinds are kept beside them.
        price
            The column of each interaction's price for one unit, which the metric `revenue` needs.

        Returns
        -------
        Ratings

        Raises
        ------
        DataError
            If a column is missing, a cell cannot be read, a pair of ratings repeats, or no event is
            of the target kind.

        Examples
        --------
        >>> frame = pd.DataFrame({"user": ["ann", "ann", "bo"], "item": [1, 1, 2]})
        >>> Ratings.from_frame(frame, rating=None).values
        array([2., 1.])
        >>> frame["event"] = ["view", "purchase", "view"]
        >>> len(Ratings.from_frame(frame, rating=None, kind="event", target="purchase"))
        1
        """
        frame, implicit = as_pandas(frame), implicit or rating is None
        if timestamp == "timestamp" and timestamp not in frame.columns:
            timestamp = None
        if kind is None and target is not None:
            kind = "kind"
        roles = {"user": user, "item": item, "rating": rating, "timestamp": timestamp}
        for role, column in (roles | {"kind": kind, "price": price}).items():
            if column is not None and column not in frame.columns:
                raise DataError(
                    f"The frame has no column {column!r}; it has {list(frame.columns)}. "
                    f"Name the right one with {role}="
                    + (", or pass rating=None for interactions." if role == "rating" else ".")
                )
        user_codes, users = _ids.encode(frame[user], "user")
        item_codes, items = _ids.encode(frame[item], "item")
        time_kind: TimeKind
        times, time_kind = (None, "dates") if timestamp is None else as_times(frame[timestamp])
        values = np.ones(len(frame)) if rating is None else as_numbers(frame[rating], "rating")
        if implicit and (values <= 0).any():
            at = int(np.argmax(values <= 0))
            raise DataError(
                f"The count in row {frame.index[at]} is {values[at]:g}, and must be above 0. Drop "
                "such rows, or pass rating=None to count each row once."
            )
        unsorted = cls(user_codes, item_codes, values, users, items, None, times, name, implicit)
        unsorted = with_scale(replace(unsorted, time_kind=time_kind), scale)
        further = {"kind": (kind, as_kinds), "price": (price, as_prices)}
        columns = {key: read(frame[at]) for key, (at, read) in further.items() if at is not None}
        return in_order(unsorted, duplicates, columns=columns, target=target)

    @classmethod
    def from_matrix(
        cls, matrix: Any, *, scale: ScaleLike = None, name: str = "matrix", implicit: bool = False
    ) -> Ratings:
        """Make ratings, or interactions, from a users × items matrix.

        Parameters
        ----------
        matrix
            Dense with NaN for unrated, or SciPy sparse, of which every stored entry is a rating,
            zeros included. Ids count from 0, except that a DataFrame keeps its labels.
        scale
            As in `from_frame`, but none by default.
        name
            What tables call the data.
        implicit
            Take the entries for counts of interactions. A 0, like NaN, then means none.

        Returns
        -------
        Ratings

        Raises
        ------
        DataError
            If the matrix is not numeric and two-dimensional, is empty, or has a count below 0.

        Examples
        --------
        >>> Ratings.from_matrix([[3, 0], [0, 1]], implicit=True)
        <Ratings 'matrix': 2 interactions, 2 users, 2 items, no scale>
        """
        rows, columns, values, row_labels, column_labels = matrix_entries(matrix, implicit)
        row_codes, users = _ids.encode(row_labels, "user")
        column_codes, items = _ids.encode(column_labels, "item")
        codes = row_codes[rows], column_codes[columns]
        unsorted = cls(*codes, values, users, items, name=name, implicit=implicit)
        return with_scale(in_order(unsorted), scale)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each pair.

        Returns
        -------
        pandas.DataFrame
            The columns `user`, `item`, `rating`, and `timestamp` if there is one. The `rating` of
            interactions is their count; ``from_frame(frame, implicit=True)`` reads it. With
            prices, `price` is the mean for one unit.

        Examples
        --------
        >>> Ratings.from_matrix([[5, 3]]).to_frame()
           user  item  rating
        0     0     0     5.0
        1     0     1     3.0
        """
        return frame_of(self, events_by_pair(self).merged(), "rating")

    def events(self, *, all_kinds: bool = False) -> pd.DataFrame:
        """Return a row for each event, by user, then time, then item.

        Parameters
        ----------
        all_kinds
            Give the events of every kind, and not only the target's, with a column `kind`. This
            needs no timestamps.

        Returns
        -------
        pandas.DataFrame
            The columns `user`, `item`, `count` and `timestamp`, and `price` if there are prices. A
            rating is one event with a count of 1, and its value is in a further column, `rating`.

        Raises
        ------
        DataError
            If there are no timestamps.

        Examples
        --------
        >>> log = pd.DataFrame({"user": 1, "item": ["b", "a", "b"], "timestamp": [1, 2, 3]})
        >>> Ratings.from_frame(log, rating=None).events()
           user item  count  timestamp
        0     1    b    1.0          1
        1     1    a    1.0          2
        2     1    b    1.0          3
        """
        if self.timestamps is None and not all_kinds:
            raise DataError(
                f"{self.name} has no timestamps, so its events have no order. Supply a timestamp "
                "column, or read it with --sequences (sequences=True) if each line is in order."
            )
        events = (all_events if all_kinds else events_by_pair)(as_merged(self))
        frame = frame_of(self, events.by_time(), "count")
        return frame if self.implicit else frame.assign(count=1.0, rating=frame["count"])

    def to_sparse(self) -> csr_array:
        """Return the users × items matrix.

        Returns
        -------
        scipy.sparse.csr_array
            A copy, in which a rating of 0 is a stored entry.

        Examples
        --------
        >>> Ratings.from_matrix([[5, np.nan], [0, 3]]).to_sparse().nnz
        3
        """
        from scipy.sparse import csr_array

        starts = np.searchsorted(self.user_codes, np.arange(len(self.users) + 1, dtype=np.int32))
        return csr_array((self.values, self.item_codes, starts), shape=self.shape, copy=True)

    def with_features(self, users: Any = None, items: Any = None) -> Ratings:
        """Attach what is known about users or items.

        Parameters
        ----------
        users, items
            Frames that are indexed by id, or that have the ids in a column.

        Returns
        -------
        Ratings

        Raises
        ------
        DataError
            If a table has none of the ids, or rows for one id that differ.

        Examples
        --------
        >>> genres = pd.DataFrame({"genre": ["jazz", "jazz", "folk", "folk"]})
        >>> Ratings.from_matrix([[5, 3, 4, 1]]).with_features(items=genres).item_features.names
        ('genre=folk', 'genre=jazz')
        """
        known = self
        if users is not None:
            known = replace(known, user_features=features_for(users, self.users, "user"))
        if items is not None:
            known = replace(known, item_features=features_for(items, self.items, "item"))
        return known

    def binarize(self, threshold: float) -> Ratings:
        """Keep the ratings of `threshold` or more, as interactions, as in "4 stars or more".

        Call it before `filter`, so that the minimums count what is kept. Where `duplicates` merged
        several dated ratings of a pair, each is judged alone, so that none reaches across a cut.

        Parameters
        ----------
        threshold
            The least rating that counts.

        Returns
        -------
        Ratings
            Interactions, without the ids that have none. A table's heading states the threshold.

        Raises
        ------
        DataError
            If these are interactions already, or no rating is so high.

        Examples
        --------
        >>> Ratings.from_matrix([[5, 3], [4, 1]]).binarize(4)
        <Ratings 'matrix': 2 interactions, 2 users, 1 items, no scale>
        """
        return binarized(self, threshold)

    def filter(self, *, min_user_ratings: int = 1, min_item_ratings: int = 1) -> Ratings:
        """Drop users and items with too few ratings, repeatedly, until both minimums hold.

        Before a split, this counts the ratings that will be tested on: an item that has fewer than
        the minimum in training must then be in the test set. `split_by_time`, `backtest` and
        `hold_out_next` take minimums of their own, which under a cut count the past alone.

        Parameters
        ----------
        min_user_ratings, min_item_ratings
            The fewest pairs that a user and an item need. A pair's repeats count once.

        Returns
        -------
        Ratings
            Without the ids that have no rating left. The heading of a table states the minimums.

        Raises
        ------
        DataError
            If nothing is left.

        Examples
        --------
        >>> Ratings.from_matrix([[5, 3], [4, np.nan]]).filter(min_user_ratings=2).shape
        (1, 2)
        """
        least = Minimums(min_user_ratings, min_item_ratings)
        kept = only_ids(self, *meet_minimums(self, least))
        if least:
            kept = replace(kept, steps=(*self.steps, Step(least.describe("ratings"), True, least)))
        if len(kept) < len(self):
            inform(f"The minimum counts left out {len(self) - len(kept):,} ratings.")
        return compact(kept, all_kinds=True)


def frame_of(ratings: Ratings, events: Events, value: str) -> pd.DataFrame:
    """Return a table of `ratings` with ids in place of codes, and its values under this name."""
    columns = {
        "user": ratings.users.take(events.users),
        "item": ratings.items.take(events.items),
        value: events.values,
    }
    if (times := events.times) is not None:
        columns["timestamp"] = times if (times % 1).any() else times.astype(np.int64)
    return pd.DataFrame(columns | {name: np.asarray(one) for name, one in events.columns.items()})
