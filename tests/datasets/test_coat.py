import io
import json

import numpy as np
import pytest

from recsys_mc import load_dataset, load_split


def ascii_of(rows):
    np.savetxt(text := io.BytesIO(), rows, "%g")
    return text.getvalue()


@pytest.fixture
def small_coat(publish):
    files = {
        "train.ascii": ascii_of([[5, 4, 0], [0, 2, 1]]),
        "test.ascii": ascii_of([[5, 0, 3], [1, 0, 0]]),
        "propensities.ascii": ascii_of([[0.5, 0.25, 0.1], [0.1, 0.2, 1]]),
        "user_item_features/user_features.ascii": ascii_of([[1, 0], [0, 1]]),
        "user_item_features/user_features_map.txt": b"age:20-30\nage:over 60",
        "user_item_features/item_features.ascii": ascii_of([[1, 0], [0, 1], [1, 0]]),
        "user_item_features/item_features_map.txt": b"color:red\ncolor:blue",
    }
    publish("coat", {f"coat/{name}": content for name, content in files.items()})


def test_the_test_is_the_random_pairs_that_training_lacks(small_coat):
    train, test = load_split("coat")
    assert test.to_frame().to_numpy().tolist() == [[0, 2, 3], [1, 0, 1]]
    assert train.values.tolist() == load_dataset("coat").values.tolist() == [5, 4, 2, 1]


def test_its_propensities_are_for_the_chosen_ratings_alone(small_coat, cli):
    done = cli("run coat --propensities coat --split kfold:2 --solvers mean --format json")
    assert sum(sum(run["sums"]["user"]["weight"]) for run in json.loads(done.out)["runs"]) == 12
    assert "shown at random" in cli("run coat --propensities coat").err
    assert "--propensities coat" in cli("run coat --split kfold:2 --solvers mean").err


@pytest.mark.real_data
def test_the_real_data(cli):
    split = load_split("coat", features=True)
    assert (len(split.train), len(split.test), split.train.shape) == (6960, 4640 - 366, (290, 300))
    assert [len(split.train.user_features.names), len(split.train.item_features.names)] == [14, 33]
    done = cli("run coat --top 5 --relevant 4 --candidates test --solvers popular")
    assert (done.status, "nDCG@5" in done.out) == (0, True)
