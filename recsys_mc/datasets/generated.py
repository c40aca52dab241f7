"""Ratings that resemble Jester's or MovieLens's, or clicks, of any size, from a planted model.

    rating = mean + user bias + item bias + user factors · item factors + the user's own noise

Clicks come from topics: each item has one, and each user mostly clicks within three. `orders`
has the made-up shop.

They are for demonstrations, tests and timing. They never stand in for real data.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from recsys_mc._checks import check_choice, check_integer
from recsys_mc._seeds import stream
from recsys_mc.compute.sparse import count_up_to
from recsys_mc.data.building import in_order
from recsys_mc.data.events import DAY
from recsys_mc.data.ratings import Ratings
from recsys_mc.data.scale import Scale
from recsys_mc.datasets.orders import BLOCK, draw_funnel, draw_orders, skewed, user_blocks
from recsys_mc.errors import ParameterError

_RANK = 5
_FIRST_VISITS = (9_500 * DAY, 19_000 * DAY)  # 1996 to 2022
_SHOPS = {"orders": 40, "funnel": 80}  # the usual number of lines of one customer
_MOST_LINES = 10_000
_INTERESTS = (0.45, 0.25, 0.1, 0.2)  # a user's clicks in each of three topics, and in any topic


@dataclass(frozen=True)
class _Style:
    """The model's mean, the standard deviation of each other term, and who rates what."""

    scale: Scale
    mean: float
    user_bias: float
    item_bias: float
    taste: float
    noise: float
    activity_spread: float  # of the logarithm of a user's number of ratings
    usual_count: Callable[[int], float]  # ratings per user, given the number of items
    head: Callable[[int], float]  # the item at popularity rank r is drawn as (r + head)^-2
    timed: bool


_STYLES = {
    "jester": _Style(
        Scale(-10.0, 10.0),
        mean=0.8,
        user_bias=2.5,
        item_bias=1.6,
        taste=2.6,
        noise=3.4,
        activity_spread=0.45,
        usual_count=lambda items: 0.73 * items,
        head=lambda items: 3 * items,
        timed=False,
    ),
    "movielens": _Style(
        Scale(0.5, 5.0, 0.5),
        mean=3.55,
        user_bias=0.45,
        item_bias=0.45,
        taste=0.5,
        noise=0.68,
        activity_spread=1.1,
        usual_count=lambda items: min(items / 5, 100),
        head=lambda items: min(items / 10, 300),
        timed=True,
    ),
}


def generate_ratings(
    users: int = 1000,
    items: int = 100,
    ratings: int | None = None,
    *,
    style: Literal["jester", "movielens", "clicks", "orders", "funnel"] = "jester",
    seed: int = 0,
) -> Ratings:
    """Generate ratings from biases, a taste of rank 5, and noise whose level differs by user.

    In the styles ``"clicks"``, ``"orders"`` and ``"funnel"``, generate interactions instead.

    Parameters
    ----------
    users, items
        Ids count from 1. Every user has a rating; an unpopular item may have none.
    ratings
        The exact number of ratings. By default a user rates on average 73% of the items in the
        Jester style, a fifth of them, up to 100, in the MovieLens style, and a tenth, up to 40,
        in clicks. For orders it is the number of events, by default 40 for each user, and for
        the funnel that of the views, by default 80 for each.
    style
        ``"jester"``: dense, from -10 to 10. ``"movielens"``: half stars with timestamps, in which
        a few users and items account for most of the ratings. ``"clicks"``: interactions with
        counts and timestamps, as uneven, in which each user favours a few topics.
        ``"orders"``: a year of a shop's events, with baskets, trends, repeat purchases, and
        items that tend to follow others. ``"funnel"``: that shop's views, carts and purchases,
        with prices. Its target is the purchases.
    seed
        Decides every draw.

    Returns
    -------
    Ratings

    Raises
    ------
    ParameterError
        If the numbers of users, items and ratings do not fit together.

    Examples
    --------
    >>> generate_ratings(users=50)
    <Ratings 'generated-jester-50': 3,650 ratings, 50 users, 100 items, scale -10 to 10>
    """
    check_integer("users", users)
    check_integer("items", items)
    check_choice("style", style, [*_STYLES, "clicks", *_SHOPS])
    users, items, model = int(users), int(items), _STYLES.get(style)
    if ratings is None:
        usual = model.usual_count(items) if model else min(items / 10, 40)
        ratings = max(users, round(users * _SHOPS.get(style, usual)))
    check_integer("ratings", ratings)
    most = max(items, _MOST_LINES) if style in _SHOPS else items
    if not users <= ratings <= users * most:
        raise ParameterError(
            f"{users:,} users and {items:,} items allow {users:,} to {users * most:,} ratings, "
            f"not {ratings:,}. Change one of the three numbers."
        )
    rng = stream(seed, "generating")
    activity = rng.lognormal(0, model.activity_spread if model else 0.9, users)
    counts = _apportion(ratings, activity, most)
    times: np.ndarray | None
    if style in _SHOPS:
        shop = (draw_funnel if style == "funnel" else draw_orders)(counts, items, rng)
        user_codes, item_codes, times, values = shop.numbers[:4]
    else:
        user_codes = np.repeat(np.arange(users, dtype=np.int32), counts)
        if model is None:
            item_codes, values = _click(counts, user_codes, items, rng)
        else:
            head = model.head(items)
            item_codes = _choose_items(
                counts, rng.permutation(items), lambda some: skewed(len(some), items, head, rng)
            )
            values = _rate(user_codes, item_codes, (users, items), model, rng)
        times = _date(user_codes, users, rng) if model is None or model.timed else None
    rows = Ratings(
        user_codes,
        item_codes,
        values,
        pd.Index(np.arange(1, users + 1, dtype=np.int64)),
        pd.Index(np.arange(1, items + 1, dtype=np.int64)),
        model.scale if model else None,
        times,
        f"generated-{style}-{users}",
        implicit=model is None,
        drawn_from=f"generated {style}, {users} users, {items} items, {ratings} ratings",
    )
    if style not in _SHOPS:
        return rows
    target = "purchase" if shop.columns else None
    return in_order(rows, quiet=True, columns=dict(shop.columns), target=target)


