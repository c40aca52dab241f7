"""A made-up shop: a year of orders, with baskets, trends, repeat purchases and sequels.

Customers join throughout the year, and order baskets of about three lines. Each line is one of:

- a *repeat* of a line of one of the customer's earlier baskets, if that item gets used up;
- a *sequel*: one of the two items that follow an item of the customer's previous basket;
- a *trend*: an item that came into fashion in the last few weeks;
- the customer's *taste*: a popular item from one of their two departments.

In the *funnel*, those lines are views. Some lead to a cart, and some of the carts to a purchase.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from recsys_mc.data.events import DAY, Events, concatenated

_OPENING = 19_723 * DAY  # 2024-01-01
_YEAR = 364 * DAY
_BASKET = 3  # lines in an average basket
_FASHION = 14 * DAY  # how long after its start a trend's average line comes
_REPEAT, _SEQUEL, _TREND, _TASTE = range(4)
_CHANCES = (0.4, 0.25, 0.15, 0.2)  # of each kind of line
_CARTED, _BOUGHT = (2, 7), 0.55  # a beta distribution of items' rates of carting; a cart's chance
_ELSEWHERE = 0.25  # the chance that a purchase is of another item than the one in the cart
BLOCK = 500_000  # ratings that any generator makes at a time, which bounds its scratch memory


def skewed(size: int, ranks: int, head: float, rng: np.random.Generator) -> np.ndarray:
    """Draw ranks below `ranks`, the rank r with a chance proportional to (r + head)^-2."""
    quantile = rng.random(size) * ranks / (ranks + head)
    return (head * quantile / (1 - quantile)).astype(np.int64)


def user_blocks(counts: np.ndarray) -> list[np.ndarray]:
    """Divide the users, who have `counts` ratings each, into blocks of about `BLOCK` ratings."""
    return np.array_split(np.arange(len(counts)), min(len(counts), 1 + counts.sum() // BLOCK))


@dataclass(frozen=True)
class _Shop:
    by_popularity: np.ndarray  # each department is a run of this, with its best seller first
    departments: int
    trends: np.ndarray  # the items that come into fashion, in turn
    sequels: np.ndarray  # of shape (2, items)
    used_up: np.ndarray  # whether an item is bought again

    @classmethod
    def draw(cls, items: int, rng: np.random.Generator) -> Self:
        return cls(
            by_popularity=rng.permutation(items),
            departments=max(1, round(items**0.5 / 2)),
            trends=rng.permutation(items)[: max(1, min(items // 4, 500))],
            sequels=np.array([rng.permutation(items), rng.permutation(items)]),
            used_up=rng.random(items) < 0.7,
        )

    def in_fashion(self, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        started = (times - rng.exponential(_FASHION, len(times))) / _YEAR
        return self.trends[np.floor(started * len(self.trends)).astype(int) % len(self.trends)]

    def to_taste(self, users: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        items, departments = len(self.by_popularity), self.departments
        size = items // departments
        favourites = skewed(2 * (users[-1] + 1), departments, departments / 2, rng).reshape(-1, 2)
        department = favourites[users, (rng.random(len(users)) < 0.3).astype(int)]
        return self.by_popularity[department * size + skewed(len(users), size, size / 3, rng)]


def draw_orders(lines: np.ndarray, items: int, rng: np.random.Generator) -> Events:
    """Return the events of customers who order so many `lines` each."""
    shop, total = _Shop.draw(items, rng), lines.sum()
    user_codes = np.repeat(np.arange(len(lines), dtype=np.int32), lines)
    item_codes, times, start = np.empty(total, np.int32), np.empty(total), 0
    for users in user_blocks(lines):
        rows = slice(start, start + lines[users].sum())
        item_codes[rows], times[rows] = _draw_lines(lines[users], shop, rng)
        start = rows.stop
    counts = rng.geometric(0.6, total).astype(float)
    return Events(user_codes, item_codes, times, counts, (len(lines), items))


def draw_funnel(lines: np.ndarray, items: int, rng: np.random.Generator) -> Events:
    """Return the views of customers who look at so many `lines`, and their carts and purchases."""
    views = draw_orders(lines, items, rng)
    carted = rng.random(len(views)) < rng.beta(*_CARTED, items)[views.items]
    carted[0] = True  # so that the smallest shop has a purchase
    carts = views.select(carted)
    carts = replace(carts, times=carts.times + rng.integers(10, 600, len(carts)))
    bought = rng.random(len(carts)) < _BOUGHT
    bought[0] = True
    sold = carts.select(bought)
    any_line = views.indptr[sold.users] + rng.integers(lines[sold.users])
    elsewhere = rng.random(len(sold)) < _ELSEWHERE
    wait = np.minimum(rng.exponential(5 * DAY, len(sold)), (_OPENING + _YEAR - sold.times) / 2)
    sold = replace(
        sold,
        items=np.where(elsewhere, views.items[any_line], sold.items),
        times=sold.times + np.maximum(np.floor(wait), 1),
    )
    prices = (np.ceil(rng.lognormal(2.8, 0.8, items)) - 0.01).round(2)
    parts = []
    for kind, events in {"view": views, "cart": carts, "purchase": sold}.items():
        counts = events.values if kind == "purchase" else np.ones(len(events))
        kinds = pd.Categorical([kind]).repeat(len(events))
        parts.append(
            replace(events, values=counts, columns={"kind": kinds, "price": prices[events.items]})
        )
    return concatenated(parts)


def _draw_lines(
    lines: np.ndarray, shop: _Shop, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the item and the time of each line of some customers, by customer and then time."""
    users = np.repeat(np.arange(len(lines)), lines)
    size, user_starts = len(users), (np.cumsum(lines) - lines)[users]
    opens_basket = (rng.random(size) < 1 / _BASKET) | (np.arange(size) == user_starts)
    starts, baskets = np.flatnonzero(opens_basket), np.cumsum(opens_basket) - 1
    times = _basket_times(users[starts], rng)[baskets]

    kinds = rng.choice(len(_CHANCES), size, p=_CHANCES)
    items = np.where(kinds == _TREND, shop.in_fashion(times, rng), shop.to_taste(users, rng))
    # A repeat or a sequel comes from an earlier line, which a first basket does not have.
    waiting = np.isin(kinds, (_REPEAT, _SEQUEL)) & (starts[baskets] > user_starts)
    earliest = np.where(kinds == _SEQUEL, starts[baskets - 1], user_starts)
    sources = earliest + (rng.random(size) * (starts[baskets] - earliest)).astype(int)
    while len(rows := np.flatnonzero(waiting)):
        rows = rows[~waiting[sources[rows]]]
        earlier = items[sources[rows]]
        repeat = np.where(shop.used_up[earlier], earlier, items[rows])
        sequel = shop.sequels[(rng.random(len(rows)) < 0.3).astype(int), earlier]
        items[rows] = np.where(kinds[rows] == _SEQUEL, sequel, repeat)
        waiting[rows] = False
    return items, _OPENING + times


def _basket_times(users: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return rising seconds for each customer's baskets. Half are customers from the first day."""
    joined = np.maximum(rng.uniform(-1, 1, users[-1] + 1), 0)[users]
    progress = np.sort(users + rng.random(len(users))) - users
    return np.floor((joined + (1 - joined) * progress) * _YEAR)
