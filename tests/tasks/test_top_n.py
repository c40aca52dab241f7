"""Top-N metrics against trec_eval and by hand, and what the task counts and refuses."""

import numpy as np
import pandas as pd
import pytest
import pytrec_eval
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from recsys_mc import (
    DataError,
    ParameterError,
    Ratings,
    Split,
    evaluate,
    load_movielens,
    load_split,
    split_by_time,
)
from recsys_mc.metrics.lists import LIST_METRICS, ListMetric
from recsys_mc.tasks.breakdowns import BREAKDOWNS, Grouping

TREC = {
    "ndcg": "ndcg_cut_{}",
    "recall": "recall_{}",
    "precision": "P_{}",
    "hit": "success_{}",
    "mrr": "recip_rank",
    "map": "map_cut_{}",
}
pytestmark = pytest.mark.filterwarnings("ignore:.*mostly cold", "ignore:.*fitted before")


def split_of(train, test, **options):
    sides = (pd.DataFrame(rows, columns=["user", "item", "rating"]) for rows in (train, test))
    return Split.from_ratings(
        *(Ratings.from_frame(side, scale=(1, 5)) for side in sides), **options
    )


class Table:
    """Scores from a table by user and item id."""

    def __init__(self, table):
        self.table = table

    def fit(self, train):
        self.items = train.items.to_numpy()

    def scores(self, users):
        return self.table[np.ix_(users, self.items)]


class Lists:
    def __init__(self, lists):
        self.lists = lists

    def fit(self, train):
        return self

    def recommend(self, users, n):
        rows = [(user, item) for user in users for item in self.lists.get(user, [])]
        return pd.DataFrame(rows, columns=["user", "item"])


@settings(max_examples=150)
@given(
    st.integers(0, 2**32), st.integers(1, 8), st.integers(2, 12), st.integers(1, 14), st.booleans()
)
def test_every_accuracy_metric_equals_trec_evals(seed, users, items, k, as_lists):
    rng = np.random.default_rng(seed)
    side = rng.choice(3, (users, items), p=rng.dirichlet([2, 2, 2]))  # 1 is training, 2 is test
    stars = rng.integers(1, 6, side.shape)
    assume((side == 1).any() and ((side == 2) & (stars >= 3)).any())
    # Few distinct scores make ties, and -inf makes short and empty lists.
    table = rng.choice([-np.inf, 0, 1, 2], side.shape, p=rng.dirichlet([1, 1, 1, 1]))
    counts, lists = (side == 1).sum(axis=0), {}
    for user in range(users):
        scores = table[user] if (side[user] == 1).any() else counts
        allowed = [i for i in range(items) if counts[i] and side[user, i] != 1]
        ranked = sorted(allowed, key=lambda i, scores=scores: (-scores[i], i))
        lists[user] = [item for item in ranked if scores[item] > -np.inf][:k]

    qrels = {
        str(user): {str(item): 1 for item in np.flatnonzero(row)}
        for user, row in enumerate((side == 2) & (stars >= 3))
        if row.any()
    }
    run = {user: {str(i): -float(at) for at, i in enumerate(lists[int(user)])} for user in qrels}
    names = {name: spelling.format(k) for name, spelling in TREC.items()}
    found = pytrec_eval.RelevanceEvaluator(qrels, set(names.values())).evaluate(
        {user: listed for user, listed in run.items() if listed}
    )

    split = split_of(*([(u, i, stars[u, i]) for u, i in np.argwhere(side == s)] for s in (1, 2)))
    (ours,) = evaluate(split, [Lists(lists) if as_lists else Table(table)], top=k, relevant=3).runs
    assert ours.error is None and ours.scored_users == len(qrels)
    for name, theirs in names.items():
        expected = sum(one[theirs] for one in found.values()) / len(qrels)
        assert ours.metrics[f"{name}@{k}"] == pytest.approx(expected, abs=1e-9), name


