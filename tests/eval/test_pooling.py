"""Which splits share a row, and which solvers run when none is named."""

import logging
import weakref
from unittest import mock

import pandas as pd
import pytest

from recsys_mc import Ratings, RecsysWarning, Split, evaluate, hold_out_random, k_fold, load_results
from recsys_mc._choices import DEFAULT_SOLVERS
from recsys_mc.datasets import generate_ratings
from recsys_mc.splitting import holdout as splitters
from recsys_mc.tasks.ratings import RatingTask
from recsys_mc.tasks.split_data import SplitData
from tests.stand_ins import Constant


def unnamed(ratings):
    return Ratings.from_frame(ratings.to_frame(), scale=(-10, 10))


def test_unrelated_unnamed_frames_never_pool():
    splits = [hold_out_random(unnamed(generate_ratings(40, seed=n)), seed=n) for n in range(2)]
    with pytest.warns(RecsysWarning, match="each gets a numbered table"):
        assert evaluate(splits, ["mean"]).to_frame()["runs"].tolist() == [1, 1]


@pytest.mark.parametrize("named", [False, True])
def test_folds_built_by_hand_pool(ratings, caplog, named):
    caplog.set_level(logging.INFO, "recsys_mc")
    folds = [
        Split.from_ratings(*map(unnamed, fold), **({"dataset": "mine", "fold": k} if named else {}))
        for k, fold in enumerate(k_fold(ratings, 3))
    ]
    assert evaluate(folds, ["mean"]).to_frame()["runs"].tolist() == [3]
    assert ("pool as repeats" in caplog.text) is not named


def folds_of(trainings, **reading):
    def side(values, item):
        frame = pd.DataFrame({"user": range(4), "item": item, "rating": values})
        return Ratings.from_frame(frame, **reading)

    return [
        Split.from_ratings(
            side(values, [1, 2, 1, 2]), side([3] * 4, [2, 1, 2, 1]), dataset="mine", fold=k
        )
        for k, values in enumerate(trainings)
    ]


@pytest.mark.parametrize("top", [None, 1])
def test_named_folds_pool_whatever_scales_they_infer(top, tmp_path):
    folds = folds_of([[2, 3, 4, 5], [3, 3, 3, 3], [1, 2, 3, 4]])
    evaluate(folds, ["mean", Constant(4)], top=top).save(tmp_path / "r.json")
    results = load_results(tmp_path / "r.json")
    frame = results.to_frame()
    assert frame["runs"].tolist() == [3, 3] and results.compare("mean", "Constant").users == 4
    if top is None:
        assert frame["nmae"].tolist() == pytest.approx([1 / 3 / 4, 1 / 4]) and "1 to 5" in str(
            results
        )
        assert frame["nmae_of_mean"].tolist() == pytest.approx(frame["nmae"].tolist())


def test_different_declared_scales_do_not_pool():
    first, second = (folds_of([[1, 2, 3, 4]] * 2, scale=(1, high))[high % 2] for high in (5, 10))
    with pytest.warns(RecsysWarning, match="the same scale"):
        assert evaluate([first, second], ["mean"]).to_frame()["dataset"].tolist() == [
            "mine",
            "mine #2",
        ]


def test_large_data_gets_fewer_solvers_and_a_notice(caplog):
    def solvers(size, dates=False):
        train = mock.MagicMock(user_features=None, item_features=None, __len__=lambda _: size)
        return RatingTask(scale=None, dates=dates).default_solvers(SplitData(train, train))

    caplog.set_level(logging.INFO, "recsys_mc")
    assert tuple(solvers(10**6)) == DEFAULT_SOLVERS
    assert not caplog.text
    assert solvers(10**7) == ["biases", "incremental-optspace", "als"]
    assert "left out: fpca, admira, bayes" in caplog.text and "--solvers biases" in caplog.text
    assert "bayes" in solvers(10**7, dates=True)


def test_a_command_holds_one_fold_at_a_time(cli, monkeypatch):
    made, alive, divide = [], [], splitters.divide

    def watched(*arguments, **options):
        alive.append(sum(train() is not None for train in made))
        split = divide(*arguments, **options)
        made.append(weakref.ref(split.train.values))
        return split

    monkeypatch.setattr(splitters, "divide", watched)
    assert cli("demo --users 50 --split kfold:4 --solvers mean").status == 0
    assert alive == [0, 0, 0, 0]
