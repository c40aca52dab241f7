"""Ratings, the one data type that everything passes."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from recsys_mc._checks import check_choice, check_integer
from recsys_mc.data import ids as _ids
from recsys_mc.data.events import PairEvents, events_by_pair, order_within
from recsys_mc.data.features import Features, features_for
from recsys_mc.data.frames import as_numbers, as_pandas, as_times, matrix_entries
from recsys_mc.data.ordering import gather, is_sorted, run_sums, sort_packed, sort_pairs
from recsys_mc.data.scale import Scale, ScaleLike, complete_scale, declared_scale, state_scale
from recsys_mc.data.times import TimeKind
from recsys_mc.errors import DataError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

log = logging.getLogger(__name__)

Duplicates = Literal["error", "last", "mean"]


@dataclass(frozen=True, eq=False, repr=False)
class Ratings:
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
    pair_events : PairEvents or None
        Where dated interactions repeat a pair, the arrays behind `events`.

    Examples
    --------
    >>> ratings = Ratings.from_matrix([[5, np.nan], [0, 3]], scale=(0, 5, 1))
    >>> ratings
    <Ratings 'matrix': 3 ratings, 2 users, 2 items, scale 0 to 5 in steps of 1>
    """

    user_codes: np.ndarray
    item_codes: np.ndarray
    values: np.ndarray
    users: pd.Index
    items: pd.Index
    scale: Scale | None = None
    timestamps: np.ndarray | None = None
    name: str = "ratings"
    implicit: bool = False
    scale_inferred: bool = False
    ends_declared: bool = False
    user_features: Features | None = None
    item_features: Features | None = None
    drawn_from: str | None = None
    time_kind: TimeKind = "dates"
    pair_events: PairEvents | None = None

    def __post_init__(self) -> None:
        if self.timestamps is None or not self.implicit:
            object.__setattr__(self, "pair_events", None)
        for array in self._arrays():
            array.flags.writeable = False

    def _arrays(self) -> list[np.ndarray]:
        times = () if self.timestamps is None else (self.timestamps,)
        events = () if self.pair_events is None else self.pair_events.arrays
        return [self.user_codes, self.item_codes, self.values, *times, *events]

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays come back writable from a worker process's copy.
        self.__dict__.update(state)
        self.__post_init__()

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        scale = "no scale" if self.scale is None else f"scale {self.scale}"
        what = "interactions" if self.implicit else "ratings"
        return (
            f"<Ratings {self.name!r}: {len(self):,} {what}, {len(self.users):,} users, "
            f"{len(self.items):,} items, {scale}>"
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The number of user ids and of item ids."""
        return len(self.users), len(self.items)

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 of the ids, ratings, events, scale and features; not of the name."""
        scale = None if self.scale is None else tuple(self.scale)
        digest = hashlib.sha256(ascii((self.users.tolist(), self.items.tolist(), scale)).encode())
        for array in self._arrays():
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
            For a repeated pair: ``"error"``, keep the ``"last"`` row, or the ``"mean"``.
        name
            What tables call the data.
        implicit
            Take the `rating` column for counts of interactions, as `to_frame` gives them.

        Returns
        -------
        Ratings

        Raises
        ------
        DataError
            If a column is missing, a cell cannot be read, or a pair of ratings repeats.

        Examples
        --------
        >>> frame = pd.DataFrame({"user": ["ann", "ann", "bo"], "item": [1, 1, 2]})
        >>> Ratings.from_frame(frame, rating=None).values
        array([2., 1.])
        """
        frame, implicit = as_pandas(frame), implicit or rating is None
        if timestamp == "timestamp" and timestamp not in frame.columns:
            timestamp = None
        for role, column in dict(user=user, item=item, rating=rating, timestamp=timestamp).items():  # noqa: C408
            if column is not None and column not in frame.columns:
                raise DataError(
                    f"The frame has no column {column!r}; it has {list(frame.columns)}. "
                    f"Name the right one with {role}="
                    + (", or pass rating=None for interactions." if role == "rating" else ".")
                )
        user_codes, users = _ids.encode(frame[user], "user")
        item_codes, items = _ids.encode(frame[item], "item")
        kind: TimeKind
        times, kind = (None, "dates") if timestamp is None else as_times(frame[timestamp])
        values = np.ones(len(frame)) if rating is None else as_numbers(frame[rating], "rating")
        if implicit and (values <= 0).any():
            at = int(np.argmax(values <= 0))
            raise DataError(
                f"The count in row {frame.index[at]} is {values[at]:g}, and must be above 0. Drop "
                "such rows, or pass rating=None to count each row once."
            )
        unsorted = cls(user_codes, item_codes, values, users, items, None, times, name, implicit)
        return in_order(with_scale(replace(unsorted, time_kind=kind), scale), duplicates)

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
            interactions is their count; ``from_frame(frame, implicit=True)`` reads it.

        Examples
        --------
        >>> Ratings.from_matrix([[5, 3]]).to_frame()
           user  item  rating
        0     0     0     5.0
        1     0     1     3.0
        """
        columns = {
            "user": self.users.take(self.user_codes),
            "item": self.items.take(self.item_codes),
            "rating": self.values,
        }
        if self.timestamps is not None:
            columns["timestamp"] = _integers_if_whole(self.timestamps)
        return pd.DataFrame(columns)

    def events(self) -> pd.DataFrame:
        """Return a row for each event, by user, then time, then item.

        Returns
        -------
        pandas.DataFrame
            The columns `user`, `item`, `count` and `timestamp`. A rating is one event with a
            count of 1, and its value is in a further column, `rating`.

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
        users, items, times, counts = events_by_pair(self)
        order = order_within(users, times)
        columns = {
            "user": self.users.take(users),
            "item": self.items.take(items[order]),
            "count": counts[order],
            "timestamp": _integers_if_whole(times[order]),
        }
        return pd.DataFrame(columns if self.implicit else columns | {"rating": self.values[order]})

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
            Without the ids that have no rating left.

        Raises
        ------
        DataError
            If nothing is left.

        Examples
        --------
        >>> Ratings.from_matrix([[5, 3], [4, np.nan]]).filter(min_user_ratings=2).shape
        (1, 2)
        """
        check_integer("min_user_ratings", min_user_ratings)
        check_integer("min_item_ratings", min_item_ratings)
        kept = k_core(self, min_user_ratings, min_item_ratings)
        if len(kept) < len(self):
            log.info("The minimum counts left out %s ratings.", f"{len(self) - len(kept):,}")
        return compact(kept)


def _integers_if_whole(times: np.ndarray) -> np.ndarray:
    return times if (times % 1).any() else times.astype(np.int64)


def pair_keys(ratings: Ratings) -> np.ndarray:
    """Return one integer per rating that identifies its pair and sorts as the pairs do."""
    keys = ratings.user_codes.astype(np.int64)
    keys *= len(ratings.items)
    keys += ratings.item_codes
    return keys


def name_pair(ratings: Ratings, position: int) -> str:
    user = ratings.users[[ratings.user_codes[position]]].tolist()[0]
    item = ratings.items[[ratings.item_codes[position]]].tolist()[0]
    return f"user {user!r}, item {item!r}"


def user_counts(ratings: Ratings) -> np.ndarray:
    return np.bincount(ratings.user_codes, minlength=len(ratings.users))


def item_counts(ratings: Ratings) -> np.ndarray:
    return np.bincount(ratings.item_codes, minlength=len(ratings.items))


def take(ratings: Ratings, which: np.ndarray) -> Ratings:
    """Select pairs, with all their events, by a mask or by positions. Keep the id indexes."""
    return replace(
        ratings,
        user_codes=ratings.user_codes[which],
        item_codes=ratings.item_codes[which],
        values=ratings.values[which],
        timestamps=None if ratings.timestamps is None else ratings.timestamps[which],
        pair_events=None if ratings.pair_events is None else ratings.pair_events.take(which),
    )


def event_rows(ratings: Ratings) -> Ratings:
    """Return a row for each event, in the order of `events_by_pair`. `in_order` undoes it."""
    if ratings.pair_events is None:
        return ratings
    users, items, times, counts = events_by_pair(ratings)
    rows = {"user_codes": users, "item_codes": items, "values": counts, "timestamps": times}
    return replace(ratings, **rows, pair_events=None)  # type: ignore[arg-type]


def take_events(ratings: Ratings, which: np.ndarray) -> Ratings:
    """Select events by a mask in the order of `events_by_pair`, and add their pairs up anew."""
    rows = take(event_rows(ratings), which)
    return rows if ratings.pair_events is None else _added_up(rows)


def k_core(ratings: Ratings, min_user_ratings: int, min_item_ratings: int) -> Ratings:
    """Return the largest part in which both minimums hold, with the same id indexes."""
    while True:
        enough = (user_counts(ratings) >= min_user_ratings)[ratings.user_codes]
        enough &= (item_counts(ratings) >= min_item_ratings)[ratings.item_codes]
        if not enough.any():
            raise DataError(
                f"No rating is left when users need {min_user_ratings} ratings and items "
                f"{min_item_ratings}. Lower the minimums."
            )
        if enough.all():
            return ratings
        ratings = take(ratings, enough)


def compact(ratings: Ratings) -> Ratings:
    """Forget the ids that have no rating."""
    users, items = user_counts(ratings) > 0, item_counts(ratings) > 0
    return replace(
        ratings,
        user_codes=_renumber(ratings.user_codes, users),
        item_codes=_renumber(ratings.item_codes, items),
        users=ratings.users[users],
        items=ratings.items[items],
    )


def _renumber(codes: np.ndarray, kept: np.ndarray) -> np.ndarray:
    return codes if kept.all() else (np.cumsum(kept, dtype=np.int32) - np.int32(1))[codes]


def in_order(
    ratings: Ratings,
    duplicates: Duplicates = "error",
    place: Callable[[int], str] | None = None,
    *,
    quiet: bool = False,
) -> Ratings:
    """Sort freshly built ratings by pair, and settle the pairs that repeat.

    Interactions add up, and keep their events if they are dated.
    `place` says where the rating at a position came from, for the message about a repeat.
    """
    check_choice("duplicates", duplicates, ("error", "last", "mean"))
    if not len(ratings):
        raise DataError(f"{ratings.name} holds no ratings. Give at least one.")
    if is_sorted(ratings.user_codes, ratings.item_codes):
        return ratings
    ratings = event_rows(ratings)
    if ratings.implicit:
        rows = _sorted_events(ratings)
        pairs = _added_up(rows)
        if len(pairs) < len(rows) and not quiet:
            log.info("%s: %s.", rows.name, f"{len(rows):,} events add up to {len(pairs):,} pairs")
        return pairs
    order, users, items = sort_pairs(ratings.user_codes, ratings.item_codes, ratings.shape)
    last = _ends_pair(users, items)
    if last.all():
        times = None if ratings.timestamps is None else ratings.timestamps[order]
        values = ratings.values[order]
        return replace(ratings, user_codes=users, item_codes=items, values=values, timestamps=times)
    repeats = f"{len(last) - np.count_nonzero(last):,}"
    if duplicates == "error":
        first, second = order[np.argmin(last) :][:2].tolist()
        where = f" ({place(first)} and {place(second)})" if place else ""
        raise DataError(
            f"{ratings.name}: {repeats} rating(s) repeat a pair, such as "
            f"{name_pair(ratings, first)}{where}. Keep the last of each or their mean, "
            'with --duplicates last|mean (duplicates="last" in Python).'
        )
    log.info("%s: merged %s repeated rating(s), keeping the %s.", ratings.name, repeats, duplicates)
    merged = take(ratings, order[last])
    if duplicates == "last":
        return merged
    group = np.cumsum(last) - last
    return replace(merged, values=np.bincount(group, ratings.values[order]) / np.bincount(group))


def _ends_pair(users: np.ndarray, items: np.ndarray) -> np.ndarray:
    """Mark the last row of each pair, among rows that are sorted by pair."""
    return np.append((users[1:] != users[:-1]) | (items[1:] != items[:-1]), True)


def _sorted_events(rows: Ratings) -> Ratings:
    """Sort interactions by pair, then by time, and then by count."""
    users, items, counts, times = rows.user_codes, rows.item_codes, rows.values, rows.timestamps
    if times is not None and (packed := sort_packed([users, items, times, counts])):
        users, items, times, counts = packed
    else:
        order, users, items = sort_pairs(users, items, rows.shape)
        counts = gather(counts, order) if counts.min() < counts.max() else counts.copy()
        if times is not None:
            times = gather(times, order)
            _sort_each_pair(times, counts, _ends_pair(users, items))
    return replace(rows, user_codes=users, item_codes=items, values=counts, timestamps=times)


def _sort_each_pair(times: np.ndarray, counts: np.ndarray, last: np.ndarray) -> None:
    """Sort each pair's events in place, so that the order of a file's rows leaves no trace."""
    rows = np.flatnonzero(~(last & np.roll(last, 1)))  # those of the pairs that repeat
    pairs = np.cumsum(last[rows]) - last[rows]
    order = rows[order_within(pairs, times[rows], counts[rows])]
    times[rows], counts[rows] = times[order], counts[order]


def _added_up(rows: Ratings) -> Ratings:
    """Give each pair of sorted rows the sum of its events' counts, and the first of their times."""
    indptr = np.flatnonzero(np.append(True, _ends_pair(rows.user_codes, rows.item_codes)))
    if len(indptr) > len(rows):
        return rows
    firsts, times, counts = indptr[:-1], rows.timestamps, rows.values
    return replace(
        rows,
        user_codes=gather(rows.user_codes, firsts),
        item_codes=gather(rows.item_codes, firsts),
        values=run_sums(counts, indptr),
        timestamps=None if times is None else gather(times, firsts),
        pair_events=None if times is None else PairEvents(indptr, times, counts),
    )


def joined(first: Ratings, *others: Ratings) -> Ratings:
    """Return ratings that share their ids as one. The events of a shared pair add up."""
    parts = [event_rows(part) for part in (first, *others)]
    arrays = {}
    for name in ("user_codes", "item_codes", "values", "timestamps"):
        each = [getattr(part, name) for part in parts]
        arrays[name] = None if any(one is None for one in each) else np.concatenate(each)
    return in_order(replace(parts[0], **arrays), quiet=True)  # type: ignore[arg-type]


def with_scale(ratings: Ratings, scale: ScaleLike, values: np.ndarray | None = None) -> Ratings:
    """Attach a scale, which every rating must lie on. What is not declared is inferred, and logged.

    `values` are the distinct ratings, if the caller has them at hand.
    """
    declared = declared_scale(scale, ratings.implicit)
    if scale is None or ratings.implicit or not len(ratings):
        return ratings
    if declared is not None:
        outside = (ratings.values < declared.low) | (ratings.values > declared.high)
        if outside.any():
            at = int(np.argmax(outside))
            raise DataError(
                f"{ratings.name}: the rating {ratings.values[at]:g} ({name_pair(ratings, at)}) is "
                f"outside the scale {declared}. Correct the scale, or remove such ratings."
            )
    return replace(
        ratings,
        scale=state_scale(ratings.values if values is None else values, declared, ratings.name),
        scale_inferred=declared is None or declared.step is None,
        ends_declared=declared is not None and declared.step is None,
    )


def own_scale(ratings: Ratings) -> Scale | None:
    """Return the scale, with whatever was inferred inferred again from these ratings alone."""
    if not ratings.scale_inferred or not len(ratings):
        return ratings.scale
    ends = ratings.scale if ratings.ends_declared else None
    return complete_scale(ratings.values, ends and ends._replace(step=None))