@settings(max_examples=100)
@given(st.integers(0, 2**32), st.integers(1, 8), st.integers(2, 12), st.integers(1, 14))
def test_with_seen_items_every_accuracy_metric_equals_trec_evals(seed, users, items, k):
    rng = np.random.default_rng(seed)
    log = pd.DataFrame(rng.integers(0, [users, items, 9], (40, 3)), columns=["user", "item", "day"])
    past, later = log[log["day"] < 6], log[log["day"] >= 6]
    assume(len(past) and len(later))
    table, lists = rng.integers(0, 4, (users, items)), {}
    counts = past.drop_duplicates(["user", "item"])["item"].value_counts()
    for user in later["user"].unique():
        ranked = sorted(counts.index, key=lambda i, scores=table[user]: (-scores[i], i))[:k]
        lists[str(user)] = {str(item): -float(at) for at, item in enumerate(ranked)}
    qrels = {str(u): dict.fromkeys(map(str, had), 1) for u, had in later.groupby("user")["item"]}
    names = {name: spelling.format(k) for name, spelling in TREC.items()}
    found = pytrec_eval.RelevanceEvaluator(qrels, set(names.values())).evaluate(lists)

    log["timestamp"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(log.pop("day"), "D")
    split = split_by_time(Ratings.from_frame(log, rating=None), "2024-01-07")
    model = type("Asked", (Table,), {"handles_cold_users": True})(table)
    (ours,) = evaluate(split, [model], top=k, include_seen=True).runs
    assert ours.error is None and ours.scored_users == len(qrels)
    for name, theirs in names.items():
        expected = np.mean([one[theirs] for one in found.values()])
        assert ours.metrics[f"{name}@{k}"] == pytest.approx(expected, abs=1e-9), name


@pytest.fixture
def small():
    """Item a has three training users, b two and c one. User 4 and item z are cold."""
    train = [(1, "a", 5), (2, "a", 4), (3, "a", 3), (2, "b", 2), (3, "b", 5), (3, "c", 1)]
    return split_of(train, [(1, "c", 5), (1, "z", 4), (2, "c", 2), (4, "a", 5)])


def test_popular_by_hand(small, tmp_path):
    results = evaluate(small, ["popular"], top=2, relevant=4, predictions=tmp_path / "lists.csv")
    (run,) = results.runs
    assert (run.task, run.scored_users, run.unscored_users, run.cold_users) == ("top-n", 2, 1, 1)
    lists = pd.read_csv(tmp_path / "lists.csv")
    assert list(lists)[3:] == ["user", "rank", "item", "score", "relevant", "protocol", "fold"]
    assert lists[["user", "rank", "item", "relevant"]].to_numpy().tolist() == [
        [1, 1, "b", 0],
        [1, 2, "c", 1],
        [4, 1, "a", 1],
        [4, 2, "b", 0],
    ]
    assert run.metrics["recall@2"] == (1 / 2 + 1) / 2
    assert run.metrics["coverage@2"] == 1
    assert run.metrics["popularity@2"] == pytest.approx((2 + 1 + 3 + 2) / 3 / 4)
    table = results.table()
    assert "top 2 lists, from all unseen items ranked; a hit is a test rating of 4 or more" in table
    assert "Left out, with no relevant test item: 1." in table
    assert "Cold users (no training data) among them: 1." in table


def test_a_training_item_or_a_repeat_earns_nothing_and_is_reported(small):
    results = evaluate(small, [Lists({1: ["a", "c", "c", "nowhere"]})], top=3, relevant=4)
    assert results.runs[0].metrics["precision@3"] == pytest.approx(1 / 3)
    for words in ("1 item(s) that the user has in training", "1 item(s) a second time"):
        assert words in results.table()


def test_an_id_that_only_the_test_side_has_is_a_miss(small):
    def found(listed, relevant):
        return len(relevant.intersection(listed))

    solver, metrics = Lists({1: ["z", "c"]}), ["mrr", {"mine": found}]
    results = evaluate(small, [solver], top=2, relevant=4, metrics=metrics)
    sums = results.runs[0].sums["user"].totals
    assert (sums["mrr@2"][0], sums["own:mine@2"][0]) == (1 / 2, 1)  # z kept its place
    assert "1 item(s) that have no training data. They count as misses." in results.table()


def test_only_a_bounded_metric_has_its_interval_cut(clicks, monkeypatch):
    def hits(lists):
        return 10.0 * lists.hits.sum(axis=1)

    monkeypatch.setitem(LIST_METRICS, "hits", ListMetric(hits))
    mine = {"mine": lambda listed, relevant: 10 * len(relevant.intersection(listed))}
    row = evaluate(clicks, ["popular"], metrics=["hits", mine]).to_frame().iloc[0]
    for name in ("hits@10", "mine@10"):
        assert row[name] > 1
        for end in ("_low", "_high"):
            assert row[name + end] == pytest.approx(100 * row["precision@10" + end])


def test_a_breakdown_is_one_function_and_one_line(split, monkeypatch):
    def parity(data, pairs):
        return pd.Categorical.from_codes(pairs.item_codes % 2, ["even", "odd"])

    monkeypatch.setitem(BREAKDOWNS, "parity", Grouping(parity, "the item's parity"))
    for options, unit in (({}, "test_ratings"), ({"top": 5}, "relevant_items")):
        results = evaluate(split, ["biases"], **options)
        assert results.to_frame("parity")[unit].tolist() == [
            *np.bincount(split.test.item_codes % 2)
        ]
        assert "by the item's parity" in results.table(by="parity")


def test_a_run_has_the_other_tasks_fields_at_their_defaults(split):
    errors, lists = (evaluate(split, ["biases"], top=top).runs[0] for top in (None, 5))
    assert (errors.top, errors.lists, errors.noise) == ([], {}, "")
    assert (lists.nmae, lists.has_median, lists.oracle_rmse) == (None, False, 0)
    assert "top" not in errors.to_record() and not hasattr(errors, "nonsense")


def test_a_model_is_not_told_which_users_have_a_hit(small):
    asked = []

    class Spy(Lists):
        def fit(self, train):
            self.asked = asked  # so that the questions before its fit are not noted

        def recommend(self, users, n):
            self.asked.append(users.tolist())
            return super().recommend(users, n)

    for relevant in (2, 5):
        evaluate(small, [Spy({})], top=2, relevant=relevant)
    assert asked == [[1, 2], [1, 2]]


def test_the_first_metric_decides_the_marks(clicks):
    results = evaluate(clicks, ["popular", "item-cosine"], top=(5, 10), metrics=["mrr", "hit@10"])
    assert results.table().splitlines()[2].split()[:7:] == [
        *("solver", "MRR@5", "95%", "interval", "MRR@10", "hit@10", "trials")
    ]
    frame = results.to_frame().set_index("solver")
    assert frame["best"].idxmax() == frame["mrr@5"].idxmax() == "item-cosine"
    test = results.compare("item-cosine", "popular", metric="ndcg@10")
    assert test.difference == pytest.approx(frame["ndcg@10"].diff().iloc[1])
    assert test.low < test.difference < test.high
    with pytest.raises(ParameterError, match="has no test"):
        results.compare("item-cosine", "popular", metric="coverage")


@pytest.mark.parametrize("by", ["user-activity", "item-popularity", "rating"])
def test_breakdowns_add_up(split, by):
    results = evaluate(split, ["popular"], top=5, relevant=0)
    groups, (run,) = results.to_frame(by), results.runs
    if by == "user-activity":
        whole = np.average(groups["ndcg@5"], weights=groups["users"])
        assert whole == pytest.approx(run.metrics["ndcg@5"])
    else:
        hits = groups["found@5"] @ groups["relevant_items"]
        assert hits == pytest.approx(run.metrics["precision@5"] * 5 * run.scored_users)
    unit = "users" if by == "user-activity" else "relevant items"
    sizes = groups[unit.replace(" ", "_")]
    (line,) = (line for line in results.table(by=by).splitlines() if line.startswith("("))
    assert line.split() == [*f"({unit})".split(), *map(str, sizes)]
    relevant = (split.test.values >= 0).sum()
    assert sizes.sum() == (run.scored_users if by == "user-activity" else relevant)


def test_an_own_metric_of_lists_has_an_interval_and_a_test(clicks):
    def found(listed, relevant):
        return len(relevant.intersection(listed)) / len(relevant)

    results = evaluate(clicks, ["popular", "item-cosine"], metrics=[{"mine": found}, "recall"])
    frame = results.to_frame()
    for end in ("", "_low", "_high"):
        assert frame[f"mine@10{end}"].tolist() == pytest.approx(frame[f"recall@10{end}"].tolist())
    mine, ours = (results.compare("popular", "item-cosine", metric=m) for m in ("mine", "recall"))
    assert mine.p == pytest.approx(ours.p) and frame["best"].tolist() == [False, True]


def test_an_own_metric_of_ratings_has_an_interval_and_a_test(split):
    def absolute(ratings, predictions):
        return np.abs(ratings - predictions).mean()

    results = evaluate(split, ["mean", "biases"], metrics=["mae", absolute])
    frame = results.to_frame()
    assert frame["absolute"].tolist() == pytest.approx(frame["mae"].tolist())
    assert (frame["absolute_low"] < frame["absolute"]).all() and "absolute 95%" in results.table()
    assert results.compare("mean", "biases", metric="absolute").p == pytest.approx(
        results.compare("mean", "biases").p
    )
    broken = evaluate(split, ["mean"], metrics=[lambda ratings: 0])
    assert "Your metric <lambda> failed" in broken.runs[0].error


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"metrics": ["nmae"]}, "NMAE is for predicted ratings.*interactions"),
        ({"relevant": 3}, "every test item is a hit"),
        ({"round": True}, "--round is for predicted ratings"),
        ({"top": 0}, "top must be a whole number"),
        ({"top": 10**9}, "too long"),
        ({"metrics": "ndgc"}, "Did you mean 'ndcg'"),
        ({"metrics": "ndcg@x"}, "like ndcg@10"),
    ],
)
def test_a_question_that_makes_no_sense_is_refused(clicks, options, words):
    with pytest.raises(ParameterError, match=words):
        evaluate(clicks, ["popular"], **options)


def test_a_ranker_is_not_asked_for_ratings_nor_a_list_for_an_impossible_hit(split):
    with pytest.raises(ParameterError, match=r"popular.*--top"):
        evaluate(split, ["mean", "popular"])
    with pytest.raises(DataError, match="lower --relevant"):
        evaluate(split, ["popular"], relevant=11)


@pytest.mark.real_data
def test_popular_has_its_known_figures_and_gowalla_its_references():
    films = evaluate(load_movielens(), ["popular"], top=10, relevant=4)
    assert round(films.runs[0].metrics["ndcg@10"], 3) == 0.245
    assert "published" not in films.table()
    places = evaluate(load_split("gowalla"), ["popular"], top=20)
    found = [round(places.runs[0].metrics[name], 4) for name in ("recall@20", "ndcg@20")]
    assert found == [0.0416, 0.0317]
    assert "not measured here" in places.table() and "LightGCN" in places.table()
