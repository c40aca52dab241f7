"""Scoring on the future: back-tests, repeats, and what a model is shown after a cut."""

import io
import json
import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from recsys_mc import (
    DataError,
    Ratings,
    Split,
    backtest,
    evaluate,
    hold_out_latest,
    hold_out_next,
    hold_out_random,
    load_results,
    read_ratings,
    split_by_time,
)
from recsys_mc._choices import FORMATS, ScoreOptions
from recsys_mc.data.pairs import take
from recsys_mc.datasets import generate_ratings
from recsys_mc.tasks.options import Scoring
from recsys_mc.tasks.split_data import SplitData

pytestmark = pytest.mark.filterwarnings("ignore:(.*mostly cold|OpenBLAS|Method expects CSR)")

SHOP = "demo --style orders --users 120 --items 60 --solvers popular item-cosine:k=20"


@pytest.fixture(scope="module")
def log():
    return generate_ratings(120, 60, 5000, style="orders")


@pytest.fixture(scope="module")
def windows(log):
    return backtest(log, 3, "21d")


def events(rows):
    frame = pd.DataFrame(rows, columns=["user", "item", "timestamp"])
    frame["timestamp"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(frame["timestamp"], "D")
    return Ratings.from_frame(frame, rating=None)


@pytest.fixture(scope="module")
def teas():
    """After day 5, user 1 buys tea twice more and jam, and user 2 only tea again."""
    past = [(1, "tea", 0), (2, "tea", 1), (2, "jam", 2)]
    later = [(1, "tea", 6), (1, "tea", 7), (1, "jam", 7), (2, "tea", 8)]
    return split_by_time(events(past + later), "2024-01-06")


class Counts:
    """Scores an item by the user's own events, and breaks ties by everyone's."""

    def fit(self, train):
        self.items, self.events = train.items, train.events()

    def table(self, users):
        own = pd.crosstab(self.events["user"], self.events["item"])
        own = own.reindex(index=users, columns=self.items, fill_value=0)
        return own + self.events["item"].value_counts().reindex(self.items, fill_value=0) / 1e6


class Scores(Counts):
    def scores(self, users):
        return self.table(users).to_numpy()


class Recommends(Counts):
    def recommend(self, users, n, include_seen=False):
        pairs = self.table(users).rename_axis(index="user", columns="item").stack()
        pairs = pairs[(pairs > 0) & (include_seen | (pairs < 1))]
        return pairs.sort_values(ascending=False, kind="stable").reset_index(name="score")


class TakesEvents(Scores):
    def with_users(self, given):
        self.events = pd.concat([self.events, given.events()])


def test_repeats_by_hand(teas):
    without, counted = (evaluate(teas, "popular", top=1, include_seen=on) for on in (False, True))
    assert (without.runs[0].scored_users, without.runs[0].metrics["recall@1"]) == (1, 1)
    assert (counted.runs[0].scored_users, counted.runs[0].metrics["recall@1"]) == (2, 0.75)
    assert "75.0% of the test events repeat an item the user had. They are left out" in str(without)
    assert "75.0% of the test events repeat an item the user had. They count" in str(counted)
    groups = counted.to_frame("repeat")[["group", "relevant_items", "found@1"]]
    assert groups.to_numpy().tolist() == [["new", 1, 0], ["repeat", 2, 1]]


def test_a_test_period_of_repeats_alone_needs_include_seen():
    split = split_by_time(events([(1, "tea", 0), (1, "tea", 9)]), "2024-01-06")
    with pytest.raises(DataError, match="--include-seen"):
        evaluate(split, "popular")
    assert evaluate(split, "popular", include_seen=True).runs[0].metrics["ndcg@10"] == 1


def test_a_users_model_lists_seen_items_only_if_asked(windows):
    found = {}
    for on in (False, True):
        scores, lists = evaluate(windows[-1], [Scores(), Recommends()], include_seen=on).runs
        assert scores.metrics == lists.metrics and not lists.lists["training_items"]
        found[on] = scores.metrics["precision@10"]
    assert found[True] > 1.5 * found[False]


@pytest.mark.parametrize(
    "name",
    ["implicit.CosineRecommender", "implicit.AlternatingLeastSquares:factors=4", "surprise.SVD"],
)
def test_peers_list_seen_items_only_if_asked(windows, name, tmp_path):
    pytest.importorskip(name.partition(".")[0])
    split, seen = windows[-1], []
    for on in (False, True):
        assert not evaluate(split, name, include_seen=on, predictions=tmp_path / "p.csv").failed
        lists = pd.read_csv(tmp_path / "p.csv")
        seen.append(len(lists.merge(split.train.to_frame(), on=["user", "item"])))
    assert seen[0] == 0 and seen[1] > 100


def test_a_solver_is_told_the_shape_of_the_test(log, windows):
    def told(split, solver="popular", **options):
        params = evaluate(split, [solver], **options).runs[0].params
        return params["validation"], params["include_seen"], params["horizon"]

    assert told(hold_out_random(log)) == ("random", False, None)
    assert told(hold_out_next(log)) == ("next", False, None)
    assert told(windows[0], include_seen=True) == ("time", True, 21)
    assert told(windows[0], "popular:validation=random") == ("random", False, 21)


@pytest.mark.parametrize("lists", [True, False])
def test_windows_pool_into_one_row_and_break_down_into_their_own_figures(windows, lists):
    stars = generate_ratings(150, 60, style="movielens")
    days = (stars.timestamps.max() - stars.timestamps.min()) // 86400 // 10
    splits = windows if lists else backtest(stars, 3, f"{days}d")
    metric, unit = ("ndcg@10", "users") if lists else ("nmae", "test_ratings")
    results = evaluate(splits, "popular" if lists else "biases")
    (row,), groups = results.to_frame().to_dict("records"), results.to_frame("window")
    assert row["runs"] == 3 and "between windows" in str(results)
    assert groups[metric].tolist() == pytest.approx([run.metrics[metric] for run in results.runs])
    assert np.average(groups[metric], weights=groups[unit]) == pytest.approx(row[metric])
    starts = pd.to_datetime([split.window[0] for split in splits], unit="s")
    assert groups["group"].tolist() == [f"{n}: {day:%Y-%m-%d}" for n, day in enumerate(starts, 1)]


def test_the_default_solvers_follow_the_protocol(log, windows):
    def added(split, include_seen=False):
        data = SplitData.of(split, include_seen)
        facts = data.describe() | {"dataset": "shop", "protocol": split.protocol, "seed": 0}
        task, _ = Scoring(ScoreOptions(include_seen=include_seen)).task_for(data, facts)
        return {"trending", "buy-again", "sequential-rules"} & set(task.default_solvers(data))

    assert added(hold_out_random(log)) == set()
    assert added(windows[0]) == added(hold_out_next(log)) == {"trending", "sequential-rules"}
    assert "buy-again" in added(windows[0], include_seen=True)


def test_many_windows_stay_in_order(log):
    results = evaluate(backtest(log, 11, "7d"), "popular", include_seen=True)
    numbers = results.to_frame("window")["group"].str.partition(":")[0]
    assert numbers.astype(int).tolist() == list(range(1, 12))


def test_repeating_the_windows_does_not_narrow_an_interval(windows):
    once, often = (evaluate(windows * n, ["popular", Scores()]) for n in (1, 4))
    assert often.to_frame()["runs"].tolist() == [12, 12]
    ends = ["ndcg@10_low", "ndcg@10_high", "p_holm"]
    pd.testing.assert_frame_equal(once.to_frame()[ends], often.to_frame()[ends])


def test_back_tests_of_data_that_is_drawn_anew_pool(cli):
    done = cli(f"{SHOP} --split backtest:2x21d --repeats 2 --format csv")
    assert "share the name" not in done.err
    assert pd.read_csv(io.StringIO(done.out))["runs"].tolist() == [4, 4]


def test_after_a_cut_a_model_takes_in_events_or_says_what_it_needs(log):
    split = hold_out_next(log, 0.3)
    results = evaluate(split, [TakesEvents(), Scores(), "popular"], include_seen=True)
    takes, lacks, ours = results.runs
    assert "no with_users(events)" in lacks.error and "other users' futures" in lacks.error
    assert (takes.error, takes.refitted, ours.error) == (None, False, None)
    blind = evaluate(replace(split, given=None), [Scores()], include_seen=True).runs[0]
    assert takes.metrics["ndcg@10"] > blind.metrics["ndcg@10"]


def test_a_given_item_that_training_lacks_is_counted_and_harms_no_run(caplog, recwarn):
    caplog.set_level(logging.INFO, "recsys_mc")
    log = events([(1, "a", 0), (2, "b", 0), (1, "new", 6), (1, "b", 7)])
    train, given, test = (take(log, log.timestamps == day) for day in np.unique(log.timestamps))
    split = Split(train, test, given=given, validation="next", given_after_cut=True)
    assert evaluate(split, "popular").runs[0].metrics["hit@10"] == 1
    assert "1 of the 1 given pairs are of items that training lacks" in caplog.text
    assert not recwarn


@pytest.mark.parametrize("name", ["CosineRecommender", "AlternatingLeastSquares:factors=4"])
def test_implicit_takes_in_events_without_a_refit(log, name, tmp_path):
    pytest.importorskip("implicit")
    split, lists = hold_out_next(log, 0.3), []
    for one in (split, replace(split, given=None)):
        (run,) = evaluate(one, f"implicit.{name}", predictions=tmp_path / "p.csv").runs
        assert (run.error, run.refitted) == (None, False)
        lists.append(pd.read_csv(tmp_path / "p.csv"))
    shown = [len(one.merge(split.given.to_frame(), on=["user", "item"])) for one in lists]
    assert shown[0] == 0 < shown[1]


def test_the_papers_split_has_their_columns_and_says_that_a_refit_is_favoured(tmp_path):
    rng = np.random.default_rng(0)
    lines = (" ".join(map(str, [user, *rng.permutation(20)[:6]])) for user in range(40))
    (tmp_path / "s.txt").write_text("\n".join(lines))
    last = hold_out_next(read_ratings(tmp_path / "s.txt", sequences=True))
    second = hold_out_next(last.train)
    split = Split(second.train, last.test, given=second.test, validation="next")
    results = evaluate(split, [Scores(), TakesEvents()])
    assert [run.refitted for run in results.runs] == [True, False]
    assert "That favours it over the other rows" in str(results)
    assert [word for word in str(results).splitlines()[2].split() if "@" in word] == [
        "nDCG@10",
        "hit@10",
    ]


def test_the_notes_say_where_a_split_is_too_kind(log, windows):
    def notes(split):
        table = evaluate(split, "popular").table()
        return [
            words
            for words in ("trains on the future", "later events.", "arbitrary")
            if words in table
        ]

    undated = hold_out_random(replace(log, timestamps=None, pair_events=None))
    assert notes(hold_out_random(log)) == ["trains on the future"]
    assert "--split backtest:4x14d" in evaluate(hold_out_random(log), "popular").table()
    assert notes(hold_out_next(log)) == ["later events."]
    assert notes(hold_out_latest(log, 1)) == ["later events.", "arbitrary"]
    assert notes(windows) == notes(hold_out_next(log, 0.2)) == notes(undated) == []
    tied = hold_out_latest(events([(1, "a", 0), (1, "b", 0), (2, "b", 0), (2, "a", 1)]), 1)
    assert "training event of their user: 1 of 2." in evaluate(tied, "popular").table()


def test_the_store_tells_the_conditions_apart(windows, tmp_path, caplog):
    caplog.set_level(logging.INFO, "recsys_mc")

    def reused(split, **options):
        evaluate(split, "popular", store=tmp_path, **options)
        return caplog.messages[-1].startswith("Reused 1")

    split = replace(windows[0], repeated=None)
    assert [reused(split), reused(split), reused(split, include_seen=True)] == [False, True, False]
    assert not reused(windows[0], include_seen=True) and reused(windows[0])
    for change in ({"validation": "random"}, {"horizon": 3}, {"fold": "9"}, {"window": (0, 9)}):
        assert not reused(replace(split, **change)), change


def test_processes_and_a_store_give_the_same_back_test(windows, tmp_path):
    def frames(**options):
        results = evaluate(windows, ["popular", Scores()], include_seen=True, **options)
        results.save(tmp_path / "r.json")
        loaded = load_results(tmp_path / "r.json")
        assert loaded.table(by="window") == results.table(by="window")
        whole = loaded.to_frame().drop(columns="fit_seconds")
        return [frame.to_csv() for frame in (whole, *map(loaded.to_frame, ("window", "repeat")))]

    stored = {"store": tmp_path / "store"}
    assert frames() == frames(jobs=2, **stored) == frames(**stored)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(("by", "group"), [("window", "2: 2024-"), ("repeat", "repeat")])
def test_a_back_test_comes_in_every_format(cli, format, by, group):
    done = cli(f"{SHOP} --split backtest:2x21d --include-seen --by {by} --format {format}")
    assert done.status == 0
    if format == "json":
        assert any(group in key for key in json.loads(done.out)["runs"][-1]["sums"][by]["keys"])
    else:
        assert group in done.out.rpartition("@10 by")[2]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--split random:0.2 --by window", "--by window needs a cut in time"),
        ("--split time:0.2 --by repeat", "Add --include-seen"),
        ("--by windw", "Did you mean 'window'"),
        ("--include-seen --metrics rmse", "RMSE is for predicted ratings"),
    ],
)
def test_a_breakdown_that_cannot_be_made_is_refused(cli, options, words):
    done = cli(f"{SHOP} {options}")
    assert (done.status, done.out) == (2, "") and words in done.err


@pytest.mark.parametrize("seen", ["", "--include-seen"])
def test_split_then_test_or_score_gives_the_figures_of_file(cli, log, seen):
    def figures(command):
        (run,) = json.loads(cli(f"{command} {seen} --format json").out)["runs"]
        return run["metrics"], run["sums"].get("repeat")

    log.events().to_csv("log.csv", index=False)
    direct = figures("file log.csv --split time:0.2 --solvers popular --predictions lists.csv")
    assert cli(f"split log.csv --split time:0.2 {seen}").status == 0
    assert figures("file train.csv --test test.csv --solvers popular") == direct
    assert figures("score test.csv lists.csv --train train.csv") == direct
    assert (direct[1] is not None) == bool(seen)
