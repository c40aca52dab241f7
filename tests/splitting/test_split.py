import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc import DataError, ParameterError, Ratings, Split, hold_out_random, k_fold
from recsys_mc.data.pairs import take
from recsys_mc.datasets import generate_ratings
from recsys_mc.splitting import sides
from recsys_mc.splitting.protocols import parse_protocol

PROTOCOLS = [
    *("per-user:2", "random:0.3", "latest:2", "time:0.3", "time:1970-01-02", "kfold:3"),
    *("new-users:0.3,given=2", "new-items:0.3"),
]
PAIRS = st.sets(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1)


def grid():
    users, items = np.divmod(np.arange(60), 6)
    stars = 2.0 + (users + items) % 3
    return pd.DataFrame(
        {"user": users, "item": items, "rating": stars, "timestamp": items * 30_000}
    )


def of(pairs):
    frame = pd.DataFrame(sorted(pairs), columns=["user", "item"]).assign(rating=3)
    return Ratings.from_frame(frame, scale=None)


def pairs_of(ratings):
    return set(ratings.to_frame()[["user", "item"]].itertuples(index=False, name=None))


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize(("scale", "value"), [("infer", 5), ("infer", 2.5), ((1, 5), 2.5)])
def test_a_test_rating_changes_nothing_that_a_solver_sees(protocol, scale, value, caplog):
    def split(frame):
        ratings = Ratings.from_frame(frame, scale=scale)
        ratings = ratings.with_features(items=pd.DataFrame({"kind": list("aabbcc")}))
        caplog.clear()
        with caplog.at_level(logging.INFO):
            return ratings, parse_protocol(protocol).apply(ratings, 0)[0]

    _, before = split(frame := grid())
    frame.loc[before.test.user_codes[0] * 6 + before.test.item_codes[0], "rating"] = value
    ratings, after = split(frame)
    assert "scale" not in caplog.text
    assert after.test.scale == ratings.scale != before.test.scale
    assert after.train.fingerprint == before.train.fingerprint
    assert after.train.item_features is ratings.item_features
    if after.given is not None:
        assert after.given.fingerprint == before.given.fingerprint


def test_a_declared_scale_stays_on_both_sides():
    train, test = hold_out_random(Ratings.from_frame(grid(), scale=(0, 10, 0.5)))
    assert train.scale == test.scale == (0, 10, 0.5)


def test_sides_cut_by_hand_do_not_pass_on_the_whole_data_s_scale():
    ratings = Ratings.from_frame(grid())
    with pytest.warns(UserWarning, match="beyond the training scale"):
        split = Split.from_ratings(*(take(ratings, (ratings.values == 4) == b) for b in (0, 1)))
    assert split.train.scale == (2, 3, 1)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_interactions_stay_interactions(protocol):
    clicks = Ratings.from_frame(grid(), implicit=True)
    for split in parse_protocol(protocol).apply(clicks, 0):
        parts = [side for side in (*split, split.given) if side is not None]
        assert all(side.implicit and side.scale is None for side in parts)
        assert sum(side.values.sum() for side in parts) == clicks.values.sum()


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_frame_is_told_how_to_become_ratings(protocol):
    with pytest.raises(DataError, match=r"not DataFrame.*Ratings.from_frame"):
        parse_protocol(protocol).apply(grid(), 0)


def test_a_split_cannot_test_on_what_a_model_has_seen(ratings, split):
    with pytest.raises(DataError, match=f"{len(ratings):,} pair.* both the training and the test"):
        Split(ratings, ratings)
    with pytest.raises(DataError, match="both the given and the test"):
        replace(split, given=split.test)


@given(train=PAIRS, test=PAIRS, block=st.integers(1, 9))
def test_shared_pairs_are_refused_or_dropped_as_asked(train, test, block):
    train, test = train | {(0, 7)}, test | {(4, 7)}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sides, "_BLOCK", block)
        for overlap, left in (
            ("drop-test", [train, test - train]),
            ("drop-train", [train - test, test]),
        ):
            split = Split.from_ratings(of(train), of(test), overlap=overlap)
            assert list(map(pairs_of, split)) == left
        if train & test:
            with pytest.raises(DataError, match=f"^{len(train & test)} pair.*--overlap"):
                Split.from_ratings(of(train), of(test))


def test_mistaken_sides_are_named(ratings, split):
    with pytest.raises(DataError, match="none would be left"):
        Split.from_ratings(ratings, ratings, overlap="drop-test")
    with pytest.raises(ParameterError, match="drop-test"):
        Split.from_ratings(*split, overlap="drop")
    with pytest.raises(DataError, match="from_frame"):
        Split.from_ratings(split.train, split.test.to_frame())
    with pytest.raises(DataError, match="the other interactions"):
        Split.from_ratings(split.train, replace(split.test, implicit=True))


def test_a_fold_may_be_a_number(split):
    assert Split(*split, fold=0).fold == Split.from_ratings(*split, fold=np.int64(0)).fold == "0"


def test_the_source_follows_the_data_and_not_the_cut():
    frame = grid()
    ratings = Ratings.from_frame(frame)
    made = [split for text in PROTOCOLS for split in parse_protocol(text).apply(ratings, 1)]
    for fold in k_fold(ratings, 3):
        made.append(Split.from_ratings(*(Ratings.from_frame(side.to_frame()) for side in fold)))
    others = [
        frame.assign(rating=frame.rating[::-1].to_numpy()),
        frame.assign(user=frame.user + 1),
        frame.rename(columns={"user": "item", "item": "user"}),
        frame[1:],
    ]
    assert len({split.source for split in made}) == 1
    sources = {hold_out_random(Ratings.from_frame(one)).source for one in (frame, *others)}
    assert len(sources) == 5
    assert Split(*made[0]).source is None


def test_draws_of_one_generator_and_splits_given_one_name_share_a_source():
    def source(items, seed):
        return hold_out_random(generate_ratings(20, items, seed=seed)).source

    assert source(10, 0) == source(10, 1) != source(11, 0)
    first, second = (Split.from_ratings(of({(1, n)}), of({(2, n)}), dataset="shop") for n in (1, 2))
    assert (first.dataset, first.source) == ("shop", second.source)
