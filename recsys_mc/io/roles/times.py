"""Choosing the time of the event, where a table has several columns of times."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from recsys_mc.data.columns import column_of
from recsys_mc.data.events import DAY
from recsys_mc.data.times import read_times
from recsys_mc.errors import DataError
from recsys_mc.io.roles.profile import Profile, profile
from recsys_mc.io.roles.scores import SCORES, Roles


def event_time(first: Profile, others: Sequence[Profile], roles: Roles) -> Profile:
    """Return the column that scored `first`, or one of the `others` that dates the event better.

    A time that varies beats one that dates the user or the item, such as the day of signing up. An
    exact time beats the day on which it falls.
    """
    scores = {one: SCORES["timestamp"](one, roles) for one in others if one.holds_times}
    rivals = [one for one in scores if scores[one] and not one.has_sign("secondary date")]
    rivals.sort(key=lambda one: -scores[one])
    owners = [profile(first.layout, roles[side]) for side in ("user", "item")]
    best = first
    for rival in rivals:
        if any(_dates_owner(best, rival, owner) for owner in owners):
            best = rival
    return next((rival for rival in rivals if _refines(rival, best)), best)


def _dates_owner(time: Profile, rival: Profile, owner: Profile) -> bool:
    """Whether `time` is constant for each id of `owner`, while its `rival` is not."""
    if time.is_named("event time") or not owner.determines(time) or owner.determines(rival):
        return False
    # The first rows of a long log may all be of one day.
    return time.layout.is_whole or rival.is_named("event time") or time.is_constant_for(owner)


def _refines(exact: Profile, day: Profile) -> bool:
    """Whether `day` holds whole days, and `exact` times on those days, in whatever zone."""
    if not (pairs := exact.beside(day)):
        return False
    for order in ("day-first", "month-first"):
        with suppress(DataError):
            cells = (column_of(np.array(texts, object)) for texts in zip(*pairs, strict=True))
            fine, whole = (read_times(one, str, order).values for one in cells)
            same_day = (abs(fine - whole - DAY / 2) <= DAY * 1.1).mean() >= 0.9
            if same_day and np.nansum(fine % DAY) and not np.nansum(whole % DAY):
                return True
    return False
