"""`content`, against scikit-learn. test_storage.py and test_new_users.py cover it too."""

import numpy as np
import pandas as pd
import pytest
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import Ridge

from recsys_mc import DataError, ParameterError, Ratings, RecsysWarning, load_model
from recsys_mc.data.words import terms_in, words_in
from recsys_mc.solvers import BayesianMF, Blend, Content, Popular

TRAINED, ITEMS = 150, 180
RNG = np.random.default_rng(0)
TOPICS, TASTES = RNG.integers(6, size=ITEMS), RNG.integers(6, size=80)
TEXTS = [
    " ".join([*(f"t{topic}w{w}" for w in RNG.integers(9, size=4)), f"any{RNG.integers(60)}"])
    for topic in TOPICS
]
HAD = RNG.random((80, TRAINED)) < np.where(TASTES[:, None] == TOPICS[:TRAINED], 0.6, 0.03)
LOG = Ratings.from_matrix(np.where(HAD, 1, np.nan), implicit=True)


def described(**columns):
    return LOG.with_features(items=pd.DataFrame(columns))


def table(model, users):
    lists = model.recommend(users, ITEMS, among=range(ITEMS), include_seen=True)
    return lists.pivot(index="user", columns="item", values="score").to_numpy()


def share_on_topic(model):
    lists = model.recommend(LOG.users, 2, candidates="new")
    assert len(lists) == 160 and lists["item"].min() >= TRAINED
    return np.mean(TOPICS[lists["item"]] == TASTES[lists["user"]])


@pytest.mark.parametrize(("rank", "error"), [(256, 1e-4), (60, 0.03)])
def test_the_scores_are_a_ridge_regression_on_tf_idf(rank, error):
    vectors = TfidfVectorizer(min_df=2, sublinear_tf=True, analyzer=terms_in).fit_transform(TEXTS)
    vectors = vectors.toarray()
    expected = Ridge(2.0, fit_intercept=False).fit(vectors[:TRAINED], HAD.T).predict(vectors).T
    model = Content(reg=2.0, prior=0.5, rank=rank).fit(described(text=TEXTS))
    assert np.abs(table(model, LOG.users) - expected - expected.mean(0) / 2).mean() < error / 3
    similar = model.similar_items(170, 3)
    np.testing.assert_allclose(similar["score"], vectors[similar["item"]] @ vectors[170], 1e-5)
    assert similar["score"][0] == pytest.approx((vectors[:TRAINED] @ vectors[170]).max())


@pytest.mark.parametrize("kind", ["text", "chinese", "category", "embedding"])
def test_new_items_are_listed_by_any_kind_of_feature(kind):
    rng = np.random.default_rng(1)
    embedding = rng.normal(size=(6, 12))[TOPICS] + rng.normal(size=(ITEMS, 12)) / 2
    names = ["红茶", "咖啡", "果汁", "牛奶", "啤酒", "汽水"]
    columns = {
        "text": {"text": TEXTS},
        "chinese": {"text": [f"{chr(0x4E00 + at)}{names[t]}饮品" for at, t in enumerate(TOPICS)]},
        "category": {"topic": [f"topic{topic}" for topic in TOPICS]},
        "embedding": {f"e{at}": column for at, column in enumerate(embedding.T)},
    }
    model = Content().fit(described(**columns[kind]))
    assert share_on_topic(model) > 0.9 and list(model.chosen) == ["reg", "prior"]


def test_a_saved_model_lists_new_items_for_new_and_cold_users(tmp_path):
    Content(rank=40, prior=0).fit(described(text=TEXTS)).save(tmp_path / "model.npz")
    twin = LOG.to_frame().query("user == 3").assign(user=999)
    model = load_model(tmp_path / "model.npz").with_users(Ratings.from_frame(twin, rating=None))
    np.testing.assert_allclose(*table(model, [3, 999]), atol=1e-6)
    with pytest.warns(RecsysWarning, match="new to this model"):
        cold = model.recommend(-1, 4, candidates="new")
    np.testing.assert_allclose(cold["score"], table(model, LOG.users).mean(0)[cold["item"]], 1e-3)
    assert len(cold) == 4


def test_free_text_changes_no_other_solver():
    ratings = Ratings.from_matrix(np.where(HAD, 1 + np.arange(TRAINED) % 5, np.nan))
    plain = pd.DataFrame({"topic": TOPICS})
    for solver in (BayesianMF(sweeps=4), Blend()):
        lists = [
            solver.fit(ratings.with_features(items=frame)).recommend([0, 1])
            for frame in (plain, plain.assign(text=TEXTS))
        ]
        pd.testing.assert_frame_equal(*lists)
        assert "features" not in solver.fit(ratings.with_features(items=pd.Series(TEXTS))).uses
    assert described(text=TEXTS).fingerprint != described(text=TEXTS[::-1]).fingerprint


def test_what_is_missing_is_named():
    for ratings in (LOG, described(text=[f"a{at} b{at}" for at in range(ITEMS)])):
        with pytest.raises(DataError, match="--item-features"):
            Content().fit(ratings)
    with pytest.raises(ParameterError, match="knows no new items"):
        Popular().fit(described(text=TEXTS)).recommend(0, candidates="new")


def test_words_of_other_scripts_stay_whole():
    assert words_in("STRASSE Straße ｃａｆé हिन्दी 茶") == [
        "strasse",
        "strasse",
        "café",
        "हिन्दी",
        "茶",
    ]
