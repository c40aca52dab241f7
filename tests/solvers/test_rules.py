"""Rules, candidates and similar items, against a plain walk down each full ranking."""

from collections import Counter
from functools import cache
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recsys_mc import (
    DataError,
    ParameterError,
    RecsysWarning,
    Rules,
    evaluate,
    hold_out_items,
    hold_out_random,
    load_results,
    split_by_time,
)
from recsys_mc.cli import main
from recsys_mc.datasets import generate_ratings
from recsys_mc.solvers import Blend, Content, ItemCosine, Popular
from recsys_mc.solvers.registry import RANKERS
from tests.solvers.cases import titled, viewed

pytestmark = pytest.mark.filterwarnings("ignore::recsys_mc.RecsysWarning")

LOG = titled(generate_ratings(50, 40, 600, style="orders"))
SPLIT = split_by_time(LOG, 0.3)
TRAIN = SPLIT.train.to_frame()
TESTED = sorted(set(SPLIT.test.to_frame()["user"]))
WARM = [user for user in TESTED if user in set(TRAIN["user"])]
STOCK = pd.DataFrame({"stock": LOG.items % 3 > 0, "kind": LOG.items % 4}, LOG.items)
SEEDS = st.integers(0, 10**6)


@cache
def fitted(kind):
    solver = kind().with_defaults(seed=0, validation="time", include_seen=kind.name == "buy-again")
    return solver.fit(viewed(SPLIT.train) if kind.uses_kinds and kind is not Blend else SPLIT.train)


def drawn(seed):
    """Return random rules, and a function that applies them to one user's full ranking."""
    rng = np.random.default_rng(seed)
    stock = {item: rng.random() < rng.choice([0.3, 0.9]) for item in LOG.items[3:]}
    stock[best := TRAIN["item"].max()] = True
    tags = {item: set(rng.choice(list("abcde"), rng.integers(3))) for item in stock}
    brands = {item: rng.integers(1 + seed % 7) for item in stock}
    catalog = pd.DataFrame(
        {"stock": stock, "tags": {k: "|".join(v) for k, v in tags.items()}, "brand": brands}
    )
    sent = pd.DataFrame({"user": rng.choice(TESTED, 150), "item": rng.choice(LOG.items, 150)})
    only = {"stock": [1]} if seed % 2 else {}
    caps = {name: int(rng.integers(1, 4)) for name in ("tags", "brand") if rng.random() < 0.6}
    banned = [item for item in LOG.items[::5] if item != best] if seed % 3 == 0 else None
    barred = set(sent.itertuples(index=False, name=None)) if banned is None else set()

    def walk(user, ranking, n):
        kept, used = [], Counter()
        for item in ranking:
            groups = [("tags", tag) for tag in tags.get(item, ())]
            groups += [("brand", brands[item])] if item in brands else []
            passes = stock.get(item) or not only
            full = any(used[group] >= caps.get(group[0], n) for group in groups)
            if passes and not full and (user, item) not in barred and item not in (banned or ()):
                kept.append(item)
                used.update(groups)
        return kept[:n]

    return Rules(catalog, only, caps, sent if banned is None else banned), walk


def by_user(frame, whose="user", column="item"):
    return frame.groupby(whose)[column].agg(list).to_dict()


def scored(split, solver, **options):
    """Return the lists that `evaluate` scores, and its results."""
    with TemporaryDirectory() as folder:
        results = evaluate(split, [solver], predictions=f"{folder}/lists.csv", **options)
        assert results.runs[0].error is None
        return by_user(pd.read_csv(f"{folder}/lists.csv")), results


@pytest.mark.parametrize("kind", RANKERS)
@settings(max_examples=5)
@given(SEEDS, st.integers(1, 12), st.booleans())
def test_a_rankers_list_is_its_full_ranking_filtered(kind, seed, n, include_seen):
    rules, walk = drawn(seed)
    model, users = fitted(kind), [*TESTED, -1]
    full = by_user(model.recommend(users, 40, include_seen=include_seen))
    lists = by_user(model.recommend(users, n, include_seen=include_seen, rules=rules))
    assert [lists.get(user, []) for user in users] == [walk(u, full.get(u, []), n) for u in users]


class Scores:
    def fit(self, train):
        self.users, self.items = train.users, train.items

    def table(self, users, items):
        return np.sin(np.asarray(users) * 7.0 + np.asarray(items) * 3.0)

    def scores(self, users):
        return self.table(users[:, None], self.items)


class Predicts(Scores):
    scores, predict = None, Scores.table


class Recommends(Scores):
    """It lists seen items too, and those that only the test has."""

    scores, most = None, None

    def recommend(self, users, n):
        order = np.argsort(-Scores.scores(self, users), kind="stable")[:, :n][:, : self.most]
        return pd.DataFrame(
            {"user": users.repeat(order.shape[1]), "item": self.items[order.ravel()]}
        )


class RunsOut(Recommends):
    most = 3


