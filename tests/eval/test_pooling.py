"""Which splits share a row, and which solvers run when none is named."""

import logging
import weakref
from unittest import mock

import pytest

from recsys_mc import Ratings, RecsysWarning, Split, evaluate, hold_out_random, k_fold
from recsys_mc._choices import DEFAULT_SOLVERS
from recsys_mc.datasets import generate_ratings
from recsys_mc.splitting import holdout as splitters
from recsys_mc.tasks.ratings import RatingTask
from recsys_mc.tasks.split_data import SplitData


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
