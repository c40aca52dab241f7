import gc
import weakref

import pytest

from recsys_mc import ParameterError, Split
from recsys_mc.datasets import generate_ratings
from recsys_mc.splitting.protocols import describe_protocol, parse_protocol


@pytest.mark.parametrize(
    "text",
    [
        *("per-user:2", "random:0.2", "latest:2", "time:2015-01-01", "time:0.2", "kfold:5"),
        *("new-users:0.2,given=3", "new-users:0.2,given=0.8", "new-items:0.1"),
        *("backtest:2x200w", "next", "next:0.1", "next:2015-01-01"),
    ],
)
def test_each_name_leads_to_its_splitter(text):
    protocol = parse_protocol(text)
    splits = protocol.apply(generate_ratings(users=50, style="movielens"), seed=3)
    assert [split.protocol for split in splits] == [text] * protocol.folds
    draws = not protocol.uses_time or protocol.gives_after_cut
    assert splits[0].seed == (3 if draws else None)
    assert describe_protocol(text) == f"{protocol.describe()} ({text})"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("per-user:1", "1 random rating of each user held out (per-user:1)"),
        ("time:0.2", "the latest 0.2 of the ratings held out (time:0.2)"),
        ("backtest:4x1w", "a back-test on 4 windows of 1 week (backtest:4x1w)"),
        ("published", "the published split"),
        ("my own", "my own"),
    ],
)
def test_a_protocol_is_put_in_words(text, words):
    assert describe_protocol(text) == words


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("peruser:2", "Did you mean 'per-user'"),
        ("random", "like random:0.2"),
        ("random:20", "between 0 and 1"),
        ("random:nan", "between 0 and 1"),
        ("latest:0", "1 or more"),
        ("time:soon", "time:0.2 for the latest fifth"),
        ("time:0.0", "between 0 and 1"),
        ("new-users:0.2,given=ten", "a count of 1 or more"),
        ("new-users:0.2,givens=1", "Did you mean 'given'"),
        ("backtest:4", "like backtest:4x14d"),
        ("backtest:4x1y", "hours, days or weeks"),
        ("next:soon", "or just next"),
        ("kfold:1", "2 or more"),
        ("time:01/02/2015", "like time:2015-01-01"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(ParameterError, match=message):
        parse_protocol(text)


def test_given_is_for_new_users_and_is_said_once():
    assert parse_protocol("new-users:0.2").givens == parse_protocol("new-users:0.2", 10).givens
    with pytest.raises(ParameterError, match="--given is for new users"):
        parse_protocol("random:0.2", [3])
    with pytest.raises(ParameterError, match="Say once"):
        parse_protocol("new-users:0.2", [3], "5,7")


def test_one_fold_is_held_at_a_time():
    def alive():
        return sum(type(one) is Split for one in gc.get_objects())

    gc.collect()
    before = alive()
    folds = parse_protocol("kfold:4").repeat(lambda _: generate_ratings(users=20), range(1))
    assert [alive() - before for _ in folds] == [1, 1, 1, 1]


@pytest.mark.parametrize(("redraw", "held"), [(False, [True, False]), (True, [False, False])])
def test_the_unsplit_ratings_go_when_no_repeat_needs_them(redraw, held):
    loaded = []

    def load(seed):
        ratings = generate_ratings(users=20, seed=seed)
        loaded.append(weakref.ref(ratings))
        return ratings

    splits = parse_protocol("random:0.2").repeat(load, range(2), redraw=redraw)
    assert [loaded[-1]() is not None for _ in splits] == held
    assert len(loaded) == 1 + redraw
