"""Kinds of event and prices: what `Ratings` keeps, and what each split and each solver is shown."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from recsys_mc import DataError, ParameterError, Ratings, RecsysWarning, Split, load_model
from recsys_mc.solvers import Popular
from recsys_mc.solvers.predictor import Fit, Predictor
from recsys_mc.solvers.ranking.base import Ranker
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.splitting.protocols import parse_protocol

COLUMNS = ["user", "item", "timestamp", "kind"]
quick = settings(max_examples=15, derandomize=True, deadline=None)
kinds = st.sampled_from(["view", "cart", "buy"])
logs = st.lists(st.tuples(*[st.integers(1, 3)] * 3, kinds), min_size=1, max_size=20)


def log_of(rows, target="buy", **options):
    return Ratings.from_frame(
        pd.DataFrame(rows, columns=COLUMNS), rating=None, target=target, **options
    )


def rows_of(side):
    if side is None:
        return []
    return sorted(side.events(all_kinds=True)[COLUMNS].itertuples(index=False, name=None))


def others_of(side):
    return [row for row in rows_of(side) if row[3] != "buy"]


def shop(seed=0):
    """Return events in which the last users and items have only views, and times often tie."""
    rng = np.random.default_rng(seed)
    users, items, times = rng.integers([24, 16, 30], size=(500, 3)).T
    kinds = rng.choice(["view", "cart", "buy"], 500, p=[0.5, 0.2, 0.3])
    kinds[(users > 20) | (items > 13)] = "view"
    return sorted(zip(users.tolist(), items.tolist(), times.tolist(), kinds.tolist(), strict=True))


SHOP = shop()
VIEWS = [row for row in SHOP if row[3] != "buy"]


@quick
@given(logs, st.sampled_from([["buy"], ["buy", "cart"]]))
def test_the_pairs_are_the_target_s_and_every_event_is_kept(rows, target):
    assume({row[3] for row in rows} >= set(target))
    log, aimed = log_of(rows, target), [row for row in rows if row[3] in target]
    plain = log_of(aimed, None)
    pd.testing.assert_frame_equal(log.events().iloc[:, :4], plain.events())
    pd.testing.assert_frame_equal(log.to_frame().iloc[:, :4], plain.to_frame())
    assert rows_of(log) == sorted(rows)
    assert log.fingerprint == log_of(rows[::-1], target).fingerprint


def test_the_fingerprint_sees_the_other_kinds():
    views = [(1, 1, 1, "view"), (1, 1, 2, "view"), (1, 1, 1, "cart")]
    assert len({log_of([(1, 1, 3, "buy"), view]).fingerprint for view in views}) == 3
    both = ([(1, 1, 1, "buy"), (1, 2, 1, kind)] for kind in ("cart", "view"))
    assert len({log_of(rows, [row[3] for row in rows]).fingerprint for rows in both}) == 2


def test_kinds_need_no_times():
    events = log_of(SHOP, timestamp=None).events(all_kinds=True)
    assert list(events) == ["user", "item", "count", "kind"]
    assert events.groupby("kind")["count"].sum().to_dict() == dict(
        pd.Series([row[3] for row in SHOP]).value_counts()
    )
    assert set(log_of(SHOP, None).events(all_kinds=True)["kind"]) == {"interaction"}


def test_what_is_refused():
    with pytest.raises(DataError, match=r"kind 'sale'.*view \(\d+\), buy \(\d+\), cart"):
        log_of(SHOP, "sale")
    with pytest.raises(DataError, match="no target"):
        log_of(SHOP, None, kind="kind")
    with pytest.raises(DataError, match="kind in row 1 is missing"):
        log_of([(1, 1, 1, "buy"), (1, 1, 1, None)])
    with pytest.raises(ParameterError, match="only interactions"):
        Ratings.from_frame(pd.DataFrame(SHOP, columns=COLUMNS).assign(rating=3), target="buy")


def test_a_pair_s_price_is_the_mean_for_one_unit():
    frame = pd.DataFrame({"user": 1, "item": [1, 1, 2, 3], "rating": [1, 3, 1, 1]})
    with pytest.warns(RecsysWarning, match="1 price.s. are blank and 1 are negative"):
        log = Ratings.from_frame(frame.assign(p=[2, 6, None, -1]), implicit=True, price="p")
    assert log.to_frame()["price"].tolist() == [5, 0, 0]


def splits_of(protocol, rows=SHOP):
    return parse_protocol(protocol).apply(log_of(rows))


def first_tested(split):
    tested = [*rows_of(split.test), *rows_of(split.repeated)]
    return pd.DataFrame(tested, columns=COLUMNS).groupby("user")["timestamp"].min()


@pytest.mark.parametrize(
    ("protocol", "cuts"),
    [("time:20", [20]), ("time:19.5", [20]), ("backtest:2x5", [20, 25]), ("next:20", [20])],
)
def test_training_holds_the_other_kinds_from_before_the_cut(protocol, cuts):
    for split, cut in zip(splits_of(protocol), cuts, strict=True):
        assert others_of(split.train) == [row for row in VIEWS if row[2] < cut]
        assert not others_of(split.test) + others_of(split.repeated)


def test_a_user_s_own_views_up_to_the_test_moment_are_given():
    [split] = splits_of("next:20")
    moments = first_tested(split)
    assert others_of(split.given) == [r for r in VIEWS if 20 <= r[2] < moments.get(r[0], 0)] != []


@pytest.mark.parametrize("protocol", ["next", "latest:2"])
def test_training_holds_each_user_s_views_from_before_the_held_out_moment(protocol):
    [split] = splits_of(protocol)
    moments = first_tested(split)
    assert others_of(split.train) == [r for r in VIEWS if r[2] < moments.get(r[0], np.inf)]


def test_new_users_and_new_items_have_no_event_of_any_kind_in_training():
    [split] = splits_of("new-users:0.3,given=2")
    new = {row[0] for row in rows_of(split.test)}
    assert others_of(split.train) == [row for row in VIEWS if row[0] not in new]
    assert others_of(split.given) == [row for row in VIEWS if row[0] in new]
    [split] = splits_of("new-items:0.3")
    new = {row[1] for row in rows_of(split.test)}
    assert others_of(split.train) == [row for row in VIEWS if row[1] not in new]


@pytest.mark.parametrize(
    "protocol",
    ["per-user:2", "kfold:2", "time:0.2", "backtest:2x5", "next:0.2", "new-users:0.5,given=2"],
)
def test_the_target_is_split_as_if_it_were_alone(protocol):
    alone = splits_of(protocol, [row for row in SHOP if row[3] == "buy"])
    for one, other in zip(splits_of(protocol), alone, strict=True):
        for side in ("train", "test", "given", "repeated"):
            bought = [row for row in rows_of(getattr(one, side)) if row[3] == "buy"]
            assert bought == rows_of(getattr(other, side))


def test_minimums_count_the_target_and_take_a_user_s_views_along():
    kept = log_of(SHOP).filter(min_user_ratings=6)
    counts = log_of(SHOP).to_frame()["user"].value_counts()
    assert rows_of(kept) == [row for row in SHOP if counts.get(row[0], 0) >= 6]


def test_two_sides_keep_the_training_side_s_kinds_under_other_ids():
    test = log_of([("x", 1, 40, "buy"), ("x", 2, 39, "view")])
    split = Split.from_ratings(log_of(SHOP), test)
    assert rows_of(split.train) == sorted((str(row[0]), *row[1:]) for row in SHOP)
    assert rows_of(split.test) == [("x", 1, 40, "buy")]


@dataclass(frozen=True, eq=False)
class ViewCounts(Predictor):
    kind = "test-view-counts"

    counts: np.ndarray

    @classmethod
    def of(cls, train):
        counts = np.zeros(train.shape)
        if train.others is not None:
            np.add.at(counts, (train.others.users, train.others.items), 1)
        return cls(counts)

    def scores(self, rows, width):
        return self.counts[rows]

    def fold_in(self, new):
        return ViewCounts.of(new)


@dataclass(frozen=True, kw_only=True)
class MostViewed(Ranker):
    name = "most-viewed"
    uses_kinds = True

    def _fit(self, train, rng):
        return Fit(ViewCounts.of(train), uses=("kinds",))


def test_a_saved_model_keeps_the_kinds_and_takes_in_views_alone(tmp_path):
    log = log_of([(1, "a", 1, "buy"), (1, "b", 1, "view"), (2, "c", 1, "view")])
    MostViewed().fit(log).save(tmp_path / "model.npz")
    model = load_model(tmp_path / "model.npz")
    assert model.recommend([1, 2], 1)["item"].tolist() == ["b", "c"]
    views = log_of([(2, "b", 2, "view"), (2, "c", 2, "cart"), (3, "b", 2, "view")], "view")
    model.with_users(views).save(tmp_path / "model.npz")
    lists = load_model(tmp_path / "model.npz").recommend([2, 3], 2)
    assert lists.to_numpy().tolist() == [[2, "c", 2], [2, "b", 1], [3, "b", 1], [3, "a", 0]]
    popular = Popular().fit(log)
    assert popular.with_users(views) is popular
    assert popular.recommend(2)["item"].tolist() == ["a"]


@pytest.mark.parametrize("validation", ["time", "next"])
def test_validation_shows_the_views_from_before_each_query(validation):
    bought = [
        (user, 1 + (2 * user + time) % 8, time, "buy") for user in range(4) for time in range(8)
    ]
    viewed = [(user, 0, time / 2, "view") for user in range(4) for time in range(16)]
    train = TrainingSet.of(log_of(bought + viewed))
    rounds = (
        MostViewed(validation=validation).list_validation(train, np.random.default_rng(0)).rounds
    )
    assert len(rounds) > 1
    for held in rounds:
        for shown in filter(None, (held.rest, held.histories)):
            last_purchase = shown.events.last_times()
            assert (shown.others.last_times() < last_purchase + 1).all()
            assert (shown.others.last_times() >= last_purchase - 0.5).all()
            assert validation == "time" or (shown.others.last_times() > last_purchase).all()
