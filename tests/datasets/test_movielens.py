import zipfile

import numpy as np
import pandas as pd
import pytest

from recsys_mc import ParameterError, Ratings, Split, load_dataset, load_movielens
from recsys_mc.data.ratings import item_counts, user_counts
from recsys_mc.datasets import generate_ratings, load_titles
from recsys_mc.datasets.catalog import CATALOG, FOLDS

HEADER = "userId,movieId,rating,timestamp"


@pytest.mark.parametrize(
    ("name", "member", "separator", "line_end", "scale"),
    [
        ("ml-100k", "ml-100k/u.data", "\t", "\n", (1, 5, 1)),
        ("ml-1m", "ml-1m/ratings.dat", "::", "\n", (1, 5, 1)),
        ("ml-10m", "ml-10M100K/ratings.dat", "::", "\n", (0.5, 5, 0.5)),
        ("ml-20m", "ml-20m/ratings.csv", ",", "\r\n", (0.5, 5, 0.5)),
        ("ml-25m", "ml-25m/ratings.csv", ",", "\n", (0.5, 5, 0.5)),
        ("ml-32m", "ml-32m/ratings.csv", ",", "\n", (0.5, 5, 0.5)),
        ("ml-latest-small", "ml-latest-small/ratings.csv", ",", "\r\n", (0.5, 5, 0.5)),
    ],
)
def test_each_edition_is_read_in_its_format(name, member, separator, line_end, scale, publish):
    frame = generate_ratings(20, 30, style="movielens").to_frame().sample(frac=1, random_state=0)
    frame["item"] *= 9001
    if scale[2] == 1:
        frame["rating"] = np.ceil(frame["rating"]).astype(int)
    lines = [separator.join(map(str, row)) for row in frame.itertuples(index=False)]
    text = line_end.join([HEADER] * (separator == ",") + lines + [""])
    publish(name, {member: text.encode()})
    expected = Ratings.from_frame(frame, scale=scale)
    for ratings in (load_dataset(name), load_dataset(name)):  # parsed, then cached
        assert (ratings.name, ratings.fingerprint) == (name, expected.fingerprint)


def test_a_fold(publish, small_100k):
    publish("ml-100k", small_100k)
    split = load_movielens()
    assert (split.dataset, split.protocol, split.fold, split.seed) == (
        "ml-100k",
        "fold",
        "u1",
        None,
    )
    assert split.test.to_frame().to_numpy().tolist() == [[2, 30, 4, 400]]
    assert split.train.items.tolist() == [10, 20, 30]


@pytest.mark.parametrize(
    ("name", "member", "text", "encoding"),
    [
        ("ml-100k", "ml-100k/u.item", '7|"É": A, B|1995||0\n2|NA|||1\n', "latin-1"),
        ("ml-1m", "ml-1m/movies.dat", '7::"É": A, B::War|Noir\n2::NA::War\n', "latin-1"),
        ("ml-10m", "ml-10M100K/movies.dat", '7::"É": A, B::War\n2::NA::War\n', "utf-8"),
        ("ml-32m", "ml-32m/movies.csv", 'movieId,title\r\n7,"""É"": A, B"\r\n2,NA\r\n', "utf-8"),
    ],
)
def test_titles(name, member, text, encoding, publish):
    publish(name, {member: text.encode(encoding)})
    assert list(load_titles(name).items()) == [(2, "NA"), (7, '"É": A, B')]


@pytest.mark.parametrize(
    ("load", "name", "message"),
    [
        (load_dataset, "ml100k", "Did you mean 'ml-100k'"),
        (load_movielens, "u6", "Unknown fold 'u6'"),
        (load_titles, "jester", "has no titles"),
    ],
)
def test_wrong_names(load, name, message):
    with pytest.raises(ParameterError, match=message):
        load(name)


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("name", "count", "shape"),
    [("ml-100k", 100_000, (943, 1_682)), ("ml-latest-small", 100_836, (610, 9_724))],
)
def test_real_counts_and_titles(name, count, shape):
    ratings, titles = load_dataset(name), load_titles(name)
    assert (len(ratings), CATALOG[name].archives[0].ratings, ratings.shape) == (count, count, shape)
    assert ratings.items.isin(titles.index).all()
    assert titles.str.contains("Misérables").any()


@pytest.mark.real_data
def test_real_u1_is_its_two_files_read_separately(real_cache):
    split = load_movielens("u1")
    train, test = split
    assert (len(train), len(test), np.count_nonzero(user_counts(test))) == (80_000, 20_000, 459)
    assert (item_counts(train)[test.item_codes] == 0).sum() == 32
    with zipfile.ZipFile(real_cache / "ml-100k.zip") as bundle:
        names = ["user", "item", "rating", "timestamp"]
        files = (bundle.open(f"ml-100k/u1.{side}") for side in ("base", "test"))
        frames = [pd.read_table(file, names=names) for file in files]
    expected = Split.from_ratings(*(Ratings.from_frame(f, scale=(1, 5, 1)) for f in frames))
    assert [side.fingerprint for side in split] == [side.fingerprint for side in expected]


@pytest.mark.real_data
@pytest.mark.parametrize("fold", FOLDS)
def test_each_real_fold_divides_the_whole(fold):
    train, test = load_movielens(fold)
    assert len(test) == (9_430 if fold in ("ua", "ub") else 20_000)
    assert train.values.sum() + test.values.sum() == load_dataset("ml-100k").values.sum()
