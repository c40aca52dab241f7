"""What a set of ratings looks like: counts, histogram, activity and spectrum."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
from tabulate import tabulate

from recsys_mc._checks import check_integer
from recsys_mc.data.kinds import all_events, conversion_rates
from recsys_mc.data.pairs import compact, item_counts, take, title, user_counts
from recsys_mc.data.ratings import Ratings
from recsys_mc.data.scale import Scale, infer_step
from recsys_mc.datasets.timeline import Timeline, timeline_of
from recsys_mc.errors import DataError, printable

_MOST_BARS = 20
_BAR_WIDTH = 40
_QUANTILES = {"min": 0, "10%": 0.1, "median": 0.5, "90%": 0.9, "max": 1}
_SMALL_SIDE = 300  # up to here, the shorter side's Gram matrix is the quickest way to a spectrum


@dataclass(frozen=True, eq=False, repr=False)
class Description:
    """What `describe` finds. It prints as text.

    Attributes
    ----------
    ratings, users, items : int
        Only users and items with a rating are counted.
    histogram : pandas.Series
        The number of ratings at each value, or in each interval if there are many values.
        Many counts of interactions get intervals that double in width.
    activity : pandas.DataFrame
        Quantiles and the mean of the ratings per user and per item.
    singular_values : array
        The largest, of the matrix as it is: not centred, and with 0 where nothing was rated.
        For interactions the matrix holds 1 for each pair, whatever its count.
    energy : array
        For each k, the share of the matrix's sum of squares in the first k singular values.
    implicit : bool
        Whether these are interactions, so that `mean`, `std` and `histogram` are of their counts.
    timeline : Timeline or None
        For interactions with times: their span, pace, repeats and newcomers.
    kinds : pandas.DataFrame or None
        If there is a target, each kind's `events` and `users`, and in `to_target` the share of its
        (user, item) pairs that had the target then or later. The other figures are the target's.
    """

    name: str
    ratings: int
    users: int
    items: int
    scale: Scale | None
    mean: float
    std: float
    histogram: pd.Series
    activity: pd.DataFrame
    singular_values: np.ndarray
    energy: np.ndarray
    implicit: bool = False
    timeline: Timeline | None = None
    kinds: pd.DataFrame | None = None

    @property
    def density(self) -> float:
        """The share of (user, item) pairs that are rated."""
        return self.ratings / (self.users * self.items)

    def __repr__(self) -> str:
        ranks = range(1, len(self.singular_values) + 1)
        spectrum = zip(ranks, self.singular_values, self.energy, strict=True)
        zeros = "" if self.density == 1 else ", with 0 where nothing was rated"
        what, values = "ratings", f"Scale {self.scale or 'not declared'}; mean"
        headers, matrix = ["rating", "count"], f"uncentred matrix{zeros}"
        if self.implicit:
            what, values = "interactions", f"{self.mean * self.ratings:,.0f} events; mean count"
            headers, matrix = ["count", "pairs"], "matrix with 1 for each interaction, and else 0"
        if self.timeline is not None:
            values = (
                f"{self.timeline.events:,} events on {self.ratings:,} pairs, whose counts add up "
                f"to {self.mean * self.ratings:,.0f}; mean count"
            )
        return "\n\n".join(
            [
                f"{self.name}: {self.ratings:,} {what}, {self.users:,} users, {self.items:,} "
                f"items, density {100 * self.density:.4g}%\n"
                f"{values} {self.mean:.4g}, standard deviation {self.std:.4g}",
                *(() if self.kinds is None else self._by_kind(self.kinds)),
                *(self._in_time(self.timeline) if self.timeline else ()),
                _bars(self.histogram, headers),
                tabulate(self.activity, [what, *self.activity], floatfmt=",.1f"),
                f"Singular values of the {matrix}:\n"
                + tabulate(spectrum, ["k", "value", "energy up to k"], floatfmt=("", ".6g", ".1%")),
            ]
        )

    def _by_kind(self, kinds: pd.DataFrame) -> list[str]:
        rows = [
            (printable(kind), events, users, "the target" if np.isnan(share) else f"{share:.1%}")
            for kind, events, users, share in kinds.itertuples()
        ]
        headers, sides = ("kind", "events", "users", "leads to target"), ("left", *["right"] * 3)
        return [
            tabulate(rows, headers, intfmt=",", colalign=sides, disable_numparse=[0]),
            "The last column is the share of a kind's (user, item) pairs that had the target "
            f"{'then or later' if self.timeline else 'too'}.\n"
            "All other figures count the target's events alone.",
        ]

    def _in_time(self, log: Timeline) -> list[str]:
        shares = (
            f"Repeats: {log.repeats:.1%} of the events are not the first of their pair.\n"
            f"Moments: {log.simultaneous:.1%} of the events share their time with another of "
            "their user."
        )
        if log.span is None or log.over_time is None:
            return [f"These are sequences, with an order but no clock.\n{shares}"]
        return [
            f"Span: {log.span[0]} to {log.span[1]}.\n{shares}\n"
            f"New in the last tenth of the events, from {log.last_tenth} on: {log.new_users:,} of "
            f"{self.users:,} users and {log.new_items:,} of {self.items:,} items.",
            _bars(log.over_time, ["from", "events"]),
        ]


def _bars(counts: pd.Series, headers: list[str]) -> str:
    total, tallest = counts.sum(), counts.max()
    rows = [
        (label, count, count / total, "#" * round(_BAR_WIDTH * count / tallest))
        for label, count in counts.items()
    ]
    labels = [0] if counts.name == "events" else False  # or the year 2011 would be 2,011
    formats = {"floatfmt": ("g", "", ".1%"), "intfmt": ",", "disable_numparse": labels}
    return tabulate(rows, [*headers, "share", ""], **formats)


def describe(ratings: Ratings, *, top: int = 10, complete: bool = False) -> Description:
    """Summarise ratings: counts, density, histogram, activity and the largest singular values.

    Interactions with times also get their span, events over time, repeats and newcomers. A log
    with a target gets the count of each kind of event, and how often it leads to the target.

    Parameters
    ----------
    ratings
        Ratings or interactions, or one side of a split.
    top
        How many singular values, at most.
    complete
        Describe only the users who rated every item, whose matrix has no gaps.

    Returns
    -------
    Description
        It prints as text, and holds each figure as an attribute.

    Raises
    ------
    DataError
        If `complete` is asked for, and no user rated every item.

    Examples
    --------
    >>> found = describe(Ratings.from_matrix([[3, np.nan], [0, 4]]))
    >>> found.density, found.singular_values
    (0.75, array([4., 3.]))
    """
    if not isinstance(ratings, Ratings):
        raise DataError(
            f"describe takes Ratings, not {type(ratings).__name__}. Pass one side of a split, or "
            "convert a frame with Ratings.from_frame."
        )
    check_integer("top", top)
    name, kinds, ratings = title(ratings), _kinds_of(ratings), compact(ratings)
    if complete:
        name, ratings = f"{name}, complete users", _complete_users(ratings)
    values = ratings.values
    matrix = replace(ratings, values=np.ones(len(values))) if ratings.implicit else ratings
    singular_values = _singular_values(matrix, min(top, *ratings.shape))
    counts = {"per user": user_counts(ratings), "per item": item_counts(ratings)}
    activity = pd.DataFrame(
        [[*np.quantile(side, list(_QUANTILES.values())), side.mean()] for side in counts.values()],
        index=list(counts),
        columns=[*_QUANTILES, "mean"],
    )
    return Description(
        name,
        len(ratings),
        *ratings.shape,
        ratings.scale,
        float(values.mean()),
        float(values.std()),
        _histogram(values, ratings.scale, ratings.implicit),
        activity,
        singular_values,
        np.cumsum(singular_values**2) / (matrix.values @ matrix.values or 1),
        ratings.implicit,
        timeline_of(ratings) if ratings.implicit and ratings.timestamps is not None else None,
        kinds,
    )


def _kinds_of(log: Ratings) -> pd.DataFrame | None:
    if not log.target:
        return None
    events = all_events(log)
    users = pd.Series(events.users).groupby(events.columns["kind"], observed=True)
    kinds = users.agg(events="size", users="nunique").rename(index=str)
    rates = conversion_rates(log).to_dict()
    kinds["to_target"] = [rates.get(kind, np.nan) for kind in kinds.index]
    return kinds.sort_values("events", ascending=False, kind="stable")


def _complete_users(ratings: Ratings) -> Ratings:
    counts = user_counts(ratings)
    if counts.max() < len(ratings.items):
        raise DataError(
            f"No user of {ratings.name} rated all {len(ratings.items):,} items; the most is "
            f"{counts.max():,}. Describe it without --complete."
        )
    return compact(take(ratings, (counts == len(ratings.items))[ratings.user_codes]))


def _histogram(values: np.ndarray, scale: Scale | None, implicit: bool) -> pd.Series:
    counts = pd.Series(values, copy=False).value_counts().sort_index()
    if len(counts) <= _MOST_BARS + 1:
        return counts
    low, high = counts.index[0], counts.index[-1]
    if scale:  # which the test side of a split may overrun
        low, high = min(low, scale.low), max(high, scale.high)
    edges = np.linspace(low, high, _MOST_BARS + 1)
    step = infer_step(counts.index.to_numpy(), low)
    doubling = implicit and low > 0
    if doubling:
        edges = 2.0 ** np.arange(np.floor(np.log2(low)), np.floor(np.log2(high)) + 2)
    elif step:  # bars that held unequal numbers of steps would show a false ripple
        width = step * np.ceil((high - low) / step / _MOST_BARS)
        edges = low + width * np.arange((high - low) // width + 2)
    digits = 12 if doubling else 6
    labels = [f"[{left:.{digits}g}, {right:.{digits}g})" for left, right in pairwise(edges)]
    if not (step or doubling):
        labels[-1] = labels[-1][:-1] + "]"
    return pd.Series(np.histogram(values, edges)[0], index=labels, name="count")


def _singular_values(ratings: Ratings, top: int) -> np.ndarray:
    from scipy.sparse.linalg import LinearOperator, eigsh

    if not ratings.values.any():
        return np.zeros(top)
    matrix = ratings.to_sparse()
    tall = matrix if matrix.shape[0] >= matrix.shape[1] else matrix.T
    side = tall.shape[1]
    if side <= max(_SMALL_SIDE, 2 * top):
        squares = np.linalg.eigvalsh((tall.T @ tall).toarray())
    else:
        gram = LinearOperator((side, side), lambda vector: tall.T @ (tall @ vector), dtype=float)
        start = np.random.default_rng(0).normal(size=side)
        squares = eigsh(gram, top, v0=start, tol=1e-9, return_eigenvectors=False)
    squares = np.sort(squares)[::-1][:top]
    rounding = squares[0] * side * np.finfo(float).eps
    return np.sqrt(np.where(squares > rounding, squares, 0))