@pytest.mark.parametrize("kind", [Scores, Predicts, Recommends, RunsOut])
@settings(max_examples=5)
@given(SEEDS, st.integers(1, 12))
def test_an_outside_models_list_is_its_full_ranking_filtered(kind, seed, n):
    rules, walk = drawn(seed)
    lists, _ = scored(SPLIT, kind(), top=n, rules=rules)
    fallback, _ = scored(SPLIT, "trending", top=40)
    assert set(WARM) < set(TESTED)
    for user in TESTED:
        ranking = sorted(LOG.items, key=lambda item: -Scores().table(user, item))
        ranking = dict.fromkeys([*ranking[: getattr(kind, "most", None)], *LOG.items])
        unseen = set(TRAIN["item"]) - set(TRAIN["item"][TRAIN["user"] == user])
        ranking = [item for item in ranking if item in unseen] if user in WARM else fallback[user]
        assert lists.get(user, []) == walk(user, ranking, n)


def test_evaluate_scores_the_lists_of_recommend_and_says_what_the_rules_cost(tmp_path):
    rules = Rules(STOCK, {"stock": True}, {"kind": 2})
    lists, results = scored(SPLIT, "rp3beta", rules=rules, store=tmp_path / "store")
    model = next(fitted(kind) for kind in RANKERS if kind.name == "rp3beta")
    assert lists == by_user(model.recommend(TESTED, rules=rules))
    test, short = SPLIT.test.to_frame(), sum(len(lists.get(user, [])) < 10 for user in TESTED)
    results.save(tmp_path / "results.json")
    table = " ".join(load_results(tmp_path / "results.json").table().split())
    assert "rules: only stock=True, at most 2 per kind" in table and "short or empty" not in table
    barred = f"barred {(test['item'] % 3 == 0).sum()} of the {len(test)} relevant test items"
    assert f"{barred}, which count as misses, and left {short} list(s) short" in table
    other = Rules(STOCK.assign(stock=~STOCK["stock"]), {"stock": True}, {"kind": 2})
    assert scored(SPLIT, "rp3beta", rules=other, store=tmp_path / "store")[0] != lists


def test_tuning_is_judged_under_the_rules():
    class Validates(Scores):
        def fit(self, train, validation):
            super().fit(validation.train)
            self.chosen = {"score": validation.score(self)}
            super().fit(train)

    one_item = Rules(STOCK.assign(sku=STOCK.index), {"sku": TRAIN["item"].mode()[0]})
    free, bound = (
        evaluate(SPLIT, [Validates()], metrics="precision", rules=rules).runs[0].chosen["score"]
        for rules in (None, one_item)
    )
    assert bound != free and bound <= 0.1


def test_blend_gives_its_network_the_allowed_items_beyond_its_shortlist(monkeypatch):
    monkeypatch.setattr("recsys_mc.solvers.ranking.blend.predictor.CANDIDATES", 8)
    model, user = Blend().fit(SPLIT.train), WARM[0]
    full = model.recommend(user, 40).set_index("item")["score"]
    among = [*full.index[:2], *full.index[8:]]
    narrow = model.recommend(user, 40, among=among).set_index("item")["score"]
    np.testing.assert_allclose(narrow[among[:2]], full[:2], rtol=1e-5)
    assert set(narrow.index) == set(among) and list(narrow.index) != among


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"catalog": STOCK, "only": {"stok": 1}}, ParameterError, "Did you mean 'stock'"),
        ({"only": {"stock": 1}}, ParameterError, "needs a catalog"),
        ({"catalog": STOCK, "max_per": {"kind": 0}}, ParameterError, "cap on kind"),
        ({"catalog": STOCK, "only": ["stock"]}, ParameterError, "takes a dict"),
        ({"catalog": STOCK, "only": {"kind": "x"}}, DataError, "allow nothing.*Its values are"),
        ({"catalog": STOCK.add_prefix("p", axis=0), "only": {"stock": 1}}, DataError, "none of"),
        ({"exclude": LOG.items}, DataError, "allow none of the"),
        ({"exclude": STOCK}, ParameterError, "columns user and item"),
    ],
)
def test_rules_that_make_no_sense_are_refused(arguments, error, words):
    with pytest.raises(error, match=words):
        evaluate(SPLIT, ["popular"], rules=Rules(**arguments))


def test_gaps_in_the_catalog_are_counted():
    model, items = fitted(Popular), sorted(set(TRAIN["item"]))
    with pytest.warns(RecsysWarning, match=f"3 of the {len(items)} items.* fail --only"):
        listed = model.recommend(-1, 40, rules=Rules(STOCK.drop(items[:3]), {"kind": range(4)}))
    assert sorted(listed["item"]) == items[3:]
    with pytest.warns(RecsysWarning, match="exclusions' items, such as 007"):
        model.recommend(WARM, rules=Rules(exclude=["007"]))


@settings(max_examples=5)
@given(SEEDS)
def test_similar_items_of_many_are_those_of_each_filtered(seed):
    rules, walk = drawn(seed)
    model, items = fitted(ItemCosine), sorted(set(TRAIN["item"]))[:8]
    lists = by_user(model.similar_items([*items, -1], 4, rules=rules), "item", "similar")
    for item in items:
        assert lists.get(item, []) == walk(None, model.similar_items(item, 40)["item"], 4)


