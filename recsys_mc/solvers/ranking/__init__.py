"""The rankers: solvers that make top-N lists, and predict no rating."""

import numpy as np

from recsys_mc.data.pairs import item_counts
from recsys_mc.data.ratings import Ratings

# The most items for `ease`, whose time grows with their cube. For the future it solves many more
# times, since it searches half-lives on several periods.
_QUICK_EASE, _QUICK_EASE_AHEAD = 6_000, 2_000


def default_rankers(
    train: Ratings, validation: str | None = None, include_seen: bool | None = None
) -> list[str]:
    """Return the names of the rankers to compare when the user names none.

    `validation` and `include_seen` describe the test, as the rankers' parameters do.
    """
    names, dated = ["popular"], train.timestamps is not None
    ahead = validation in ("time", "next")
    if ahead and train.time_kind != "positions":
        names.append("trending")
    if include_seen and dated:
        names.append("buy-again")
    if train.other_events is not None:
        names.append("recently-viewed")
    if ahead:
        names.append("sequential-rules")
    most = _QUICK_EASE_AHEAD if ahead else _QUICK_EASE
    linear = ["ease"] if np.count_nonzero(item_counts(train)) <= most else []
    return [*names, "rp3beta", *linear, "ials", "blend"]
