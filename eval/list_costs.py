"""What the rankers cost in awkward cases: a crawler in the data, and a list of every item."""

import warnings
from dataclasses import replace

import numpy as np
from harness import Settings, clocked

import recsys_mc as mc
from recsys_mc.data.pairs import joined
from recsys_mc.datasets import generate_ratings
from recsys_mc.solvers.registry import parse_solver

# With these settings nothing is searched, so that two fits do the same work.
_FIXED = {
    "rp3beta": "rp3beta:k=100,alpha=0.6,beta=0.4,power=0",
    "item-cosine": "item-cosine:k=100,alpha=0.5,shrinkage=10,power=0",
    "ials": "ials:rank=64,reg=30,alpha=20",
    "blend": "blend",
}


def _clicks(items: int) -> mc.Ratings:
    return generate_ratings(items // 2, items, 10 * items, style="clicks")


def of_a_crawler(items: int = 50_000) -> list[Settings]:
    """Time each fit without and with one user who has had every item that anyone has."""
    clicks = _clicks(items)
    had = np.unique(clicks.item_codes)
    crawl = replace(clicks, user_codes=np.zeros_like(had), item_codes=had, values=np.ones(len(had)))
    rows = []
    for name, text in _FIXED.items():
        _fit(text, _clicks(200))  # loads the compiled code
        plain, crawled = _fit(text, clicks), _fit(text, joined(clicks, crawl))
        ratio = crawled["cpu_seconds"] / plain["cpu_seconds"]
        rows.append({"solver": name, **plain})
        rows.append({"solver": f"{name}, with a crawler", **crawled, "cpu_ratio": ratio})
    return rows


def _fit(text: str, clicks: mc.Ratings) -> Settings:
    with warnings.catch_warnings(action="ignore", category=mc.RecsysWarning):
        return clocked(lambda: parse_solver(text).fit(clicks))[1]


def of_long_lists(items: int = 50_000) -> list[Settings]:
    """Time one user's list of all the items."""
    clicks, rows = _clicks(items), []
    user = clicks.users[clicks.user_codes[0]]
    for name in ("rp3beta", "ials"):
        model = parse_solver(_FIXED[name]).fit(clicks)
        listed, cost = clocked(lambda model=model: model.recommend(user, items))
        rows.append({"solver": f"{name}, a list of {len(listed):,}", **cost})
    return rows