def test_test_and_sampled_candidates_are_each_users_own():
    split = hold_out_random(generate_ratings(40, 60, 900, style="movielens"), 0.3)
    test, train = (by_user(side.to_frame()) for side in (split.test, split.train))
    relevant = by_user(split.test.to_frame().query("rating >= 4"))
    known, options = set(split.train.to_frame()["item"]), {"top": 60, "relevant": 4}
    solvers, samples = ("popular", "biases", Predicts(), Recommends()), []
    for solver in solvers:
        lists, results = scored(split, solver, candidates="test", **options)
        assert all(set(lists[user]) == set(test[user]) & known for user in relevant)
        samples.append(scored(split, solver, candidates="sampled:5", **options)[0])
    assert "each user's own test items" in " ".join(results.table().split())
    for user, items in relevant.items():
        [drawn_for_all] = {frozenset(lists[user]) for lists in samples}
        others = drawn_for_all - set(items)
        assert set(items) & known <= drawn_for_all
        unseen = known - {*train[user], *test[user]}
        assert others <= unseen and len(others) == min(5, len(unseen))
    with pytest.warns(RecsysWarning, match="reverse the order"):
        assert "sampled:5" in evaluate(split, ["popular"], candidates="sampled:5").table()
    for candidates, words in (("test", "--relevant"), ("sampled", "like sampled:100")):
        with pytest.raises(ParameterError, match=words):
            evaluate(split, candidates=candidates)


def test_new_items_are_ranked_apart_with_those_that_never_sell():
    titles = pd.concat([LOG.item_features.texts, pd.Series({99: "camp0 fifth1"})])
    split = hold_out_items(LOG.with_features(items=titles.rename("title")), 0.2)
    new = {*split.test.to_frame()["item"], 99, *(set(LOG.items) - set(LOG.to_frame()["item"]))}
    for solver in ("random", Scores(), Predicts(), Recommends(), "content"):
        lists, results = scored(split, solver, top=20)
        assert all(set(items) == new for items in lists.values())
        assert results.runs[0].metrics["recall@20"] == results.runs[0].metrics["coverage@20"] == 1
    assert lists == by_user(Content().fit(split.train).recommend(list(lists), 20, candidates="new"))

    blind = type("Blind", (Scores,), {"table": lambda _, users, items: users + 0 * items.values})
    wrapped = type("Wrapped", (), {"fit": lambda _, train: Popular().fit(train)})
    for run in evaluate(split, ["popular", blind(), wrapped()]).runs:
        assert "cannot score items that have no training data" in run.error
    unfit = type("Unfit", (), {"fit": lambda *_: pytest.fail("It was fitted.")})
    with pytest.raises(ParameterError, match="has no item features"):
        evaluate(hold_out_items(generate_ratings(50, 40, style="clicks")), [unfit()])


def test_the_commands_take_the_same_rules(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fitted(ItemCosine).save("model.npz")
    STOCK.assign(name="Tea " + STOCK.index.astype(str)).to_csv("products.csv", index_label="sku")
    flags = "--catalog products.csv --only stock=1 --max-per kind=1"
    assert main(f"recommend model.npz {flags} -o sent.csv".split()) == 0
    assert main(f"recommend model.npz {flags} --exclude sent.csv -o next.csv".split()) == 0
    rules = Rules(STOCK, {"stock": 1}, {"kind": 1}, pd.read_csv("sent.csv"))
    expected = by_user(fitted(ItemCosine).recommend(LOG.users, rules=rules))
    assert by_user(pd.read_csv("next.csv")) == expected

    assert main(f"similar model.npz -n 2 {flags} --item-names products.csv -o s.csv".split()) == 0
    similar = pd.read_csv("s.csv")
    assert list(similar) == ["item", "rank", "similar", "score", "title", "similar_title"]
    assert (similar["similar"] % 3 > 0).all() and set(similar["item"]) == set(TRAIN["item"])
    assert (similar["similar_title"] == "Tea " + similar["similar"].astype(str)).all()

    for name, side in (("train", SPLIT.train), ("test", SPLIT.test)):
        side.to_frame()[["user", "item"]].to_csv(f"{name}.csv", index=False)
    assert main(["recommend", "model.npz", "-n", "40", "-o", "long.csv"]) == 0
    scoring = f"score test.csv long.csv --train train.csv {flags} --predictions scored.csv"
    assert main(scoring.split()) == 0
    assert "rules: only stock=1, at most 1 per kind" in " ".join(capsys.readouterr().out.split())
    sent = by_user(pd.read_csv("sent.csv"))
    assert by_user(pd.read_csv("scored.csv")) == {user: sent[user] for user in TESTED}
    assert main(["recommend", "model.npz", "--catalog", "products.csv", "--only", "stock!=0"]) == 2
    STOCK.to_csv("old.csv", index_label="sku")
    assert main(["recommend", "model.npz", "--exclude", "old.csv"]) == 2
