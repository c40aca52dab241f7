"""Top-N lists as the evaluator takes them, and how a frame of someone's lists becomes such."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from recsys_mc.data import ids as _ids
from recsys_mc.data.pairs import pair_keys
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import DataError


class Recommendations(NamedTuple):
    """A list for each user who was asked about, best first."""

    codes: np.ndarray  # (users, n) positions in `items`, padded with -1
    scores: np.ndarray
    items: pd.Index  # the split's items, and after them any others that were listed
    removed: dict[str, int]  # how many entries were taken out of the lists, by reason


def from_frame(
    frame: pd.DataFrame, users: np.ndarray, n: int, ids: Ratings, seen: Ratings | None
) -> Recommendations:
    """Read rows of `user` and `item`, each user's best first, as the lists of the codes `users`.

    A repeat, or an item that the user has in `seen`, is taken out and counted. An item that `ids`
    lacks keeps its place, as a miss.
    """
    user_codes = _ids.look_up(ids.users, frame["user"], "user").astype(np.int64)
    rows = pd.Index(users).get_indexer(user_codes)
    if len(frame) and (user_codes < 0).all():
        raise DataError(
            f"No list is for a user of this data: the first is for {frame['user'].tolist()[0]!r}, "
            f"and the users are like {ids.users[:1].tolist()[0]!r}. Write the ids as the data does."
        )
    frame, user_codes, rows = frame[rows >= 0], user_codes[rows >= 0], rows[rows >= 0]
    codes, width = _ids.look_up(ids.items, frame["item"], "item"), len(ids.items)
    rated = np.zeros(len(frame), bool)
    if seen is not None:
        rated = np.isin(user_codes * width + codes, pair_keys(seen)) & (codes >= 0)
    new_codes, others = pd.factorize(frame["item"][codes < 0])
    codes[codes < 0] = width + new_codes
    repeats = pd.Series(rows * (width + len(others)) + codes).duplicated().to_numpy() & ~rated
    kept = ~rated & ~repeats
    places = pd.Series(kept).groupby(rows).cumsum().to_numpy() - kept  # the kept entries above
    within = places < n
    n = max(1, min(n, int(places.max(initial=0)) + 1))
    lists, scores = np.full((len(users), n), -1, np.int32), np.full((len(users), n), np.nan)
    at = rows[kept & within], places[kept & within]
    lists[at] = codes[kept & within]
    if "score" in frame:
        scores[at] = pd.to_numeric(frame["score"], errors="coerce").to_numpy(float)[kept & within]
    removed = {"training_items": rated & within, "repeats": repeats & within}
    items = ids.items.astype(object).append(others.astype(object)) if len(others) else ids.items
    return Recommendations(
        lists, scores, items, {why: int(mask.sum()) for why, mask in removed.items()}
    )
