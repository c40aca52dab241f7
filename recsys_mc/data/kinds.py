"""Kinds of event, such as views, carts and purchases.

The pairs of `Ratings` are the events of its `target` alone. The rest are in `other_events`, a table
that is sorted by pair, never merged, and has the column "kind".
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from recsys_mc._context import holding
from recsys_mc.data.events import Events, concatenated
from recsys_mc.data.pairs import Pairs, R, events_by_pair, pair_keys, with_events
from recsys_mc.data.spelling import as_text
from recsys_mc.errors import DataError

_MOST_NAMED = 12

_uses: ContextVar[list[str]] = ContextVar("uses")


def as_kinds(column: pd.Series) -> pd.Categorical:
    """Return a frame's column of kinds, as text."""
    codes, names = pd.factorize(column)
    if (codes < 0).any():
        row = column.index[np.argmin(codes)]
        raise DataError(f"The kind in row {row} is missing. Fill it in or drop the row.")
    return pd.Categorical([as_text(name) for name in names])[codes]


def as_target(target: Any) -> tuple[str, ...]:
    """Return one kind, or a list of them, as sorted text. None gives no kind."""
    if target is None:
        return ()
    kinds = target if pd.api.types.is_list_like(target) else [target]
    return tuple(sorted(set(map(as_text, kinds))))


def check_target(target: Sequence[str], kinds: pd.Categorical, name: str) -> None:
    """Refuse a target that is missing, or that no event has."""
    counts = pd.Series(kinds).value_counts()
    counts = counts[counts > 0]
    absent = [kind for kind in target if kind not in counts]
    if target and not absent:
        return
    named = [f"{kind} ({count:,})" for kind, count in counts.iloc[:_MOST_NAMED].items()]
    more = f" and {len(counts) - _MOST_NAMED:,} more" if len(counts) > _MOST_NAMED else ""
    cause = f"has no event of the kind {absent[0]!r}" if absent else "has kinds, but no target"
    raise DataError(
        f"{name} {cause}. Its kinds are {', '.join(named)}{more}. Name the one to aim at with "
        "--target (target= in Python)."
    )


def all_events(ratings: Pairs) -> Events:
    """Return the events of every kind, sorted by pair, with the column "kind"."""
    events = events_by_pair(ratings)
    if "kind" not in events.columns:
        names = ratings.target[:1] or ("interaction" if ratings.implicit else "rating",)
        kinds = pd.Categorical.from_codes(np.zeros(len(events), np.int8), list(names))
        events = replace(events, columns={"kind": kinds, **events.columns})
    if ratings.other_events is None:
        return events
    _uses.get([])[:] = ["kinds"]
    return concatenated([events, ratings.other_events])


def noting_use() -> AbstractContextManager[list[str]]:
    """Yield a list that gets "kinds" if the block reads other kinds, as a user's model may."""
    return holding(_uses, [])


def with_target(ratings: R, events: Events, target: tuple[str, ...]) -> R:
    """Undo `all_events`: make the `target`'s events the pairs, and keep the rest beside them."""
    aimed = events.columns["kind"].isin(target)
    own = _selected(events, aimed)
    if len(target) == 1:  # then the column says nothing
        own = replace(own, columns={k: v for k, v in own.columns.items() if k != "kind"})
    return replace(with_events(ratings, own), target=target, other_events=_selected(events, ~aimed))


def conversion_rates(ratings: Pairs) -> pd.Series:
    """Return, for each other kind, the share of its (user, item) pairs that led to the target.

    Where there are times, the target's event must come no earlier than one of that kind.
    """
    events, others = events_by_pair(ratings), ratings.other_events
    if others is None:
        return pd.Series([], dtype=float)
    keys = others.users.astype(np.int64) * others.width + others.items
    target_keys = np.append(pair_keys(ratings), others.height * others.width)
    at = target_keys.searchsorted(keys)
    led = target_keys[at] == keys
    if others.times is not None:
        led &= others.times <= np.append(events.times[events.pair_starts()[1:] - 1], np.inf)[at]
    by_pair = pd.Series(led).groupby([others.columns["kind"], keys], observed=True).any()
    return by_pair.groupby(level=0, observed=True).mean()


def only_target(ratings: R) -> R:
    return ratings if ratings.other_events is None else replace(ratings, other_events=None)


def keep_others(ratings: R, keep: Callable[[Events], np.ndarray]) -> R:
    """Keep the events of other kinds that `keep` marks. The target's events all stay."""
    others = ratings.other_events
    if others is None:
        return ratings
    return replace(ratings, other_events=_selected(others, keep(others)))


def _selected(events: Events, kept: np.ndarray) -> Events:
    """Select events, and forget the kinds of the rest, so that a cut reveals no later kind."""
    events = events.select(kept)
    kinds = events.columns["kind"].remove_unused_categories()
    return replace(events, columns={**events.columns, "kind": kinds})