def _apportion(total: int, weights: np.ndarray, most: int) -> np.ndarray:
    """Divide `total` into whole counts in proportion to `weights`, each clipped at `most`."""
    least = int(np.clip(total // (4 * len(weights)), 1, 20))

    def counts_at(level: float) -> np.ndarray:
        return np.clip(weights * level, least, most).astype(np.int64)

    low, high = 0.0, (most + 1) / weights.min()
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if counts_at(middle).sum() < total else (low, middle)
    counts = counts_at(low)
    counts[np.flatnonzero(counts_at(high) > counts)[: total - counts.sum()]] += 1
    return counts


def _click(
    counts: np.ndarray, user_codes: np.ndarray, items: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the items clicked, and how often. A topic is a run of ranks, most popular first."""
    topics = max(1, round(items**0.5 / 2))
    size = -(-items // topics)
    item_at_rank = rng.permutation(items)
    interests = skewed(4 * len(counts), topics, topics / 2, rng).reshape(-1, 4)

    def draw(users: np.ndarray) -> np.ndarray:
        which = rng.choice(4, len(users), p=_INTERESTS)
        topic = interests[users, which]
        topic[which == 3] = skewed(int(np.sum(which == 3)), topics, topics / 2, rng)
        return np.minimum(topic * size + skewed(len(users), size, size / 6, rng), items - 1)

    item_codes = _choose_items(counts, item_at_rank, draw)
    topic_of = (np.argsort(item_at_rank) // size).astype(np.int32)
    favourite = topic_of[item_codes] == interests[:, 0].astype(np.int32)[user_codes]
    clicks = rng.lognormal(0, 0.9, len(item_codes))
    clicks[favourite] *= 2
    return item_codes, np.ceil(clicks, out=clicks)


def _choose_items(
    counts: np.ndarray, item_at_rank: np.ndarray, draw: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return each user's distinct items, in order. `draw` maps users to a random rank each."""
    items, chosen = len(item_at_rank), []
    for users in user_blocks(counts):
        block = counts[users]
        # With a user's offset added, one sort or running maximum serves the whole block.
        offset = np.repeat(np.arange(len(block)) * 2 * items, block)
        place = count_up_to(block)
        rank = np.sort(offset + draw(np.repeat(users, block)))
        # A repeated rank moves up to the next free one. Drawing again instead would take for
        # ever for a user who rates nearly everything.
        gap = np.maximum.accumulate(rank - place) - offset
        rank = np.minimum(gap, items - np.repeat(block, block)) + place
        chosen.append((np.sort(offset + item_at_rank[rank]) - offset).astype(np.int32))
    return np.concatenate(chosen)


def _rate(
    user_codes: np.ndarray,
    item_codes: np.ndarray,
    shape: tuple[int, int],
    model: _Style,
    rng: np.random.Generator,
) -> np.ndarray:
    users, items = shape
    strengths = 0.75 ** np.arange(_RANK)
    user_factors = (
        rng.normal(size=(users, _RANK)) * strengths * model.taste / np.linalg.norm(strengths)
    )
    item_factors = rng.normal(size=(items, _RANK))
    user_level = rng.normal(model.mean, model.user_bias, users)
    item_bias = rng.normal(0, model.item_bias, items)
    noise = model.noise * rng.lognormal(-0.1, 0.3, users)
    values = np.empty(len(user_codes))
    for start in range(0, len(values), BLOCK):
        block = slice(start, start + BLOCK)
        user, item = user_codes[block], item_codes[block]
        taste = np.einsum("nk,nk->n", user_factors[user], item_factors[item])
        exact = (
            user_level[user] + item_bias[item] + taste + noise[user] * rng.normal(size=len(user))
        )
        values[block] = model.scale.snap(exact).round(2)
    return values


def _date(user_codes: np.ndarray, users: int, rng: np.random.Generator) -> np.ndarray:
    """Return Unix seconds: each user rates in the months after their first visit."""
    seconds = rng.exponential(90 * DAY, len(user_codes))
    seconds += rng.uniform(*_FIRST_VISITS, users)[user_codes]
    return np.floor(seconds, out=seconds)
