"""What keeps the rankers quick on large or lopsided data must not change ordinary answers."""

import numpy as np
import pandas as pd
import pytest

from recsys_mc import Ratings, RecsysWarning, evaluate, hold_out_random
from recsys_mc.compute import kernels
from recsys_mc.compute.largest_weights import thinned
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.datasets import generate_ratings
from recsys_mc.solvers import Blend, ImplicitALS, RP3beta
from recsys_mc.solvers.ranking import ials
from recsys_mc.solvers.registry import parse_solver
from tests.solvers.cases import log_of

pytestmark = pytest.mark.filterwarnings("error")


def rows_of(lengths):
    indices = np.concatenate([np.arange(length) for length in lengths])
    return SparseMatrix.ones(np.append(0, np.cumsum(lengths)), indices, max(lengths))


@pytest.mark.parametrize(
    ("usual", "longest", "kept"),
    [(5, 3000, 3000), (5, 9000, 3000), (400, 4000, 4000), (400, 9000, 4000)],
)
def test_only_a_row_that_dwarfs_the_others_is_thinned(usual, longest, kept):
    matrix = rows_of([usual] * 200 + [longest] + [0] * 50_000)
    left = matrix.select(thinned(matrix))
    assert list(left.row_counts[:201]) == [usual] * 200 + [kept]
    assert np.diff(left.take(np.array([200])).indices, append=longest).max() <= 3


@pytest.mark.parametrize(
    "text", ["rp3beta:k=5,alpha=1,beta=0", "item-cosine:k=5,alpha=1,shrinkage=1"]
)
def test_a_crawler_is_named_and_links_only_some_of_its_items(text):
    pairs = [(user, user % 10 * 2 + second) for user in range(200) for second in (0, 1)]
    pairs += [(777, item) for item in range(6000)]
    clicks = Ratings.from_frame(pd.DataFrame(pairs, columns=["user", "item"]), rating=None)
    with pytest.warns(RecsysWarning, match=r"crawler .*user 777 has 6,000.* at most 3,000"):
        model = parse_solver(text).fit(clicks)
    assert [len(model.similar_items(item)) for item in (1000, 1001)] == [5, 0]
    assert list(model.similar_items(7, 1)["item"]) == [6]


def test_a_huge_recent_basket_costs_blend_no_more_than_a_large_one(monkeypatch):
    kernel, products = kernels.item_weights.strongest, []

    def counted(first, last, by_item, by_user, *rest):
        (starts, users, _), lengths = by_item, np.diff(by_user[0])
        products[-1] += lengths[users[starts[first] : starts[last]]].sum()
        kernel(first, last, by_item, by_user, *rest)

    monkeypatch.setattr(kernels.item_weights, "strongest", counted)
    monkeypatch.setattr("recsys_mc.compute.largest_weights._NEVER_TOO_LONG", 30)
    usual = [(user, (user + day) % 20, day) for user in range(120) for day in range(3)]
    for size in (200, 400):
        products.append(0)
        Blend(validation="time").fit(log_of(usual + [(777, item, 2) for item in range(size)]))
    assert products[1] < 1.5 * products[0]


def test_a_long_list_from_ials_that_skips_small_norms_starts_as_a_short_one(monkeypatch):
    clicks = generate_ratings(300, 600, 15_000, style="clicks")
    model = ImplicitALS(rank=8, reg=3, alpha=2).fit(clicks)
    short = model.recommend(model.users[0], 10)
    monkeypatch.setattr("recsys_mc.solvers.ranking.factors._HEAD", 100)
    long = model.recommend(model.users[0], 400)
    assert len(long) == 400
    assert long["score"].is_monotonic_decreasing
    pd.testing.assert_frame_equal(long.head(10), short, rtol=1e-4)


def quality(solver):
    split = hold_out_random(generate_ratings(1200, 400, 40_000, style="clicks"), 0.2)
    [run] = evaluate(split, [solver], top=10).runs
    return run.metrics["ndcg@10"]


def test_ials_is_as_good_when_its_trials_carry_on_from_each_other(monkeypatch):
    fresh = quality(ImplicitALS())
    monkeypatch.setattr(ials, "_WARM_FROM", 0)
    carried = quality(ImplicitALS())
    assert carried != fresh
    assert carried > 0.98 * fresh


def test_a_search_on_some_of_the_users_is_followed_by_a_fit_to_all(monkeypatch):
    whole = quality(RP3beta())
    monkeypatch.setattr(RP3beta, "most_searched", 15_000)
    assert quality(RP3beta()) > 0.97 * whole
